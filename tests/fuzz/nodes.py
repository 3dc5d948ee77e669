"""What the fuzzers of a running node share. Only `fuzz` needs atheris; tests use the rest."""

import gc
import json
import sys
import tempfile
from pathlib import Path
from types import FunctionType

from gridhead_emulator import Layout, Network, Place, Settings
from gridhead_emulator.stress.health_audit import HealthAudit


def small_site(count, **settings):
    """A line of nodes, with the gateway at one end, whose election takes about three seconds."""
    layout = Layout([Place(str(n + 1), 70 * n, 0) for n in range(count)], 100)
    network = Network(layout, Settings(refine_rounds=2, gateways=("1",), **settings))
    network.on_message(lambda time_s, message: json.dumps(message, allow_nan=False))
    # The emulator's books would make room for the billion readings that a fuzzed node claims.
    network._witness.took_readings = lambda *arguments: None
    return network


def run_unharmed(network, seconds):
    """Refusing a frame as malformed is fine here. Any other error, or a swollen table, is not."""
    alarms = []
    audit = HealthAudit(network, lambda _, detail: alarms.append(detail), allow_malformed=True)
    network.run(seconds)
    audit.check()
    assert not alarms, alarms[0]


def fuzz(check, seeds):
    import atheris

    folder = Path(tempfile.mkdtemp(prefix="gridhead-fuzz-"))
    (folder / "corpus").mkdir()
    for n, seed in enumerate(seeds):
        (folder / "corpus" / str(n)).write_bytes(seed)
        check(seed)  # the firmware imports much of itself only as it runs
    for thing in gc.get_objects():
        of_firmware = type(thing) is FunctionType and str(thing.__module__).startswith("gridhead.")
        if of_firmware and "<locals>" not in thing.__qualname__:
            atheris.instrument_func(thing)
    options = [f"-artifact_prefix={folder}/", "-timeout=60", "-len_control=0", "-max_len=600"]
    atheris.Setup([sys.argv[0], *options, *sys.argv[1:], str(folder / "corpus")], check)
    atheris.Fuzz()
