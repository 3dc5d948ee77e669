"""The walk as the user sees it: a live line, distances typed, and each stop's result."""

import math
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gridhead_site.errors import UserError
from gridhead_tools.range_test.boards import BaseBoard
from gridhead_tools.range_test.walk import Walk

_MAX_DISTANCE_M = 100_000
_BURST_MS = 500
_LOGGED_EVERY_MS = 2000  # where the live line cannot be rewritten
_END = "q"
# Rewrites the line above the cursor, and leaves alone what the user is typing.
_ABOVE = "\x1b7\x1b[1A\r\x1b[2K{}\x1b8"


def parse_distance(text: str) -> float:
    try:
        metres = float(text.strip().removesuffix("m"))
    except ValueError:
        metres = math.nan
    if not 0.1 <= metres <= _MAX_DISTANCE_M:
        raise UserError(f"{text[:20]!r} is not a distance; give metres, such as 40 or 12.5")
    return metres


def follow_walk(base: BaseBoard, walk: Walk, by_button: bool, interrupted: threading.Event) -> None:
    """Until the user ends it, or the planned stops are done."""
    typed = _typed_lines(ends_at_eof=not by_button)
    display = _Display()
    if by_button:
        display.say("At each stop, press the walker's BOOT button and stay. Type q to end early.")
    else:
        display.say("At each stop, type its distance in metres and stay. Type q to end.")
    while not (walk.plan_is_done or interrupted.is_set()):
        for stop in walk.add(*base.probe(_BURST_MS)):
            display.say(f"Stop {len(walk.stops)}, {stop.distance_m:g} m: {stop}")
        display.show(f"now: {walk.recent()}{'; stay there' * walk.measuring}", walk.now_ms)
        if walk.measuring or typed.empty():
            continue
        line = typed.get()
        if line == _END:
            return
        if line and not by_button:
            try:
                walk.arrive(parse_distance(line), walk.now_ms)
            except UserError as error:
                display.say(str(error))


@contextmanager
def noting_ctrl_c() -> Iterator[threading.Event]:
    """An exception in the middle of a command would leave the base unable to release the walker."""
    interrupted = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


class _Display:
    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._logged_ms = -_LOGGED_EVERY_MS
        if self._live:
            print(file=sys.stderr)

    def say(self, text: str) -> None:
        print(_ABOVE.format(text) if self._live else text, file=sys.stderr, flush=True)

    def show(self, status: str, now_ms: int) -> None:
        if self._live:
            print(_ABOVE.format(status), end="", file=sys.stderr, flush=True)
        elif now_ms - self._logged_ms >= _LOGGED_EVERY_MS:
            self._logged_ms = now_ms
            self.say(status)


def _typed_lines(ends_at_eof: bool) -> "queue.SimpleQueue[str]":
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    # Unbuffered, since a thread that holds the buffer's lock would abort Python's exit.
    stdin: Any = getattr(getattr(sys.stdin, "buffer", None), "raw", sys.stdin)

    def read() -> None:
        with suppress(OSError, ValueError):
            for line in stdin:
                text = line if isinstance(line, str) else line.decode(errors="replace")
                lines.put(text.strip().lower())
        if ends_at_eof:
            lines.put(_END)

    threading.Thread(target=read, name="keyboard", daemon=True).start()
    return lines
