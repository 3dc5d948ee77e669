"""An emulated network as a monitor's source, for seeing the page with no hardware."""

import json
import math
import random
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridhead_emulator import Layout, Network, Place
from gridhead_tools.trials.recording.store import Arrival

DEMO_SENSORS = Path(__file__).with_name("demo_sensors.py")
_HEAD_START_SENDS = 30  # run at full speed, so that the page opens on some history
_FIRST_FAILURE_SENDS = 15
_FAILURE_EVERY_SENDS = 45
_TURN_S = 0.2
_SLICE_S = 0.25


def with_wetness(layout: Layout) -> Layout:
    """Adds the column by which the made-up soil is wet in some parts and dry in others, -1 to 1."""
    xs, ys = [place.x for place in layout.places], [place.y for place in layout.places]
    left, bottom = min(xs), min(ys)
    size = max(max(xs) - left, max(ys) - bottom) or 1

    def wetness(place: Place) -> float:
        across, up = (place.x - left) / size, (place.y - bottom) / size
        return round(0.6 * math.sin(5 * across - 1) + 0.4 * math.cos(4 * up), 2)

    places = [replace(place, columns={"wetness": wetness(place)}) for place in layout.places]
    return Layout(places, layout.range_m)


class DemoSource:
    """Now and then a head is switched off, and the last one back on, to show alerts and repair."""

    connected = True

    def __init__(self, network: Network, speed: float, seed: int = 0) -> None:
        self.name = f"an emulated network, at {speed:g} times real speed"
        self._network = network
        self._speed = speed
        self._send_s = network.settings.send_s
        self._head_start_s = _HEAD_START_SENDS * self._send_s
        self._origin = time.time() - self._head_start_s
        self._recorded_s = 0.0
        self._began = time.monotonic()
        self._arrivals: list[Arrival] = []
        self._rng = random.Random(seed)
        self._failed: str | None = None
        network.on_message(self._hold)
        network.at(_FIRST_FAILURE_SENDS * self._send_s, self._fail_a_head)

    def now(self) -> float:
        """It waits for the recording, or nodes would seem silent while the emulator races."""
        return self._origin + self._recorded_s

    def take(self) -> list[Arrival]:
        network, started = self._network, time.monotonic()
        due_s = self._head_start_s + (started - self._began) * self._speed
        while network.now_s < due_s and time.monotonic() < started + _TURN_S:
            network.run(_SLICE_S)
        time.sleep(max(0.0, started + _TURN_S - time.monotonic()))
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def acknowledge(self) -> None:
        self._recorded_s = self._network.now_s

    def _hold(self, time_s: float, message: dict[str, Any]) -> None:
        self._arrivals.append(Arrival(json.dumps(message).encode(), self._origin + time_s))

    def _fail_a_head(self) -> None:
        network = self._network
        if self._failed:
            network.revive(self._failed)
        nodes = network.result().nodes
        heads = [node.id for i, node in enumerate(nodes) if node.head == i and not node.gateway]
        # On a small site the gateway may be the only head.
        choices = heads or [node.id for node in nodes if not node.gateway]
        self._failed = self._rng.choice(choices) if choices else None
        if self._failed:
            network.kill(self._failed)
        network.at(network.now_s + _FAILURE_EVERY_SENDS * self._send_s, self._fail_a_head)
