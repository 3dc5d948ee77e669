"""Virtual time: a queue of things to do, in seconds from the start of the run."""

import gc
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

Action = Callable[[], object]

_ALLOCATIONS_A_COLLECTION = 50_000  # Python's usual 700 costs a run about a tenth of its time


class Scheduler:
    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Action]] = []
        self._order = count()  # equal times run first come, first served
        self._until = 0.0
        self._soon: deque[Action] = deque()
        self.soon = self._soon.append  # like `at` for the present time, and cheaper

    def at(self, time_s: float, action: Action) -> None:
        """Do `action` at a time that is not in the past."""
        heappush(self._queue, (time_s, next(self._order), action))

    def run_until(self, time_s: float) -> None:
        usual = gc.get_threshold()
        if usual[0]:
            gc.set_threshold(max(usual[0], _ALLOCATIONS_A_COLLECTION))
        try:
            self._run_until(time_s)
        finally:
            gc.set_threshold(*usual)

    def _run_until(self, time_s: float) -> None:
        self._until = time_s
        queue, soon = self._queue, self._soon
        while True:
            while soon:
                soon.popleft()()
            if not queue or queue[0][0] > self._until:
                break
            self.now, _, action = heappop(queue)
            action()
        self.now = self._until

    def stop(self) -> None:
        """Have `run_until` return at the present time."""
        self._until = self.now
