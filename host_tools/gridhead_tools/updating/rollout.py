"""What `gridhead update` and `gridhead revoke` share: their flags, and the whole run."""

import argparse
import json
import math
from collections import defaultdict
from dataclasses import asdict
from functools import partial
from pathlib import Path

from gridhead_build.update.bundle import trial_seconds
from gridhead_site.durations import format_duration, parse_duration
from gridhead_site.errors import UserError
from gridhead_tools.boards.commandline import check_sensors, progress
from gridhead_tools.boards.release import Release
from gridhead_tools.site import Site
from gridhead_tools.terminal import listed, printable, warn
from gridhead_tools.updating.lines import Line, Message, add_line_arguments, listen
from gridhead_tools.updating.planning import Plan, plan_update
from gridhead_tools.updating.progress import Progress
from gridhead_tools.updating.sending import send

JSON_VERSION = 1
_SPREAD_SENDS = 14  # a gateway waits 12 cycles for slow nodes
_SPREAD_S = 900


def add_rollout_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--site", required=True, type=Path, metavar="DIR", help="made by `gridhead init`")
    add("--wait", metavar="T", help="for the nodes to confirm (default: as long as they may need)")
    add("--json", action="store_true", help="print the result as one JSON object")
    add_line_arguments(parser)


def wait_seconds(args: argparse.Namespace, site: Site) -> float:
    if args.wait is not None:
        return parse_duration(args.wait)
    settings = site.settings
    spread_s = max(_SPREAD_S, _SPREAD_SENDS * settings.cycle_s)
    return math.ceil(
        spread_s + trial_seconds(settings.period_s, settings.cycle_s) + settings.send_s
    )


def checked_release(site: Site) -> Release:
    release = Release.build(site)
    check_sensors(site, None)
    return release


def roll_out(line: Line, release: Release, wait_s: float, as_json: bool) -> int:
    plan = plan_update(release)
    for why, some in _grouped(plan.by_cable).items():
        warn(f"deploy by cable: {listed(some)}; {why}")
    nodes = Progress(release, plan)
    if plan.sequence:
        hear = partial(_show, nodes)
        _send(line, release, plan, hear)
        _await(line, nodes, wait_s)
    if as_json:
        print(json.dumps(_as_json(plan, nodes)))
    else:
        print(_as_text(plan, nodes))
    return 1 if nodes.unconfirmed() or plan.by_cable else 0


def _send(line: Line, release: Release, plan: Plan, hear: "partial[None]") -> None:
    gateways = list(release.site.settings.gateways)
    progress(f"Update {plan.sequence} is for {len(plan.awaited)} of {len(plan.secrets)} nodes.")
    troubles = send(line, plan, gateways, hear, progress)
    if all(troubles.values()):
        name, why = min(troubles.items())
        raise UserError(printable(f"gateway {name} of {line.where} has not taken it: {why}"))
    for name, why in troubles.items():
        (warn if why else progress)(printable(f"Gateway {name}: {why or 'it has the update'}."))
    if others := [name for name in gateways if name not in troubles]:
        warn(f"each gateway needs it too; run this again on the port of {listed(others)}")


def _await(line: Line, nodes: Progress, wait_s: float) -> None:
    """Ctrl-C only ends the wait."""
    if wait_s:
        progress(f"Waiting up to {format_duration(wait_s)}. The update goes on if you stop this.")
    try:
        for messages in listen(line, wait_s):
            for message in messages:
                _show(nodes, message)
            if nodes.is_settled():
                return
    except KeyboardInterrupt:
        pass


def _show(nodes: Progress, message: Message) -> None:
    if node := nodes.hear(message):
        done = len(nodes.nodes) - len(nodes.unconfirmed())
        progress(printable(f"{done}/{len(nodes.nodes)}  node {node} {nodes.nodes[node]}"))


def _grouped(by_node: dict[str, str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for node, text in by_node.items():
        groups[text].append(node)
    return groups


def _as_text(plan: Plan, nodes: Progress) -> str:
    if not plan.sequence:
        return "Nothing to send." if plan.by_cable else "Every node is up to date."
    missing = {node: str(nodes.nodes[node]) for node in nodes.unconfirmed()}
    lines = [f"Confirmed by {len(nodes.nodes) - len(missing)} of {len(nodes.nodes)}."]
    lines += [printable(f"  {listed(some)}: {text}") for text, some in _grouped(missing).items()]
    if missing:
        lines.append("Run `gridhead update` again to follow the rest, or to try once more.")
    return "\n".join(lines)


def _as_json(plan: Plan, nodes: Progress) -> dict[str, object]:
    missing = nodes.unconfirmed()
    return {
        "version": JSON_VERSION,
        "sequence": plan.sequence or None,
        "confirmed": [node for node in nodes.nodes if node not in missing],
        "unconfirmed": missing,
        "by_cable": plan.by_cable,
        "nodes": {node: asdict(standing) for node, standing in nodes.nodes.items()},
    }
