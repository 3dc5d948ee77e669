"""On a board these methods are gone, so no emulated node may call one after it has trimmed."""

import json
import subprocess

import pytest

from gridhead.config import CONFIG_FILE
from gridhead.node import Node, trimming
from gridhead_emulator.nodes.import_watch import running
from gridhead_emulator.stress import draw_world, run_seed
from tests.firmware.network.sites import Site, line
from tests.real_micropython import environment_with, require_micropython

SEEDS = [s for s in range(40) if draw_world(s).settings.period_s and len(draw_world(s).layout) < 7]


@pytest.fixture
def late_calls(monkeypatch):
    calls = []

    def discard(owner, methods):
        vars(running.loader.since_boot).setdefault("gone", set()).update(methods)

    def watch(owner, method):
        def watched(*arguments, **options):
            if running.loader and watched in getattr(running.loader.since_boot, "gone", ()):
                calls.append(method.__qualname__)
            return method(*arguments, **options)

        monkeypatch.setattr(owner, method.__name__, watched)

    monkeypatch.setattr(trimming, "discard", discard)
    for owner, methods in trimming.only_for_booting(Node) + trimming.never_on_a_gateway(Node):
        for method in methods:
            watch(owner, method)
    return calls


def test_no_fault_makes_a_node_call_what_it_has_freed(late_calls):
    for seed in SEEDS:
        run_seed(seed)
    assert late_calls == []


def test_such_a_call_would_be_noticed(late_calls, monkeypatch):
    monkeypatch.setattr(trimming, "only_for_booting", trimming.never_on_a_gateway)
    Site(line(2), gateways=("1",)).run(100)
    assert "Upstream.send" in late_calls


@pytest.mark.parametrize("battery", [1, 0.001], ids=["asleep", "flat"])
def test_a_battery_node_that_is_deployed_as_a_gateway_becomes_one(late_calls, battery):
    site = Site(line(2), gateways=("1",), deep_sleep_above_s=5).run(100)
    node = site.node("2")
    node.board.meter.replace_battery(site.now_s, battery)
    site.run("30m")
    assert (node.report()["phase"] == "resting") == (battery < 1)
    site.kill("1")
    files = node.board.flash.files
    files[CONFIG_FILE] = json.dumps(json.loads(files[CONFIG_FILE]) | {"gateway": True}).encode()
    node.board.meter.replace_battery(site.now_s)
    status = site.run("70m").of_type("status", "2")[-1]
    assert (status["role"], status["battery_source"]) == ("gateway", "mains")
    assert late_calls == []


def test_micropython_gets_the_memory_back():
    script = b"""
import gc, gridhead
from gridhead.node.trimming import trim
gc.collect()
before = gc.mem_alloc()
trim(gridhead.Node, True)
gc.collect()
print(before - gc.mem_alloc())
"""
    command = [*require_micropython(), "-c", "import sys; sys.path.remove(''); import sample"]
    done = subprocess.run(command, env=environment_with({"sample.py": script}), capture_output=True)
    assert int(done.stdout) > 9000
