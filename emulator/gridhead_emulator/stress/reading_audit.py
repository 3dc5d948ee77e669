"""Follows every reading from the sensor that made it to the gateway that hands it over."""

from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

from gridhead_emulator.fakes import signals
from gridhead_emulator.network import Network
from gridhead_emulator.nodes.device import Device
from gridhead_emulator.stress.breach import Alarm
from gridhead_emulator.stress.faulty_sensor import FaultySensor


@dataclass
class _Run:
    """One node's readings under one boot number, which only a power cut may end."""

    node: Any  # the latest firmware to use that number
    values: dict[int, dict[str, Any]] = field(default_factory=dict)
    undelivered: dict[int, float] = field(default_factory=dict)  # when each was taken
    through: set[tuple[int, str, int]] = field(default_factory=set)  # reading, gateway, its boots
    forgotten: bool = False  # a reset lost the readings though the power stayed on


class ReadingAudit:
    def __init__(self, network: Network, text_bytes: int, alarm: Alarm) -> None:
        self.taken = self.delivered = 0
        self._network = network
        self._text_bytes = text_bytes
        self._alarm = alarm
        self._runs: dict[tuple[int, int], _Run] = {}
        self._current: dict[int, _Run] = {}
        self._boots = [0] * len(network.devices)
        self._newest_delivered_s = [-1.0] * len(network.devices)
        self.heard_s = [-1.0] * len(network.devices)  # when each node's latest reading arrived
        self.sensors = [FaultySensor() for _ in network.devices]
        for device, faulty in zip(network.devices, self.sensors, strict=True):
            # The faulty one goes first, so that a reading which it ends was never taken.
            module = SimpleNamespace(SENSORS=[faulty, partial(self._sense, device)])
            device.board.load_sensors = partial(_give, module)
        network.on_boot(self._note_boot)
        network.on_message(self._note_message)

    def check(self) -> None:
        """Each reading has arrived, is still held, died with its node's power, or was counted."""
        for (index, boot), run in self._runs.items():
            if not run.undelivered:
                continue
            report = run.node.report()
            gone = sorted(run.undelivered.keys() - set(() if run.forgotten else report["held"]))
            if len(gone) > report["overflowed"]:
                self._alarm(
                    "dropped",
                    f"node {index + 1} let go of {len(gone)} readings that never arrived "
                    f"(boot {boot}, {gone[0]} to {gone[-1]}) and counted {report['overflowed']}",
                )

    def caught_up(self, index: int, since_s: float) -> bool:
        """Whether a reading from after `since_s` has arrived, and none from before is waiting."""
        if self._newest_delivered_s[index] < since_s:
            return False
        run = self._current[index]
        return all(
            run.undelivered.get(seq, since_s) >= since_s for seq in run.node.report()["held"]
        )

    def _sense(self, device: Device) -> dict[str, Any]:
        """No two readings of a campaign are alike, so none can pass for another."""
        self.taken += 1
        values: dict[str, Any] = {"serial": self.taken}
        if self._text_bytes:
            values["text"] = str(self.taken).rjust(self._text_bytes, "x")
        # A node that rests first has no boot number until it starts work.
        run = self._current[device.index] = self._run_of(device.index, device.firmware)
        seq = device.firmware.taken + 1
        if seq in run.values:
            self._alarm("invented", f"node {device.id} gave two readings the number {seq}")
        run.values[seq] = values
        run.undelivered[seq] = self._network.now_s
        return values

    def _note_boot(self, index: int, node: Any) -> None:
        self._boots[index] += 1
        run = self._run_of(index, node)
        run.node = node
        before = self._current.get(index, run)
        if before is not run:
            before.forgotten = self._network.devices[index].board.machine.cause != signals.POWER_ON
        self._current[index] = run

    def _run_of(self, index: int, node: Any) -> _Run:
        return self._runs.setdefault((index, node.boot), _Run(node))

    def _note_message(self, time_s: float, message: dict[str, Any]) -> None:
        if message["type"] != "reading":
            return
        index, seq, gateway = message["number"] - 1, message["seq"], message["gateway"]
        name = f"reading {seq} of node {message['node']}, boot {message['boot']}"
        run = self._runs.get((index, message["boot"]))
        values = {key: value for key, value in message["values"].items() if key != "battery_v"}
        if run is None or run.values.get(seq) != values or message["node"] != str(index + 1):
            self._alarm("invented", f"gateway {gateway} delivered {name}, which was never taken")
            return
        passage = (seq, gateway, self._boots[self._network.node(gateway).index])
        if passage in run.through:
            self._alarm("repeated", f"gateway {gateway} delivered {name} twice in one boot")
        run.through.add(passage)
        if seq in run.undelivered:
            self.delivered += 1
            self.heard_s[index] = time_s
            taken_s = run.undelivered.pop(seq)
            self._newest_delivered_s[index] = max(self._newest_delivered_s[index], taken_s)


def _give(module: object, board: object) -> object:
    return module
