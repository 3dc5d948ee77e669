import random
import statistics

from gridhead_site.layout import random_layout
from tests.host_tools.trials.round_trip import round_trip


def test_a_survey_finds_the_hidden_links_and_the_replay_delivers_alike(tmp_path):
    layout, rng = random_layout(20, 9, seed=1), random.Random(1)
    walled_in = layout.places[0].id  # a replay on the plain disk would deliver its readings too
    rows = [
        f"{a.id},{layout.places[j].id},{rng.uniform(0.45, 1):.3f},{rng.randint(-90, -50)}"
        for a, near in zip(layout.places, layout.neighbours, strict=True)
        for j in near
        if a.id != walled_in
    ]
    (tmp_path / "hidden.csv").write_text("\n".join(["src,dst,pdr,rssi", *rows]))
    places = [f"{place.id},{place.x},{place.y}" for place in layout.places]
    (tmp_path / "site.csv").write_text("\n".join(["id,x_m,y_m", *places]))
    flags = ("--duration", "2430s", "--epoch", "10m")
    trip = round_trip(tmp_path, tmp_path / "site.csv", 100, tmp_path / "hidden.csv", *flags)
    assert len(trip.pdr_errors) >= 36 and not trip.invented
    assert statistics.fmean(map(abs, trip.pdr_errors)) < 0.06
    assert max(map(abs, trip.pdr_errors)) < 0.2
    assert max(map(abs, trip.rssi_errors)) < 1.5
    assert trip.recorded >= trip.delivered
    assert 0.9 < trip.delivery < 0.96
    assert abs(trip.replayed_delivery - trip.delivery) <= 0.01
