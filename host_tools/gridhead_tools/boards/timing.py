"""Times a board's wake from deep sleep, its radio's start, and its sleep clock against ours."""

import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from gridhead_site.errors import UserError
from gridhead_tools.boards.connection import SCRIPTS, Connection, Progress
from gridhead_tools.boards.stand_in import OWN_MAIN, code_to_install

_SCRIPT = "/gridhead.wake"
_RESULT = "/gridhead.woke"
_DONE = "# timed"
_MEASURING_S = 6  # at most, from the end of a sleep; Ctrl-C before that would spoil the figures
_CLOCK_READS = 24
# As short as it can be, since compiling it counts towards the wake.
_STAND_IN_MAIN = f"""\
import time
t = time.time_ns()
exec(open({_SCRIPT!r}).read())
measure(t, {OWN_MAIN!r}, {_RESULT!r}, {_DONE!r})
"""
_FALL_ASLEEP = f"""\
{code_to_install(_STAND_IN_MAIN)}
import time, machine
if {_RESULT[1:]!r} in os.listdir("/"):
    os.remove({_RESULT!r})
began = time.time_ns() + 200000000
print(began)
time.sleep_us(max(0, began - time.time_ns()) // 1000)
machine.deepsleep(%d)
"""
_TAKE_RESULT = f"""\
import json, os
def take_result():
    if {_RESULT[1:]!r} not in os.listdir("/"):
        return None
    with open({_RESULT!r}) as file:
        result = json.load(file)
    os.remove({_RESULT!r})
    return result
"""


@dataclass(frozen=True)
class Timing:
    """Each time is the median of the sleeps."""

    sleeps: int
    sleep_s: float
    wake_ms: float  # from the end of a deep sleep to main.py
    load_ms: float  # from there until the node's code and configuration are loaded
    first_frame_ms: float  # from there until a frame has left
    radio_start_ms: float  # every start but the first, as after a light sleep
    clock_bias_ppm: float  # the mean error; above 0 if the board's clock is fast
    clock_noise_ppm: float  # the standard deviation of each sleep's own error
    clock_resolution_ppm: float  # what the serial line's jitter alone would show as noise

    @property
    def noise_is_resolved(self) -> bool:
        return self.clock_noise_ppm > 2 * self.clock_resolution_ppm

    @property
    def noise_uncertainty_ppm(self) -> float:
        return self.clock_noise_ppm / math.sqrt(2 * (self.sleeps - 1))


@dataclass(frozen=True)
class ClockReading:
    host_s: float
    ahead_s: float  # of the board's clock over the host's
    jitter_s: float


def measure_timing(
    connection: Connection,
    sleeps: int,
    sleep_s: float,
    progress: Progress,
    clock: Callable[[], float] = time.perf_counter,
) -> Timing:
    """The sleeps are deep ones, since a native USB port may not come back from a light one."""
    connection.write_file(_SCRIPT, (SCRIPTS / "wake.py").read_bytes())
    readings = [_read_clock(connection, clock)]
    wakes = []
    for count in range(1, sleeps + 1):
        progress(f"Sleep {count} of {sleeps}, for {sleep_s:g} s...")
        wakes.append(_sleep_once(connection, round(sleep_s * 1000)))
        readings.append(_read_clock(connection, clock))
    connection.run(f"os.remove({_SCRIPT!r})")

    def median_ms(name: str) -> float:
        return round(statistics.median(wake[name] for wake in wakes) / 1000, 1)

    return Timing(
        sleeps,
        sleep_s,
        median_ms("wake_us"),
        median_ms("load_us"),
        median_ms("first_frame_us"),
        median_ms("radio_start_us"),
        *clock_errors_ppm(readings),
    )


def clock_errors_ppm(readings: list[ClockReading]) -> tuple[float, float, float]:
    """The bias, the noise and the resolution, from a reading before and after each sleep."""
    # Across a deep sleep the calendar follows the sleep clock, for the time awake too.
    spans = [(before, after, after.host_s - before.host_s) for before, after in pairwise(readings)]
    errors = [(after.ahead_s - before.ahead_s) / span_s * 1e6 for before, after, span_s in spans]
    resolution = statistics.mean(math.hypot(a.jitter_s, b.jitter_s) / s * 1e6 for a, b, s in spans)
    return round(statistics.mean(errors)), round(statistics.stdev(errors)), round(resolution)


def _sleep_once(connection: Connection, sleep_ms: int) -> dict[str, int]:
    limit_s = sleep_ms / 1000 * 1.05 + _MEASURING_S
    printed = connection.sleep_deeply(_FALL_ASLEEP % sleep_ms, _DONE, limit_s)
    connection.run(_TAKE_RESULT)
    result = connection.evaluate("take_result()")
    began_ns = next((int(line) for line in printed if line.isdecimal()), None)
    if result is None or began_ns is None:
        raise UserError(
            f"the board at {connection.port} was reset during its sleep; "
            "check its cable and power, and run this again"
        )
    if "error" in result:
        raise UserError(f"the board failed after its sleep ({result['error']}); deploy it again")
    # The same clock ends the sleep and keeps the calendar, so its error drops out.
    return result | {"wake_us": (result["woke_ns"] - began_ns) // 1000 - sleep_ms * 1000}


def _read_clock(connection: Connection, clock: Callable[[], float]) -> ClockReading:
    """The quickest answers are those that the line delayed least."""
    answers = connection.ask_repeatedly("__import__('time').time_ns()", _CLOCK_READS, clock)
    quickest = sorted(answers, key=lambda answer: answer[1] - answer[0])[: _CLOCK_READS // 3]
    ahead = [board_ns / 1e9 - (asked + answered) / 2 for asked, answered, board_ns in quickest]
    return ClockReading(answers[0][0], statistics.median(ahead), statistics.stdev(ahead))
