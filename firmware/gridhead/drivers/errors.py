"""How a driver says that only a reset will help."""


class NeedsReset(Exception):
    """The node saves its readings and resets. The argument says why."""
