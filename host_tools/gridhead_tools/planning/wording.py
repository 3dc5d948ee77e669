"""A plan in sentences and tables, which the terminal and the report both show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhead_emulator import Place
from gridhead_site.durations import format_duration
from gridhead_tools.planning.design import Design, SensorLoad
from gridhead_tools.planning.plan import Plan
from gridhead_tools.planning.warnings import spell_metres
from gridhead_tools.terminal import listed, printable

_CHANGES = {
    "relays": "with the relays",
    "period": "a reading every {}",
    "send_every": "readings sent every {}",
    "board": "board {}",
    "mains": "mains power at {}",
}
_GATEWAYS_SHOWN = 5
_ROWS_PRINTED = 10
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Section:
    title: str
    sentences: list[str]
    header: tuple[str, ...] = ()
    rows: Sequence[tuple[str, ...]] = ()
    long: bool = True  # the terminal shows only the first rows


def summary(design: Design) -> str:
    layout, settings = design.layout, design.settings
    gateways = listed([layout.places[i].id for i in design.gateways])
    boards = " and other boards" if design.other_profiles else ""
    held = settings.send_s > settings.period_s
    sends = f", sent every {format_duration(settings.send_s)}" if held else ""
    return (
        f"{counted(len(layout), 'node')}, range {layout.range_m:g} m, gateway {gateways}; "
        f"{design.profile.name}{boards} on {design.battery_mah:,g} mAh {design.cell.name}; "
        f"a reading every {format_duration(settings.period_s)}{sends}"
    )


def sections(plan: Plan) -> list[Section]:
    found = (_paths, _single_points, _spares, _lives, _gateways, _changes, _estimates)
    return [section for make in found if (section := make(plan))]


def as_text(plan: Plan) -> str:
    lines = [summary(plan.design)]
    for section in sections(plan):
        lines += ["", section.title, *(f"  {sentence}" for sentence in section.sentences)]
        shown = section.rows[:_ROWS_PRINTED] if section.long else section.rows
        if shown:
            rows = [section.header, *shown]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for name, *cells in rows:
                aligned = [name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
                lines.append("    " + "  ".join(aligned).rstrip())
        if more := len(section.rows) - len(shown):
            lines.append(f"    and {more:,} more, which --report and --json list")
    return "\n".join(map(printable, lines))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def spell_days(days: float) -> str:
    return "never" if days == math.inf else counted(round(days), "day")


def _paths(plan: Plan) -> Section:
    cut_off = plan.ids(plan.forecast.cut_off)
    if not cut_off:
        longest = f"That holds down to a range of {spell_metres(plan.joining_range_m)}."
        margin = [longest] if plan.joining_range_m else []
        return Section("Paths", ["Every node has a path to a gateway.", *margin])
    sentences = [
        f"The site falls into {plan.parts:,} parts. Cut off from the gateway: "
        f"{listed(cut_off, _NAMES_SHOWN)}.",
        f"{counted(len(plan.relays), 'relay')} would connect it, as would a range of "
        f"{spell_metres(plan.joining_range_m)}. --layout-out FILE writes the layout with them.",
    ]
    return Section("Paths", sentences, *_place_table("relay", plan.relays))


def _single_points(plan: Plan) -> Section:
    title = "Single points of failure"
    if not plan.single_points:
        return Section(title, ["Gateways aside, no one node's death cuts another off."])
    worst_first = sorted(plan.single_points.items(), key=lambda item: -len(item[1]))
    rows = [
        (*plan.ids([i]), f"{len(lost):,}", listed(plan.ids(lost), 5)) for i, lost in worst_first
    ]
    sentence = "The death of any one of these cuts others off."
    return Section(title, [sentence], ("node", "cuts off", "which"), rows)


def _spares(plan: Plan) -> Section | None:
    if not plan.spares:
        return None
    sentence = f"{counted(len(plan.spares), 'further relay')} would give every node a second path."
    return Section("Spare relays", [sentence], *_place_table("spare", plan.spares))


def _place_table(kind: str, places: list[Place]) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    if places[0].lon_lat:
        degrees = [(p.id, *(f"{angle:.6f}" for angle in (p.lon_lat or ())[::-1])) for p in places]
        return (kind, "latitude", "longitude"), degrees
    return (kind, "x (m)", "y (m)"), [(p.id, f"{p.x:.2f}", f"{p.y:.2f}") for p in places]


def _lives(plan: Plan) -> Section:
    found = plan.forecast
    if found.first_to_die is None:
        return Section("Battery life", ["No node runs on a battery."])
    nodes = [int(i) for i in np.argsort(found.days, kind="stable") if found.days[i] < math.inf]
    sentence = (
        f"The first battery is empty after about {spell_days(found.first_death_days)}, "
        f"and the median one after {spell_days(float(np.median(found.days[nodes])))}."
    )
    cut_off = set(found.cut_off)
    if found.first_to_die in cut_off and found.first_served_death_days < math.inf:
        sentence += f" The first with a path lasts {spell_days(found.first_served_death_days)}."
    rows = [
        (
            *plan.ids([i]),
            f"{found.days[i]:,.0f}",
            f"{found.currents_ma[i] * 1000:,.0f}",
            "cut off" if i in cut_off else f"{found.parent_shares[i]:.0%}",
        )
        for i in nodes
    ]
    return Section("Battery life", [sentence], ("node", "days", "mean µA", "a parent"), rows)


def _gateways(plan: Plan) -> Section | None:
    if len(plan.gateways) < 2:
        return None
    present = plan.design.gateways[0]
    rows = [
        (
            plan.ids([at.node])[0] + (" (now)" if at.node == present else ""),
            spell_days(at.first_death_days),
            f"{at.hops:.1f}",
            f"{at.cut_off:,}",
        )
        for rank, at in enumerate(plan.gateways)
        if rank < _GATEWAYS_SHOWN or at.node == present
    ]
    sentences = [f"The best of the {len(plan.gateways):,} places that were tried."]
    if len(plan.design.gateways) > 1:
        sentences.append("The other gateways stay where they are.")
    return Section(
        "Places for the gateway", sentences, ("at", "first death", "hops", "cut off"), rows
    )


def _changes(plan: Plan) -> Section | None:
    now = plan.forecast.first_death_days
    rows = [
        (
            _CHANGES[change.kind].format(change.value),
            spell_days(change.first_death_days),
            f"{change.first_death_days / now:.2f}x"
            if 0.5 < now <= max(now, change.first_death_days) < math.inf
            else "",
        )
        for change in plan.changes
    ]
    header = ("change", "first death", "gain")
    return Section("What one change would buy", [], header, rows, long=False) if rows else None


def _estimates(plan: Plan) -> Section:
    design = plan.design
    profile, cell = design.profile, design.cell
    loads = set(design.sensors.values()) - {SensorLoad()}
    sensors = "The sensors are taken to draw nothing; see --sensors and --sensor-ua."
    if loads:
        sensors = (
            f"The sensors take up to {max(load.sample_mc for load in loads):,.1f} mC a reading and "
            f"{max(load.steady_ma for load in loads) * 1000:,.0f} µA between readings. "
            "--sensor-mc and --sensor-ua set what you have measured."
        )
    return Section(
        "What is an estimate",
        [
            "Links are taken to work up to the range and not beyond it, whatever stands between.",
            "Days come from a model of the firmware, checked on the emulator and on no board.",
            f"The board sleeps on {profile.deep_sleep_ua:g} µA. Source: "
            f"{profile.sources.get('deep_sleep_ua', 'its profile gives none').rstrip('.')}.",
            sensors,
            f"The cell gives {cell.usable:.0%} of its rated charge and loses "
            f"{cell.monthly_loss * 100:g}% a month. Heat and cold are not counted.",
        ],
    )
