"""`export` as xlsx, in a time zone, with units, and with batteries that are not measured."""

import csv
import io
import subprocess
import sys
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

from gridhead_tools.cli import main
from gridhead_tools.inputs import read_places
from gridhead_tools.trials.exports import xlsx
from tests.host_tools.test_outputs import ON_A_SMALL_DISK
from tests.host_tools.trials import orchard
from tests.host_tools.trials.gateway import reading, record, status

CLOCKS_GO_BACK = 1_824_944_400  # 2027-10-31T01:00Z, in the European Union


@pytest.fixture
def exported(tmp_path, capsys):
    def run(messages, *flags, suffix="csv", layout=None):
        recording, path = record(tmp_path / "site.db", messages, layout), tmp_path / f"a.{suffix}"
        assert main(["export", str(recording), "-o", str(path), *flags]) == 0
        if suffix == "xlsx":
            return openpyxl.load_workbook(path)
        return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))

    return run


def rows(sheet):
    header, *cells = sheet.iter_rows()
    return [{title.value: cell for title, cell in zip(header, row, strict=True)} for row in cells]


def test_times_are_dates_and_text_stays_text(exported):
    texts = ["=1+1", "007", "1-2", "#N/A", "'a", "TRUE", " a\r\n\x1b<b>", "_x0041_", "\uffff"]
    values = {"=n": -3.5, "on": True, "none": None, "serial": 10**17 + 1}
    messages = [reading("0012", 1, n, values | {"note": text}) for n, text in enumerate(texts, 1)]
    found = rows(exported(messages, suffix="xlsx")["readings"])
    assert [unescape(row["note"].value) for row in found] == texts
    assert {row[name].data_type for row in found for name in ("note", "node")} == {"s"}
    first = {name: cell.value for name, cell in found[0].items()}
    assert first == {
        **{"time": datetime(2027, 1, 15, 8, 1), "node": "0012", "boot": 1, "seq": 1},
        **{"gateway": "gate", "clock": "gateway", "=n": -3.5, "none": None, "note": "=1+1"},
        **{"on": True, "serial": "100000000000000001", "utc_offset": "+00:00"},
    }


def test_the_hour_that_comes_twice_can_be_told_apart(exported):
    messages = [reading("a", 1, n, time=CLOCKS_GO_BACK + 1800 * n - 3600) for n in (1, 3)]
    found = rows(exported(messages, "--time-zone", "europe/berlin", suffix="xlsx").active)
    assert [(row["time"].value, row["utc_offset"].value) for row in found] == [
        (datetime(2027, 10, 31, 2, 30), "+02:00"),
        (datetime(2027, 10, 31, 2, 30), "+01:00"),
    ]


@pytest.mark.parametrize(
    ("zone", "since", "written"),
    [
        ("Asia/Kolkata", "2027-01-15T13:32", "2027-01-15T13:32:00.000+05:30"),
        ("UTC-7", "2027-01-15T01:02", "2027-01-15T01:02:00.000-07:00"),
        ("UTC", "2027-01-15T09:02+01:00", "2027-01-15T08:02:00.000Z"),
    ],
)
def test_the_zone_holds_for_the_times_written_and_those_typed(zone, since, written, exported):
    found = exported([reading("a", 1, 1), reading("a", 1, 2)], "--tz", zone, "--since", since)
    assert [row["time"] for row in found] == [written]


def test_rows_past_a_sheets_limit_go_on_in_the_next(exported, monkeypatch):
    monkeypatch.setattr(xlsx, "ROWS_PER_SHEET", 2)
    book = exported([reading("a", 1, seq) for seq in range(1, 6)], suffix="xlsx")
    assert [[row["seq"].value for row in rows(sheet)] for sheet in book] == [[1, 2], [3, 4], [5]]


def test_units_go_with_their_values(exported):
    def units(air):
        return {"air": {"unit": air}, "soil": {"unit": "%"}}

    values = {"air": 50, "soil": 30, "soil_unit": "loam"}
    messages = [reading(name, n, 1, values, units=units(name)) for n, name in enumerate("CF", 1)]
    found = exported(messages)
    assert [(row["air"], row["air_unit"], row["value_soil_unit"]) for row in found] == [
        ("50", "C", "%"),
        ("50", "F", "%"),
    ]
    titles = list(rows(exported([], suffix="xlsx").active)[0])
    assert titles[6:] == ["air", "soil (%)", "soil_unit", "air_unit", "utc_offset"]


@pytest.mark.parametrize("what", ["--topology", "--latest", "--status"])
def test_only_a_measured_charge_stands_under_battery(what, exported, tmp_path):
    found = exported(orchard.messages(), what, layout=orchard.LAYOUT)[-5:]
    assert [(row["battery"], row["battery_source"], row["battery_estimate"]) for row in found] == [
        ("", "mains", ""),
        ("0.5", "measured", ""),
        ("", "estimated", "0.9"),
        ("", "unmeasured", ""),
        ("0.8", "measured", ""),
    ]
    if what == "--latest":
        assert [row["days_left"] and round(float(row["days_left"]), -1) for row in found] == [
            *("", 50, 450, "", "")
        ]
    if what == "--topology":
        assert [place.battery for place in read_places(tmp_path / "a.csv")] == [1, 0.5, 1, 1, 0.8]


def test_each_status_keeps_the_source_that_it_had(exported):
    sources = [{}, {"battery_source": "estimated"}, {"battery_source": "measured"}]
    messages = [status("a", 1, seq=n, battery=1, **source) for n, source in enumerate(sources)]
    found = exported(messages, "--status")
    assert [row["battery_source"] for row in found] == ["unmeasured", "estimated", "measured"]


def test_the_battery_state_and_the_interval_of_sends_are_exported(exported):
    said = [{}, *({"battery_state": s, "send_every_s": 600} for s in ("ok", "ok", "tired", "flat"))]
    messages = [status("a", 1, seq=n, **fields) for n, fields in enumerate(said)]
    found = exported(messages, "--status")
    assert [row["battery_state"] for row in found] == ["", "ok", "ok", "tired", "flat"]
    assert [row["send_every_s"] for row in found] == ["", *["600"] * 4]
    for what in ("--latest", "--topology"):
        assert [row["battery_state"] for row in exported(messages, what)] == ["flat"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
@pytest.mark.parametrize("readings", [1, 500])
def test_a_full_disk_costs_one_line_and_not_the_old_workbook(readings, tmp_path):
    recording = record(tmp_path / "site.db", (reading("a", 1, n) for n in range(readings)))
    (path := tmp_path / "a.xlsx").write_text("older")
    arguments = [sys.executable, "-B", "-c", ON_A_SMALL_DISK, "export", recording, "-o", path]
    run = subprocess.run(arguments, capture_output=True, text=True)
    (line,) = run.stderr.splitlines()
    assert (run.returncode, "cannot write" in line, path.read_text()) == (2, True, "older")
