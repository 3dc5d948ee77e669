from gridhead.drivers.clock import stretch
from gridhead.protocol.chance import Chance
from gridhead.protocol.ticks import MASK, add, diff


def test_adding_and_subtracting_agree_across_the_wrap():
    chance = Chance(b"tick")
    for _ in range(500):
        start = (MASK - 1000 + chance.below(2000)) % (MASK + 1)
        delta = chance.below(1 << 29) - (1 << 28)
        assert add(start, delta) == (start + delta) % (1 << 30)
        assert diff(add(start, delta), start) == delta


def test_every_runtime_draws_the_same_numbers():
    chance = Chance(b"\0\0\0\0")
    assert chance.below(1 << 30) == 171 * 30307 + 172
    assert sorted({chance.below(5) for _ in range(100)}) == [0, 1, 2, 3, 4]


def test_stretch_is_right_to_a_millisecond():
    for duration_ms in (0, 999, 59950, 21600000):
        for skew_ppm in (-30000, -4321, 0, 17, 30000):
            assert abs(stretch(duration_ms, skew_ppm) * 1000000 - duration_ms * skew_ppm) <= 1000000
