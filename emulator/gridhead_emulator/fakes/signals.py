"""The ways in which a call to the board never returns."""

POWER_ON = 1
HARD_RESET = 2
WATCHDOG = 3
DEEP_SLEEP = 4
SOFT_RESET = 5


class Reset(BaseException):
    """Unwinds the firmware, whose `except Exception` must not catch it."""

    def __init__(self, cause: int, why: str, off_s: float = 0.0) -> None:
        super().__init__(why)
        self.cause = cause
        self.why = why
        self.off_s = off_s  # true seconds before the next boot begins
