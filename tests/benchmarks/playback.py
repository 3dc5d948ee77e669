"""Records every call that an emulated node makes on its board, to play it back in WebAssembly.

The firmware is deterministic, so given the same answers it does the same again: the player checks
each call's name, and each frame sent, against the tape.
"""

import json

from gridhead.node import Node
from tests.benchmarks.wasm import run_script

_PLAIN = (type(None), bool, int, float, str, tuple)

# Marks bracket the tape's own work, so that only the firmware's fuel is counted.
_PLAYER = """
import gc, host, json, sys
from binascii import unhexlify

tape = open("/lib/tape", "rb")

def take():
    return json.loads(tape.read(int(tape.read(6))))

class Part:
    '''Any object, function or class of the board. Each name is an attribute of them all.'''
    driver = {}  # what the real ESP-NOW driver keeps on the heap

    def __init__(self, name):
        self.name = name

    def __call__(self, *arguments, **options):
        host.call("call", self.name)
        name, kind, value = take()
        if name != self.name or kind == "sent" and arguments[1] != unhexlify(value):
            # Not an Exception, which the node would survive.
            raise BaseException("the tape has", name, value, "and not", self.name, arguments)
        label = ""
        if "rxbuf" in options:
            self.driver[0] = bytearray(options["rxbuf"])
        if kind == "frame":
            slots, mac, frame = arguments[0], unhexlify(value[0]), unhexlify(value[1])
            # The real driver hands out its table's key, and not a copy.
            slots[0] = self.driver.setdefault(mac, [mac, 0])[0]
            slots[1][:], slots[2] = frame, value[2]
            value, label = len(frame), value[1][:12]
        elif kind == "bytes":
            value = unhexlify(value)
        elif kind == "part":
            value = self
        host.call("return", label)
        if kind == "error":
            raise {"ImportError": ImportError, "OSError": OSError}[value[0]](value[1])
        return value

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

class NoCollector:
    '''Collecting inside a step is unsafe here, so the player collects before each one.'''
    collect = threshold = lambda *arguments: None

def main():
    sys.modules["gc"] = NoCollector
    names, constants, steps = take()
    for name in names:
        setattr(Part, name, Part(name))
    for name in constants:
        setattr(Part, name, constants[name])
    names = constants = None
    for name in ("espnow", "machine", "network", "os"):  # which the real `Board` imports
        sys.modules[name] = Part
    yield
    empty = gc.mem_alloc()
    from gridhead import runner
    from gridhead.drivers import board
    node = runner.Node(Part(""))
    for _ in range(steps):
        host.call("collect", "")
        yield
        host.call("collected", "")
        host.call("step", str(gc.mem_alloc() - empty))
        node.step()
        host.call("stepped", "")
        host.call("state", json.dumps([node.electing, node.errors]))
"""


class Recording:
    """Give `boot` to the emulator in place of the firmware's `Node`."""

    def __init__(self):
        self.calls = []
        self.names = {"console"}
        self.constants = {}
        self.steps = 0

    def boot(self, board):
        assert not self.calls, "the node was reset, and a tape holds one boot"
        node = Node(_Tapped(board, "", self))
        step = node.step

        def counted_step():
            self.steps += 1
            return step()

        node.step = counted_step
        return node

    def play(self):
        entries = [[sorted(self.names), self.constants, self.steps], *self.calls]
        tape = b"".join(b"%06d%s" % (len(e), e) for e in (json.dumps(e).encode() for e in entries))
        return run_script(_PLAYER, {"tape": tape}, heap="224K")


class _Tapped:
    def __init__(self, target, name, recording):
        self._target, self._name, self._recording = target, name, recording

    def __getattr__(self, name):
        value = getattr(self._target, name)
        if isinstance(value, _PLAIN):
            self._recording.constants[name] = value
            return value
        self._recording.names.add(name)
        return _Tapped(value, name, self._recording)

    def __call__(self, *arguments, **options):
        def note(kind, value):
            self._recording.calls.append([self._name, kind, value])

        try:
            result = self._target(*[getattr(a, "_target", a) for a in arguments], **options)
        except (ImportError, OSError) as error:
            note("error", ["OSError" if isinstance(error, OSError) else "ImportError", str(error)])
            raise
        if self._name == "send":
            note("sent", arguments[1].hex())
        elif self._name == "recvinto" and result:
            mac, buffer, rssi, _ = arguments[0]
            note("frame", [mac.hex(), buffer[:result].hex(), rssi])
        elif isinstance(result, _PLAIN):
            note("plain", result)
        elif isinstance(result, bytes | bytearray):
            note("bytes", result.hex())
        else:
            note("part", None)
            return _Tapped(result, self._name, self._recording)
        return result

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._target.__exit__(*exception)
