"""What `gridhead flash` and `gridhead deploy` share: their flags, batches and summaries."""

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

from gridhead_site.durations import parse_duration
from gridhead_site.errors import UserError
from gridhead_site.toml_table import normal_name
from gridhead_tools.boards import ports
from gridhead_tools.boards.connection import DEFAULT_WAIT_S
from gridhead_tools.boards.deploying import (
    Choice,
    Outcome,
    boards_on_a_fixed_channel,
    node_states,
    older_boards,
)
from gridhead_tools.boards.release import Release
from gridhead_tools.site import Site, load_site
from gridhead_tools.site.files import SECRETS_FILE
from gridhead_tools.site.sensors import describe, site_mistakes
from gridhead_tools.terminal import listed, warn

Installer = Callable[[str, Release, Choice], Outcome]
"""Sets up the board at one port."""

_MAX_WAIT_S = 86400


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def add_port_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", help="such as /dev/ttyUSB0, COM3, or a virtual board's socket:// port")
    help_text = f"how long to try a board that does not answer (default {DEFAULT_WAIT_S:g}s)"
    add("--wait", type=_wait_s, default=DEFAULT_WAIT_S, metavar="T", help=help_text)
    add("--json", action="store_true", help="print the result as one JSON object")


def add_install_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--site", required=True, metavar="DIR", help="made by `gridhead init`")
    which = parser.add_mutually_exclusive_group().add_argument
    which("--node", type=normal_name, metavar="ID", help="the node to be (default: what it is)")
    which("--next", action="store_true", help="a new board takes the next node that has none")
    which("--batch", action="store_true", help="like --next, for each board as it is plugged in")
    add_port_arguments(parser)


def install(args: argparse.Namespace, installer: Installer) -> int:
    if args.batch and args.port:
        raise UserError("--batch finds each board's port as it is plugged in; leave --port out")
    site = load_site(args.site)
    if args.node is not None:
        site.layout.find(args.node)
    port = None if args.batch else ports.require_port(args.port)
    release = Release.build(site)
    _warn_about(site)
    check_sensors(site, args.node)
    choice = Choice(args.node, args.next or args.batch)
    say = progress if args.json else print
    if port:
        outcome = installer(port, release, choice)
        say(_describe(outcome, release))
        result, status = _as_json(outcome), 0
    else:
        result, status = _install_batch(release, choice, installer, say)
    if args.json:
        print(json.dumps(result))
    return status


def check_sensors(site: Site, node: str | None) -> None:
    for mistake in site_mistakes(site, None if node is None else [node]):
        if mistake.certain:
            raise UserError(f"{describe(mistake)}; mend it, or the board in site.toml")
        warn(describe(mistake))


def _install_batch(
    release: Release, choice: Choice, installer: Installer, say: Callable[[str], None]
) -> tuple[dict[str, Any], int]:
    done, failed = [], []
    plugged_in = ports.new_ports()
    try:
        while any(state not in ("current", "removed") for _, state, _ in node_states(release)):
            progress("Plug in the next board, or press Ctrl-C to stop.")
            port = next(plugged_in)
            try:
                outcome = installer(port, release, choice)
            except UserError as error:
                progress(f"gridhead: {error}")
                failed.append({"port": port, "error": str(error)})
            else:
                say(_describe(outcome, release))
                done.append(_as_json(outcome))
    except KeyboardInterrupt:
        return {"boards": done, "failed": failed}, 130
    say("Every node has an up-to-date board.")
    return {"boards": done, "failed": failed}, 0


def tally(release: Release) -> str:
    counts = Counter(state for _, state, _ in node_states(release))
    parts = [f"{counts['current']} of {len(release.site.layout)} nodes are up to date"]
    for state, wording in (
        ("out of date", "out of date"),
        ("updating", "yet to confirm an update"),
        ("unfinished", "unfinished"),
        ("removed", "no longer in the site (switch those off)"),
    ):
        if counts[state]:
            parts.append(f"{counts[state]} {wording}")
    lines = ["; ".join(parts) + "."]
    if older := older_boards(release.site):
        lines.append(
            "Every board of the site needs this upgrade: the radio frames have changed, and old "
            f"and new nodes ignore each other. Still on the old frames: {listed(older, 8)}."
        )
    elif fixed := boards_on_a_fixed_channel(release.site):
        lines.append(
            f"Keep the router on channel {release.site.settings.channel}. Until they are deployed "
            f"again, these nodes will not follow it to another: {listed(fixed, 8)}."
        )
    return "\n".join(lines)


def _describe(outcome: Outcome, release: Release) -> str:
    update = outcome.update
    work = f"copied {len(update.changed)} files" if update.changed else "copied nothing"
    if update.removed:
        work += f", removed {len(update.removed)}"
    start = "it has started" if outcome.booted else "it was reset, but its start was not seen"
    role = " (gateway)" if outcome.node in release.site.settings.gateways else ""
    lines = [f"Node {outcome.node}{role} is on board {outcome.board}: {work}, verified; {start}."]
    lines += [f"The board's own {old} is kept as {new}." for old, new in update.set_aside.items()]
    if outcome.replaced:
        lines.append(f"Board {outcome.replaced} was node {outcome.node} until now: switch it off.")
    return "\n".join([*lines, tally(release)])


def _as_json(outcome: Outcome) -> dict[str, Any]:
    return {
        "node": outcome.node,
        "board": outcome.board,
        "copied": list(outcome.update.changed),
        "removed": list(outcome.update.removed),
        "set_aside": outcome.update.set_aside,
        "replaced": outcome.replaced,
        "booted": outcome.booted,
    }


def _warn_about(site: Site) -> None:
    secrets = site.directory / SECRETS_FILE
    if os.name == "posix" and secrets.stat().st_mode & 0o077:
        warn(f"others can read {secrets}; run `chmod 600` on it")
    host = site.settings.broker.get("host", "")
    if host.lower() == "localhost" or host.startswith("127."):
        warn(
            f"to a real board, the broker {host} is the board itself; "
            "use this computer's address on the Wi-Fi network"
        )


def _wait_s(text: str) -> float:
    try:
        seconds = parse_duration(text)
    except UserError as error:  # argparse would hide the message of any ValueError
        raise argparse.ArgumentTypeError(str(error)) from None
    if seconds > _MAX_WAIT_S:
        raise argparse.ArgumentTypeError("give at most 1d")
    return seconds
