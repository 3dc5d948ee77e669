"""Turns a user's table into text, even one saved in a code page."""

import re
from pathlib import Path

from gridhead_site.text_files import decode, marked_encoding
from gridhead_tools.inputs.options import ReadOptions

_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,30})["']""")


def decode_any(data: bytes, path: str | Path, options: ReadOptions) -> str:
    """Like `read_text`, but takes code pages too, with a warning if it has to guess."""
    fix = "name its encoding with --encoding, or save it as UTF-8"
    encoding = marked_encoding(data) or options.encoding or _declared_encoding(data)
    if encoding or _mostly_utf8(data):
        return decode(data, encoding or "utf-8", path, fix)
    encoding = _guess_code_page(data)
    text = decode(data, encoding, path, fix)
    sample = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)
    options.warn(
        f"{path} is not UTF-8, so it was read as {encoding}; "
        f"if {sample[0] if sample else text[:20]!r} is wrong, {fix}"
    )
    return text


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
