"""Finds real MicroPython on this computer, and has the firmware built for it and for boards."""

import functools
import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

from gridhead_build import compiler, firmware
from gridhead_build.errors import BuildError
from gridhead_site.errors import UserError

OLDEST_MICROPYTHON = (1, 23)
# The PyPI package is a CPython extension. Its script may not be on PATH, and `-m` loses the status.
_LAUNCH_PACKAGE = "import sys, micropython_unix; sys.exit(micropython_unix.main())"

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _for_users(build: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @functools.wraps(build)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            return build(*arguments, **options)
        except BuildError as error:
            raise UserError(str(error)) from None

    return call


compile_source = _for_users(compiler.compile_source)
compiled_library = _for_users(compiler.compiled_library)
compiled_firmware = _for_users(firmware.compiled_firmware)
build_firmware = _for_users(firmware.build_firmware)
firmware_sources = firmware.firmware_sources


def micropython_command() -> list[str]:
    """The arguments that start MicroPython's unix port: the PyPI package's, or the one on PATH."""
    if importlib.util.find_spec("micropython_unix"):
        return [sys.executable, "-P", "-c", _LAUNCH_PACKAGE]
    fix = "install MicroPython {}.{} or later as `micropython` on PATH".format(*OLDEST_MICROPYTHON)
    binary = shutil.which("micropython")
    if binary is None:
        raise UserError(f"MicroPython's unix port was not found; {fix}")
    if _version_of(binary) < OLDEST_MICROPYTHON:
        raise UserError(f"{binary} is too old or does not run; {fix}")
    return [binary]


def micropython_environment(*libraries: Path) -> dict[str, str]:
    """An environment in which MicroPython imports from these folders and from no user's library."""
    return os.environ | {"MICROPYPATH": ":".join([".frozen", *map(str, libraries)])}


@functools.cache
def _version_of(binary: str) -> tuple[int, ...]:
    script = "import sys; print(*sys.implementation.version[:2])"
    try:
        done = subprocess.run([binary, "-c", script], capture_output=True, timeout=30, check=True)
        return tuple(map(int, done.stdout.split()))
    except (OSError, ValueError, subprocess.SubprocessError):
        return ()
