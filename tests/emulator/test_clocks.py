from statistics import correlation, fmean, stdev

import pytest

from gridhead_emulator import Layout, Place
from gridhead_emulator.world.computing import LIGHT_SLEEP_AWAKE_S, STEP_S
from gridhead_emulator.world.weather import Weather
from tests.emulator.scripted import line, scripted

DAY_S = 86400


def sleeps(seconds, count, boards=1, **options):
    """For each board, the true start and the error in ppm of each of its sleeps."""
    errors = [[] for _ in range(boards)]

    def script(node):
        board = node.board
        for _ in range(count):
            ticks, began = board.time.ticks_ms(), board.now
            board.machine.lightsleep(seconds * 1000)
            counted = board.time.ticks_diff(board.time.ticks_ms(), ticks)
            assert counted == pytest.approx(seconds * 1000, abs=1)
            errors[board.index].append((began, (seconds / (board.now - began) - 1) * 1e6))
            yield 0

    layout = Layout([Place(str(i), 0, 0) for i in range(boards)], 1)
    scripted(layout, script, **options).run(seconds * count * 1.1)
    return errors


def ppm_of(errors):
    return [ppm for _, ppm in errors]


def test_a_drift_of_zero_gives_perfect_clocks():
    assert ppm_of(sleeps(900, 20, drift_ppm=0)[0]) == pytest.approx([0] * 20, abs=1e-3)


def test_each_board_has_a_bias_within_the_drift():
    biases = [fmean(ppm_of(errors)) for errors in sleeps(1, 50, boards=60, drift_ppm=5000)]
    assert -5150 < min(biases) < -3500 and 3500 < max(biases) < 5150


@pytest.mark.parametrize(("given", "deviation"), [(None, 350), (1500, 1500)])
def test_each_sleep_has_an_error_of_its_own(given, deviation):
    ppm = ppm_of(sleeps(1, 4000, drift_ppm=5000, clock_noise_ppm=given)[0])
    assert stdev(ppm) == pytest.approx(deviation, rel=0.05)
    assert abs(correlation(ppm[1:], ppm[:-1])) < 0.1


@pytest.mark.parametrize("seconds", [60, 900, 6 * 3600])
def test_a_sleep_integrates_the_warming_since_its_calibration(seconds):
    weather = Weather(3, 0)
    for began, ppm in sleeps(seconds, 12, drift_ppm=1e-6, clock_noise_ppm=0, seed=3)[0]:
        mean = fmean(weather.degrees(began + (n + 0.5) * seconds / 500) for n in range(500))
        assert ppm == pytest.approx(500 * (mean - weather.degrees(began)), rel=0.01, abs=3)


def test_a_day_swings_by_15_degrees_and_clouds_by_3_that_are_partly_shared():
    times = range(0, 20 * DAY_S, 600)
    boards = [Weather(0, index) for index in range(2)]
    clouds = [[each.degrees(t) - 7.5 * each.daily(t) for t in times] for each in boards]
    assert {round(degrees, 6) for degrees in clouds[0]} == {0, -3}
    assert 0.4 < correlation(*clouds) < 0.6
    degrees = [boards[0].degrees(t) for t in times]
    assert max(degrees) - min(degrees) == pytest.approx(15 + 3, abs=0.1)


def seconds_asleep(script, seconds):
    network = scripted(line(0), script).run(seconds)
    meter = network.node("a").board.meter
    idle = scripted(line(0), lambda node: None).run(seconds).node("a").board.meter
    saved_ma = network.profile.cpu_ma - network.profile.light_sleep_ua / 1000
    return (idle.charge_mc(seconds) - meter.charge_mc(seconds)) / saved_ma


@pytest.mark.parametrize("between", ["a step", "a wait", "a call", "computing", "nothing"])
def test_only_the_time_truly_asleep_is_charged_as_sleep(between):
    def script(node):
        for _ in range(100):
            node.board.machine.lightsleep(20)
            if between == "a call":
                node.board.time.sleep_ms(7)
            elif between != "nothing":
                node.work = 500 * (between == "computing")
                yield 7 * (between == "a wait")
        yield 0

    assert seconds_asleep(script, 10) == pytest.approx(100 * (0.02 - LIGHT_SLEEP_AWAKE_S))


@pytest.mark.parametrize(("clock", "ticks"), [("ticks_ms", 5000), ("ticks_us", 3000), ("time", 3)])
def test_a_loop_that_polls_the_clock_ends_and_takes_its_time(clock, ticks):
    spent = []

    def script(node):
        read, began = getattr(node.board.time, clock), node.board.now
        first = read()
        while read() - first < ticks:
            pass
        spent.append(node.board.now - began)

    scripted(line(0), script).run(10)
    seconds = ticks / {"ticks_ms": 1e3, "ticks_us": 1e6, "time": 1}[clock]
    assert spent == [pytest.approx(seconds, rel=0.005, abs=STEP_S if seconds > 1 else 0)]


def test_the_watchdog_ends_a_loop_that_polls_for_ever():
    def script(node):
        node.board.machine.WDT(timeout=2000)
        while True:
            node.board.time.ticks_ms()

    assert scripted(line(0), script).run(1).node("a").resets == {"watchdog": 1}


def test_reading_a_clock_from_outside_takes_no_time():
    board = scripted(line(0), lambda node: None).run(1).node("a").board
    assert len({board.time.ticks_us() for _ in range(500)}) == 1
