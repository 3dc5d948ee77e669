"""A broken invariant, and how an audit reports one."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Breach:
    invariant: str
    time_s: float
    detail: str


Alarm = Callable[[str, str], None]
"""Takes the invariant's name and a sentence. It cannot raise: the node's guard would catch it."""
