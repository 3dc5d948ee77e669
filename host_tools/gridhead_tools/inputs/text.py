"""Turns a user's file into text."""

from pathlib import Path


def read_text(path: str | Path, encoding: str | None = None) -> str:
    return Path(path).read_text(encoding or "utf-8-sig")
