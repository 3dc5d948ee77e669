"""`gridhead deploy`: install the firmware and one node's configuration on a board."""

import argparse
import json

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridhead_site.errors import UserError
from gridhead_tools.boards.commandline import add_install_arguments, install, progress, tally
from gridhead_tools.boards.connection import connect
from gridhead_tools.boards.deploying import Choice, Outcome, deploy, node_states
from gridhead_tools.boards.release import Release
from gridhead_tools.site import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_install_arguments(parser)
    parser.add_argument("--list", action="store_true", help="only show each node's board and state")


def run(args: argparse.Namespace) -> int:
    if args.list:
        if args.port or args.node or args.next or args.batch:
            raise UserError("--list touches no board; give it only --site and --json")
        _list(Release.build(load_site(args.site)), args.json)
        return 0

    def deploy_at(port: str, release: Release, choice: Choice) -> Outcome:
        with connect(port, progress, args.wait, appearing=args.batch) as connection:
            return deploy(connection, release, choice, progress)

    return install(args, deploy_at)


def _list(release: Release, as_json: bool) -> None:
    rows = [
        {"node": node, "state": state, "board": entry and entry.board, "time": entry and entry.time}
        | {"code": entry and entry.code or None}
        for node, state, entry in node_states(release)
    ]
    if as_json:
        print(json.dumps({"nodes": rows}))
        return
    table = Table("node", "state", "board", "since", "code", box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(str(cell or "")) for cell in row.values()))
    Console().print(table)
    print(tally(release))
