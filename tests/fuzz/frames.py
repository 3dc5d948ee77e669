"""Fuzzes running nodes with frames: `python -m tests.fuzz.frames -max_total_time=60`.

It needs atheris. An input is a choice of site, then edits to the frames that its nodes send. They
are made before the frame is sealed, so it is authentic and new, and reaches every parser. Each
input that harmed a node is a case in tests/firmware/test_fuzzed.py.
"""

import random
from functools import partial

from gridhead.protocol.frames import EVERYONE, MAX_FRAME_BYTES, MAX_PAYLOAD_BYTES
from tests.fuzz.nodes import fuzz, run_unharmed, small_site

SITES = [
    ({"period_s": 0}, 4),
    ({"period_s": 0, "geometry": False, "max_members": 1}, 4),
    ({"period_s": 1}, 12),
    ({"period_s": 1, "geometry": False, "max_members": 1}, 12),
    ({"period_s": 10}, 60),
    ({"period_s": 10, "deep_sleep_above_s": 5}, 60),
    ({"period_s": 2, "send_every_s": 10, "gateways": ("1", "3")}, 40),
]
KINDS = (1, 2, 3, 4, 16, 17, 18, 19)
OVERWRITE, CUT, EXTEND, REPLACE, RELABEL, RAW = WAYS = range(6)


def edit(kind, skip, way, at, content=b"", kinds=KINDS):
    """Change the frame of this kind that comes after `skip` more."""
    return bytes([kinds.index(kind), skip, way, at, len(content)]) + content


def read_edits(data, kinds=KINDS):
    edits = {kind: [] for kind in kinds}
    while len(data) >= 5:
        kind, skip, way, at, size = data[:5]
        edits[kinds[kind % len(kinds)]].append([skip % 8, way % len(WAYS), at, data[5 : 5 + size]])
        data = data[5 + size :]
    return edits


def check(data):
    settings, seconds = SITES[sum(data[:1]) % len(SITES)]
    network = small_site(3, **settings)
    tamper_with(network, read_edits(data[1:]))
    run_unharmed(network, seconds)


def tamper_with(network, edits):
    def tamper(index, send, kind, payload, receiver=EVERYONE, aloud=False, secret=b""):
        in_clear = len(payload) if secret else MAX_PAYLOAD_BYTES
        payload += secret
        waiting = edits.get(kind)
        if waiting and waiting[0][0]:
            waiting[0][0] -= 1
        elif waiting:
            _, way, at, content = waiting.pop(0)
            if way == RELABEL:
                kind = at
            elif way == RAW:
                network.faults.inject(content[:MAX_FRAME_BYTES] or b"\0", str(index + 1))
            else:
                at %= len(payload) or 1
                payload = {
                    OVERWRITE: payload[:at] + content + payload[at + len(content) :],
                    CUT: payload[:at],
                    EXTEND: payload + content,
                    REPLACE: content,
                }[way]
        send(kind, payload[:in_clear], receiver, aloud, payload[in_clear:MAX_PAYLOAD_BYTES])

    def on_boot(index, node):
        node.link.send = partial(tamper, index, node.link.send)

    network.on_boot(on_boot)
    for device in network.devices:
        if device.firmware:
            on_boot(device.index, device.firmware)


def random_input(seed):
    return bytes([seed % len(SITES)]) + random_edits(random.Random(seed), KINDS)


def random_edits(rng, kinds):
    def content():
        size = rng.choice((1, 1, 2, 4, 11, 40))
        return rng.choice((rng.randbytes(size), bytes(size), b"\xff" * size, b"\x7f" * size))

    some = rng.sample(kinds, rng.randint(1, 3))
    ways = [*WAYS, *[OVERWRITE] * 8]
    edits = b""
    for _ in range(rng.randint(1, 30)):
        how = (rng.choice(some), rng.randrange(8), rng.choice(ways), rng.randrange(64))
        edits += edit(*how, content(), kinds)
    return edits


if __name__ == "__main__":
    fuzz(check, [random_input(seed) for seed in range(60)])
