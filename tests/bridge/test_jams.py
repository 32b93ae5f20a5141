"""Control that starts inside a jam, among SUMO's own drivers."""

import numpy as np
import pytest

from benchmarks.jam_suite import fitted_ring
from bridge import batch, run
from bridge.design import make_design
from sumo_scenarios import load
from tests.support import column


@pytest.mark.parametrize(
    ("name", "changes"),
    [("idm-jam", {"ring.length": 220}), ("idm-jam", {"ring.length": 290, "seed": 3}), ("paper-ring", {"seed": 1})],
)
def test_the_jam_clears_without_collision(name, changes):
    result = run(load(name, changes | {"control.start": 400, "duration": 650, "log.interval": 1}), "libsumo")
    deviation = column(result, "speed").std(axis=1)
    assert result.status == "complete"
    assert deviation[400] > 2.5
    assert deviation[550:].max() < 0.1
    assert result.metrics["final_mean_speed"] == pytest.approx(result.record["target_speed"], rel=0.01)


def test_the_papers_rule_alone_collides_and_ends_the_run():
    result = run(load("idm-jam", {"control.safety": "emergency-brake", "control.ramp": "off"}), "libsumo")
    gaps = column(result, "gap").min(axis=1)
    assert (result.status, result.metrics["settling_time"]) == ("collision", None)
    assert "vehicle 1 hit its leader" in result.message
    assert gaps[-1] <= 0 < gaps[:-1].min()


def test_only_avs_under_control_and_scripted_cars_are_commanded():
    changes = {"duration": 30, "control.start": 10, "events": [{"vehicle": 5, "start": 2, "duration": 3}]}
    result = run(load("idm-jam", changes), "libsumo")
    commanded = np.zeros((301, 22), dtype=bool)
    commanded[100:, 0] = commanded[20:50, 4] = True
    assert np.array_equal(np.isfinite(column(result, "accel_requested")), commanded)
    speeds = column(result, "speed")[:, 4]
    assert speeds[35:51].max() == 0 < speeds[60]  # braking at a standstill stays there, and SUMO then takes over


def test_every_intervention_is_counted():
    result = run(load("idm-jam", {"duration": 340}), "reference")
    requested, speeds = (column(result, name)[3000:, 0] for name in ("accel_requested", "speed"))
    within_limits = np.maximum(speeds[:-1] + 0.1 * np.clip(requested[:-1], -5, 5), 0)
    assert result.metrics["safety_interventions"] == np.sum(speeds[1:] < within_limits - 1e-12) > 0


def test_unequal_sumo_drivers_each_keep_their_own_gap():
    headways, lengths = np.linspace(0.8, 1.5, 22), np.tile([4.0, 9.0], 11)
    changes = {
        "drivers.headway": headways,
        "ring.vehicle_length": lengths,
        "ring.length": 320,
        "control.start": 0,
        "duration": 300,
    }
    result = run(load("idm-jam", changes | {"log.interval": 300}), "libsumo")
    speed = result.metrics["final_mean_speed"]
    np.testing.assert_allclose(
        column(result, "gap")[-1], (2 + speed * headways) / np.sqrt(1 - (speed / 30) ** 4), atol=1e-3
    )


@pytest.mark.parametrize("step", [0.1, 1])
def test_dawdling_enters_the_krauss_equilibrium(step):
    """With a time headway of 1 s, gap = s0 + speed + the mean loss per step, scaled by how little a step recovers."""
    changes = {"drivers.model": "sumo-krauss", "step": step, "ring.length": 400, "duration": 300, "control.start": 0}
    assert make_design(load("idm-jam", changes | {"drivers.sigma": 0})).target_speed == pytest.approx(
        400 / 22 - 7.5, abs=0.01
    )
    result = run(load("idm-jam", changes | {"drivers.sigma": 0.2}), "libsumo")
    assert result.record["target_speed"] < 400 / 22 - 7.5 - 0.05
    assert result.metrics["mean_speed"] == pytest.approx(result.record["target_speed"], rel=0.01)


def test_the_eidm_jam_is_calmed():
    result = run(load("idm-jam", {"drivers.model": "sumo-eidm", "log.interval": 1}), "libsumo")
    deviation = column(result, "speed").std(axis=1)
    assert deviation[500:].mean() < deviation[250:300].mean() / 4


UNSTABLE = {
    "ring": {"vehicles": 21, "length": 375, "vehicle_length": 4.5},
    "drivers": {"model": "idm", "headway": 0.7, "accel": 1.2, "decel": 3, "s0": 8},
    "step": 0.2,
    "duration": 900,
    "log.interval": 1,
}
"""Drivers as a fit may return them, who are far less stable at low speeds than at the target."""


def test_a_jam_that_h2_cannot_clear_is_no_slower_for_the_attempt():
    result = run(load("idm-jam", UNSTABLE), "reference", baseline=True)
    assert column(result, "speed")[300:].mean() > 0.97 * column(result.baseline, "speed")[300:].mean()
    assert "still jammed" in result.record["notices"][-1]


def test_the_planner_does_not_rest_far_below_the_target():
    result = run(load("idm-jam", UNSTABLE | {"control.policy": "mpc", "duration": 1100}), "reference")
    assert result.metrics["final_mean_speed"] == pytest.approx(result.record["target_speed"], rel=0.05)


def test_the_av_lets_go_where_even_flow_would_be_far_slower_and_so_does_a_batch():
    """Far down the convex part of OVM's curve, the mean of the speeds in a wave is above the speed at the mean gap."""
    scenario = fitted_ring(56, {"duration": 650, "log.interval": 50})
    result = run(scenario, "reference", baseline=True)
    assert result.record["target_speed"] < 2 / 3 * result.record["baseline"]["final_mean_speed"]
    assert result.metrics["mean_speed"] == result.record["baseline"]["mean_speed"]
    assert "so the AV let go at 600 s" in result.record["notices"][-1]
    rows = batch({"scenario": scenario, "seeds": [56]}, workers=1)
    assert (rows["mean_speed"][0], rows["control_energy"][0]) == (result.metrics["mean_speed"], 0)
