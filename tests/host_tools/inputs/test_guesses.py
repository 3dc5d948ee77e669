"""No guess that changes a result is silent, and none ends in a refusal."""

import json
import random

import pytest

from gridhead_site.errors import UserError
from gridhead_tools.cli import main
from gridhead_tools.inputs import ReadOptions, read_places
from gridhead_tools.site import load_site


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path, said = tmp_path / "layout", []
        path.write_text(content, encoding="utf-8")
        return read_places(path, ReadOptions(warn=said.append, **options)), "\n".join(said)

    return read


def ids(places):
    return [place.id for place in places]


def gpx(*names):
    points = (
        f'<wpt lat="47.00{n}" lon="8.1"><ele>41{n}.5</ele><name>{name}</name></wpt>'
        for n, name in enumerate(names)
    )
    return f"<gpx>{''.join(points)}</gpx>"


def geojson(*rows):
    points = [{"type": "Point", "coordinates": [8.1, 47 + n / 1000]} for n in range(len(rows))]
    features = [{"properties": r, "geometry": p} for r, p in zip(rows, points, strict=True)]
    return json.dumps({"features": features})


@pytest.mark.parametrize("name", ["SOC", "SOC (%)", "charge", "bat"])
def test_a_column_that_only_may_be_the_battery_is_announced(name, read):
    text = f"id,x,y,{name}\na,0,0,21\nb,9,0,14\n"
    places, said = read(text)
    assert [place.battery for place in places] == [0.21, 0.14]
    assert name in said and "--battery-column none" in said
    for options, columns in (
        ({"battery_column": "none"}, {name: 21}),
        ({"ignore_columns": (name,)}, {}),
    ):
        places, said = read(text, **options)
        assert (places[0].battery, places[0].columns, said) == (1, columns, "")


@pytest.mark.parametrize("values", [("1.8", "2.4"), ("140", "95"), ("high", "low"), ("-1", "1")])
def test_such_a_column_is_passed_over_if_it_does_not_fit(values, read):
    places, said = read("id,x,y,SOC\na,0,0,{}\nb,9,0,{}\n".format(*values))
    assert [place.battery for place in places] == [1, 1]
    assert "'SOC' does not seem" in said


def test_a_plain_name_goes_before_a_doubtful_one(read):
    places, said = read("id,x,y,SOC,battery_id,Battery level\na,0,0,21,3,80\n")
    assert (places[0].battery, places[0].columns, said) == (0.8, {"SOC": 21, "battery_id": 3}, "")


@pytest.mark.parametrize(
    ("content", "expected", "words"),
    [
        ("plot,block_id,x,y\nN,5,0,0\nS,6,9,0", ["5", "6"], "and not column 'plot'"),
        ("tree,block_id,x,y\nN,5,0,0\nS,6,9,0", ["5", "6"], "and not column 'tree'"),
        ("plot,block_id,x,y\nN,5,0,0\nS,5,9,0", ["N", "S"], "'5' is a duplicate"),
        ("zone_id,bay_id,x,y\n1,7,0,0\n1,8,9,0", ["7", "8"], "'bay_id' was taken"),
        ("zone_id,bay_id,x,y\n1,7,0,0\n2,8,9,0", ["1", "2"], "and not column 'bay_id'"),
        ("Row,x,y,Device\n4,0,0,esp\n5,9,0,esp", ["4", "5"], "'Row' was taken"),
        ("x,y,sensor_id\n0,0,sht\n9,0,sht", ["1", "2"], "numbered from 1"),
        ("crop,x,y\nrye,0,0\nrye,9,0", ["1", "2"], "numbered from 1"),
        ("Location,x,y\nbarn,0,0\nwell,9,0", ["barn", "well"], "'Location' was taken"),
        (geojson({"name": "oak", "way_id": 70}, {"way_id": 71}), ["70", "71"], "is empty"),
        (geojson({"id": 1, "name": "oak"}, {"id": 1, "name": "elm"}), ["oak", "elm"], "duplicate"),
        (gpx("Probe", "Probe"), ["1", "2"], "numbered from 1"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_the_reader_takes_an_id_that_works_and_says_so(content, expected, words, read):
    places, said = read(content)
    assert ids(places) == expected
    assert words in said and "--id-column" in said


def test_no_mix_of_columns_that_may_be_ids_is_refused(read):
    rng = random.Random(1)
    names = ["name", "label", "plot", "rep_id", "sensor", "sensor_id", "No", "Record", "SOC", "bat"]
    for _ in range(300):
        header = [*rng.sample(names, rng.randrange(5)), "x", "y"]
        rng.shuffle(header)
        rows = [
            [str(n * 10) if h in "xy" else rng.choice(["", "a", "b", "7", "3.5"]) for h in header]
            for n in range(3)
        ]
        places, said = read("\n".join(map(",".join, [header, *rows])))
        assert [place.x for place in places] == [0, 10, 20]
        assert len(set(ids(places))) == 3
        if any(place.battery < 1 for place in places):
            assert "--battery-column" in said


@pytest.mark.parametrize(
    "header",
    [
        "Name;Breite;Länge",
        "Bezeichnung;Geogr. Breite;Geogr. Laenge",
        "Naam;Breedtegraad;Lengtegraad",
        "Nazwa;Szerokość geograficzna;Długość geograficzna",
        "Название;Широта;Долгота",
        "id;위도;경도",
        "id;Latitude (°N);Longitude (°E)",
    ],
)
def test_degrees_in_other_words(header, read):
    places, said = read(f"{header}\na;47,0001;8,1001\nb;47,0011;8,1001\n")
    assert (ids(places), places[0].lon_lat, said) == (["a", "b"], (8.1001, 47.0001), "")
    assert places[1].y == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize(
    ("header", "warns"),
    [
        ("Grid-North,Grid-East", False),
        ("RD_Y,RD_X", False),
        ("Northing (EPSG:27700),Easting (EPSG:27700)", False),
        ("Noord (m),Oost (m)", False),
        ("stake_y,stake_x", True),
    ],
)
def test_metres_in_other_words(header, warns, read):
    places, said = read(f"id,{header}\na,463000,155000\n")
    assert (places[0].x, places[0].y, "--x-column" in said) == (155000, 463000, warns)


def test_a_plots_length_and_width_are_not_its_position(read):
    places, said = read("Name;Länge;Breite;x;y\na;12;3;40;50\n")
    assert (places[0].x, places[0].columns, said) == (40, {"Länge": 12, "Breite": 3}, "")
    with pytest.raises(UserError, match="--x-column"):
        read("Name;Länge (m);Breite (m)\na;12;3\n")


@pytest.mark.parametrize(
    ("content", "x", "words"),
    [
        ("plot,Zone,Easting,Northing\na,3,431000,5e6\nb,4,431050,5e6", 431050, "--ignore-column"),
        ("id,x,y,easting,northing\na,0,0,7,7\nb,9,0,8,8", 9, "not from column 'easting'"),
        ("id,x_cm,y_cm,lat,lon\na,0,0,47.001,8.1\nb,50,0,47.005,8.1", 0.5, "degrees span 445 m"),
        ("id,x_m,y_m,lat,lon\na,0,0,tbd,tbd\nb,9,0,tbd,tbd", 9, "were not used"),
        ("id,x,y\nKind,0,0\nNice,4,2\nMean,9,7", 9, "if it is a summary"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_doubtful_positions_are_read_with_a_warning(content, x, words, read):
    places, said = read(content)
    assert places[-1].x == x
    assert words in said


def test_rows_that_start_with_a_hash(read):
    text = "id,x,y\n# moved in May\ngate,0,0\n#12,5,0\n#3,6,0\n3,7,0\n#shed,9,0\n"
    places, said = read(text)
    assert ids(places) == ["gate", "#12", "3"]
    assert "line 4 ('#12') as data" in said and "line 5, line 7 as comments" in said
    assert ids(read(text, hash_rows="comments")[0]) == ["gate", "3"]
    places, said = read(text, hash_rows="nodes")
    assert (ids(places), said) == (["gate", "#12", "#3", "3", "#shed"], "")


def test_a_site_keeps_what_the_flags_settled(tmp_path, capsys):
    layout, site = tmp_path / "field.csv", tmp_path / "site"
    layout.write_text("name,x,y,SOC,mains\ngate,0,0,21,water\n#12,5,0,14,gas\n9,9,0,7,\n")
    flags = ["--battery-column", "none", "--ignore-column", "mains", "--hash-rows", "nodes"]
    assert main(["init", str(site), "--layout", str(layout), "--range", "60", *flags]) == 0
    found = [(p.id, p.battery, p.columns) for p in load_site(site).layout.places]
    assert found == [("gate", 1, {"SOC": 21}), ("#12", 1, {"SOC": 14}), ("9", 1, {"SOC": 7})]
    assert capsys.readouterr().err == ""


def test_the_ids_of_a_site_never_change_by_a_guess(tmp_path):
    assert main(["init", str(tmp_path), "--nodes", "2"]) == 0
    settings = tmp_path / "site.toml"
    settings.write_text(settings.read_text().replace("nodes = 2", 'layout = "l.csv"\nrange = 60'))
    (tmp_path / "l.csv").write_text("name,x,y\n1,0,0\n#2,5,0\n3,9,0\n")
    assert ids(load_site(tmp_path).layout.places) == ["1", "3"]
    (tmp_path / "l.csv").write_text("name,x,y\n1,0,0\n1,5,0\n")
    with pytest.raises(UserError, match="duplicate"):
        load_site(tmp_path)
