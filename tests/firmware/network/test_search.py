"""A node that has long been lost finds a sleeping neighbour, at a bounded cost."""

import pytest

from gridhead.protocol.frames import EVERYONE, SEEK
from tests.firmware.network.sites import Site, line

PERIOD_S = 30


def long_lost(seed):
    """Node 3's only neighbour is node 2, which is awake for some milliseconds a cycle."""
    site = Site(line(3), {"seed": seed}, gateways=("1",), period_s=PERIOD_S).run("2m")
    site.partition(["3"])
    return site.run(PERIOD_S * 14)


def wait_after_a_lost_seek_s(seed):
    """None if the node found its neighbour without aiming a SEEK at it."""
    site, spoilt_at = long_lost(seed), []

    def spoil_the_first_chance(time_s, sender, frame):
        aimed = frame[1] == SEEK and int.from_bytes(frame[4:6]) != EVERYONE
        if sender == 2 and aimed and not spoilt_at:
            spoilt_at.append(time_s)
            site.partition(["3"])
            site.at(time_s + 2, site.heal)

    site.on_frame(spoil_the_first_chance)
    site.heal()
    site.run(PERIOD_S * 16)
    return site.seconds_to_report(spoilt_at[0] - PERIOD_S) - PERIOD_S if spoilt_at else None


def test_a_lost_seek_costs_one_cycle_and_not_the_wait_for_the_next_search():
    waits_s = [wait_s for wait_s in map(wait_after_a_lost_seek_s, range(5)) if wait_s is not None]
    assert len(waits_s) >= 3 and sorted(waits_s)[-2] < 2 * PERIOD_S
    # About one second chance in thirty collides with the parent's answer, and a third follows.
    assert max(waits_s) < 3 * PERIOD_S


def test_a_node_that_hears_and_is_never_heard_searches_for_at_most_two_cycles_in_64():
    site = long_lost(0)
    site.heal()
    site.faults.one_way("3", "2")

    def radio_on_s():
        return site.result().nodes[2].radio_on * site.now_s

    site.run(PERIOD_S * 128)
    before_s = radio_on_s()
    site.run(PERIOD_S * 128)
    asking_s = 128 * 0.3
    assert 2 * PERIOD_S < radio_on_s() - before_s < 4 * (PERIOD_S + 2) + asking_s


@pytest.mark.parametrize("seed", range(4))
def test_after_a_long_outage_one_lost_seek_does_not_leave_a_node_behind(seed):
    site = Site(line(3), {"seed": seed}, gateways=("1",), period_s=PERIOD_S).run("2m")
    site.kill("1")
    site.run(PERIOD_S * 56)  # the next whole-cycle search is 40 cycles away
    seeks_at = [0.0]

    def lose_each_cycles_first_seek(time_s, sender, frame):
        if sender == 2 and frame[1] == SEEK:
            if time_s - seeks_at[-1] > 1:
                site.partition(["3"])
                site.at(time_s + 0.01, site.heal)
            seeks_at.append(time_s)

    site.on_frame(lose_each_cycles_first_seek)
    site.revive("1")
    since_s = site.now_s
    assert site.run(PERIOD_S * 7).seconds_to_report(since_s) < PERIOD_S * 6
