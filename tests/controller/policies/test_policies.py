import numpy as np
import pytest

from bridge.design import make_design
from bridge.design.lane_design import built_in_policy
from controller import Snapshot
from sumo_scenarios import load


def made(name, **settings):
    design = make_design(load("paper-ring", {"control": {"policy": name, name: settings}}))
    return built_in_policy(design.scenario, design.lane.situation())


def snapshot(gap, speed, leader_speed, step=0.1):
    """The AV is at index 1; its follower is 12 m behind at 7 m/s, and its leader accelerates at 0.5 m/s^2."""
    speeds = np.array([leader_speed, speed, 7.0])
    return Snapshot(
        0.0, step, np.array([1]), 15.0, np.array([30.0, gap, 12.0]), speeds, np.roll(speeds, 1), np.array([0.5, 0, 0])
    )


@pytest.mark.parametrize(
    ("gap", "commanded"), [(5, 0), (7.5, 0), (8.625, 3.5), (9.75, 7), (12.375, 11), (15, 15), (40, 15)]
)
def test_follower_stopper_at_the_boundaries_of_stern_et_al(gap, commanded):
    policy = made("follower-stopper")
    assert policy(snapshot(gap, 10, 7)) == pytest.approx(0.6 * (commanded - 10))


def test_pi_with_saturation_by_hand():
    policy = made("pi-saturation", window=2.0)
    assert policy(snapshot(18.5, 10, 10, step=1)) == pytest.approx(0.6 * (10.25 - 10))
    assert policy(snapshot(5, 12, 8, step=1)) == pytest.approx(0.6 * (0.75 * (11 + 8) / 2 + 0.25 * 10.25 - 12))
    assert policy(snapshot(30, 14, 14, step=1)) == pytest.approx(0.6 * ((13 + 1 + 9.6875) / 2 - 14))


@pytest.mark.parametrize(("name", "expected"), [("acc", 2.0), ("cacc", 2.5)])
def test_cruise_control_by_hand(name, expected):
    assert made(name)(snapshot(20, 12, 11)) == pytest.approx(expected)


def test_bilateral_by_hand():
    assert made("bilateral", k_gap=1, k_speed=2, k_target=3)(snapshot(20, 10, 11)) == pytest.approx(
        (20 - 12) + 2 * (1 - 3) + 3 * 5
    )
