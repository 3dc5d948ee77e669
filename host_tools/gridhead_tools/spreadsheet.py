"""Keeps users' text from becoming a formula when a spreadsheet opens our CSV files."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def safe_cell(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it. Numbers stay as they are."""
    return "'" + text if _needs_guard(text) else text


def plain_cell(text: str) -> str:
    """Undoes `safe_cell`, so that the files that we write can be read back."""
    return text[1:] if text.startswith("'") and _needs_guard(text[1:]) else text


def _needs_guard(text: str) -> bool:
    # Text that already looks guarded is guarded again, or `plain_cell` would change it.
    return text.lstrip("' ").startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text)
