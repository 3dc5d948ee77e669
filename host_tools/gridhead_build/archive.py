"""Writes the file of modules that `gridhead.archive` reads on a board, which has the format."""

import itertools
import struct
import zlib
from collections.abc import Mapping

from gridhead.archive import TRAILER, VERSION
from gridhead_build.errors import BuildError


def write_archive(files: Mapping[str, bytes]) -> bytes:
    folders = {path[:at] for path in files for at, letter in enumerate(path) if letter == "/"}
    contents = {**dict.fromkeys(folders, b""), **files}
    own_last = sorted(contents, key=lambda path: (not path.startswith("gridhead"), path))
    entries = {path: contents[path] for path in own_last}
    keys = [struct.pack(">I", zlib.crc32(f"/{path}".encode())) for path in entries]
    table = b"".join(keys)
    for number, (path, key) in enumerate(zip(entries, keys, strict=True)):
        if table.find(key) != 4 * number:
            raise BuildError(f"the name {path} has the checksum of another module's; rename it")
    bounds = list(itertools.accumulate(map(len, entries.values()), initial=0))
    index = table + struct.pack(f">{len(bounds)}I", *bounds)
    return b"".join([*entries.values(), index, struct.pack(TRAILER, len(keys), VERSION)])
