from gridhead.drivers.battery import charge_at
from gridhead.protocol.schedule import Schedule
from gridhead.protocol.ticks import MASK, add
from tests.firmware.portable.configs import config


def one_cycle(schedule, true_ppm, jump_ms=0):
    """Sleep a cycle on a clock that is off, then hear the truth. Gives the error."""
    error_ms = (true_ppm - schedule.skew_ppm) * schedule.cycle_ms // 1000000
    schedule.slept(schedule.cycle_ms)
    schedule.start = add(schedule.start, schedule.cycle_ms)
    schedule.follow(add(schedule.start, error_ms + jump_ms + 4), 8, schedule.period_s, True)
    return error_ms


def test_the_guard_always_covers_the_error_and_soon_shrinks():
    for true_ppm in (-20000, -5000, 0, 3300, 20000):
        schedule = Schedule(config(), 60, MASK - 100000)
        for _ in range(15):
            guard_ms = schedule.guard_ms()
            assert abs(one_cycle(schedule, true_ppm)) < guard_ms
        assert abs(schedule.skew_ppm - true_ppm) < 100 and schedule.guard_ms() < 40


def test_a_jump_of_the_gateways_cycle_is_not_taken_for_drift():
    schedule = Schedule(config(), 60, 0)
    for _ in range(5):
        one_cycle(schedule, 4000)
    skew_ppm = schedule.skew_ppm
    one_cycle(schedule, 4000, jump_ms=20000)
    assert schedule.skew_ppm == skew_ppm and schedule.guard_ms() > 1200


def test_long_periods_are_cut_into_cycles_and_short_ones_never_sleep():
    assert Schedule(config(), 3600, 0).cycle_ms == 300000
    assert Schedule(config(), 400, 0).cycle_ms == 200000
    assert not Schedule(config(), 9, 0).sleeps and Schedule(config(), 10, 0).sleeps
    assert not Schedule(config(mains=True), 60, 0).sleeps


def test_the_charge_follows_the_curve_and_stops_at_its_ends():
    curve = [[3000, 0], [3700, 500], [4200, 1000]]
    levels = (20000, 30000, 33500, 37000, 39500, 50000)
    assert [charge_at(level, curve) for level in levels] == [0, 0, 250, 500, 750, 1000]
