"""The flash filesystem and the `os` module. As on littlefs, data is committed on close."""

import errno
import io
import random
from collections.abc import Callable
from typing import Any, Self

_FILE_MODE = 0x8000


class Flash:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.writes = 0
        self.before_change: Callable[[], None] = lambda: None  # a fault may raise here
        self.generation = 0  # a reset abandons every open file

    def open(self, path: str, mode: str = "r") -> "File":
        name = _name(path)
        if "r" in mode:
            return File(self, name, mode, self.read(name))
        if name not in self.files:
            self.commit(name, b"")
        return File(self, name, mode, self.files[name] if "a" in mode else b"")

    def read(self, path: str) -> bytes:
        try:
            return self.files[_name(path)]
        except KeyError:
            raise OSError(errno.ENOENT, "ENOENT") from None

    def commit(self, name: str, content: bytes) -> None:
        self.before_change()
        self.files[name] = content
        self.writes += 1


class File:
    def __init__(self, flash: Flash, name: str, mode: str, content: bytes) -> None:
        self._flash = flash
        self._generation = flash.generation
        self._name = name
        self._text = "b" not in mode
        self._writable = "r" not in mode or "+" in mode
        self._changed = "w" in mode
        self._buffer = io.BytesIO(content)
        if "a" in mode:
            self._buffer.seek(0, io.SEEK_END)

    def read(self, size: int = -1) -> Any:
        return self._decode(self._buffer.read(size))

    def readline(self) -> Any:
        return self._decode(self._buffer.readline())

    def readinto(self, buffer: Any) -> int:
        return self._buffer.readinto(buffer)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._buffer.seek(offset, whence)

    def write(self, data: Any) -> int:
        if not self._writable:
            raise OSError(errno.EBADF, "EBADF")
        self._changed = True
        return self._buffer.write(data.encode() if isinstance(data, str) else data)

    def flush(self) -> None:
        if self._changed and self._generation == self._flash.generation:
            self._changed = False
            self._flash.commit(self._name, self._buffer.getvalue())

    def close(self) -> None:
        self.flush()
        self._buffer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _decode(self, data: bytes) -> str | bytes:
        return data.decode() if self._text else data


class Os:
    def __init__(self, flash: Flash, rng: random.Random) -> None:
        self._flash = flash
        self._rng = rng

    def urandom(self, count: int) -> bytes:
        return self._rng.randbytes(count)

    def listdir(self, path: str = "") -> list[str]:
        return sorted(self._flash.files)

    def stat(self, path: str) -> tuple[int, ...]:
        return (_FILE_MODE, 0, 0, 0, 0, 0, len(self._flash.read(path)), 0, 0, 0)

    def rename(self, old: str, new: str) -> None:
        self._flash.commit(_name(new), self._flash.read(old))
        if _name(old) != _name(new):
            del self._flash.files[_name(old)]

    def remove(self, path: str) -> None:
        self._flash.read(path)
        self._flash.before_change()
        del self._flash.files[_name(path)]


def _name(path: str) -> str:
    return path.lstrip("/")
