#!/usr/bin/env python3
"""Runs gridhead from this checkout, and sets up .venv first if it is missing or out of date.

python3 run.py emulate --random 100    any arguments of the `gridhead` command
python3 run.py test                    the tests, on all cores; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "gridhead-installed"
OLDEST_PYTHON = (3, 11)


class SetupError(Exception):
    """Its message names the cause and the fix."""


def main(arguments: "list[str]") -> int:
    testing = arguments[:1] == ["test"]
    try:
        prepare(".[test]" if testing else ".")
    except SetupError as error:
        print(f"run.py: {error}", file=sys.stderr)
        return 2
    # As if the environment were activated, so that its tools are found by name.
    os.environ["PATH"] = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", os.defpath)])
    if testing:
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", "-n", "auto", "--dist", "worksteal", *arguments[1:]]
    else:
        command = [str(PYTHON), "-P", "-m", "gridhead_tools", *(arguments or ["--help"])]
    if os.name == "posix":
        os.execv(PYTHON, command)  # signals and the exit status are then the command's own
    return subprocess.call(command)


def prepare(requirement: str) -> None:
    if sys.version_info < OLDEST_PYTHON:
        raise SetupError("gridhead needs Python {}.{} or later".format(*OLDEST_PYTHON))
    # A moved checkout needs installing again, since the install points into it.
    project = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = STAMP.read_text().split() if STAMP.exists() and PYTHON.exists() else []
    if f"{project}:{requirement}" in installed or f"{project}:.[test]" in installed:
        return
    print("Setting up .venv; this takes about a minute, once.", file=sys.stderr)
    if not PYTHON.exists() or _quietly([PYTHON, "-m", "pip", "--version"]).returncode:
        _step(
            [sys.executable, "-m", "venv", "--clear", VENV],
            "could not make .venv; on Debian or Ubuntu, install python3-venv",
        )
    options = ["-q", "--disable-pip-version-check"]
    if not sys.dont_write_bytecode:  # Python will then compile only the modules that are used
        options.append("--no-compile")
    _step(
        [PYTHON, "-m", "pip", "install", *options, "-e", requirement],
        "pip could not install the dependencies; check the network, then run this again",
    )
    STAMP.write_text(f"{project}:{requirement}\n")


def _quietly(command: "list[str | Path]") -> "subprocess.CompletedProcess[bytes]":
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def _step(command: "list[str | Path]", failure: str) -> None:
    done = _quietly(command)
    if done.returncode:
        sys.stderr.write(done.stdout.decode(errors="replace"))
        raise SetupError(failure)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
