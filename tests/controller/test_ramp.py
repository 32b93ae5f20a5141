"""The ramp and the watch on a ring, given speeds of our choosing."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.ramp import ramp_rules
from controller.snapshot import Traffic
from controller.supervisor import State, Supervisor
from controller.watches.ring import RingWatch
from controller.watches.watch import Waiting

CALM, JAM = [10.0, 10.0], [0.0, 14.0]


def watched(speeds, ramp="auto", start=0, waiting=Waiting.NOT_AT_ALL, target=10.0):
    """The supervisor's state and the target speed in each second."""
    watch, supervisor, states, targets = RingWatch(1, start, ramp == "auto"), Supervisor(), [], []
    watch.aim(target, waiting, ramp_rules(ramp, 1))
    for index, now in enumerate(speeds):
        traffic = Traffic(*[np.array(now)] * 4)
        states.append(supervisor.decide(watch.look(index, traffic, traffic)))
        targets.append(watch.target_speed(index) if supervisor.is_driving else None)
    return states, targets


def test_a_fixed_ramp_rises_from_sixty_per_cent():
    assert watched([CALM] * 181, 120)[1][::60] == pytest.approx([6, 8, 10, 10])


def test_the_clock_waits_for_a_jam_and_rises_from_its_mean_speed_in_three_minutes():
    _, targets = watched([CALM] * 30 + [JAM] * 31 + [CALM] * 180, "clock")
    assert [targets[time] for time in (0, 30, 60, 150, 240)] == pytest.approx([10, 10, 7, 8.5, 10])


def test_the_ramp_nears_the_mean_speed_while_a_queue_stands_and_then_rises():
    states, targets = watched([JAM] * 100 + [CALM] * 40)
    assert targets[:101] == pytest.approx(7 - 0.7 * (1 - 1 / 30) ** np.arange(101))
    seconds = math.ceil(math.log((1.1 - 1) / (1.1 - targets[100] / 10)) / math.log(1 - 0.056))
    assert targets.index(10) == states.index(State.HOLDING) == 100 + seconds


@given(st.lists(st.lists(st.floats(0, 30), min_size=3, max_size=3), min_size=1, max_size=59))
def test_between_looks_the_target_never_falls_below_its_start_nor_passes_the_final_one(speeds):
    targets = [target for target in watched(speeds)[1] if target is not None]
    assert 1 <= targets[0] <= min(targets) + 1e-9 and max(targets) <= 10


def test_it_lets_go_of_traffic_that_stays_slower_and_not_of_a_dip():
    dip, slower = ([JAM] * 61 + [[0.0, 12.0]] * 150 + ending * 200 for ending in ([CALM], [[0.0, 12.0]]))
    assert State.LET_GO not in watched(dip, start=60)[0]
    assert watched(slower, start=60)[0].index(State.LET_GO) == 60 + 180


def test_it_holds_on_to_a_cure_whose_cost_can_never_be_repaid():
    """The jam was as fast as the target, so nothing makes up for the dip."""
    assert watched([[0.0, 20.0]] * 61 + [[7.0, 7.0]] * 70 + [CALM] * 300, start=60)[0][-1] is State.HOLDING


def test_it_tries_again_only_if_the_traffic_is_slower_without_it_too():
    harmed = [JAM] * 61 + [[0.0, 12.0]] * 180
    assert watched(harmed + [JAM] * 300, start=60)[0][-1] is State.LET_GO
    assert watched(harmed + [[0.0, 12.0]] * 300, start=60)[0][-1] is State.CLEARING


def test_it_leaves_a_jam_alone_that_is_far_faster_than_even_flow():
    assert set(watched([JAM] * 400, start=60, target=4)[0]) == {State.WAITING, State.LET_GO}


def test_waves_must_last_before_an_av_that_waits_takes_control():
    states, _ = watched([CALM] * 50 + [JAM] * 10 + [CALM] * 50 + [JAM] * 100, waiting=Waiting.FOR_WAVES)
    assert 110 + 20 <= states.index(State.CLEARING) <= 110 + 40
