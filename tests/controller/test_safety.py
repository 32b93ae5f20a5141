import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.safety import CLEARANCE, Safety, safe_speed
from controller.snapshot import Traffic
from controller.theory.linear import Sampling

STEPS = st.sampled_from([0.05, 0.1, 0.5, 1.0])


def braking_distance(speed, braking, step):
    """Step by step, braking from the next one on."""
    return sum(np.arange(speed - braking * step, 0, -braking * step)) * step


def pair(gap, speed, leader_speed):
    """The leader at index 0 with a free road, and its follower at index 1."""
    return Traffic(np.array([1e6, gap]), np.array([leader_speed, speed]), np.array([speed, leader_speed]), np.zeros(2))


@given(st.floats(0.6, 200), st.floats(0, 40), st.floats(5, 9), STEPS)
def test_the_bound_uses_up_exactly_the_room(gap, leader_speed, leader_braking, step):
    speed = safe_speed(gap, leader_speed, 5, leader_braking, step)
    left = gap + braking_distance(leader_speed, leader_braking, step) - speed * step - braking_distance(speed, 5, step)
    assert left == pytest.approx(CLEARANCE, abs=1e-7)


@given(
    st.floats(0, 35),
    st.floats(0, 35),
    st.floats(0.001, 20),
    st.sampled_from([5.0, 9.0]),
    STEPS,
    st.booleans(),
    st.integers(0, 999),
)
def test_an_av_that_can_still_stop_never_hits_its_leader(
    speed, leader_speed, spare, leader_braking, step, ballistic, seed
):
    """The AV floors it; the leader alternates at random between its limits, then brakes to a standstill."""
    gap = spare + max(braking_distance(speed, 5, step) - braking_distance(leader_speed, leader_braking, step), 0)
    gap += ballistic * speed * step / 2
    safety = Safety(-5, 5, np.full(2, 100.0), Sampling(step, ballistic), np.array([leader_braking, 5]))
    moves = np.repeat(np.random.default_rng(seed).choice([-leader_braking, 0, 5], 8), round(2 / step))
    for acceleration in [*moves, *[-leader_braking] * round(25 / step)]:
        closing = speed - leader_speed
        speed = safety.next_speeds(np.array([np.nan, 99.0]), pair(gap, speed, leader_speed), [1])[0][1]
        leader_speed = max(leader_speed + acceleration * step, 0)
        gap -= step * ((speed - leader_speed + closing) / 2 if ballistic else speed - leader_speed)
        assert gap > 0


@pytest.mark.parametrize(
    ("state", "requested", "avs", "expected"),
    [
        ((50, 10, 10), 9, [1], (10.2, 0, 0)),
        ((50, 10, 10), -9, [1], (9.5, 0, 0)),
        ((50, 0.2, 10), -5, [1], (0, 0, 0)),
        ((10, 10, 0), 1, [1], (9.5, 1, 0)),
        ((10, 10, 0), 1, [], (9.5, 0, 1)),
        ((10.1, 10, 0), 1, [1], (10.1, 0, 0)),
    ],
)
def test_limits_and_the_papers_emergency_brake(state, requested, avs, expected):
    safety = Safety(-5, 2, np.full(2, 100.0), Sampling(0.1), None)
    speeds, *counts = safety.next_speeds(np.array([0.0, requested]), pair(*map(float, state)), avs)
    assert (speeds[1], *counts) == pytest.approx(expected)


def test_the_shortcut_for_calm_traffic_changes_no_speed():
    random, safety = np.random.default_rng(0), Safety(-5, 2, np.full(4, 20.0), Sampling(0.5), np.full(4, 5.0))
    taken = 0
    for _ in range(2000):
        speeds = np.clip(random.uniform(0, 20) + random.normal(0, random.choice([0.3, 4]), 4), 0, 20)
        traffic = Traffic(random.uniform(1, 40, 4), speeds, np.roll(speeds, 1), np.zeros(4))
        requested = random.normal(0, random.choice([0.5, 3]), 4)
        usual, in_full = (safety.next_speeds(requested, traffic, [0], limits) for limits in (None, np.full(4, 20.0)))
        assert (usual[0].tolist(), *usual[1:]) == (in_full[0].tolist(), *in_full[1:])
        taken += safety._is_within_all_limits(requested, traffic.gaps, speeds)
    assert 400 < taken < 1600
