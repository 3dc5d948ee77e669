"""Lets `import` find the modules that are not in the core, all of which lie in one file.

littlefs takes hundreds of flash reads to find a path, and an import tries three or more. So a
deployed board opens one archive, and mounts it as a folder. Version 1, in big-endian numbers:

..  the contents, the site's own modules last
..  for each entry, the CRC-32 of its path
..  for each, where its content starts; then where the last ends. A folder has no content
2   how many entries there are
1   the version

So a change to sensors.py leaves all but the end as it was, and an update has little to carry.
"""

import io
import sys
from binascii import crc32
from struct import pack, unpack, unpack_from

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

ARCHIVE_FILE = "gridhead.lib"
MOUNT_POINT = "/.gridhead"
TRAILER = ">HB"
VERSION = const(1)
_MAX_BUFFER_BYTES = const(8192)  # a larger module is read in place, to spare the heap
_FOLDER_MODE = const(0x4000)
_FILE_MODE = const(0x8000)
_ENOENT = const(2)


class Archive:
    """As much of a filesystem as `import` needs."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file = file = io.open(path, "rb")
        end = file.seek(max(0, file.seek(0, 2) - 3))
        count, version = unpack(TRAILER, file.read(3)) if end else (0, 0)
        index_at = file.seek(max(0, end - 8 * count - 4))
        self._keys = file.read(4 * count)
        self._bounds = file.read(4 * count + 4)
        if version != VERSION or self._bounds[-4:] != pack(">I", index_at):
            raise ValueError(ARCHIVE_FILE + " is damaged")

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        self._file.close()

    def stat(self, path: str) -> tuple:
        start, end = self._find(path)
        return (_FILE_MODE if end > start else _FOLDER_MODE, 0, 0, 0, 0, 0, end - start, 0, 0, 0)

    def open(self, path: str, mode: str) -> "Any":
        start, end = self._find(path)
        if end - start > _MAX_BUFFER_BYTES:
            file = io.open(self._path, "rb")  # bytecode says where it ends
            file.seek(start)
            return file
        self._file.seek(start)
        return io.BytesIO(self._file.read(end - start))

    def _find(self, path: str) -> tuple:
        at = self._keys.find(pack(">I", crc32(path.encode())))
        if at & 3:  # also if it is -1
            raise OSError(_ENOENT)
        return unpack_from(">II", self._bounds, at)


def serve(core_path: str) -> str:
    """The build has the core call this first. Gives the package's path."""
    import vfs

    archive = Archive(core_path[: core_path.rfind("/") + 1] + ARCHIVE_FILE)
    if MOUNT_POINT in sys.path:  # the core is being imported again
        vfs.umount(MOUNT_POINT)
    else:
        sys.path[:] = [".frozen", MOUNT_POINT] + [path for path in sys.path if path != ".frozen"]
    vfs.mount(archive, MOUNT_POINT)
    sys.modules["gridhead.runner"] = sys.modules["gridhead"]  # spares main.py its stand-in
    return MOUNT_POINT + "/gridhead"
