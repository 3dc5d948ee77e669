"""`gridhead revoke`: shut a lost board out, by giving all the others a new key over the air."""

import argparse
import secrets
from dataclasses import replace

from gridhead_site.errors import UserError
from gridhead_site.toml_table import normal_name
from gridhead_tools.boards.commandline import progress
from gridhead_tools.site import Site, load_site
from gridhead_tools.site.credentials import store_secret
from gridhead_tools.site.files import SECRETS_FILE
from gridhead_tools.site.roster import Assignment, Roster, edit_roster, read_roster
from gridhead_tools.terminal import printable, warn
from gridhead_tools.updating.lines import open_line
from gridhead_tools.updating.rollout import (
    add_rollout_arguments,
    checked_release,
    roll_out,
    wait_seconds,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True).add_argument
    which("--node", type=normal_name, metavar="ID", help="the node whose board is lost")
    which("--board", metavar="MAC", help="the lost board, if its node already has another")
    add_rollout_arguments(parser)


def run(args: argparse.Namespace) -> int:
    site = load_site(args.site)
    wait_s, release = wait_seconds(args, site), checked_release(site)
    _check(site, _lost(read_roster(site.directory), args))
    with open_line(args, site, site.settings.site) as line:
        # The roster first: if this is cut short, no later update gives the lost board the new key.
        with edit_roster(site.directory) as roster:
            lost = _lost(roster, args)
            if lost in roster.current:
                roster.current.remove(lost)
                roster.former.append(lost)
        store_secret(site.directory, "key", secrets.token_hex(32))
        progress(printable(f"Board {lost.board} is no longer node {lost.node}."))
        progress(f"{SECRETS_FILE} has a new key, so make a new private copy of it.")
        if site.settings.broker and (lost.node in site.settings.gateways or _all_on_wifi(site)):
            warn("that board also holds the Wi-Fi and broker passwords; change them too")
        return roll_out(line, replace(release, site=load_site(args.site)), wait_s, args.json)


def _lost(roster: Roster, args: argparse.Namespace) -> Assignment:
    for entry in (*roster.current, *reversed(roster.former)):
        if entry.node == args.node or args.board and entry.board == args.board.lower():
            return entry
    what = f"board {args.board}" if args.board else f"board for node {args.node}"
    raise UserError(printable(f"the roster has no {what}; `gridhead deploy --list` shows them"))


def _check(site: Site, lost: Assignment) -> None:
    if not site.settings.period_s:
        raise UserError("a site that only elects takes no updates; change its key and deploy again")
    others = [entry for entry in read_roster(site.directory).current if entry != lost]
    if not any(entry.signer and entry.node in site.settings.gateways for entry in others):
        raise UserError(
            "no other gateway could pass the new key on; deploy a gateway by cable first, "
            f"and then run this with --board {lost.board}"
        )


def _all_on_wifi(site: Site) -> bool:
    return site.settings.transport == "mqtt"
