"""Sends a campaign's updates, and checks that no node ever starts on a mixture of two."""

import hashlib
import json
import random
from collections.abc import Iterable
from typing import Any

from gridhead.config import CONFIG_FILE
from gridhead.protocol.update.news import RUNNING, UNDONE
from gridhead_emulator.network import Network
from gridhead_emulator.owner import Owner
from gridhead_emulator.stress.breach import Alarm

CHANGES = ("code", "key", "channel", "key and channel")
_SIZES = {"gridhead.mpy": 700, "gridhead.lib": 5000}


class UpdateAudit:
    def __init__(self, network: Network, alarm: Alarm) -> None:
        self._network = network
        self._alarm = alarm
        self._version = 0
        self._has_repeated = False
        self._owner = Owner(network, _code(0))
        network.on_boot(self._check_files)

    def send(self, change: str) -> None:
        self._version += 1
        fields: dict[str, Any] = {"code": self._version}
        if "key" in change:
            fields["key"] = hashlib.sha256(bytes([self._version])).hexdigest()
        if "channel" in change:
            fields["channel"] = (self._network.settings.channel + 3 * self._version) % 13 + 1
        self._owner.send(self._owner.make(_code(self._version), **fields))

    def send_again(self) -> None:
        """As an owner does whose nodes have not all confirmed."""
        self._owner.send(self._owner.make(), insists=True)

    def repeat_if_undone(self) -> None:
        """Once: a driver that was still stuck, or loss, may have spoilt a node's trial."""
        news = [d.firmware.parts.collector.news for d in self._network.devices if d.firmware]
        is_undone = (self._owner.sequence, UNDONE) in [(n.sequence, n.stage) for n in news]
        if is_undone and not self._has_repeated:
            self._has_repeated = True
            self.send_again()

    def laggard(self, indices: Iterable[int]) -> str | None:
        """Of these nodes, one that does not run the last update."""
        for device in (self._network.devices[index] for index in sorted(indices)):
            news = device.firmware.parts.collector.news
            if (news.sequence, news.stage) != (self._owner.sequence, RUNNING):
                return device.id
        return None

    def _check_files(self, index: int, node: Any) -> None:
        files = self._network.devices[index].board.flash.files
        version = json.loads(files[CONFIG_FILE]).get("code", 0)
        if any(files.get(name) != content for name, content in _code(version).items()):
            self._alarm("update", f"node {index + 1} started on the files of two updates")


def _code(version: int) -> dict[str, bytes]:
    rng = random.Random(f"code {version}")
    return {name: rng.randbytes(size) for name, size in _SIZES.items()}
