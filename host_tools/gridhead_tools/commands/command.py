"""`gridhead command`: tell a site's nodes to change period, elect or reboot."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from gridhead.config import MAX_PERIOD_S
from gridhead.protocol.frames import EVERYONE
from gridhead_site.durations import format_duration, parse_duration
from gridhead_site.errors import UserError
from gridhead_site.settings import Settings
from gridhead_tools.mqtt.orders import Roll, next_sequence, sign
from gridhead_tools.site import load_site
from gridhead_tools.terminal import printable
from gridhead_tools.updating.lines import Line, add_line_arguments, listen, open_line

REPLY_S = 15
_RETAINED_S = 5
_REFUSALS = {
    "forged": "it is not signed with the site's key; give the --site that was deployed",
    "replayed": "it is older than the last command; check this computer's clock",
    "expired": "this computer's clock and the gateway's are over an hour apart; set them",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("period", "elect", "reboot"))
    parser.add_argument("period", nargs="?", metavar="T", help="the new period, such as 5m")
    parser.add_argument("--node", metavar="ID", help="reboot only this node")
    parser.add_argument(
        "--site",
        metavar="DIR",
        type=Path,
        help="the site folder, for its key and broker; without it, the emulator's default site",
    )
    parser.add_argument(
        "--wait",
        metavar="T",
        help="how long to wait for the nodes; 0 waits only for a gateway (default: as long as "
        "the site's sends and depth need)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_line_arguments(parser)


def run(args: argparse.Namespace) -> int:
    argument = _argument(args)
    wait_s = None if args.wait is None else parse_duration(args.wait)
    if args.port and not args.site:
        raise UserError("a command is signed with the site's key; add --site DIR")
    site = load_site(args.site) if args.site else None
    settings = site.settings if site else Settings()
    target = site.layout.find(args.node) + 1 if site and args.node else EVERYONE
    roll = Roll()
    with open_line(args, site, settings.site) as line:
        if args.node and not site:
            target = _number_of(args.node, line, roll)
        sequence = next_sequence()
        line.command(sign(settings.key, settings.site, sequence, args.action, target, argument))
        gateways = _await_gateway(line, roll, sequence)
        known = [place.id for place in site.layout.places] if site else sorted(roll.statuses)
        nodes = [args.node] if args.node else known
        if wait_s is None:
            is_known = roll.statuses and not line.is_serial  # a port keeps no statuses
            wait_s = roll.round_trip_s(max(argument, 0 if is_known else settings.send_s))
        print(f"Accepted by gateway {_names(gateways)}.", file=sys.stderr)
        _await_nodes(line, roll, sequence, nodes, wait_s)
    heard = roll.confirmed(sequence)
    confirmed = [node for node in nodes if node in heard]
    missing = [node for node in nodes if node not in heard]
    if args.json:
        result = {"sequence": sequence, "gateways": gateways}
        print(json.dumps(result | {"confirmed": confirmed, "unconfirmed": missing}))
    else:
        print(f"Confirmed by {len(confirmed)} of {len(nodes)}: {_names(confirmed) or 'none'}")
        if missing:
            print(f"Not yet confirmed: {_names(missing)}")
    return 1 if missing and wait_s else 0


def _argument(args: argparse.Namespace) -> int:
    if args.node is not None and args.action != "reboot":
        raise UserError(f"the whole site shares its {args.action} command; leave out --node")
    if args.node == "":
        raise UserError("--node is empty; give a node's id, or leave it out to reboot all")
    if args.action != "period":
        if args.period is not None:
            raise UserError(f"{args.action} takes no value; name a node with --node ID")
        return 0
    if args.period is None:
        raise UserError("the new period is missing; write `gridhead command period 5m`")
    seconds = parse_duration(args.period)
    if not 1 <= seconds <= MAX_PERIOD_S or seconds % 1:
        raise UserError(f"the period must be whole seconds, 1s to {format_duration(MAX_PERIOD_S)}")
    return int(seconds)


def _hear_until(line: Line, roll: Roll, done: Callable[[], object], seconds: float) -> bool:
    for messages in listen(line, 0 if done() else seconds):
        for message in messages:
            roll.hear(message)
        if done():
            break
    return bool(done())


def _number_of(node: str, line: Line, roll: Roll) -> int:
    if not _hear_until(line, roll, lambda: node in roll.statuses, _RETAINED_S):
        raise UserError(f"the broker has no status of a node {node!r}; check the id and --site")
    return roll.statuses[node].number


def _await_gateway(line: Line, roll: Roll, sequence: int) -> list[str]:
    if not _hear_until(line, roll, lambda: roll.results(sequence), REPLY_S):
        raise UserError(
            f"no gateway of {line.where} answered; check that one is online, and --site"
        )
    # One gateway may refuse as old what it has just had from another.
    _hear_until(line, roll, lambda: "accepted" in roll.results(sequence).values(), 2)
    results = roll.results(sequence)
    accepting = sorted(name for name, result in results.items() if result == "accepted")
    if not accepting:
        name, result = min(results.items())
        why = _REFUSALS.get(result, "it cannot obey it; deploy this version of the firmware")
        raise UserError(f"gateway {_names([name])} refused the command: {why}")
    return accepting


def _await_nodes(line: Line, roll: Roll, sequence: int, nodes: list[str], wait_s: float) -> None:
    """Until all that are not known to be offline have confirmed. Ctrl-C only ends the wait."""
    if not wait_s:
        return
    print(f"Waiting up to {format_duration(wait_s)} for the nodes to wake.", file=sys.stderr)
    shown: set[str] = set()
    try:
        for messages in listen(line, wait_s):
            for message in messages:
                roll.hear(message)
            heard = roll.confirmed(sequence).intersection(nodes)
            if news := [node for node in nodes if node in heard and node not in shown]:
                shown |= heard
                print(f"{len(shown)}/{len(nodes)}: {_names(news)}", file=sys.stderr)
            if all(node in heard or node in roll.offline for node in nodes):
                return
    except KeyboardInterrupt:
        pass


def _names(names: Iterable[str]) -> str:
    return printable(", ".join(names))
