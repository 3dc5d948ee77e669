"""The files that make a board one node of a site."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gridhead import __version__
from gridhead.config import CONFIG_FILE, Config, ConfigError
from gridhead_emulator.errors import UserError
from gridhead_emulator.micropython import compile_source, compiled_firmware
from gridhead_emulator.resources import FIRMWARE_MAIN
from gridhead_tools.site import Site
from gridhead_tools.site.files import LIBRARY_FOLDER, SENSORS_FILE, SITE_FILE

MAIN_PATH = "/main.py"
CONFIG_PATH = f"/{CONFIG_FILE}"
LIBRARY_PATH = "/lib"
PACKAGE_PATH = "/lib/gridhead"
MANIFEST_PATH = "/gridhead.files"
MANIFEST_VERSION = 1

_MAX_MODULE_BYTES = 256 * 1024
_MAX_MODULES = 100

Files = dict[str, bytes]
"""Content by path on the board."""


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def mpy_version() -> int:
    """Bytecode loads wherever this major version matches."""
    return compile_source(b"", "empty.py")[1]


def with_manifest(files: Files) -> Files:
    """The manifest lets `doctor` find a damaged file, and the next deploy a stale one."""
    listed = {path: digest_of(content)[:16] for path, content in sorted(files.items())}
    manifest = {"version": MANIFEST_VERSION, "gridhead": __version__, "files": listed}
    return files | {MANIFEST_PATH: json.dumps(manifest, separators=(",", ":")).encode()}


@dataclass(frozen=True)
class Release:
    """Compiled once for a site, so that a mistake in it shows before any board is touched."""

    site: Site
    code: Files

    @classmethod
    def build(cls, site: Site) -> "Release":
        library = compiled_firmware()
        code = {MAIN_PATH: FIRMWARE_MAIN.read_bytes()}
        for path in sorted(library.rglob("*.mpy")):
            code[f"{LIBRARY_PATH}/{path.relative_to(library).as_posix()}"] = path.read_bytes()
        return cls(site, code | _compile_users_modules(site))

    def files_of(self, node: str, first_era: int, frozen: bool = False) -> Files:
        """`frozen`: the board's MicroPython has the package built in."""
        config = self._config(node, first_era)
        try:
            Config(config.decode())
        except ConfigError as error:
            raise UserError(f"node {node} would not start: {error}; check {SITE_FILE}") from None
        code = {
            path: content
            for path, content in self.code.items()
            if not (frozen and path.startswith(f"{PACKAGE_PATH}/"))
        }
        return with_manifest(code | {CONFIG_PATH: config})

    def digest_of(self, node: str) -> str:
        """Changes whenever the node needs deploying again."""
        return digest_of(self._code_digest.encode() + self._config(node, 1))[:16]

    @cached_property
    def _code_digest(self) -> str:
        return digest_of(with_manifest(self.code)[MANIFEST_PATH])

    def _config(self, node: str, first_era: int) -> bytes:
        config = self.site.config_of(node) | {"first_era": first_era}
        # Not escaped, since MicroPython's json does not join surrogate pairs.
        return json.dumps(config, ensure_ascii=False, sort_keys=True).encode()


def _compile_users_modules(site: Site) -> Files:
    library = site.directory / LIBRARY_FOLDER
    sources = {
        path.relative_to(library).as_posix(): path
        for path in sorted(library.rglob("*.py"))
        if not any(part.startswith(".") for part in path.relative_to(library).parts)
    }
    if len(sources) > _MAX_MODULES:
        raise UserError(
            f"{library} has over {_MAX_MODULES} modules; keep only the sensors' drivers"
        )
    for name, path in sources.items():
        if name.split("/")[0].removesuffix(".py") in ("gridhead", "sensors", "main", "boot"):
            raise UserError(f"{path} would clash with a module that the node needs; rename it")
    if site.sensors_path:
        sources[SENSORS_FILE] = site.sensors_path
    return {
        f"{LIBRARY_PATH}/{name.removesuffix('.py')}.mpy": _compile(path, name)
        for name, path in sources.items()
    }


def _compile(path: Path, name: str) -> bytes:
    if path.stat().st_size > _MAX_MODULE_BYTES:
        raise UserError(
            f"{path} is over {_MAX_MODULE_BYTES >> 10} KB, too much for a board; trim it"
        )
    # Editors on Windows add a mark that MicroPython would take for part of a name.
    return compile_source(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), name)
