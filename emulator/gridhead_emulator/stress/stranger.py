"""Frames from outside the site: recordings, forgeries, and another site on the same channel."""

import random
import struct
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gridhead.protocol import frames
from gridhead_emulator.network import Network
from gridhead_emulator.stress.world import RANGE_M, World
from gridhead_site.layout import Layout, Place

_BURSTS = 24  # in one fault, which bounds its cost
_BURST_FRAMES = 5
_FRAME_GAP_S = 0.003
_SECOND_SITE_NODES = 3
_SECOND_SITE_KEY = b"the key of the site next door"
_LONGEST_FRAME_BYTES = {"1.28": 250, "1.29": 1470}


class Stranger:
    """It hears every frame of the site, and lacks only the key."""

    def __init__(self, world: World, network: Network) -> None:
        self._world = world
        self._network = network
        self._rng = random.Random(f"stranger {world.seed}")
        self._tapes: list[list[bytes]] = [[] for _ in network.devices]  # what was sent near each
        self._on_activity: list[Callable[[int], None]] = []
        network.on_frame(self._record)

    def pester(self, near: str, make: Callable[[int], list[bytes]], for_s: float) -> None:
        """Send bursts of `make(index)` just after that node speaks, when it is surely awake."""
        network = self._network
        target, end_s = network.node(near).index, network.now_s + for_s
        next_s = network.now_s

        def on_activity(sender: int) -> None:
            nonlocal next_s
            if sender == target and next_s <= network.now_s < end_s:
                next_s = network.now_s + self._rng.expovariate(_BURSTS / for_s)
                for n, frame in enumerate(make(target), 1):
                    network.at(network.now_s + n * _FRAME_GAP_S, partial(self._send, frame, near))

        self._on_activity.append(on_activity)

    def recorded_frames(self, index: int) -> list[bytes]:
        """A stretch of the past in its order, so that whole exchanges are played again."""
        tape = self._tapes[index]
        reach = self._rng.choice((2 * _BURST_FRAMES, len(tape)))
        start = self._rng.randrange(max(0, len(tape) - reach), len(tape))
        return tape[start : start + _BURST_FRAMES]

    def forged_frames(self, index: int) -> list[bytes]:
        return [self._forge(frame) for frame in self.recorded_frames(index)]

    def run_second_site(self, near: str) -> None:
        """The same firmware and node numbers under another key. It stays to the end."""
        world, network = self._world, self._network
        places = [Place(str(n + 1), n * RANGE_M / 2, 0) for n in range(_SECOND_SITE_NODES)]
        gateways = ("1",) if world.settings.period_s else ()
        settings = replace(
            world.settings, site="next door", key=_SECOND_SITE_KEY, gateways=gateways
        )
        other = Network(Layout(places, RANGE_M), settings, seed=world.seed + 1)
        world.size_code(other)
        began_s = network.now_s

        def cross_over(time_s: float, sender: int, frame: bytes) -> None:
            network.at(began_s + time_s, partial(self._send, frame, near))

        def run_ahead() -> None:
            other.run(world.cycle_s)
            network.at(began_s + other.now_s, run_ahead)

        other.on_frame(cross_over)
        run_ahead()

    def _record(self, time_s: float, sender: int, frame: bytes) -> None:
        for index in (sender, *self._network.layout.neighbours[sender]):
            self._tapes[index].append(frame)
        for on_activity in self._on_activity:
            on_activity(sender)

    def _send(self, frame: bytes, near: str) -> None:
        self._network.faults.inject(frame, near)

    def _forge(self, frame: bytes) -> bytes:
        rng, forged = self._rng, bytearray(frame)
        way = rng.randrange(5)
        if way == 0:
            forged[rng.randrange(len(frame))] ^= 1 << rng.randrange(8)
        elif way == 1:
            del forged[rng.randrange(1, len(frame)) :]
        elif way == 2:
            longest = _LONGEST_FRAME_BYTES[self._world.micropython_version]
            forged[1:] = rng.randbytes(rng.randrange(longest))
        else:  # an old frame with a new counter, which only the tag gives away
            *envelope, era, count = struct.unpack_from(frames.HEADER, frame)
            struct.pack_into(frames.HEADER, forged, 0, *envelope, era + rng.randint(1, 9), count)
        return bytes(forged)
