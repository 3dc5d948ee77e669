"""Replaces a board's files so that a cut at any moment leaves the old version or the new.

Changed files first go to a staging folder, which nothing imports, and are checked by hash. Then one
atomic rename puts on_board/update.py in the place of main.py. Before that rename the board boots
the old version. After it, any boot finishes moving the files into place, the real main.py last.
"""

import math
import posixpath
from dataclasses import dataclass

from gridhead.drivers.storage import STATE_FILE
from gridhead_site.errors import UserError
from gridhead_site.resources import FIRMWARE_BOOT
from gridhead_tools.boards.connection import SCRIPTS, BoardError, Connection, Progress
from gridhead_tools.boards.release import (
    ARCHIVE_PATH,
    BOOT_PATH,
    CONFIG_PATH,
    CORE_PATH,
    GUARD_PATH,
    KEYS_PATH,
    LIBRARY_PATH,
    MAIN_PATH,
    MANIFEST_PATH,
    PACKAGE_PATH,
    SPARE_MAIN_PATH,
    SWITCH_PATH,
    UPDATE_PATH,
    Files,
    digest_of,
)
from gridhead_tools.boards.survey import Facts, Tree, read_digests, read_tree

STAGING_PATH = "/gridhead.staging"
STATE_PATH = f"/{STATE_FILE}"

_UPDATER_MARK = b"# gridhead update"
# littlefs finds a file the sooner, the later it was written. So these, which every wake opens, are
# moved into place last, and moved out and back if they have not changed.
_WAKE_PATHS = (CONFIG_PATH, ARCHIVE_PATH, CORE_PATH, BOOT_PATH, MAIN_PATH)
_ROOT_PATHS = (GUARD_PATH, SWITCH_PATH, KEYS_PATH, SPARE_MAIN_PATH, MANIFEST_PATH, *_WAKE_PATHS)
_MAX_BOOT_BYTES = 1024
_FOLDER_BLOCKS = 2
_SPARE_BLOCKS = 8  # for folders that outgrow their blocks, and the node's own state

Step = tuple[str, ...]


@dataclass(frozen=True)
class Holdings:
    """What a board has before the update."""

    tree: Tree
    installed: frozenset[str]  # by the last deploy
    foreign_main: bool
    own_boot: bool = False  # the user's boot.py does something, so ours cannot take its place


@dataclass(frozen=True)
class Update:
    changed: tuple[str, ...]
    removed: tuple[str, ...]
    set_aside: dict[str, str]  # a user's own files that are in the way, and their new names
    staged: Files  # with the updater itself last; empty if there is nothing to do
    new_blocks: int


def read_holdings(connection: Connection) -> Holdings:
    """First finishes an update that was cut after it became certain."""
    main = connection.evaluate(f"start_of({MAIN_PATH!r}, 512)")
    if main.startswith(_UPDATER_MARK):
        _run_updater(connection)
    tree = connection.evaluate("listing('/', False)")
    tree |= read_tree(connection, [LIBRARY_PATH, STAGING_PATH])
    if UPDATE_PATH in tree:
        tree |= connection.evaluate(f"listing({UPDATE_PATH!r}, False)")
    wanted = [path for path in _ROOT_PATHS if tree.get(path) == ""]
    tree |= read_digests(connection, wanted)
    installed = connection.evaluate(f"field({MANIFEST_PATH!r}, 'files')")
    if not isinstance(installed, dict):
        installed = {}
    ours = {path for path, digest in tree.items() if digest and digest[:16] == installed.get(path)}
    boot = connection.evaluate(f"start_of({BOOT_PATH!r}, {_MAX_BOOT_BYTES})")
    own_boot = BOOT_PATH not in ours and not _is_dispensable(boot)
    return Holdings(tree, frozenset(installed), bool(main) and MAIN_PATH not in ours, own_boot)


def plan_update(holdings: Holdings, files: Files, facts: Facts, forget_state: bool) -> Update:
    tree = holdings.tree
    changed = tuple(path for path in files if tree.get(path) != digest_of(files[path]))
    folders = sorted({parent for path in files for parent in _parents(path)})
    ours = {path for path in tree if f"{path}/".startswith(f"{PACKAGE_PATH}/")}
    ours |= {path for path in holdings.installed if path.startswith(f"{LIBRARY_PATH}/")} & set(tree)
    # Left there, an update on trial could be undone over these files.
    ours |= {path for path in tree if f"{path}/".startswith(f"{UPDATE_PATH}/")}
    ours |= {CORE_PATH, ARCHIVE_PATH} & set(tree)
    if any(inside := [path in ours for path in tree if path.startswith(f"{LIBRARY_PATH}/")]):
        ours |= {LIBRARY_PATH} if all(inside) else set()  # even empty, it slows imports
    if forget_state and STATE_PATH in tree:
        ours.add(STATE_PATH)
    removed = tuple(sorted(ours - set(files) - set(folders), reverse=True))
    aside = {path: _free_name(path, tree) for path in _shadows(files, tree) if path not in removed}
    if not (changed or removed or aside):
        return Update((), (), {}, {}, 0)
    new_folders = [folder for folder in folders if folder not in tree]
    moved = list(dict.fromkeys([*changed, MAIN_PATH]))
    names = {path: _staged_name(path, files[path]) for path in moved}
    steps: list[Step] = [("rmdir" if tree[path] is None else "remove", path) for path in removed]
    steps += [("rename", *pair) for pair in aside.items()]
    steps += [("mkdir", folder) for folder in new_folders]
    steps += [("rename", names[path], path) for path in moved if path not in _WAKE_PATHS]
    for path in _WAKE_PATHS:
        if path in moved:
            steps.append(("rename", names[path], path))
        elif path in files:
            steps += [("rename", path, STAGING_PATH + path), ("rename", STAGING_PATH + path, path)]
    steps.append(("rmdir", STAGING_PATH))
    updater = (SCRIPTS / "update.py").read_bytes() + f"\nupdate({steps!r})\n".encode()
    staged = {names[path]: files[path] for path in moved} | {_staged_name("", updater): updater}
    if holdings.foreign_main and MAIN_PATH in changed:
        aside[MAIN_PATH] = _free_name(MAIN_PATH, tree)
    blocks = sum(
        math.ceil((len(content) + 64) / facts.block_bytes)
        for path, content in staged.items()
        if tree.get(path) != digest_of(content)
    )
    blocks += _FOLDER_BLOCKS * (len(new_folders) + 1) + _SPARE_BLOCKS
    return Update(changed, removed, aside, staged, blocks)


def check_room(update: Update, holdings: Holdings, facts: Facts, port: str) -> None:
    # Each leftover of an earlier try frees a block or more. If that is too hopeful, the copy fails.
    free_blocks = facts.free_blocks + len(_leftovers(update, holdings))
    if update.new_blocks > free_blocks:
        needed, free = (n * facts.block_bytes // 1024 for n in (update.new_blocks, free_blocks))
        raise _full_flash(port, f": this needs {needed} KB and {free} KB are free")


def apply_update(
    connection: Connection, update: Update, holdings: Holdings, progress: Progress
) -> None:
    try:
        _stage(connection, update, holdings, progress)
    except BoardError as error:
        if not _is_out_of_space(error):
            raise
        connection.run(f"for path in listing({STAGING_PATH!r}, False): os.remove(path)")
        raise _full_flash(connection.port, "") from None
    if update.staged:
        connection.run(f"os.rename({[*update.staged][-1]!r}, {MAIN_PATH!r})")
        _run_updater(connection)


def verify(connection: Connection, files: Files) -> None:
    for path, digest in read_digests(connection, files).items():
        if digest != digest_of(files[path]):
            raise UserError(
                f"{path} on the board at {connection.port} differs from what was sent; "
                "run this again with another cable, and replace the board if it stays so"
            )


def _stage(connection: Connection, update: Update, holdings: Holdings, progress: Progress) -> None:
    if leftovers := _leftovers(update, holdings):
        connection.run(f"for path in {leftovers!r}: os.remove(path)")
    if not update.staged:
        return
    if STAGING_PATH not in holdings.tree:
        connection.run(f"os.mkdir({STAGING_PATH!r})")
    missing = {p: c for p, c in update.staged.items() if holdings.tree.get(p) != digest_of(c)}
    progress(f"Copying {math.ceil(sum(map(len, missing.values())) / 1024)} KB...")
    for path, content in missing.items():
        connection.write_file(path, content)
    verify(connection, update.staged)
    if MAIN_PATH in update.set_aside:
        connection.run(f"copy({MAIN_PATH!r}, {update.set_aside[MAIN_PATH]!r})")


def _run_updater(connection: Connection) -> None:
    code = f"with open({MAIN_PATH!r}) as file: code = file.read()\nexec(code, {{'__name__': ''}})"
    try:
        connection.run(code, timeout_s=60)
    except BoardError as error:
        raise _full_flash(connection.port, "") if _is_out_of_space(error) else error from None


def _shadows(files: Files, tree: Tree) -> list[str]:
    """What MicroPython would import in place of ours: it tries / before /lib, .py before .mpy."""
    rivals = {"/gridhead", "/gridhead.py"}
    for path in files:
        if path.startswith(f"{LIBRARY_PATH}/"):
            top = path.split("/")[2].removesuffix(".mpy")
            rivals |= {f"/{top}", f"/{top}.py", f"/{top}.mpy", path.removesuffix(".mpy") + ".py"}
    return sorted(rivals & set(tree))


def _is_dispensable(boot: bytes) -> bool:
    """It is what is left of ours, or only comments, like the one that MicroPython writes."""
    only_comments = all(line.strip()[:1] in b"#" for line in boot.splitlines())
    return FIRMWARE_BOOT.read_bytes().startswith(boot) or (
        only_comments and len(boot) < _MAX_BOOT_BYTES
    )


def _leftovers(update: Update, holdings: Holdings) -> list[str]:
    return [p for p in holdings.tree if p.startswith(f"{STAGING_PATH}/") and p not in update.staged]


def _parents(path: str) -> list[str]:
    parts = posixpath.dirname(path).split("/")
    return ["/".join(parts[:count]) for count in range(2, len(parts) + 1) if parts[1]]


def _staged_name(path: str, content: bytes) -> str:
    """The same at each try, so that one picks up where the last was cut."""
    return f"{STAGING_PATH}/{digest_of(path.encode() + content)[:10]}"


def _free_name(path: str, tree: Tree) -> str:
    names = (f"{path}.old{count or ''}" for count in range(len(tree) + 1))
    return next(name for name in names if name not in tree)


def _is_out_of_space(error: BoardError) -> bool:
    return error.cause.startswith("OSError") and ("28" in error.cause or "ENOSPC" in error.cause)


def _full_flash(port: str, figures: str) -> UserError:
    return UserError(
        f"the flash of the board at {port} is full{figures}; delete files with "
        f"`mpremote connect {port} fs rm FILE`, or erase them all with `gridhead flash`"
    )
