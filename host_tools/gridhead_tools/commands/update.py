"""`gridhead update`: send what has changed in a site to its nodes, over the air."""

import argparse

from gridhead_tools.site import load_site
from gridhead_tools.updating.lines import open_line
from gridhead_tools.updating.rollout import (
    add_rollout_arguments,
    checked_release,
    roll_out,
    wait_seconds,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rollout_arguments(parser)


def run(args: argparse.Namespace) -> int:
    site = load_site(args.site)
    wait_s, release = wait_seconds(args, site), checked_release(site)
    with open_line(args, site, site.settings.site) as line:
        return roll_out(line, release, wait_s, args.json)
