"""The result of an emulation, for people to read."""

import statistics
import sys
from collections import Counter
from collections.abc import Iterator, Sequence

from gridhead_emulator import Layout, Network, Result
from gridhead_emulator.observers.readings import Readings
from gridhead_emulator.world.energy import SENSORS, USES
from gridhead_tools.terminal import listed, printable

_NAMES_SHOWN = 12
_PROBLEMS_SHOWN = 5
_SHORT_RUN_S = 3 * 3600
_CONSOLE_LINES_SHOWN = 20

Row = tuple[str, str]


class ConsoleEcho:
    """Shows on standard error what the nodes print, each different line once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._shown: set[str] = set()

    def __call__(self, time_s: float, index: int, line: str) -> None:
        if line in self._shown or len(self._shown) > _CONSOLE_LINES_SHOWN:
            return
        self._shown.add(line)
        node_id = self._layout.places[index].id
        text = f"node {node_id} at {spell_seconds(time_s)}: {line.removeprefix('# ')}"
        if len(self._shown) > _CONSOLE_LINES_SHOWN:
            text = "the nodes' further output is not shown"
        print(printable(text), file=sys.stderr)


def summarise(result: Result, network: Network, optimum: float | None) -> str:
    rows = list(_clustering_rows(result, optimum))
    if result.readings is not None:
        rows += _reading_rows(result, result.readings, network.settings.period_s)
        rows += _sensor_rows(result.readings, network)
        rows += _energy_rows(result, network.profile.name)
    return "\n".join(f"{label:<10} {text}" for label, text in rows)


def warnings_of(result: Result) -> list[str]:
    warnings = []
    stranded = [node.id for node in result.nodes if node.alive and not node.connected]
    if result.readings is not None and stranded:
        warnings.append(
            f"no path to a gateway from {_count(stranded, 'node')} ({_names(stranded)}); "
            "add a --gateway among them, or nodes between"
        )
    failing = [node for node in result.nodes if node.report.get("errors")]
    if failing:
        warnings.append(
            f"{_count(failing, 'node')} caught errors; "
            f"the last at node {failing[0].id} was {failing[0].report['last_error']}"
        )
    problems = result.problems()
    warnings += problems[:_PROBLEMS_SHOWN]
    if len(problems) > _PROBLEMS_SHOWN:
        warnings.append(f"and {len(problems) - _PROBLEMS_SHOWN:,} more; --json lists every problem")
    return [printable(warning) for warning in warnings]


def spell_seconds(seconds: float) -> str:
    for unit, length, least in (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 5)):
        if seconds >= length * least:
            return f"{seconds / length:,.1f} {unit}".replace(".0 ", " ")
    return f"{seconds:.1f} s".replace(".0 ", " ") if seconds >= 1 else f"{seconds * 1000:.0f} ms"


def _clustering_rows(result: Result, optimum: float | None) -> Iterator[Row]:
    nodes, layout, election = result.nodes, result.layout, result.election
    degree = statistics.fmean(map(len, layout.neighbours))
    reach = f"range {layout.range_m:g} m" if layout.has_positions else "no positions"
    yield "nodes", f"{len(nodes):,}, {reach}, {degree:.1f} neighbours each"
    if dead := [node.id for node in nodes if not node.alive]:
        yield "dead", f"{len(dead):,}: {_names(dead)}"
    heads = [node.id for i, node in enumerate(nodes) if node.head == i]
    yield "heads", f"{len(heads):,}: {_names(heads)}" if heads else "none"
    members = Counter(head for i, head in enumerate(result.heads) if head not in (i, None))
    if heads and members:
        most = max(members.values())
        yield "members", f"{members.total() / len(heads):.1f} a head, at most {most}"
    ratio = f", {result.cost / optimum:.3f} times the optimum of {optimum:.3f}" if optimum else ""
    yield "cost", f"{result.cost:.3f}{ratio}"
    valid = _milestone("valid", election.valid_seconds)
    yield (
        "election",
        f"{valid}, {_milestone('finished', election.seconds)}, {election.rounds} rounds",
    )
    yield (
        "frames",
        f"{election.frames_per_node:.1f} a node, of up to {election.max_frame_bytes} bytes",
    )


def _reading_rows(result: Result, readings: Readings, period_s: int) -> Iterator[Row]:
    nodes = result.nodes
    gateways = [node.id for node in nodes if node.gateway]
    relays = [n for i, n in enumerate(nodes) if n.backbone and n.head != i and not n.gateway]
    yield "run", f"{spell_seconds(result.seconds)}, a reading every {spell_seconds(period_s)}"
    yield "backbone", f"the heads and {_count(relays, 'relay')}, to gateway {_names(gateways)}"
    share = f" ({readings.delivered / readings.taken:.2%})" if readings.taken else ""
    causes = ", ".join(f"{count:,} {cause}" for cause, count in readings.lost_by_cause.items())
    yield (
        "readings",
        f"{readings.taken:,} taken, {readings.delivered:,} delivered{share}, "
        f"{readings.in_transit:,} in transit, {readings.lost:,} lost"
        + (f" ({causes})" if causes else "")
        + (f", {readings.repeats:,} delivered again" if readings.repeats else ""),
    )
    if readings.delivered:
        median, most, longest = (spell_seconds(readings.delay_s(s) or 0) for s in (0.5, 0.95, 1))
        yield "delay", f"median {median}, 95% within {most}, longest {longest}"


def _sensor_rows(readings: Readings, network: Network) -> Iterator[Row]:
    failing = [device for device in network.devices if device.board.machine.parts.failed_readings]
    if readings.incomplete:
        yield (
            "sensors",
            f"{readings.incomplete:,} of the readings lack values "
            f"({readings.incomplete / readings.taken:.2%}), on {_count(failing, 'node')}",
        )
        failure = failing[0].board.machine.parts.last_failure
        yield "", f"node {_names([failing[0].id])}: {printable(failure)}"


def _energy_rows(result: Result, board: str) -> Iterator[Row]:
    lives = [(days, node) for node in result.nodes if (days := result.life_days(node))]
    if not lives:
        return
    shares = [node.radio_on for _, node in lives]
    yield (
        "radio on",
        f"median {statistics.median(shares):.2%}, mean {statistics.fmean(shares):.2%}, "
        f"most {max(shares):.2%}, among nodes on batteries",
    )
    median = spell_seconds(statistics.median(days for days, _ in lives) * 86400)
    shortest, node = min(lives, key=lambda life: life[0])
    yield (
        "life",
        f"median {median}, shortest {spell_seconds(shortest * 86400)} (node {_names([node.id])}), "
        f"projected for {board} on {result.battery_mah:,g} mAh",
    )
    yield from _charge_rows(result)
    if result.seconds < _SHORT_RUN_S and max(shares) < 0.5:
        yield "", "the first election weighs heavily in so short a run; try --duration 1d"


def _charge_rows(result: Result) -> Iterator[Row]:
    chosen = {"median leaf": result.median_leaf(), "busiest parent": result.busiest_parent()}
    currents = {
        f"{role} {_names([node.id])}": {"all": node.mean_current_ma} | result.currents_ma(node)
        for role, node in chosen.items()
        if node
    }
    uses = [use for use in ("all", *USES) if use != SENSORS or _any_sensor_charge(result)]
    width = max(map(len, [*currents, "mean microamps"]))
    yield "charge", "mean microamps".ljust(width) + "".join(f"{use:>10}" for use in uses)
    for name, by_use in currents.items():
        yield "", name.ljust(width) + "".join(f"{by_use[use] * 1000:>10,.1f}" for use in uses)


def _any_sensor_charge(result: Result) -> bool:
    return any(node.charge_mah.get(SENSORS) for node in result.nodes)


def _milestone(what: str, seconds: float | None) -> str:
    return f"not {what}" if seconds is None else f"{what} after {spell_seconds(seconds)}"


def _count(things: Sequence[object], noun: str) -> str:
    return f"{len(things):,} {noun}{'' if len(things) == 1 else 's'}"


def _names(ids: Sequence[str]) -> str:
    return listed(ids, _NAMES_SHOWN)
