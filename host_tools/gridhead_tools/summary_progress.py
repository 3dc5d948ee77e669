"""Progress of an emulation on standard error. A short run shows none."""

import sys
import time
from typing import Any, Self

from gridhead_tools.summary import spell_seconds

_QUIET_S = 1.0
_LOG_EVERY_S = 10.0  # where there is no terminal to draw on
_UPDATE_EVERY_S = 0.1
_SHORTEST_SLICE_S = 0.01


class Progress:
    def __init__(self, expected_s: float) -> None:
        self._expected_s = expected_s
        self._began = self._updated = self._logged = time.monotonic()
        self._slice_s = _SHORTEST_SLICE_S
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, emulated_s: float) -> float:
        """Show progress, and return the emulated seconds to run before the next update."""
        now = time.monotonic()
        share = min(emulated_s / self._expected_s, 0.99)
        text = f"emulated {spell_seconds(emulated_s)}"
        if sys.stderr.isatty():
            if now - self._began > _QUIET_S:
                self._draw(share, text)
        elif now - self._logged > _LOG_EVERY_S:
            self._logged = now
            print(f"{text} ({share:.0%})", file=sys.stderr)
        quick = now - self._updated < _UPDATE_EVERY_S
        self._updated = now
        # An election may follow hours of sleep, so a slice is never a large part of the run.
        slice_s = min(self._slice_s * (2 if quick else 0.5), self._expected_s / 200)
        self._slice_s = max(_SHORTEST_SLICE_S, slice_s)
        return self._slice_s

    def _draw(self, share: float, text: str) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(text, total=1)
            self._bar.start()
        self._bar.update(self._task, completed=share, description=text)
