"""Frames delivered a second by the emulator, beside wsnsimpy with its collision layer."""

import random
import time
from importlib.metadata import version

from wsnsimpy import wsnsimpy

from gridhead_emulator import random_layout
from gridhead_emulator.world.radio import BROADCAST, airtime_s
from tests.emulator.scripted import scripted, start_radio

NODES = 300
FRAMES_PER_NODE = 40
FRAME = bytes(100)
MEAN_GAP_MS = 200
BITRATE = 1e6
LAYER_HEADER_BITS = 128  # wsnsimpy adds these to each message
UNTIL_S = 2 * FRAMES_PER_NODE * MEAN_GAP_MS / 1000


def gaps_ms(index):
    rng = random.Random(index)
    return [rng.randrange(1, 2 * MEAN_GAP_MS) for _ in range(FRAMES_PER_NODE)]


def with_gridhead(layout):
    """Each frame wakes its receiver, which reads it through the fake ESP-NOW driver."""
    received = []

    def script(node):
        radio, clock = start_radio(node.board), node.board.time
        into = [None, bytearray(250), 0, 0]
        node.wake_on_frame = True
        due = clock.ticks_ms()
        for gap in [*gaps_ms(node.board.index), 10**8]:
            due += gap
            while (wait := due - clock.ticks_ms()) > 0:
                yield wait
                while radio.recvinto(into, 0):
                    received.append(into[0])
            radio.send(BROADCAST, FRAME, False)

    network = scripted(layout, script)
    began = time.process_time()
    network.run(UNTIL_S)
    return network.air.frames_sent, len(received), time.process_time() - began


def with_wsnsimpy(layout):
    received = []

    class Node(wsnsimpy.LayeredNode):
        tx_range = layout.range_m
        DEFAULT_MSG_NBITS = round(airtime_s(len(FRAME)) * BITRATE) - LAYER_HEADER_BITS

        def run(self):
            self.phy.bitrate = BITRATE
            for gap in gaps_ms(self.id):
                yield self.timeout(gap / 1000)
                self.send(wsnsimpy.BROADCAST_ADDR, FRAME)

        def on_receive(self, sender, frame):
            received.append(sender)

    simulator = wsnsimpy.Simulator(until=UNTIL_S, timescale=0)
    for place in layout.places:
        simulator.add_node(Node, (place.x, place.y))
    began = time.process_time()
    simulator.run()
    sent = sum(node.phy.stat.total_tx for node in simulator.nodes)
    return sent, len(received), time.process_time() - began


def run() -> str:
    layout = random_layout(NODES, degree=15, seed=1)
    runs = {
        "gridhead": with_gridhead(layout),
        f"wsnsimpy {version('wsnsimpy')}": with_wsnsimpy(layout),
    }
    rows = [
        f"| {name} | {sent:,} | {received:,} | {seconds:.2f} | {received / seconds:,.0f} |"
        for name, (sent, received, seconds) in runs.items()
    ]
    return "\n".join(
        [
            "## The emulator's radio beside wsnsimpy",
            "",
            f"{NODES} random nodes of degree 15 each broadcast {FRAMES_PER_NODE} frames of "
            f"{len(FRAME)} bytes, {MEAN_GAP_MS} ms apart on average, with the same gaps and "
            "airtime. Both sense the carrier and model collisions, and hand each frame to the "
            "node's code. Set-up is not timed.",
            "",
            "| simulator | frames sent | delivered | CPU seconds | delivered a second |",
            "|---|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
