"""The few names that CPython and MicroPython spell differently."""

# Type checkers take this name as true, so imports under it cost a board nothing.
TYPE_CHECKING = False

try:
    from micropython import const
except ImportError:

    def const(value: int) -> int:  # type: ignore[misc]
        return value


def attrs(text: str) -> str:
    """Marks names for `getattr`, so that the build shortens them here as it does elsewhere."""
    return text
