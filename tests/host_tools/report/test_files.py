"""The plot and the frame log, through `gridhead emulate`."""

import json
from xml.etree import ElementTree

import pytest

from gridhead.protocol import frames
from gridhead.protocol.link import Link
from gridhead_emulator import Network, Settings
from gridhead_site.layout import random_layout
from gridhead_tools.cli import main
from gridhead_tools.report.frame_log import decode_frame
from gridhead_tools.report.timeline import Timeline

NAMES = ["<script>", "=1+1", "$x^{$", "two words"]


@pytest.fixture
def emulate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [f"{name},{8 * i},{i % 2}" for i, name in enumerate(NAMES)]
    (tmp_path / "site.csv").write_text("\n".join(["id,x_m,y_m", *rows]))

    def run(*flags, code=0):
        assert main(["emulate", "site.csv", "--range", "10", "--json", *flags]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


def test_recording_does_not_change_the_run(emulate):
    flags = ("--duration", "5m", "--loss", "0.1")
    assert emulate(*flags, "--report", "a.html", "--frame-log", "a.log") == emulate(*flags)


def test_the_log_has_every_frame_decoded(emulate, tmp_path):
    result = emulate("--duration", "5m", "--frame-log", "frames.jsonl")
    entries = list(map(json.loads, (tmp_path / "frames.jsonl").read_text().splitlines()))
    assert len(entries) == result["frames"]["sent"]
    assert {entry["from"] for entry in entries} == set(NAMES)
    assert {entry["to"] for entry in entries} <= {None, *NAMES}
    kinds = {entry["kind"].upper() for entry in entries}
    assert {"HELLO", "DATA", "ACK"} <= kinds and not [kind for kind in kinds if "KIND" in kind]
    last_word = {e["from"]: e["fields"]["head"] for e in entries if e["kind"].upper() == "HELLO"}
    assert {name: NAMES[number - 1] for name, number in last_word.items()} == {
        node["id"]: node["head"] for node in result["nodes"]
    }


def test_the_text_log_has_a_line_for_each_frame(emulate, tmp_path):
    result = emulate("--frame-log", "frames.txt")
    lines = (tmp_path / "frames.txt").read_text().splitlines()
    assert len(lines) == result["frames"]["sent"]
    assert any('"two words"#4 > *' in line and " head=" in line for line in lines)


def test_frames_that_make_no_sense_are_logged_in_hex():
    assert decode_frame(b"\x01\x02")["fields"] == {"malformed": "0102"}
    link = Link(1, bytes(16), lambda: 1)
    link.send(frames.ACK, b"\xab", receiver=7)
    decoded = decode_frame(link.outgoing[0][1])
    assert (decoded["receiver"], decoded["fields"]) == (7, {"malformed": "ab"})


def test_the_plot_keeps_names_as_text_and_is_repeatable(emulate, tmp_path):
    flags = ("--duration", "4m", "--kill", "two words@3m", "--plot")
    for name in ("a.svg", "b.svg"):
        emulate(*flags, name)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
    texts = {node.text for node in ElementTree.parse(tmp_path / "a.svg").findall(".//{*}text")}
    assert {*NAMES, "gateway", "dead"} <= texts
    emulate("--plot", "c.PNG")
    assert (tmp_path / "c.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--plot", "a.jpeg"], ".svg, .png or .pdf"),
        (["--report", "nowhere/a.html"], "folder that exists"),
        (["--report", "a.svg", "--plot", "a.svg"], "same file"),
        (["--frame-log", "site.csv"], "would be lost"),
    ],
)
def test_a_bad_path_is_refused_before_a_long_run(emulate, flags, complaint):
    assert complaint in emulate("--duration", "300d", *flags, code=2)


def test_a_long_run_is_thinned_and_still_ends_where_the_network_did():
    with Network(random_layout(8, 5), Settings(period_s=20, epoch_s=120)) as network:
        full, thinned = Timeline(network), Timeline(network, max_changes=1)
        for turn in range(1, 30):
            network.at(turn * 40, lambda n=turn: network.reboot(str(n % 8 + 1)))
        result = network.run("25m").result()
    assert len(thinned.changes) <= 64 < len(full.changes)
    assert {c.node: c.head for c in thinned.changes} == dict(enumerate(result.heads))
    times = [sample.time_s for sample in thinned.samples]
    assert 80 <= len(times) <= 160 and times == [n * times[1] for n in range(len(times))]
