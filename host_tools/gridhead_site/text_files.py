"""Reads a user's file, up to a limit, in whichever Unicode encoding an editor saved it."""

import codecs
import re
from pathlib import Path

from gridhead_site.errors import UserError

MAX_FILE_MB = 32

# UTF-32 comes first, since its mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: str | Path, limit_mb: int = MAX_FILE_MB) -> str:
    """Text with "\\n" line ends. It guesses no code page."""
    data = read_bytes(path, limit_mb, "check that it is the right file")
    return decode(data, marked_encoding(data) or "utf-8", path, "save the file as UTF-8")


def read_bytes(path: str | Path, limit_mb: int, fix: str) -> bytes:
    """`fix` is the advice for a file over the limit."""
    limit = limit_mb * 2**20
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise UserError(
            f"cannot read {path}: {error.strerror}; check the path and its permissions"
        ) from None
    if len(data) > limit:
        raise UserError(f"{path} is over the limit of {limit_mb} MB; {fix}")
    return data


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 still shows by the zero byte in each digit and separator.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def decode(data: bytes, encoding: str, path: str | Path, fix: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path} line {line} is not {encoding.upper()} text; {fix}") from None
    except (LookupError, ValueError):
        raise UserError(f"{path}: {encoding!r} is not a text encoding; {fix}") from None
    if "\0" in text:
        raise UserError(f"{path} is not a text file; {fix}")
    # DOS tools end a file with Ctrl-Z, and line ends converted twice leave \r\r\n.
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))
