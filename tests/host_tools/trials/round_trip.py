"""A site with hidden links, through Mosquitto, `monitor`, `survey` and `emulate --links`."""

import contextlib
import csv
import io
import json
from dataclasses import dataclass

from gridhead_tools.cli import main
from tests.host_tools.trials.gateway import counters, query
from tests.host_tools.trials.running import monitor, wait_until
from tests.mosquitto import Mosquitto

_IN_USE = """
SELECT DISTINCT own.name, parent.name FROM statuses
JOIN nodes own ON own.id = node JOIN nodes parent ON parent.number = parent_number
"""


@dataclass
class RoundTrip:
    pdr_errors: list  # surveyed less hidden, for both directions of each link to a parent
    rssi_errors: list
    invented: set  # surveyed links that the hidden table lacks
    delivered: int
    recorded: int
    delivery: float
    replayed_delivery: float


def gridhead(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())


def table(path):
    with path.open(newline="") as file:
        return {(row["src"], row["dst"]): row for row in csv.DictReader(file)}


def round_trip(folder, layout, range_m, hidden_links, *flags, seed=0):
    recording, surveyed_links = folder / "trial.db", folder / "surveyed.csv"
    site = (layout, "--range", range_m)
    with (
        Mosquitto(folder) as broker,
        monitor(*site, "--mqtt", broker.address, "--db", recording) as running,
    ):
        live = ("--links", hidden_links, "--mqtt", broker.address, "--seed", seed)
        real = gridhead("emulate", *site, *flags, *live)
        delivered = real["readings"]["delivered"]
        wait_until(lambda: counters(recording).get("readings", 0) >= delivered)
        running.stop()
    gridhead("survey", recording, "-o", surveyed_links)
    replay = gridhead("emulate", *site, *flags, "--links", surveyed_links, "--seed", seed + 100)
    hidden, surveyed = table(hidden_links), table(surveyed_links)
    in_use = {way for a, b in query(recording, _IN_USE) for way in ((a, b), (b, a))}
    pairs = [(surveyed.get(way, {"pdr": 0}), hidden[way]) for way in sorted(in_use)]
    return RoundTrip(
        [float(found["pdr"]) - float(true["pdr"]) for found, true in pairs],
        [float(a["rssi"]) - float(b["rssi"]) for a, b in pairs if a.get("rssi") and b["rssi"]],
        surveyed.keys() - hidden.keys(),
        delivered,
        counters(recording)["readings"],
        delivered / real["readings"]["taken"],
        replay["readings"]["delivered"] / replay["readings"]["taken"],
    )
