import importlib.util
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import platformdirs
import pytest

from gridhead_emulator import micropython
from gridhead_site.errors import UserError
from gridhead_site.resources import FIRMWARE_PACKAGE
from tests.real_micropython import require_micropython

SOURCES = {"pack/__init__.py": b"", "pack/answer.py": b"VALUE = 42\n"}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def only_path(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(version):
        binary = tmp_path / "micropython"
        binary.write_text(f"#!/bin/sh\necho {version}\n")
        binary.chmod(0o755)
        return str(binary)

    return install


def test_a_compiled_library_runs_and_the_exit_status_comes_back(cache):
    script = "import sys, pack.answer; sys.exit(pack.answer.VALUE)"
    environment = micropython.micropython_environment(micropython.compiled_library(SOURCES))
    assert subprocess.run([*require_micropython(), "-c", script], env=environment).returncode == 42


def test_missing_micropython_names_the_fix(only_path):
    with pytest.raises(UserError, match="not found; install MicroPython 1.23"):
        micropython.micropython_command()


def test_micropython_on_path_is_used(only_path):
    binary = only_path("1 23")
    assert micropython.micropython_command() == [binary]


@pytest.mark.parametrize("version", ["1 17", "nonsense"])
def test_an_old_or_broken_micropython_is_refused(only_path, version):
    only_path(version)
    with pytest.raises(UserError, match="too old or does not run"):
        micropython.micropython_command()


def test_a_syntax_error_names_file_and_line():
    with pytest.raises(UserError, match=r"^sensors.py, line 2: SyntaxError"):
        micropython.compile_source(b"a = 1\nb = {**a}\n", "sensors.py")


def test_bytecode_holds_no_path_of_this_computer():
    bytecode = (micropython.compiled_firmware() / "gridhead.lib").read_bytes()
    assert b"gridhead.doctor\0" in bytecode
    assert os.fsencode(FIRMWARE_PACKAGE) not in bytecode


def test_the_cache_follows_content_and_mends_itself(cache):
    library = micropython.compiled_library(SOURCES)
    assert micropython.compiled_library(SOURCES | {"pack/answer.py": b"VALUE = 43\n"}) != library
    untouched = (library / "pack/__init__.mpy").stat().st_ino
    (library / "pack/answer.mpy").unlink()
    assert micropython.compiled_library(SOURCES) == library
    assert (library / "pack/answer.mpy").is_file()
    assert (library / "pack/__init__.mpy").stat().st_ino == untouched


def test_parallel_builds_each_see_a_whole_library(cache):
    def build(_):
        return (micropython.compiled_library(SOURCES) / "pack/answer.mpy").read_bytes()

    with ThreadPoolExecutor(8) as pool:
        results = set(pool.map(build, range(8)))
    assert results == {micropython.compile_source(SOURCES["pack/answer.py"], "pack/answer.py")}
    assert len(list((cache / "mpy").iterdir())) == 1


def test_long_unused_builds_are_removed(cache):
    old, recent = (micropython.compiled_library({name: b""}) for name in ("a.py", "b.py"))
    os.utime(old, (0, 0))
    micropython.compiled_library(SOURCES)
    assert (old.exists(), recent.exists()) == (False, True)


def test_an_unusable_cache_folder_is_done_without(cache):
    cache.write_text("a file, where the folder should be")
    assert (micropython.compiled_library(SOURCES) / "pack/answer.mpy").is_file()
