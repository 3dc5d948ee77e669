"""The files that commands write for users: checked before the work, and written whole or not."""

import errno
import io
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TextIO

from gridhead_site.errors import UserError
from gridhead_tools.site.files import SITE_FILE, SITE_FILES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Inputs = Iterable[str | Path | None]

_PLOT_SUFFIXES = (".svg", ".png", ".pdf")
_SQLITE_MAGIC = b"SQLite format 3\0"


def check_outputs(paths: Iterable[Path | None], inputs: Inputs = ()) -> None:
    """Call before the work, with every output and every input that was or was not given."""
    inputs, seen = list(inputs), set()
    for path in paths:
        if path is None or str(path) == "-":
            continue
        check_output(path, inputs)
        if path.resolve() in seen and not _is_stream(path):
            raise UserError(f"two outputs name the same file, {path}; give each its own")
        seen.add(path.resolve())


def check_output(path: Path, inputs: Inputs = ()) -> None:
    with write_errors(path):
        if path.is_dir() or not path.parent.is_dir():
            raise UserError(f"cannot write {path}; name a file in a folder that exists")
        if path.is_file() and (precious := _precious(path, inputs)):
            raise UserError(f"{path} is {precious}, and would be lost; name another output")
        if path.is_file():
            path.open("ab").close()  # read-only, or open in a spreadsheet on Windows
        if not _is_stream(path):
            # Only a real write shows a read-only mount, an access list or a full disk.
            trial = _partial_beside(path)
            try:
                trial.write_bytes(b"\n")
            finally:
                _discard(trial)


def check_plot_format(path: Path | None) -> None:
    if path and path.suffix.lower() not in _PLOT_SUFFIXES:
        raise UserError(f"cannot tell the format of {path}; end it in .svg, .png or .pdf")


@contextmanager
def output(path: Path | None, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Standard output, or a file that takes the place of an older one only once it is whole."""
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        return
    with binary_output(path) as file:
        text = io.TextIOWrapper(file, encoding, "backslashreplace", newline="")
        yield text
        text.detach()


@contextmanager
def binary_output(path: Path | None) -> Iterator[BinaryIO]:
    """Like `output`, for bytes."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        return
    check_output(path)
    if _is_stream(path):
        with write_errors(path), path.open("wb") as file:
            yield file
        return
    partial = _partial_beside(path)
    try:
        with write_errors(path):
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # there is no older file, or the disk keeps no modes
                shutil.copymode(path, partial)
            partial.replace(path.resolve())
    finally:
        _discard(partial)


def save_figure(figure: "Figure", path: Path, **options: Any) -> None:
    """In the format that the path ends in. `options` are those of `savefig`."""
    with binary_output(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), **options)


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    """Turns a failure to write into one line that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        no_room = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "make room on the disk" if no_room else "check the disk, or choose another folder"
        if isinstance(error, PermissionError):
            fix = "check its permissions and its folder's, and close any program that has it open"
        raise UserError(f"cannot write {path} ({error.strerror or error}); {fix}") from None


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which must not be replaced."""
    return path.exists() and not path.is_file()


def _partial_beside(path: Path) -> Path:
    return path.resolve().with_name(f".{secrets.token_hex(6)}.partial")


def _discard(partial: Path) -> None:
    with suppress(OSError):
        partial.unlink()


def _precious(path: Path, inputs: Inputs) -> str | None:
    if any(name and Path(name).exists() and path.samefile(name) for name in inputs):
        return "also an input"
    path = path.resolve()
    if path.name in SITE_FILES and path.with_name(SITE_FILE).exists():
        return "part of a site"
    with path.open("rb") as file:
        return "a database" if file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC else None
