"""The paper's claims, in SUMO."""

import numpy as np
import pytest

from bridge import run
from bridge.design import make_design
from bridge.studies.reproduce.agreement import published
from sumo_scenarios import load
from tests.support import column


def metrics(name, changes=None):
    result = run(load(name, {"log.interval": 1} | (changes or {})), "libsumo")
    assert result.status == "complete"
    return result.metrics


def test_without_an_av_the_ring_jams():
    assert metrics("paper-ring-human")["final_speed_std"] > 5


@pytest.mark.parametrize(("name", "speed"), [("paper-ring", 15), ("paper-two-avs", 15), ("paper-faster", 16)])
def test_with_avs_it_settles(name, speed):
    found = metrics(name)
    assert found["final_mean_speed"] == pytest.approx(speed, abs=1e-4)
    assert found["settling_time"] < 45


def test_fuel_and_gap_after_the_hard_brake():
    found = metrics("paper-brake", {"step": 0.01})
    assert (found["fuel_ml"], found["max_av_gap"]) == pytest.approx((2949, 29.3), rel=0.01)
    assert metrics("paper-brake", {"step": 0.01, "control.policy": "none"})["fuel_ml"] == pytest.approx(8501, rel=0.01)


@pytest.mark.parametrize("vehicle", [2, 7, 20])
def test_published_largest_gap(vehicle):
    changes = {
        "step": 0.01,
        "duration": 60,
        "limits.accel_max": 2,
        "control.safety": "emergency-brake",
        "events.0.vehicle": vehicle,
    }
    expected = published("max_av_gap").set_index("braking_vehicle")["h2"][vehicle]
    assert metrics("paper-brake", changes)["max_av_gap"] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    "changes",
    [{"control.av_gaps": 35}, {"control.av_count": 2, "control.av_gaps": [12, 40]}, {"control.assumed.s_go": 38}],
)
def test_a_wrong_gap_or_model_ends_at_the_predicted_state(changes):
    scenario = load("paper-ring", changes | {"duration": 300, "log.interval": 300})
    design, result = make_design(scenario), run(scenario, "libsumo")
    assert abs(design.lane.predicted_final_state.speed - 15) > 0.2
    assert result.metrics["final_mean_speed"] == pytest.approx(design.lane.predicted_final_state.speed, abs=1e-4)
    np.testing.assert_allclose(column(result, "gap")[-1], design.lane.predicted_final_state.gaps, atol=1e-3)


@pytest.mark.parametrize("name", ["paper-ring", "paper-brake", "paper-impulse"])
def test_near_equilibrium_the_bound_and_the_ramp_change_nothing(name):
    assert metrics(name) == metrics(name, {"control.safety": "emergency-brake", "control.ramp": "off"})
