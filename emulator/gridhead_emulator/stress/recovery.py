"""What must hold once the faults have stopped, and how soon. docs/stress.md derives the time."""

import math
from dataclasses import replace

from gridhead_emulator import invariants
from gridhead_emulator.device import Device
from gridhead_emulator.layout import Layout
from gridhead_emulator.network import Network
from gridhead_emulator.stress.reading_audit import ReadingAudit
from gridhead_emulator.stress.world import ALWAYS_ON, ELECTION_ONLY, World
from gridhead_emulator.topology import Topology

# The protocol's promises, written out so that a change to the firmware cannot move the goal.
_ELECTION_S = 30  # a boot, the longest election and the growth of a tree
_NOTICE_CYCLES = 4
_LONGEST_SEARCH_GAP_CYCLES = 64
_CYCLES_A_HOP = 2
_SILENCE_S = 45
_FIRST_PATIENCE = 4  # times that, for a node that has heard nothing since it was switched on
_KEPT_ELECTION_S = 180  # so long, a node without a route goes by its election
_STEADY_LOOKS = 5  # more than it takes a node to notice a dead parent
_ROUNDING = 1.001  # nodes know distances to 0.1% of the range


class _AsConfigured(Topology):
    """A moved node keeps its configured position, and rightly shuns nodes that are far from it."""

    def __init__(self, network: Network, configured: Layout) -> None:
        super().__init__(network.air, geometry=False)
        self._configured = configured
        self._reach_m = configured.range_m * _ROUNDING if network.settings.geometry else math.inf

    def neighbours(self, i: int, j: int) -> bool:
        return self.linked(i, j) and self._configured.distance(i, j) <= self._reach_m


class Recovery:
    """Made at the moment when the faults stop."""

    def __init__(self, world: World, network: Network, readings: ReadingAudit) -> None:
        self._world = world
        self._network = network
        self._readings = readings
        self._topology = _AsConfigured(network, world.layout)
        self._alive = {device.index for device in network.devices if device.alive}
        gateways = {network.node(gateway).index for gateway in world.settings.gateways}
        self._connected = self._topology.reachable(gateways, self._alive)
        self._began_s = network.now_s
        self._sound_since_s: float | None = None
        self._sound_looks = 0
        self.limit_s = self._limit_s()
        self.took_s: float | None = None
        self.complaint = ("", "")  # the invariant and the sentence of the latest failed look
        if world.mode == ELECTION_ONLY:
            self._restart_the_forgetful()

    @property
    def overdue(self) -> bool:
        return self._sound_since_s is None and self._network.now_s > self._began_s + self.limit_s

    def look(self) -> None:
        """Call once a cycle. Sets `took_s` once all has been well for several looks in a row."""
        now_s = self._network.now_s
        complaint = self._find_complaint()
        if complaint:
            self.complaint, self._sound_since_s, self._sound_looks = complaint, None, 0
            return
        if self._sound_since_s is None:
            self._sound_since_s = now_s
        self._sound_looks += 1
        if self._sound_looks >= _STEADY_LOOKS:
            self.took_s = self._sound_since_s - self._began_s

    def _find_complaint(self) -> tuple[str, str] | None:
        network, settings = self._network, self._world.settings
        # A reading from the last few periods must have arrived, so the flow has to keep up too.
        lag_s = settings.period_s + _NOTICE_CYCLES * self._world.cycle_s
        since_s = max(self._began_s, network.now_s - lag_s)
        for index in sorted(self._connected):
            if not self._readings.caught_up(index, since_s):
                return "flow", f"the readings of node {index + 1} do not arrive"
        for device in network.devices:
            if device.alive and device.electing:
                return "clustering", f"node {device.id} is still electing"
        nodes = [
            replace(node, connected=index in self._connected)
            for index, node in enumerate(network.result().nodes)
        ]
        for sentence in invariants.check_clustering(nodes, self._topology, settings.max_members):
            return "clustering", sentence
        for sentence in invariants.check_backbone(nodes, self._topology):
            return "backbone", sentence
        return None

    def _limit_s(self) -> float:
        world = self._world
        if world.mode == ELECTION_ONLY:
            return _ELECTION_S
        deaf_s = max(self._deafness_s(device) for device in self._network.devices)
        lost_cycles = math.ceil((world.faults_end_s + deaf_s) / world.cycle_s)
        cycles = _NOTICE_CYCLES + min(lost_cycles, _LONGEST_SEARCH_GAP_CYCLES)
        cycles += _CYCLES_A_HOP * len(self._connected) + _NOTICE_CYCLES
        limit_s = deaf_s + _ELECTION_S + cycles * world.cycle_s + world.settings.period_s
        if self._alive - self._connected:
            limit_s = max(limit_s, deaf_s + _ELECTION_S + _KEPT_ELECTION_S)
        return round(limit_s, 1)

    def _deafness_s(self, device: Device) -> float:
        """Only listening counts as silence, and each reset in vain doubles the node's patience."""
        if not device.board.espnow.driver.starved:
            return 0
        cycle_s = self._world.cycle_s
        listening_s = _FIRST_PATIENCE * (_SILENCE_S + cycle_s)
        listening_s += device.board.meter.radio_on_s(self._network.now_s)
        if self._world.mode == ALWAYS_ON or device.board.meter.mains:
            return listening_s
        return (listening_s + cycle_s) * _LONGEST_SEARCH_GAP_CYCLES

    def _restart_the_forgetful(self) -> None:
        """A site that only elects falls silent, so a boot that nobody heard is never mended."""
        for device in self._network.devices:
            rebooted = device.firmware is None or device.firmware.link.era > 1
            if rebooted or device.resets or device.board.espnow.driver.starved:
                self._network.reboot(device.id)
