"""Fuzzes an update as it spreads: `python -m tests.fuzz.update -max_total_time=60`.

It needs atheris. An input is a list of edits to the update's frames, which are authentic, as those
of a captured board would be, and of lines typed at the gateway. Every node must run wholly old or
wholly new files throughout. Each input that harmed one is a case in tests/firmware/test_fuzzed.py.
"""

import base64
import random

from gridhead.gateway.inbox import FEED_PREFIX
from gridhead.protocol import frames as kinds
from gridhead_emulator.stress.update_audit import CHANGES, UpdateAudit
from tests.fuzz import frames
from tests.fuzz.nodes import fuzz, run_unharmed, small_site

KINDS = (kinds.WANT, kinds.PIECE, kinds.MOVED, kinds.KNOCK, kinds.TICKET, kinds.ACK, kinds.DATA)
SITES = ({"period_s": 2}, {"period_s": 10}, {"period_s": 10, "deep_sleep_above_s": 5})
_TYPED_BYTES = 40


def check(data):
    choice, typed, edits = sum(data[:1]), data[1:_TYPED_BYTES], data[_TYPED_BYTES:]
    settings = SITES[choice % len(SITES)]
    network, alarms = small_site(3, **settings), []
    updates = UpdateAudit(network, lambda _, detail: alarms.append(detail))
    network.run(3 * settings["period_s"] + 10)
    edits = frames.read_edits(edits, KINDS)
    for edit in edits[kinds.KNOCK] + edits[kinds.TICKET]:
        edit[0] = 0  # these are too rare to let any pass
    frames.tamper_with(network, edits)
    for line in (typed, FEED_PREFIX + typed, FEED_PREFIX + base64.b64encode(typed)):
        network.node("1").board.serial.type(line + b"\n")
    network.run(3)  # or the owner would take the answers for its own
    updates.send(CHANGES[choice // len(SITES) % len(CHANGES)])
    if choice & 0x80:  # so that it has to knock for a ticket
        network.partition(["3"])
        run_unharmed(network, 300)
        network.heal()
    run_unharmed(network, 300)
    assert not alarms, alarms[0]


def random_input(seed):
    rng = random.Random(seed)
    return rng.randbytes(_TYPED_BYTES) + frames.random_edits(rng, KINDS)


if __name__ == "__main__":
    fuzz(check, [random_input(seed) for seed in range(24)])
