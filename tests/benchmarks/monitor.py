"""How fast the monitor takes in readings, and how soon its page opens on a large recording."""

import itertools
import json
import os
import statistics
import tempfile
import time
from pathlib import Path

from gridhead_site.layout import random_layout
from gridhead_tools.mqtt import Broker, connect
from tests.host_tools import browser
from tests.host_tools.trials.gateway import arrival, counters, site_messages, store_at
from tests.host_tools.trials.running import monitor, wait_until
from tests.mosquitto import Mosquitto

STORED = 1_000_000
BURST = 20_000
OPENINGS = 5
_BATCH = 20_000
_WHEN_DRAWN = """() => new Promise((done) => {
    const look = () => (+document.querySelector("canvas")?.dataset.nodes
        ? done(performance.now()) : setTimeout(look, 2));
    look();
})"""


def fill(path, layout):
    """Returns the readings that would come next."""
    messages = site_messages(layout, STORED + BURST)
    with store_at(path) as store:
        store.set_layout(layout)
        left = STORED + 2 * len(layout)  # each node first sends a status and its links
        while left:
            store.record(map(arrival, itertools.islice(messages, min(left, _BATCH))))
            left -= min(left, _BATCH)
    assert counters(path)["readings"] == STORED
    return list(itertools.islice(messages, BURST))


def take_in(path, burst, folder):
    """Readings a second by the clock, and by the monitor's own processor time."""
    with Mosquitto(folder) as broker, monitor("--mqtt", broker.address, "--db", path) as running:
        with connect(Broker(broker.host, broker.port), [], lambda message: None) as client:
            began = time.monotonic()
            for message in burst:
                client.publish(f"gridhead/farm/{message['node']}/reading", json.dumps(message), 1)
            wait_until(lambda: counters(path)["readings"] == STORED + BURST, 300)
            seconds = time.monotonic() - began
        before = os.times()
        running.stop()  # a child's time is counted when it ends, its start-up included
        used = sum(os.times()[2:4]) - sum(before[2:4])
    return BURST / seconds, BURST / used


def open_page(path, chromium):
    """Milliseconds: to the first drawn map, at best and at worst; to a history; for one frame."""
    openings, histories, frames = [], [], []
    with monitor("--view", "--db", path) as running:
        for n in range(OPENINGS):
            with browser.tab(chromium) as tab:
                tab.page.goto(running.url, wait_until="commit")
                openings.append(tab.page.evaluate(_WHEN_DRAWN))
                tab.page.press("canvas", "0")
                tab.settle()
                frames.append(float(tab.page.get_attribute("canvas", "data-paint-ms")))
            began = time.monotonic()
            assert running.get(f"api/history?node={n + 1}")["values"]
            histories.append(1000 * (time.monotonic() - began))
        running.stop()
    return statistics.median(openings), max(openings), *map(statistics.median, (histories, frames))


def run() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        for nodes in (54, 3309):
            path = Path(folder) / f"{nodes}.db"
            burst = fill(path, random_layout(nodes, seed=1))
            size_mb = path.stat().st_size / 1e6
            opening, slowest, history, frame = open_page(path, chromium)
            by_clock, by_processor = take_in(path, burst, Path(folder))
            rows.append(
                f"| {nodes:,} | {size_mb:.0f} | {by_clock:,.0f} | {by_processor:,.0f} "
                f"| {opening:.0f} ({slowest:.0f}) | {history:.0f} | {frame:.0f} |"
            )
    return "\n".join(
        [
            "## The monitor",
            "",
            f"Each recording holds {STORED:,} readings. Intake is {BURST:,} more through Mosquitto "
            "at QoS 1, each flushed to disk before it is acknowledged, with the publisher and the "
            "broker on the same machine. The page is timed by the clock in headless Chromium with "
            "no GPU and an empty cache, from navigation to the drawn map: the median (and the "
            f"slowest) of {OPENINGS}. A frame is the script's time to draw the whole map.",
            "",
            "| nodes | file (MB) | readings a second | a CPU second | page opens (ms) "
            "| a node's whole history (ms) | frame (ms) |",
            "|--:|--:|--:|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
