"""`gridhead range-test`: find the radio range with two boards."""

import argparse
import json
from dataclasses import asdict

from gridhead_site.checks import check_number
from gridhead_site.durations import parse_duration
from gridhead_site.errors import UserError
from gridhead_tools.boards.commandline import add_port_arguments, progress
from gridhead_tools.boards.connection import connect
from gridhead_tools.boards.ports import describe_usb_ports
from gridhead_tools.range_test.boards import BaseBoard, prepare_walker
from gridhead_tools.range_test.estimate import CONFIDENCE, Estimate, estimate_range
from gridhead_tools.range_test.session import follow_walk, noting_ctrl_c, parse_distance
from gridhead_tools.range_test.walk import Walk
from gridhead_tools.terminal import warn

_MAX_STOPS = 200
_WIDE_INTERVAL = 1.5  # its upper end over its lower


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser)
    add = parser.add_argument
    add("--walker", metavar="PORT", help="first make this board the one to carry")
    add("--stops", metavar="M,M,...", help="distances to go to; mark each with the BOOT button")
    add("--hold", default="5s", metavar="T", help="how long each stop is measured (default 5s)")


def run(args: argparse.Namespace) -> int:
    hold_s = parse_duration(args.hold)
    check_number("--hold in seconds", hold_s, 0.5, 600)
    planned_m = [parse_distance(text) for text in args.stops.split(",")] if args.stops else []
    if len(planned_m) > _MAX_STOPS:
        raise UserError(f"--stops has {len(planned_m)} distances; give at most {_MAX_STOPS}")
    if args.port == args.walker:
        raise UserError(
            "name the board to carry with --walker PORT, and another that stays with --port PORT; "
            + describe_usb_ports()
        )
    if args.walker:
        with connect(args.walker, progress, args.wait) as connection:
            prepare_walker(connection)
        progress("The walker is ready. Unplug it, and power it from a battery.")
    if not args.port:
        progress("Then plug in the other board, and run `gridhead range-test --port PORT`.")
        if args.json:
            print(json.dumps({"version": 1, "stops": [], "estimate": None}))
        return 0
    walk = Walk(hold_s, planned_m)
    with connect(args.port, progress, args.wait) as connection:
        base = BaseBoard(connection)
        try:
            with noting_ctrl_c() as interrupted:
                follow_walk(base, walk, bool(planned_m), interrupted)
        except UserError as error:  # the stops so far still count
            warn(str(error))
        if not _release_walker(base):
            warn("the walker did not answer; it is a node again after an hour, or any deploy")
    return _report(walk, base, args.json)


def _release_walker(base: BaseBoard) -> bool:
    try:
        return base.release_walker()
    except UserError:
        return False


def _report(walk: Walk, base: BaseBoard, as_json: bool) -> int:
    estimate = None
    try:
        estimate = estimate_range(walk.stops)
    except UserError as error:
        warn(str(error))
    if as_json:
        stops = [asdict(stop) | {"delivery": round(stop.delivery, 3)} for stop in walk.stops]
        radio = {"tx_power_dbm": base.tx_power_dbm, "long_range": base.long_range}
        found = estimate and asdict(estimate) | radio
        print(json.dumps({"version": 1, "stops": stops, "estimate": found}))
    elif estimate:
        print(_describe(estimate), "", *_settings(estimate, base), sep="\n")
    return 0 if estimate else 1


def _describe(estimate: Estimate) -> str:
    if estimate.interval_m is None:
        return (
            f"Every stop was good, so the range is at least {estimate.range_m:g} m. "
            "Walk further to find it, or enter this in site.toml:"
        )
    low_m, high_m = estimate.interval_m
    more = "More stops near that distance would narrow this.\n"
    return (
        f"A typical link delivers nine frames in ten at {estimate.range_m:g} m "
        f"({low_m:g} to {high_m:g} m, with {CONFIDENCE:.0%} confidence).\n"
        f"{more if high_m > _WIDE_INTERVAL * low_m else ''}"
        f"Places differ by {estimate.scatter_db:g} dB, so some shorter links will be poor. "
        "Enter this in site.toml:"
    )


def _settings(estimate: Estimate, base: BaseBoard) -> list[str]:
    return [
        f"range = {estimate.range_m:g}",
        "",
        "[radio]",
        f"rssi_at_range = {estimate.rssi_at_range_dbm}",
        f"rssi_decade = {estimate.rssi_decade_db}",
        f"range_tx_power = {base.tx_power_dbm:g}",
        f"range_long_range = {json.dumps(base.long_range)}",
    ]
