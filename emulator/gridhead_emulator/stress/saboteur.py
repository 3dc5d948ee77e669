"""Carries out a plan's faults, and ends them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from gridhead.node import backlog
from gridhead.protocol import commands
from gridhead.protocol.frames import EVERYONE
from gridhead_emulator.network import Network
from gridhead_emulator.stress.faulty_sensor import FaultySensor
from gridhead_emulator.stress.plan import Fault
from gridhead_emulator.stress.stranger import Stranger
from gridhead_emulator.stress.update_audit import UpdateAudit
from gridhead_emulator.stress.uplink_faults import UplinkFaults
from gridhead_emulator.stress.world import World
from gridhead_emulator.world.radio import Transceiver

_LAST_COUNT = 0xFFFF
_REFILL_S = 0.05
_ACTIONS = {"elect": commands.ELECT, "reboot": commands.REBOOT}


class Saboteur:
    def __init__(
        self,
        world: World,
        network: Network,
        sensors: Sequence[FaultySensor],
        updates: UpdateAudit | None = None,
    ) -> None:
        self._sensors = sensors
        self._uplink = UplinkFaults(network, self._after)
        self._world = world
        self._updates = updates
        self._network = network
        self._faults = network.faults
        self._stranger = Stranger(world, network)
        self._dead_for_good: set[str] = set()
        self._commands = 0
        self._stopped = False
        self._waiting: dict[int, list[Callable[[], object]]] = defaultdict(list)
        network.on_frame(self._note_frame)

    def strike(self, fault: Fault) -> None:
        action = getattr(self._uplink, fault.kind, None) or getattr(self, f"_{fault.kind}")
        action(**fault.arguments)

    def stop(self) -> None:
        """Moves, deaths for good, the second site, stuck drivers and the lasting loss stay."""
        self._stopped = True
        self._faults.clear()
        self._uplink.stop()
        self._network.set_loss(self._world.lasting_loss)
        for sensor in self._sensors:
            sensor.way = ""
        for device in self._network.devices:
            self._revive(device.id)
        if self._updates:
            self._updates.send_again()

    def _after(self, delay_s: float, action: Callable[[], object]) -> None:
        self._network.at(self._network.now_s + delay_s, lambda: self._stopped or action())

    def _end_interceptor(self, for_s: float) -> None:
        interceptors = self._network.air.interceptors
        self._after(for_s, partial(interceptors.remove, interceptors[-1]))

    def _block(self, blocked: Callable[[int, int], bool], for_s: float) -> None:
        """Unlike `Network.partition`, these can overlap and end one at a time."""

        def passes(sender: Transceiver, receiver: Transceiver, frame: bytes, rssi: int) -> bool:
            return not blocked(sender.index, receiver.index)

        self._network.air.interceptors.append(passes)
        self._end_interceptor(for_s)

    def _indices(self, nodes: list[str]) -> set[int]:
        return {self._network.node(node).index for node in nodes}

    def _when_listening(self, node: str, action: Callable[[], object]) -> None:
        """A radio that sleeps for most of the time would miss most faults."""
        radio = self._network.node(node).board.radio
        if radio.on_from <= self._network.now_s <= radio.on_until:
            action()
        else:
            self._waiting[radio.index].append(partial(self._when_listening, node, action))

    def _note_frame(self, time_s: float, sender: int, frame: bytes) -> None:
        for action in self._waiting.pop(sender, ()):
            self._after(0, action)

    def _revive(self, node: str) -> None:
        if node not in self._dead_for_good:
            self._network.revive(node)

    # One method for each kind of fault.

    def _loss(self, share: float, for_s: float) -> None:
        self._network.set_loss(max(share, self._world.lasting_loss))
        self._after(for_s, partial(self._network.set_loss, self._world.lasting_loss))

    def _burst_loss(self, good_s: float, bad_s: float, for_s: float) -> None:
        self._faults.burst_loss(good_s, bad_s)
        self._end_interceptor(for_s)

    def _one_way(self, senders: list[str], receiver: str, for_s: float) -> None:
        unheard, deaf = self._indices(senders), self._network.node(receiver).index
        self._block(lambda i, j: j == deaf and i in unheard, for_s)

    def _partition(self, nodes: list[str], for_s: float) -> None:
        side = self._indices(nodes)
        self._block(lambda i, j: (i in side) != (j in side), for_s)

    def _duplicate(self, share: float, within_s: float, for_s: float) -> None:
        self._faults.duplicate_frames(share, within_s)
        self._end_interceptor(for_s)

    def _delay(self, share: float, within_s: float, for_s: float) -> None:
        self._faults.delay_frames(share, within_s)
        self._end_interceptor(for_s)

    def _full_buffer(self, node: str, times: int) -> None:
        def fill() -> None:
            self._faults.fill_receive_buffer(node)
            if times > 1:
                self._after(_REFILL_S, partial(self._full_buffer, node, times - 1))

        self._when_listening(node, fill)

    def _send_errors(self, node: str, error: str, count: int) -> None:
        self._faults.fail_sends(node, error, count)

    def _misaligned_ring(self, node: str) -> None:
        self._when_listening(node, partial(self._faults.misalign_ring, node))

    def _deaf_receiver(self, node: str) -> None:
        self._when_listening(node, partial(self._faults.starve_receiver, node))

    def _stall(self, node: str, share: float, for_s: float) -> None:
        self._faults.stall(node, share)
        self._after(for_s, partial(setattr, self._network.node(node).board.time, "stall_s", None))

    def _sensor_fault(self, node: str, way: str, for_s: float) -> None:
        sensor = self._sensors[self._network.node(node).index]
        sensor.way = way
        self._after(for_s, partial(setattr, sensor, "way", ""))

    def _temperature(self, nodes: list[str], degrees_a_minute: float, for_s: float) -> None:
        for node in nodes:
            self._faults.warm(node, degrees_a_minute * for_s / 60, for_s)

    def _power_cut_in_write(self, node: str, skip: int) -> None:
        self._faults.cut_power_in_write(node, skip)
        self._network.reboot(node)  # a node writes to flash little but as it boots

    def _lost_backlog_file(self, nth: int) -> None:
        """At each node that has a backlog."""
        for device in self._network.devices:
            files = device.board.flash.files
            if names := sorted(name for name in files if name.startswith(f"{backlog.FOLDER}/")):
                del files[names[nth % len(names)]]

    def _reboot(self, nodes: list[str]) -> None:
        for node in nodes:
            self._network.reboot(node)

    def _death(self, node: str, for_s: float | None) -> None:
        self._network.kill(node)
        if for_s is None:
            self._dead_for_good.add(node)
        else:
            self._after(for_s, partial(self._revive, node))

    _gateway_death = _death

    def _move(self, node: str, x: float, y: float) -> None:
        self._network.move(node, x, y)

    def _counter_wrap(self, node: str, frames_left: int) -> None:
        """As if the node had sent an era's worth of frames that nobody heard."""

        def skip_ahead() -> None:
            link = self._network.node(node).firmware.link
            link.count = max(link.count, _LAST_COUNT - frames_left)

        self._when_listening(node, skip_ahead)

    def _command(self, gateway: str, action: str) -> None:
        def issue() -> None:
            self._commands += 1
            parts = self._network.node(gateway).firmware.parts
            parts.commands.issue(self._commands, _ACTIONS[action], EVERYONE, 0)

        self._when_listening(gateway, issue)

    def _update(self, change: str) -> None:
        assert self._updates
        self._updates.send(change)

    def _second_site(self, near: str) -> None:
        self._stranger.run_second_site(near)

    def _playback(self, near: str, reboot: bool, for_s: float) -> None:
        if reboot:  # a node that has forgotten every counter is the easiest to fool
            self._network.reboot(near)
        self._stranger.pester(near, self._stranger.recorded_frames, for_s)

    def _forgery(self, near: str, for_s: float) -> None:
        self._stranger.pester(near, self._stranger.forged_frames, for_s)
