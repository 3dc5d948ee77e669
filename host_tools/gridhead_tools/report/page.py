"""The report: one HTML file that holds its style, its script and the run."""

import base64
import hashlib
import html
import json
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import Template
from typing import Any

from gridhead_emulator import Layout, Network, Result
from gridhead_site.layout import Costs, Links
from gridhead_tools import web
from gridhead_tools.report.timeline import Change, Timeline
from gridhead_tools.solvers.exact import solve_exact
from gridhead_tools.summary import warnings_of

_OPTIMUM_TIME_LIMIT_S = 10
_COST_POINTS = 240


def render_report(
    network: Network, timeline: Timeline, result: Result, optimum: float | None
) -> str:
    script, style = web.script("replay", "report"), web.stylesheet()
    run = json.dumps(_run(network, timeline, result, optimum), separators=(",", ":"))
    return Template(web.asset("report.html")).substitute(
        policy=f"{web.LOCKED_DOWN}; script-src {_hash(script)}; style-src {_hash(style)}",
        site=html.escape(network.settings.site),
        style=style,
        script=script,
        run=run.replace("<", "\\u003c"),  # so that no name can end the element that holds it
    )


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _run(
    network: Network, timeline: Timeline, result: Result, optimum: float | None
) -> dict[str, Any]:
    settings, layout = network.settings, result.layout
    lives = [days for node in result.nodes if (days := result.life_days(node))]
    document = result.to_json()
    return {
        "range_m": layout.range_m,
        "squares": settings.geometry,
        "period_s": settings.period_s,
        "board": f"{network.profile.name}, {result.battery_mah:,g} mAh",
        "seconds": result.seconds,
        "nodes": [
            {
                "id": place.id,
                "x": round(place.x, 3),
                "y": round(place.y, 3),
                "gateway": node.gateway,
                "mains": node.mains,
                "battery": place.battery,
                "radio_on": round(node.radio_on, 6),
                "life_days": (days := result.life_days(node)) and round(days, 3),
            }
            for place, node in zip(layout.places, result.nodes, strict=True)
        ],
        "changes": [list(_compact(change)) for change in timeline.changes],
        "samples": [*timeline.samples, timeline.sample()] if settings.period_s else [],
        "election": document["election"],
        "cost": _cost(network, timeline, result, optimum),
        "readings": document.get("readings"),
        "life_days": {"median": statistics.median(lives), "least": min(lives)} if lives else None,
        "warnings": warnings_of(result),
    }


def _compact(change: Change) -> Iterator[float]:
    yield round(change.time_s * 1000) / 1000
    yield change.node
    yield from (-1 if index is None else index for index in (change.head, change.parent))
    yield from (int(change.backbone), int(change.alive))


def _cost(
    network: Network, timeline: Timeline, result: Result, optimum: float | None
) -> dict[str, Any]:
    """Later elections price in drained batteries, so a run is judged by its first."""
    settings = network.settings
    if not settings.period_s:
        layout, end_s = result.layout, result.seconds
    else:
        places = [
            replace(p, mains=p.mains or p.id in settings.gateways) for p in timeline.layout.places
        ]
        layout = replace(timeline.layout, places=places)
        end_s = result.election.seconds or result.seconds
    changes = [change for change in timeline.changes if change.time_s <= end_s]
    curve = list(_cost_curve(layout, settings.costs, changes, end_s))
    last = {change.node: change for change in changes}
    whole = len(last) == len(layout) and all(change.head is not None for change in last.values())
    proved = True
    links = _measured_links(network)
    # Without geometry, nodes may use measured links beyond the range, which the solver would not.
    if optimum is None and whole and (links is None or settings.geometry):
        best = solve_exact(
            layout, settings.costs, settings.max_members, _OPTIMUM_TIME_LIMIT_S, links
        )
        optimum, proved = best.bound, best.optimal
    return {"curve": curve, "value": curve[-1][1], "optimum": optimum, "proved": proved}


def _cost_curve(
    layout: Layout, costs: Costs, changes: Sequence[Change], end_s: float
) -> Iterator[tuple[float, float]]:
    """A living node that has yet to decide counts as its own head."""
    paid = [costs.to_open(place) for place in layout.places]
    total, done = sum(paid), 0
    for point in range(_COST_POINTS + 1):
        time_s = end_s if point == _COST_POINTS else end_s * point / _COST_POINTS
        while done < len(changes) and changes[done].time_s <= time_s:
            _, node, head, _, _, alive = changes[done]
            total -= paid[node]
            if not alive:
                paid[node] = 0.0
            elif head is None or head == node:
                paid[node] = costs.to_open(layout.places[node])
            else:
                paid[node] = costs.to_connect(layout.distance(node, head) / layout.range_m)
            total += paid[node]
            done += 1
        yield round(time_s, 3), round(total, 6)


def _measured_links(network: Network) -> Links | None:
    """None where the nodes hear exactly those within range."""
    layout, links = network.layout, network.air.propagation.links()
    ids = [place.id for place in layout.places]
    disk = {(ids[i], ids[j]) for i, near in enumerate(layout.neighbours) for j in near}
    return None if links.keys() == disk and all(link.pdr == 1 for link in links.values()) else links
