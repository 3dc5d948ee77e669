"""Delivery and its cost under harsh clocks and links, and healing after deaths and outages."""

import multiprocessing
import random
import statistics
import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial

from gridhead_tools.inputs import read_links
from tests.benchmarks.cells import (
    LONE_LEAF,
    LOSS,
    SEED,
    SITES,
    case_of,
    charges_mc,
    measure,
    send_s,
    spell,
    table,
)
from tests.shared_data import data_file

CONDITIONS = {
    "usual": {},
    "noise1500": {"clock_noise_ppm": 1500},
    "shadowing": {"radio": "shadowing"},
    "measured": {"loss": 0},
}
SHORT_EPOCH_SENDS = 50
SETTLING_SENDS = 12
WATCHED_SENDS = 8
GRACE_SENDS = 4
DAY_S = 86400


class Log:
    """The readings that a network's gateways deliver."""

    def __init__(self, network):
        self._network = network
        self._arrivals = defaultdict(dict)  # by node: {(boot, seq): time}
        network.on_message(self._note)

    def mark(self):
        """The newest reading so far of each living node."""
        living = [device for device in self._network.devices if device.alive]
        return {device.id: (device.firmware.boot, device.firmware.taken) for device in living}

    def missing(self, mark, names=None):
        """How many of the readings up to a mark have not arrived."""
        return sum(
            (mark[name][0], seq) not in self._arrivals[name]
            for name in (mark if names is None else names)
            for seq in range(1, mark[name][1] + 1)
        )

    def first_after(self, mark, name):
        """When the first reading arrived that the node took after the mark."""
        times = (time_s for which, time_s in self._arrivals[name].items() if which > mark[name])
        return min(times, default=float("inf"))

    def _note(self, time_s, message):
        if message["type"] == "reading":
            self._arrivals[message["node"]].setdefault((message["boot"], message["seq"]), time_s)


def charges_without_elections_mc(network):
    uses = (device.board.meter.charge_by_use_mc(network.now_s) for device in network.devices)
    return [sum(by_use.values()) - by_use["elections"] for by_use in uses]


def currents_ma(network, seconds, charges=charges_mc):
    """Runs on, and gives the mean current meanwhile of each living node on a battery."""
    before = charges(network)
    after = charges(network.run(seconds))
    return {
        device.id: (end - start) / seconds
        for device, start, end in zip(network.devices, before, after, strict=True)
        if device.alive and not device.board.meter.mains
    }


def ratios(during, usual):
    shared = during.keys() & usual.keys()
    mean = sum(during[name] for name in shared) / sum(usual[name] for name in shared)
    return f"{mean:.2f} / {max(during[name] / usual[name] for name in shared):.2f}"


def conditioned(site, board, schedule, condition):
    case = case_of(site, board, schedule, **CONDITIONS[condition])
    if condition == "measured":
        return replace(case, links=read_links(data_file(f"links/{site}.csv"), case.layout))
    return case


def delivery(site, board, schedule, condition):
    case, every_s = conditioned(site, board, schedule, condition), send_s(schedule)
    settings = replace(case.settings, epoch_s=round(SHORT_EPOCH_SENDS * every_s))
    with case.network(settings=settings) as network:
        log = Log(network)
        network.run((SHORT_EPOCH_SENDS + SETTLING_SENDS + 0.5) * every_s)
        settled_s = (SHORT_EPOCH_SENDS - SETTLING_SENDS - 1) * every_s
        # An early election shifts the later ones, so one may still fall into this time.
        currents = currents_ma(network, settled_s, charges_without_elections_mc).values()
        mark = log.mark()
        readings = network.run(GRACE_SENDS * every_s).result().readings
    taken = sum(count for _, count in mark.values())
    timely = sum(delay_s <= 2 * every_s for delay_s in readings.delays_s)
    return (
        f"{taken:,}",
        f"{1 - log.missing(mark) / taken:.3%}",
        readings.repeats,
        f"{timely / (readings.delivered + log.missing(mark)):.2%}",
        f"{1000 * statistics.fmean(currents):,.0f} / {1000 * max(currents):,.0f}",
    )


def deaths(site, board, schedule, mode):
    case, every_s = case_of(site, board, schedule), send_s(schedule)
    settings = replace(case.settings, always_on=mode == "always-on")
    with case.network(settings=settings) as network:
        log = Log(network)
        nodes = network.elect().run((SETTLING_SENDS + 0.5) * every_s).result().nodes
        parents = sorted({node.parent for node in nodes} - {None})
        victims = [nodes[i].id for i in parents if not nodes[i].gateway]
        outcomes = [_in_a_copy(partial(_kill, network, log, name, every_s)) for name in victims]
    waits, lost = zip(*outcomes, strict=True)
    return len(waits), f"{statistics.median(waits):.1f} / {max(waits):.1f}", sum(lost)


def _kill(network, log, victim, every_s):
    network.kill(victim)
    died_s, mark = network.now_s, log.mark()
    network.run(WATCHED_SENDS * every_s)
    later = log.mark()
    nodes = network.run(GRACE_SENDS * every_s).result().nodes
    connected = [node.id for node in nodes if node.alive and node.connected]
    wait_s = max(log.first_after(mark, name) for name in connected) - died_s
    return wait_s / every_s, log.missing(later, connected)


def _in_a_copy(job):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    copy = context.Process(target=lambda: theirs.send(job()))
    copy.start()
    theirs.close()
    outcome = ours.recv()
    copy.join()
    return outcome


def outage(site, board, schedule, what):
    case, every_s = case_of(site, board, schedule), send_s(schedule)
    with case.network(broker="embedded" if what == "broker" else None) as network:
        log = Log(network)
        usual = currents_ma(network.elect().run(every_s / 2), case.settings.epoch_or_default_s)
        network.run(SETTLING_SENDS * every_s)
        gateway = network.node(network.settings.gateways[0])
        if what == "gateway":
            seconds, mend = 14 * DAY_S, partial(network.revive, gateway.id)
            network.kill(gateway.id)
        elif what == "broker":
            seconds, mend = DAY_S, network.internet.router.switch_on
            network.internet.router.switch_off()
        else:
            seconds, mend = DAY_S, network.heal
            east = network.layout.places[gateway.index].x
            network.partition([place.id for place in network.layout.places if place.x > east])
        during = currents_ma(network, seconds)
        mark = {name: newest for name, newest in log.mark().items() if name != gateway.id}
        held, mended_s = log.missing(mark), network.now_s
        mend()
        while log.missing(mark) and network.now_s < mended_s + seconds:
            network.run(max(every_s, (network.now_s - mended_s) / 20))
        hours = (network.now_s - mended_s) / 3600
        return ratios(during, usual), f"{held:,}", f"{hours:,.1f} h", f"{log.missing(mark):,}"


def brownout(site, board, schedule):
    case, every_s = case_of(site, board, schedule), send_s(schedule)
    seconds, rng = 24 * every_s, random.Random(SEED)
    with case.network() as network:
        network.elect().run((SETTLING_SENDS + 0.5) * every_s)
        usual, result = currents_ma(network, seconds), network.result()
        victim = result.median_leaf().id
        time_s = network.now_s
        while time_s < network.now_s + seconds:
            network.at(time_s, partial(network.reboot, victim))
            time_s += rng.uniform(2, 40)
        during = currents_ma(network, seconds)
    near = {case.layout.places[i].id for i in case.layout.neighbours[case.layout.find(victim)]}
    return f"{during[victim]:.2f}", ratios({n: during[n] for n in near & during.keys()}, usual)


CELLS = [
    *(
        (delivery, site, *setup, condition)
        for setup in (("esp32", "15m"), ("esp32c3", "1m"))
        for site in SITES
        for condition in ("usual", "noise1500", "shadowing")
    ),
    *((delivery, site, "esp32c3", "1m/5m", "usual") for site in SITES),
    *(
        (deaths, site, *setup, "sleeping")
        for setup in (("esp32", "15m"), ("esp32c3", "1m"))
        for site in SITES
    ),
    (deaths, "intel_lab", "esp32", "1s", "always-on"),
    *((outage, site, "esp32", "15m", "gateway") for site in SITES),
    (outage, "cookfarm", "esp32c3", "6h", "gateway"),
    (outage, "cookfarm", "esp32", "15m", "partition"),
    (outage, LONE_LEAF, "esp32", "5m", "broker"),
    (brownout, "cookfarm", "esp32", "15m"),
    (brownout, "cookfarm", "esp32c3", "1m"),
]

SETUP = ("site", "board", "a reading every")
TABLES = {
    delivery: (
        f"From power-on, two epochs of {SHORT_EPOCH_SENDS} sends. A reading counts as delivered if "
        f"it arrives by {GRACE_SENDS} sends after that. `noise1500` is `--clock-noise 1500`, and "
        "`shadowing` is `--radio shadowing`. The current is that of the nodes on batteries, "
        "without their elections.",
        (*SETUP, "conditions"),
        ("taken", "delivered", "twice", "within two sends", "µA: mean / most"),
    ),
    deaths: (
        "Each parent is killed in a run of its own, midway between two sends. The wait lasts until "
        "every node that still has a path has delivered a reading taken after the death; with no "
        "death it would be half a cycle.",
        (*SETUP, "radios"),
        ("deaths", "wait in cycles: median / longest", "others' readings lost"),
    ),
    outage: (
        "The gateway is off for 14 days. The broker is away, or the nodes east of the gateway are "
        "cut off, for one day. The usual current is each node's over a whole epoch before.",
        (*SETUP, "outage"),
        ("current over the usual: mean / most", "readings held", "delivered after", "missing"),
    ),
    brownout: (
        "A leaf loses power every 2 to 40 s, for 24 cycles.",
        SETUP,
        ("its mA", "its neighbours' current over the usual: mean / most"),
    ),
}


def run(arguments=()):
    lines = ["## Readings and sleep", "", f"{LOSS:.0%} loss, one gateway at the centre, one seed."]
    for function, outcomes in measure(CELLS, arguments).items():
        text, labels, headings = TABLES[function]
        rows = [(*map(spell, words), *outcome) for words, outcome in outcomes.items()]
        lines += table(text, (*labels, *headings), rows, len(labels))
    return "\n".join(lines)


if __name__ == "__main__":
    print(run(sys.argv[1:]))
