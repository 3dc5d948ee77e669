import math
from statistics import correlation, fmean, median, stdev

import pytest

from gridhead_emulator import Layout, LinkQuality, LinkTrace, Place, Settings, UserError
from gridhead_emulator.world.radio import BROADCAST
from gridhead_emulator.world.scheduler import Scheduler
from gridhead_emulator.world.shadowing import Shadowing
from tests.emulator.scripted import drain, line, listener, mac_of, scripted, start_radio, talker


def pairs_apart(metres, clock=None, count=400):
    places = [Place(f"{n}{end}", n * 1000, end * metres) for n in range(count) for end in (0, 1)]
    return Shadowing(Layout(places, 10), Settings(), clock or Scheduler(), seed=1)


def shares(model, offset=0):
    return [model.share(i + offset, i + 1 - offset) for i in range(0, len(model.layout), 2)]


def test_the_signal_falls_with_distance_and_each_link_has_its_own_shadow():
    model = pairs_apart(1)
    there, back = ([model.paths_from(i)[0][2] for i in range(end, 800, 2)] for end in (0, 1))
    assert fmean(there) == pytest.approx(-58, abs=0.6)
    assert stdev(there) == pytest.approx(math.hypot(4, 1, 2), rel=0.1)
    assert 0.8 < correlation(there, back) < 0.97


def test_a_grey_zone_lies_around_the_range():
    near, edge, far, beyond = (shares(pairs_apart(metres)) for metres in (3, 10, 17, 60))
    assert median(near) > 0.99 and median(edge) == pytest.approx(0.9, abs=0.04)
    assert sum(0.1 < share < 0.9 for share in edge) > 120
    assert median(far) < 0.2 and max(far) > 0.9 and not any(beyond)


def test_a_link_fades_slowly():
    clock, signal = Scheduler(), []
    model = pairs_apart(1, clock, count=1)
    for clock.now in range(0, 5 * 86400, 60):
        signal.append(model.paths_from(0)[0][2])
    assert stdev(signal) == pytest.approx(2, rel=0.1)
    assert correlation(signal[1:], signal[:-1]) > 0.8


@pytest.mark.parametrize(
    ("power_dbm", "long_range", "gain_db"), [(8.5, False, -11.5), (20, True, 4)]
)
def test_power_and_long_range_mode_move_the_budget(power_dbm, long_range, gain_db):
    model = pairs_apart(10 * 10 ** (gain_db / 27), count=100)
    for i in range(200):
        model.set_sender(i, power_dbm, long_range)
    assert shares(model) == pytest.approx(shares(pairs_apart(10, count=100)))


def test_a_sender_that_turns_its_power_down_is_heard_more_faintly():
    def script(node):
        radio = start_radio(node.board)
        yield 100
        for node.board.radio.tx_power_dbm in (20, 8):
            radio.send(BROADCAST, b"hello", False)
            yield 100

    network = scripted(line(0, 0.5), script, listener, radio="shadowing", rssi_noise_db=0).run(1)
    loud, faint = (rssi for _, _, rssi in drain(network, "b"))
    assert loud - faint == 12


@pytest.mark.parametrize("first", ["weak", "strong"])
@pytest.mark.parametrize(("far_m", "survivors"), [(8, [mac_of(0)]), (0.1, [])])
def test_of_two_frames_that_overlap_a_clearly_stronger_one_arrives(first, far_m, survivors):
    def sender(which):
        def script(node):
            radio = start_radio(node.board)
            yield 100 + (which != first) - node.board.now * 1000
            radio.send(BROADCAST, bytes(250), False)

        return script

    scripts = sender("strong"), listener, sender("weak")
    network = scripted(line(-0.1, 0, far_m), *scripts, radio="shadowing")
    network.faults.one_way("a", "c")
    network.faults.one_way("c", "a")
    assert min(network.air.propagation.share(i, 1) for i in (0, 2)) > 0.9
    assert [mac for mac, _, _ in drain(network.run(1), "b")] == survivors


def test_a_trace_is_replayed_as_it_changes():
    ab, ac = ("a", "b"), ("a", "c")
    changes = [(5, ab, LinkQuality(0)), (3, ac, LinkQuality(1)), (8, ab, LinkQuality(1, -70))]
    links = LinkTrace({ab: LinkQuality(1, -60)}, changes)
    network = scripted(line(0, 1, 2), talker(10, 1000), listener, links=links, rssi_noise_db=0)
    at_b, at_c = ([(f[1], rssi) for _, f, rssi in drain(network.run(12), name)] for name in "bc")
    assert at_b == [(n, -60) for n in range(5)] + [(8, -70), (9, -70)]
    assert [number for number, _ in at_c] == list(range(3, 10))


def test_a_table_and_shadowing_exclude_each_other():
    with pytest.raises(UserError, match="one or the other"):
        scripted(line(0, 1), listener, links={}, radio="shadowing")
