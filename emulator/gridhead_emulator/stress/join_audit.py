"""Checks the election's handshake: whatever is lost, a node names only a head that has taken it."""

from collections import Counter
from typing import Any

from gridhead_emulator.network import Network
from gridhead_emulator.stress.breach import Alarm


class JoinAudit:
    """For a site that only elects. Elsewhere the tree overrules the election as it sees fit."""

    def __init__(self, network: Network, alarm: Alarm) -> None:
        self._boots: Counter[int] = Counter()
        self._network = network
        self._alarm = alarm
        network.on_boot(lambda index, node: self._boots.update([index]))
        if not network.settings.period_s:
            network.on_change(self._note_change)

    def _note_change(self, time_s: float, index: int, head: int | None, *rest: Any) -> None:
        # A head that has rebooted since it answered has forgotten its members.
        if head is None or head == index or self._boots[head] > 1:
            return
        if index + 1 not in self._network.devices[head].report().get("members", ()):
            self._alarm("clustering", f"node {index + 1} joined node {head + 1} without its leave")
