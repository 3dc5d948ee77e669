"""Turns a user's file into text, whatever saved it."""

import codecs
import re
from pathlib import Path

from gridhead_emulator.errors import UserError
from gridhead_tools.inputs.options import ReadOptions

MAX_FILE_MB = 32

# UTF-32 comes first, since its mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,30})["']""")


def read_text(path: str | Path) -> str:
    """Text in any Unicode encoding, with "\\n" line ends. It guesses no code page."""
    data = read_bytes(path)
    return _decode(data, _marked_encoding(data) or "utf-8", path, "save the file as UTF-8")


def read_bytes(path: str | Path) -> bytes:
    limit = MAX_FILE_MB * 2**20
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}; check the path and its permissions") from None
    if len(data) > limit:
        raise UserError(f"{path} is over the limit of {MAX_FILE_MB} MB; remove rows or columns")
    return data


def decode_any(data: bytes, path: str | Path, options: ReadOptions) -> str:
    """Like `read_text`, but takes code pages too, with a warning if it has to guess."""
    fix = "name its encoding with --encoding, or save it as UTF-8"
    encoding = _marked_encoding(data) or options.encoding or _declared_encoding(data)
    if encoding or _mostly_utf8(data):
        return _decode(data, encoding or "utf-8", path, fix)
    encoding = _guess_code_page(data)
    text = _decode(data, encoding, path, fix)
    sample = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)
    options.warn(
        f"{path} is not UTF-8, so it was read as {encoding}; "
        f"if {sample[0] if sample else text[:20]!r} is wrong, {fix}"
    )
    return text


def _marked_encoding(data: bytes) -> str | None:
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


def _declared_encoding(data: bytes) -> str | None:
    declared = _XML_ENCODING.match(data)
    # A declaration that can be read as ASCII is not in the UTF-16 that it may claim.
    if declared is None or declared[1].lower().startswith(b"utf"):
        return None
    return declared[1].decode()


def _mostly_utf8(data: bytes) -> bool:
    """One damaged byte must not turn every other accent into nonsense."""
    if _decodes(data, "utf-8"):
        return True
    text = data.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text.count("\ufffd") < beyond_ascii / 4


def _guess_code_page(data: bytes) -> str:
    # Accents come singly or in pairs, and on so little evidence a detector only does harm.
    if not re.search(rb"[\x80-\xff]{3}", data) and _decodes(data, "cp1252"):
        return "cp1252"
    words = b" ".join(word for word in re.split(rb"[\0- ,;]", data[: 2**20]) if not word.isascii())
    # Two-byte scripts, read as Cyrillic, have capitals in the middle of their words.
    if re.fullmatch(
        r"([\0-\x7f№]|[А-ЯЁ]?[а-яёіїє]++(?![А-Я]))*+", words.decode("cp1251", "replace")
    ):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _decode(data: bytes, encoding: str, path: str | Path, fix: str) -> str:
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
