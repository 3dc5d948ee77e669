"""A day of readings: delivery, radio time, battery life and healing."""

import multiprocessing
import statistics

from gridhead_emulator import Layout, Network, Settings, random_layout
from gridhead_tools.inputs import read_links, read_places
from tests.firmware.network.sites import Site
from tests.shared_data import LAYOUTS, data_file

PERIOD_S = 60
LOSS = 0.1
PROFILES = ("esp32", "esp32c3", "esp32s3", "esp32c6")


def intel_lab():
    return Layout(read_places(data_file("layouts/intel_lab.csv")), LAYOUTS["intel_lab"][0])


def layouts():
    return {"intel_lab": intel_lab(), "100 random": random_layout(100, seed=1)}


def on_batteries(result):
    return [node for node in result.nodes if not node.mains]


def day(name, layout, **options):
    network = Network(layout, Settings(period_s=PERIOD_S), seed=1, **options)
    timely = []
    network.on_message(
        lambda _, m: m["type"] == "reading" and m["age_s"] <= 2 * PERIOD_S and timely.append(1)
    )
    result = network.run("1d").result()
    readings = result.readings
    shares = [100 * node.radio_on for node in on_batteries(result)]
    return (
        f"| {name} | {readings.taken:,} | {100 * readings.delivered / readings.taken:.3f}% "
        f"| {readings.lost:,} | {readings.repeats} | {100 * len(timely) / readings.taken:.2f}% "
        f"| {statistics.median(shares):.2f}% / {statistics.mean(shares):.2f}% "
        f"/ {max(shares):.2f}% |"
    )


def life(profile, period_s):
    settings = Settings(period_s=period_s)
    network = Network(intel_lab(), settings, seed=1, loss=LOSS, profile=profile)
    result = network.run(719 * period_s).result()  # one epoch, so one election
    days = [result.life_days(node) for node in on_batteries(result)]
    return f"{statistics.median(days):.0f} / {statistics.harmonic_mean(days):.0f} / {min(days):.0f}"


def deaths(layout, at_s, watch_s, **settings):
    """Each head and relay in turn: the worst wait for a new reading, and readings lost."""
    site = Site(layout, {"loss": LOSS, "seed": 1}, **settings).run(at_s)

    def kill(victim, pipe):
        site.kill(victim)
        lost = 0
        for node in site.run(watch_s).result().nodes:
            if node.alive and node.connected:
                numbers = {m["seq"] for m in site.of_type("reading", node.id)}
                lost += max(numbers) - len(numbers)
        pipe.send((site.seconds_to_report(at_s), lost))

    # Each death starts from a copy of the settled site.
    context, outcomes = multiprocessing.get_context("fork"), []
    for victim in site.backbone():
        ours, theirs = context.Pipe()
        copy = context.Process(target=kill, args=(victim, theirs))
        copy.start()
        theirs.close()
        outcomes.append(ours.recv())
        copy.join()
    waits, lost = zip(*outcomes, strict=True)
    return f"{len(waits)} | {statistics.median(waits):.1f} s / {max(waits):.1f} s | {sum(lost)}"


def partition(layout):
    site = Site(layout, {"loss": LOSS, "seed": 1}).run("5m")
    centre = layout.places[layout.central()]
    site.partition([place.id for place in layout.places if place.x > centre.x])
    held = site.run("30m").result().readings.in_transit
    site.heal()
    minutes = 0
    while minutes < 60 and site.result().readings.in_transit:
        site.run("1m")
        minutes += 1
    return f"{held:,} | {minutes} min | {site.result().readings.lost}"


def run():
    sites = layouts()
    links = read_links(data_file("links/intel_lab.csv"), sites["intel_lab"])
    lines = [
        "## Readings and sleep",
        "",
        "One emulated day, a reading every 60 s, 10% loss, sleep clocks off by up to 0.5%. The",
        "radio-on shares are those of the battery nodes, elections and guards included; the",
        "gateway is always on. On the measured links no loss is added, and mote 5, which nobody",
        "hears, takes 1.85% of the readings. Mote 15 hangs on one link of 0.26, beside the",
        "firmware's limit of 0.25, so that figure moves by up to a point with the seed.",
        "",
        "| network | taken | delivered | lost | twice | within two periods "
        "| radio on: median / mean / most |",
        "|---|--:|--:|--:|--:|--:|--:|",
        *(day(name, layout, loss=LOSS) for name, layout in sites.items()),
        day("intel_lab, measured links", sites["intel_lab"], links=links),
        "",
        "Days on 2,500 mAh at the mean current of one epoch on intel_lab, for the bare chip: the",
        "median node / all nodes with the work shared evenly / the busiest relay, were it never",
        "relieved.",
        "",
        "| profile | a reading every minute | every 5 minutes |",
        "|---|--:|--:|",
        *(f"| {name} | {life(name, 60)} | {life(name, 300)} |" for name in PROFILES),
        "",
        "Each head and relay is killed in a run of its own, once the site has settled. The",
        "wait lasts until every node that is still connected has delivered a reading taken after",
        "the death.",
        "",
        "| network | deaths | wait: median / longest | others' readings lost |",
        "|---|--:|--:|--:|",
    ]
    for name, layout in sites.items():
        lines.append(f"| {name}, 60 s | {deaths(layout, 250, 300)} |")
        always_on = deaths(layout, 45, 10, period_s=1, always_on=True)
        lines.append(f"| {name}, always on, 1 s | {always_on} |")
    lines += [
        "",
        "The nodes east of the gateway are cut off for 30 minutes.",
        "",
        "| network | readings held | all delivered after | lost |",
        "|---|--:|--:|--:|",
        *(f"| {name} | {partition(layout)} |" for name, layout in sites.items()),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(run())
