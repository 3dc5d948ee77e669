"""Sent to the raw REPL, so that the host can ask what a board is and what it holds."""

import json
import os
import sys
from binascii import hexlify
from hashlib import sha256

import machine


def facts() -> dict:
    space = os.statvfs("/")
    return {
        "machine": os.uname().machine,
        "version": sys.implementation.version[:3],
        "mpy": getattr(sys.implementation, "_mpy", 0) & 0xFF,
        "mac": hexlify(machine.unique_id(), ":").decode(),
        "has_espnow": _module("espnow") is not None,
        "littlefs": _is_littlefs(),
        "frozen": _frozen_version(),
        "block_bytes": space[0],
        "free_blocks": space[3],
    }


def listing(folder: str, hashed: bool = True) -> dict:
    """By path: a file's digest, or None for a folder."""
    found: dict = {}
    try:
        entries = list(os.ilistdir(folder))
    except OSError:
        return found
    for entry in entries:
        path = folder.rstrip("/") + "/" + entry[0]
        found[path] = None if entry[1] == 0x4000 else digest(path) if hashed else ""
    return found


def digest(path: str) -> str:
    """Empty if there is no such file."""
    hasher = sha256()
    try:
        with open(path, "rb") as file:
            while chunk := file.read(512):
                hasher.update(chunk)
    except OSError:
        return ""
    return hexlify(hasher.digest()).decode()


def start_of(path: str, length: int) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(length)
    except OSError:
        return b""


def field(path: str, name: str) -> object:
    try:
        with open(path) as file:
            return json.load(file)[name]
    except Exception:
        return None


def key_digest(config_path: str) -> str:
    """Tells one site's key from another's, without sending it."""
    key = field(config_path, "key")
    return hexlify(sha256(key.encode()).digest()).decode() if isinstance(key, str) else ""


def copy(source: str, target: str) -> None:
    with open(source, "rb") as old, open(target, "wb") as new:
        while chunk := old.read(512):
            new.write(chunk)


def _module(name: str) -> object:
    try:
        return __import__(name)
    except ImportError:
        return None


def _frozen_version() -> str:
    searched = sys.path[:]
    sys.path[:] = [".frozen"]
    sys.modules.pop("gridhead", None)
    try:
        return getattr(_module("gridhead"), "__version__", "")
    finally:
        sys.path[:] = searched


def _is_littlefs() -> bool:
    flash = getattr(_module("flashbdev"), "bdev", None)
    if flash is None:
        return True  # nothing to go by, and it is the default
    block = bytearray(64)
    for number in (0, 1):
        flash.readblocks(number, block, 0)
        if b"littlefs" in bytes(block):
            return True
    return False
