"""Checks of the arguments that users pass. Each refusal is a UserError that names the argument."""

from collections.abc import Collection
from numbers import Real
from typing import Any

from gridhead_site.errors import UserError


def check_number(what: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise UserError(f"{what} must be a number from {low:g} to {high:g}, not {value!r:.60}")


def check_whole(what: str, value: Any, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise UserError(f"{what} must be a whole number from {low} to {high}, not {value!r:.60}")


def check_choice(what: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise UserError(f"there is no {what} {value!r:.60}; use {' or '.join(map(repr, choices))}")


def check_kind(what: str, value: Any, kind: Any, wanted: str) -> None:
    """The message leaves out the value, which may be a secret."""
    if not isinstance(value, kind):
        raise UserError(f"{what} must be {wanted}, not of type {type(value).__name__}")


def check_function(what: str, value: Any) -> None:
    if not callable(value):
        raise UserError(f"{what} must be a function, not {value!r:.60}; pass it without calling it")
