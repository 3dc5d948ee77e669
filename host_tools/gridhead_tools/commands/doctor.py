"""`gridhead doctor`: run a self-test on a board."""

import argparse
import json
from dataclasses import asdict

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridhead.doctor import FAIL, NOTE, PASS
from gridhead_emulator.durations import parse_duration
from gridhead_emulator.errors import UserError
from gridhead_tools.boards.checkup import MAX_LISTEN_S, Finding, examine
from gridhead_tools.boards.commandline import add_port_arguments, progress
from gridhead_tools.boards.connection import connect
from gridhead_tools.boards.ports import require_port
from gridhead_tools.site import load_site

_COLOURS = {PASS: "green", NOTE: "yellow", FAIL: "bold red"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser)
    parser.add_argument("--listen", default="3s", metavar="T", help="for neighbours (default 3s)")
    parser.add_argument("--site", metavar="DIR", help="to show neighbours by id, not by number")


def run(args: argparse.Namespace) -> int:
    listen_s = parse_duration(args.listen)
    if listen_s > MAX_LISTEN_S:
        raise UserError(f"--listen {args.listen} is too long; give at most {MAX_LISTEN_S}s")
    site = load_site(args.site) if args.site else None
    with connect(require_port(args.port), progress, args.wait) as connection:
        findings = examine(connection, listen_s, site)
    failed = [finding.check for finding in findings if finding.verdict == FAIL]
    if args.json:
        print(json.dumps({"passed": not failed, "checks": [asdict(f) for f in findings]}))
    else:
        _print_table(findings)
        print(f"Failed: {', '.join(failed)}." if failed else "The board passed.")
    return 1 if failed else 0


def _print_table(findings: list[Finding]) -> None:
    table = Table("check", "result", "detail", box=None, pad_edge=False)
    for finding in findings:
        verdict = Text(finding.verdict, _COLOURS.get(finding.verdict, ""))
        table.add_row(Text(finding.check), verdict, Text(finding.detail))
    console = Console()
    if not console.is_terminal:
        console.width = 1000  # a script reads each finding on one line
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
