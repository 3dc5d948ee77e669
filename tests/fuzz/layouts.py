"""Fuzzes the layout and link readers: `python -m tests.fuzz.layouts -max_total_time=60`.

It needs atheris. Any input must give sound values or a one-line UserError. Each input that
broke this rule is a case in tests/host_tools/inputs.
"""

import math
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gridhead_tools"]):
    from gridhead_site.errors import UserError
    from gridhead_site.layout import Layout, Place
    from gridhead_tools.inputs import ReadOptions, read_links, read_places

LAYOUT = Layout([Place(name, 0, 0) for name in ("1", "2", "a")], 10)
OPTIONS = [
    {},
    {"units": "degrees"},
    {"units": "metres", "decimal": "comma", "id_column": "none"},
    {"id_column": "1"},
    {"x_column": "2", "y_column": "3", "link_columns": ("1", "2", "3", "4")},
    {"x_column": "x", "y_column": "x", "link_columns": ("a", "b", "3")},
]
SEEDS = [
    'id,x,y,battery,opening_cost,mains\na,1.5,2,80%,3,no\n#2,"1,234",4e1,,,yes\n',
    "sep=;\nTitle\nname;lat;lon;utm zone\na;48°8'13\"N;11,57;32\nb;48,2;11,6;33\n",
    'KerbsideID,Location\n1,"-37.81, 144.96"\n2,POINT (144.97 -37.82)\n',
    " 1 2 0.5 -60\n 2 a 0.25\n a 1\n",
    "src\tdst\tpdr\trssi\n1\t2\t95\t-61 dBm\n",
    '{"crs":{"properties":{"name":"EPSG:4326"}},"features":[{"id":1,"properties":{"mains":true},'
    '"geometry":{"type":"Point","coordinates":[11.5,48.1]}}]}',
    '[{"id":"a","x":1,"y":2,"src":1,"dst":2,"pdr":0.5}]',
    '<?xml version="1.0" encoding="latin1"?><gpx><wpt lat="1" lon="2"><name>a</name></wpt></gpx>',
    "<kml><Placemark><name>a</name><Data name='battery'><value>1</value></Data>"
    "<Point><coordinates>1,2,3</coordinates></Point></Placemark></kml>",
]


def check_places(path, options):
    places = read_places(path, options)
    Layout(places, 10)
    for place in places:
        assert place.id.encode()
        assert math.isfinite(place.x + place.y + (place.opening_cost or 0))
        assert 0 <= place.battery <= 1


def check_links(path, options):
    for (source, destination), link in read_links(path, LAYOUT, options).items():
        assert LAYOUT.index[source] != LAYOUT.index[destination]
        assert 0 < link.pdr <= 1
        assert link.rssi is None or -150 <= link.rssi <= 0


def main():
    folder = Path(tempfile.mkdtemp(prefix="gridhead-fuzz-"))
    corpus, path = folder / "corpus", folder / "input"
    corpus.mkdir()
    for n, seed in enumerate(SEEDS):
        for choice in range(len(OPTIONS)):
            (corpus / f"{n}-{choice}").write_bytes(bytes([choice]) + seed.encode())

    def one_input(data):
        path.write_bytes(data[1:])
        options = ReadOptions(warn=str.encode, **OPTIONS[sum(data[:1]) % len(OPTIONS)])
        for check in (check_places, check_links):
            try:
                check(path, options)
            except UserError as error:
                assert b"\n" not in str(error).encode()

    atheris.Setup([*sys.argv, f"-artifact_prefix={folder}/", "-timeout=5", str(corpus)], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
