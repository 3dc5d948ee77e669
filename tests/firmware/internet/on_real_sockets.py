"""Run by MicroPython: a gateway's uplink on the unix port's own sockets and mbedTLS."""

import json
import sys
import time

from tests.firmware.portable.internet.bench import Bench


class RealSockets(Bench):
    def load(self, name):
        return self if name == "esp32" else __import__(name)

    def console(self, line):
        print(line)
        self.lines.append(line)


bench = RealSockets(json.loads(sys.stdin.read()))
for seq in range(200):
    bench.add("a/°", seq=seq, values={"unit": "°C"})
started = time.ticks_ms()
while bench.outbox and not bench.said("mqtt: ") and time.ticks_ms() - started < 60000:
    bench.client.wait(min(10, bench.uplink.step(time.ticks_ms() & 0x3FFFFFFF)))
