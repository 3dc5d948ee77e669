"""An update over the air: how long it takes, and what it costs."""

import statistics
import sys

from gridhead_build.compiler import compile_each
from gridhead_build.firmware import build_firmware
from gridhead_emulator.owner import Owner
from tests.benchmarks.cells import BATTERY_MAH, LOSS, case_of, charges_mc, measure, table
from tests.benchmarks.collection import GRACE_SENDS, Log

PERIOD_S = 900
SETTLING_SENDS = 12
WATCHED_SENDS = 12
SENSORS = "from gridhead.sensors.ds18b20 import DS18B20\nSENSORS = [DS18B20(4, name='soil {}')]\n"


def files(version):
    sources = {"sensors.py": SENSORS.format(version).encode()}
    return build_firmware().with_modules(sources, compile_each(sources)).files()


def changes(what):
    if what == "firmware":  # every byte differs
        return {"files": {name: bytes(b ^ 1 for b in data) for name, data in files("a").items()}}
    return {"files": files("moisture")} if what == "sensors.py" else {"key": "5a" * 32}


def spread(site, board, what):
    case, seconds = case_of(site, board, f"{PERIOD_S}s"), WATCHED_SENDS * PERIOD_S
    with case.network() as network:
        owner, log, switched, confirmed = Owner(network, files("a")), Log(network), {}, {}

        def note_status(time_s, message):
            if (message.get("update") or {}).get("state") == "running":
                confirmed.setdefault(message["node"], time_s)

        network.on_message(note_status)
        network.on_console(
            lambda t, index, line: "switching" in line and switched.update({index: t})
        )
        # Just after a round, so that the update waits longest for the next.
        settled = charges_mc(network.run(SETTLING_SENDS * PERIOD_S + 60))
        began_s, before = network.now_s + seconds, charges_mc(network.run(seconds))
        owner.send(owner.make(**changes(what)))
        after, mark = charges_mc(network.run(seconds)), log.mark()
        result = network.run(GRACE_SENDS * PERIOD_S).result()
    shares = [
        (end - 2 * middle + start) / (BATTERY_MAH * 3600)
        for node, start, middle, end in zip(result.nodes, settled, before, after, strict=True)
        if not node.mains
    ]
    return (
        f"{owner.feeders[network.settings.gateways[0]].sent_bytes / 1024:.0f}",
        f"{len(confirmed)} of {len(result.nodes)}",
        *(f"{(max(times.values()) - began_s) / 60:.0f}" for times in (switched, confirmed)),
        f"{statistics.fmean(shares):.3%} / {max(shares):.3%}",
        f"{log.missing(mark)} / {result.readings.repeats}",
    )


CELLS = [
    *((spread, "random100", "esp32c3", what) for what in ("firmware", "sensors.py", "key")),
    (spread, "random100", "esp32", "firmware"),
    *((spread, site, "esp32c3", "firmware") for site in ("cookfarm", "intel_lab")),
]


def run(arguments=()):
    rows = [(*words, *outcome) for words, outcome in measure(CELLS, arguments)[spread].items()]
    text = (
        f"A reading every 15 minutes, {LOSS:.0%} loss, one seed, and a site's first update, sent "
        "through the gateway's USB port. Minutes count from the start of sending. The charge is "
        f"what a node used in {WATCHED_SENDS} cycles beyond the {WATCHED_SENDS} before, as a share "
        f"of {BATTERY_MAH:,} mAh. It leaves out most of the "
        "[forwarding](updates.md#nodes-that-were-away) that follows a new key."
    )
    headings = (
        *("site", "board", "what is new", "KB sent", "confirmed", "all run it after"),
        *("all have confirmed after", "charge: mean / most", "readings lost / twice"),
    )
    return "\n".join(["## Updates over the air", *table(text, headings, rows, labels=3)])


if __name__ == "__main__":
    print(run(sys.argv[1:]))
