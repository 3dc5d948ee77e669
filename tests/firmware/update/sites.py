"""Small emulated sites with an owner, whose files stand for the firmware."""

import json
import random

from gridhead.config import CONFIG_FILE
from gridhead_emulator.owner import Owner
from tests.firmware.network.sites import Site, line

NEW_KEY = b"a key that the lost board never had".hex()


def code(version, size=9000):
    """The first file never changes, and of the second only the end."""
    rng = random.Random(0)
    same, start = rng.randbytes(5000), rng.randbytes(size)
    return {"gridhead.mpy": same, "gridhead.lib": start + f"version {version}".encode()}


class UpdatedSite(Site):
    def __init__(self, layout=None, options=None, **settings):
        super().__init__(layout or line(3), options, **{"gateways": ("1",)} | settings)
        self.owner = Owner(self, code(1))
        self.cycles(3)

    def cycles(self, count):
        return self.run(count * max(self.settings.cycle_s, 10))

    def update(self, *arguments, **fields):
        self.owner.send(self.owner.make(*arguments, **fields))
        return self

    def files(self, node):
        return self.node(node).board.flash.files

    def config(self, node):
        return json.loads(self.files(node)[CONFIG_FILE])

    def versions(self):
        return [int(self.files(d.id)["gridhead.lib"].rpartition(b" ")[2]) for d in self.devices]

    def standing(self, node):
        return self.of_type("status", node)[-1]["update"] or {"state": None}

    def states(self):
        return [self.standing(device.id)["state"] for device in self.devices]

    def until(self, done, cycles=30):
        for _ in range(cycles):
            if done():
                break
            self.cycles(1)
        assert done(), (self.states(), self.versions(), self.lines[-5:])
        return self

    def until_running(self, *nodes, cycles=30):
        wanted = {
            "sequence": self.owner.sequence,
            "state": "running",
            "percent": 100,
            "error": None,
        }
        nodes = nodes or [device.id for device in self.devices]
        return self.until(lambda: all(self.standing(node) == wanted for node in nodes), cycles)
