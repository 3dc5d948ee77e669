"""The routes that give the page its values, and the projection of a battery's life."""

import csv
import io
import math
import random

import pytest

from gridhead_tools.trials.monitor.alerts import Thresholds
from gridhead_tools.trials.monitor.server import create_app
from gridhead_tools.trials.monitor.snapshot import Snapshots
from gridhead_tools.trials.recording.charge import days_left
from tests.host_tools.trials import orchard
from tests.host_tools.trials.gateway import START, reading, record, status
from tests.host_tools.trials.orchard import DAY_S


@pytest.fixture
def path(tmp_path):
    return record(tmp_path / "site.db", orchard.messages(), orchard.LAYOUT)


@pytest.fixture
def get(path):
    return create_app(path, Snapshots(None, Thresholds())).test_client().get


def latest(get):
    return {node["id"]: node for node in get("/api/values").json["nodes"]}


def test_each_node_has_its_values_units_and_prospects(get):
    nodes = latest(get)
    assert nodes["n2"]["values"] == {"soil": 9, "air": 12, "door": True}
    assert nodes["n2"]["units"]["air"]["unit"] == "°C"
    assert [(n["battery_source"], n["battery"], n["days_left"]) for n in nodes.values()] == [
        ("mains", None, None),
        ("measured", 0.5, pytest.approx(50, rel=0.02)),
        ("estimated", 0.9, pytest.approx(450, rel=0.02)),
        ("unmeasured", None, None),
        ("measured", 0.8, None),
    ]


def test_the_newest_of_a_batch_is_shown_and_a_missed_value_keeps_its_time(path, get):
    latest(get)
    batch = [(43, {"air": 3, "soil": None}), (42, {"air": 2, "soil": 7}), (41, {"air": 1})]
    record(path, [reading("n2", 2, seq, v, time=orchard.END + seq) for seq, v in batch])
    node = latest(get)["n2"]
    assert (node["time"], node["values"]) == (orchard.END + 43, {"air": 3, "soil": 7, "door": True})
    assert node["earlier"] == {"soil": orchard.END + 42, "door": orchard.END}


def test_older_firmware_measures_a_full_battery_only_if_it_sends_the_voltage(path, get):
    assert latest(get)["old"]["battery"] is None
    record(path, [reading("old", 4, 41, {"battery_v": 4.2}, time=orchard.END + 1)])
    assert (latest(get)["old"]["battery_source"], latest(get)["old"]["battery"]) == ("measured", 1)


def test_an_estimates_past_is_no_guide_once_the_battery_is_measured(path, get):
    record(path, [status("n10", 3, battery=0.3, battery_source="measured", time=orchard.END + 1)])
    assert latest(get)["n10"]["days_left"] is None


def cell(days, daily, start=1.0, swing=0.0, rng=None):
    """Sixty points, with a swing that follows the day's warmth."""
    times = [days * DAY_S * n / 59 for n in range(60)]
    noise = [
        swing * math.sin(math.tau * t / DAY_S) + (rng.gauss(0, 0.003) if rng else 0) for t in times
    ]
    return [(t, round(start - daily * t / DAY_S + e, 3)) for t, e in zip(times, noise, strict=True)]


def test_a_projection_sees_through_noise_and_the_days_warmth():
    rng = random.Random(1)
    for _ in range(100):
        days, daily = rng.uniform(15, 28), rng.uniform(0.004, 0.02)
        found = days_left(cell(days, daily, 0.9, 0.01, rng), by_voltage=True)
        assert found == pytest.approx(0.9 / daily - days, rel=0.25)


def test_there_is_no_projection_without_a_clear_fall():
    evening = [(t, share) for t, share in cell(1, 0, 0.8, 0.02) if DAY_S / 4 < t < DAY_S * 3 / 4]
    for points in ([], cell(9, 0.01)[:3], cell(9, 0), cell(9, -0.01, 0.5), evening, [(5, 1)] * 9):
        assert days_left(points, by_voltage=True) is None


def test_a_sudden_fall_shortens_the_projection_and_does_not_end_it():
    steady = cell(4, 0.002)[::4]
    (time, share), usual = steady[-1], days_left(steady, by_voltage=True)
    assert days_left([*steady, (time + 3600, share - 0.1)], by_voltage=True) < usual / 3


def test_a_new_cell_starts_the_projection_afresh_and_a_sag_does_not():
    new = [(t + 21 * DAY_S, share) for t, share in cell(5, 0.01)]
    assert days_left(cell(20, 0.02, 0.5) + new, by_voltage=True) == pytest.approx(95, rel=0.02)
    sagging = cell(20, 0.01)
    sagging[-3] = sagging[-3][0], 0.65
    assert days_left(sagging, by_voltage=True) == pytest.approx(80, rel=0.15)


def test_series_share_one_stretch_of_time(path, get):
    record(path, [reading("gone", 9, 1, {"soil": 5}, time=START)])
    asked = f"/api/series?value=soil&node=n2&node=gone&node=bare&span_s={DAY_S}"
    quarters = [[orchard.END - DAY_S * n / 4, 9 + n / 4] for n in (4, 3, 2, 1, 0)]
    assert get(asked).json["series"] == {"n2": quarters, "gone": [], "bare": []}
    assert get("/api/series?health=battery&node=n2").json["series"]["n2"][0] == [START, 0.6]


def test_a_download_is_an_export(get):
    response = get(f"/api/export?node=n2&span_s={DAY_S // 4}&time_zone=America/Lima")
    assert response.headers["Content-Disposition"] == "attachment; filename=farm-readings.csv"
    rows = list(csv.DictReader(io.StringIO(response.data.decode("utf-8-sig"))))
    assert [(row["time"], row["soil"], row["soil_unit"]) for row in rows] == [
        ("2027-01-24T21:00:00.000-05:00", "9.25", "%"),
        ("2027-01-25T03:00:00.000-05:00", "9.0", "%"),
    ]


@pytest.mark.parametrize(
    ("route", "code", "words"),
    [
        ("series?value=soil", 400, "1 to 8 nodes"),
        ("series?value=soil" + "&node=n2" * 9, 400, "1 to 8 nodes"),
        ("series?node=n2", 400, "either"),
        ("series?node=n2&health=data", 400, "either"),
        ("series?node=n2&value=soil&span_s=nan", 400, "span_s"),
        ("series?node=who&value=soil", 404, "no such node"),
        ("export?format=ods", 400, "csv or xlsx"),
        ("export?table=meta", 400, "readings or latest"),
        ("export?time_zone=Mars", 400, "no time zone"),
        ("export?node=who", 404, "no such node"),
    ],
)
def test_a_wrong_request_is_explained_however_often_it_comes(route, code, words, get):
    for _ in range(3):
        response = get(f"/api/{route}")
        assert (response.status_code, words in response.json["error"]) == (code, True)
