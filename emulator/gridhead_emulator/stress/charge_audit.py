"""Holds each battery node to a multiple of its usual charge. docs/stress.md states the rule."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any, NamedTuple

from gridhead.protocol.collection.tuning import SHORTEST_SLEEPING_CYCLE_S
from gridhead.protocol.frames import DATA
from gridhead_emulator.network import Network
from gridhead_emulator.nodes.device import Device
from gridhead_emulator.stress.breach import Alarm
from gridhead_site.profiles import LOADING_S

MOST_MULTIPLE = 10
_ATTACHED_CYCLES = 8
_CUT_OFF_CYCLES, _SEARCHED_CYCLES = 32, 4  # a lost node may listen through so many of those
_FORCED_RESETS = ("rebooted", "power cut", "watchdog")
_CYCLES_TO_SETTLE = 3  # a node that has found its way back listens through one for others
# The radio's time in a calm cycle: for the node, for its clock, and for each node behind it.
_OWN_S, _GUARD_SHARE, _BEHIND_S = 0.15, 0.001, 0.04
_FULL_FRAME_BYTES, _FULL_FRAME_S = 200, 0.05  # with all the retries of a poor link


class _Look(NamedTuple):
    time_s: float
    used_mc: float


class ChargeAudit:
    def __init__(self, network: Network, alarm: Alarm, is_sick: Callable[[Device], bool]) -> None:
        """`is_sick`: a fault is at work in the node itself, or its owner has sent an update."""
        self.worst = {"attached": 0.0, "cut off": 0.0}
        self._network = network
        self._alarm = alarm
        self._is_sick = is_sick
        sleeps = network.settings.period_s and network.settings.cycle_s >= SHORTEST_SLEEPING_CYCLE_S
        self._devices = [d for d in network.devices if sleeps and not d.board.meter.mains]
        self._looks = {device.index: deque[_Look]() for device in self._devices}
        self._restarts: Counter[int] = Counter()
        self._behind: Counter[int] = Counter()  # the most that each has had
        self._parents: dict[int, int | None] = {}
        self._carrying_mc: dict[int, float] = defaultdict(float)
        network.on_change(self._note_change)
        if self._devices:
            network.on_frame(self._note_frame)

    def check(self) -> None:
        """Call once a cycle."""
        self._behind |= self._count_behind()
        for device in self._devices:
            looks, meter = self._looks[device.index], device.board.meter
            restarts = sum(device.resets[why] for why in _FORCED_RESETS)
            is_well = device.alive and device.firmware and not self._is_sick(device)
            if not is_well or restarts != self._restarts[device.index]:
                self._restarts[device.index] = restarts
                looks.clear()
                continue
            charges = meter.charge_by_use_mc(self._network.now_s)
            working_mc = charges["elections"] + self._carrying_mc[device.index]
            looks.append(_Look(self._network.now_s, sum(charges.values()) - working_mc))
            if device.parent:
                self._judge(device, "attached", _ATTACHED_CYCLES, 0)
            else:
                self._judge(device, "cut off", _CUT_OFF_CYCLES, _SEARCHED_CYCLES)

    def _usual_ma(self, device: Device) -> float:
        profile, settings = self._network.profile, self._network.settings
        radio_s = _OWN_S + _GUARD_SHARE * settings.cycle_s + _BEHIND_S * self._behind[device.index]
        cycle_mc, sleep_ua = radio_s * profile.listen_ma, profile.light_sleep_ua
        if device.resets["deep sleep"]:
            wakes = max(1, settings.cycle_s / settings.period_s)
            cycle_mc += wakes * (profile.wake_mc + LOADING_S * profile.cpu_ma)
            sleep_ua = profile.deep_sleep_ua
        return cycle_mc / settings.cycle_s + sleep_ua / 1000

    def _judge(self, device: Device, state: str, cycles: int, searched: int) -> None:
        looks = self._looks[device.index]
        if len(looks) <= cycles + _CYCLES_TO_SETTLE:
            return
        first, last = looks[-1 - cycles], looks[-1]
        looks.popleft()
        mean_ma = (last.used_mc - first.used_mc) / (last.time_s - first.time_s)
        searching_ma = self._network.profile.listen_ma * searched / cycles
        multiple = (mean_ma - searching_ma) / self._usual_ma(device)
        self.worst[state] = max(self.worst[state], multiple)
        if multiple > MOST_MULTIPLE:
            self._alarm(
                "charge",
                f"node {device.id}, {state}, drew {mean_ma:.1f} mA over {cycles} cycles, "
                f"which is {multiple:.0f} times its usual current beyond any searches",
            )

    def _note_frame(self, time_s: float, sender: int, frame: bytes) -> None:
        """Clearing a backlog is work, at both ends."""
        if frame[1] == DATA and len(frame) > _FULL_FRAME_BYTES:
            for index in (sender, int.from_bytes(frame[4:6]) - 1):
                self._carrying_mc[index] += _FULL_FRAME_S * self._network.profile.listen_ma

    def _note_change(
        self, time_s: float, index: int, head: Any, parent: int | None, *_: Any
    ) -> None:
        if index in self._looks and (parent is None) != (self._parents.get(index) is None):
            self._looks[index].clear()
        self._parents[index] = parent

    def _count_behind(self) -> Counter[int]:
        counts: Counter[int] = Counter()
        for index in self._parents:
            path = [index]
            while (parent := self._parents.get(path[-1])) is not None and parent not in path:
                path.append(parent)
            counts.update(path[1:])
        return counts
