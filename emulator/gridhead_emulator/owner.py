"""The owner of an emulated site, who sends it updates through its gateways' USB ports.

Nodes store, check and switch an update's files as on a board. They still run this computer's copy
of the firmware, so only a new configuration changes what they do.
"""

import functools
import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from gridhead.config import CONFIG_FILE
from gridhead.drivers.update.keys import KEYS_FILE
from gridhead.drivers.update.preparing import FILE_LIST
from gridhead.gateway.inbox import REPLY_PREFIX
from gridhead_build.update.bundle import Recipient, make_update, trial_seconds
from gridhead_build.update.feeding import SERIAL_PART_BYTES, Feeder, feed_line
from gridhead_build.update.signing import SigningKey
from gridhead_emulator.network import Network
from gridhead_emulator.nodes.device import Device

_BYTE_S = 10 / 115200
_REPLY_BYTES = 150
_RETRY_S = 3.0

_signing_key = functools.cache(SigningKey.generate)


class Owner:
    def __init__(self, network: Network, code: Mapping[str, bytes]) -> None:
        """Puts the keys and these files on every board, as a deploy would have."""
        self.key = _signing_key()
        self.sequence = 0
        self.code = dict(code)
        self.configs = {d.id: json.loads(d.board.flash.files[CONFIG_FILE]) for d in network.devices}
        self.feeders: dict[str, Feeder] = {}  # by gateway, of the last update
        self._network = network
        self._insists = False
        self._former_channels: set[int] = set()
        self._sent = dict.fromkeys(self.configs, 0)  # messages
        for device in network.devices:
            files = device.board.flash.files
            files |= self.code | {KEYS_FILE: self.key.keys_file(device.id)}
            listed = {
                f"/{name}": hashlib.sha256(files[name]).hexdigest()[:16]
                for name in (*self.code, CONFIG_FILE)
            }
            files[FILE_LIST] = json.dumps({"version": 1, "files": listed}).encode()
        network.on_console(self._hear)

    def make(
        self,
        files: Mapping[str, bytes] | None = None,
        without: Collection[str] = (),
        **fields: Any,
    ) -> list[bytes]:
        """The next update: new files, new `fields` for every node, and none for some boards."""
        self.sequence += 1
        self.code |= files or {}
        before = next(iter(self.configs.values()))
        if any(fields.get(name, before[name]) != before[name] for name in ("key", "channel")):
            self._former_channels.add(before["channel"])
        self.configs = {n: c | fields for n, c in self.configs.items() if n not in without}
        recipients = [Recipient(c, self.key.board_secret(n)) for n, c in self.configs.items()]
        settings = self._network.settings
        trial_s = trial_seconds(settings.period_s, settings.cycle_s)
        return make_update(
            self.key, self.sequence, self.code, recipients, trial_s, self._former_channels
        )

    def send(self, blocks: Sequence[bytes], insists: bool = False) -> None:
        """Tries each gateway until that has taken it, or has refused it unless it `insists`."""
        self._insists = insists
        for gateway in self._network.settings.gateways:
            secret = self.key.board_secret(gateway)
            self.feeders[gateway] = Feeder(blocks, secret, SERIAL_PART_BYTES)
            self._type_next(self._network.node(gateway))

    def _type_next(self, device: Device) -> None:
        network, line = self._network, feed_line(self.feeders[device.id].message())
        self._sent[device.id] += 1
        typed_s = network.now_s + (_REPLY_BYTES + len(line)) * _BYTE_S
        network.at(typed_s, partial(device.board.serial.type, line))
        network.at(typed_s + _RETRY_S, partial(self._retry, device, self._sent[device.id]))

    def _retry(self, device: Device, number: int) -> None:
        feeder = self.feeders.get(device.id)
        if not feeder or number != self._sent[device.id]:
            return
        if self._insists and feeder.result == "refused":
            feeder.result = ""
        if not feeder.result:
            self._type_next(device)

    def _hear(self, time_s: float, index: int, line: str) -> None:
        device = self._network.devices[index]
        feeder = self.feeders.get(device.id)
        if not feeder or feeder.result or not line.startswith(REPLY_PREFIX):
            return
        if feeder.hear(json.loads(line.removeprefix(REPLY_PREFIX))) and not feeder.result:
            self._type_next(device)
