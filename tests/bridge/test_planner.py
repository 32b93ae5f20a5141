"""The policy "mpc" in the closed loop. benchmarks/jams.py measures it on the whole jam suite."""

import numpy as np
import pytest

from benchmarks.jam_suite import suite_ring
from bridge import run
from bridge.design import make_design
from bridge.design.advice import advice
from bridge.design.lane_design import built_in_policy
from controller import InputError, Snapshot
from controller.planning import search
from controller.policies.mpc import MAX_VEHICLES
from sumo_scenarios import load
from tests.support import column

JAM = {"control.policy": "mpc", "control.start": 250, "duration": 400}
OWN_GAP = 260 / 22 - 5


def in_jam(changes=None, engine="reference"):
    return run(load("idm-jam", JAM | (changes or {})), engine)


def plans(result):
    return result.record["policy_counts"]["plans"]


@pytest.fixture(scope="module")
def cleared():
    return in_jam(engine="libsumo")


def test_it_clears_the_jam_with_a_short_gap_and_no_lunge(cleared):
    speeds, gaps, requested = (column(cleared, name)[2500:] for name in ("speed", "gap", "accel_requested"))
    assert speeds[0].std() > 2.5 and speeds[-1].std() < 0.01
    assert cleared.metrics["recovery_time"] < 100
    assert 1 < gaps[:, 0].min() < gaps[:, 0].max() < 3.1 * OWN_GAP
    assert -3 <= requested[:, 0].min() < requested[:, 0].max() <= 2


def test_it_hands_over_to_the_gain_for_good_and_without_a_jolt(cleared):
    assert cleared.record["policy_counts"]["failed_plans"] == 0
    assert plans(cleared) < cleared.metrics["recovery_time"] + 25
    handed_over = 2500 + 10 * plans(cleared)
    changes = np.abs(np.diff(column(cleared, "accel_requested")[handed_over - 2 :, 0]))
    assert changes[:2].max() < 1e-9 < changes[2:].max() < 0.05


def test_without_a_bound_it_is_sooner_and_a_bound_in_metres_holds(cleared):
    free, bounded = (in_jam({"control.mpc.max_gap": setting}).metrics for setting in ("off", 30))
    assert free["recovery_time"] < bounded["recovery_time"] < cleared.metrics["recovery_time"]
    assert bounded["max_av_gap"] < 32 < free["max_av_gap"]


def test_a_calm_ring_costs_no_plan_until_it_is_disturbed():
    before = run(load("paper-brake", {"control.policy": "mpc", "duration": 19, "events": []}), "reference")
    first, again = (run(load("paper-brake", {"control.policy": "mpc"}), "reference") for _ in range(2))
    assert plans(before) == 0 < plans(first) < 40
    assert first.metrics["final_speed_std"] < 0.1
    assert first.to_pandas().equals(again.to_pandas())


def test_dawdling_is_no_disturbance():
    changes = {"drivers.model": "sumo-krauss", "drivers.sigma": 0.3, "step": 1, "control.target_speed": 3.8}
    planned, plain = (in_jam(changes | {"control.policy": policy}, "libsumo") for policy in ("mpc", "h2"))
    assert plans(planned) == 0
    assert planned.metrics["final_speed_std"] > 0.06 * 3.8  # above the share at which a plan would be due
    assert planned.metrics["mean_speed"] == pytest.approx(plain.metrics["mean_speed"], rel=0.01)


@pytest.mark.parametrize("headway", [0.8, 1.2])
def test_with_a_wrong_model_it_finds_the_real_drivers_equilibrium(headway):
    changes = {"drivers": {"headway": headway, "accel": 0.8}, "control.assumed": {"headway": 1, "accel": 1}}
    result = in_jam(changes | {"duration": 500, "log.interval": 250})
    speed = result.metrics["final_mean_speed"]
    assert column(result, "speed")[1].std() > 2 and result.metrics["final_speed_std"] < 0.02
    assert (2 + speed * headway) / np.sqrt(1 - (speed / 30) ** 4) == pytest.approx(OWN_GAP, rel=0.01)


def test_it_calms_drivers_that_were_only_measured():
    result = in_jam({"drivers.model": "sumo-eidm", "duration": 420, "log.interval": 1}, "libsumo")
    deviation = column(result, "speed").std(axis=1)
    assert deviation[-30:].mean() < deviation[220:250].mean() / 5


@pytest.mark.parametrize("predict", [False, True])
def test_a_delay_past_the_gains_margin_is_bridged(predict):
    result = in_jam({"control.delay": 1.5, "control.predict": predict})
    assert result.metrics["recovery_time"] < 120 and result.metrics["final_speed_std"] < 0.02


def test_a_failed_plan_is_counted_and_the_gain_drives(monkeypatch):
    monkeypatch.setattr(search, "price", lambda *_: np.nan)
    wide = {"control.mpc": {"accel_min": -5, "accel_max": 5}, "duration": 30}
    failing, gain = (run(load("paper-ring", wide | {"control.policy": name}), "reference") for name in ("mpc", "h2"))
    assert failing.record["policy_counts"]["failed_plans"] == plans(failing) > 0
    np.testing.assert_allclose(column(failing, "speed"), column(gain, "speed"), atol=0.01)


def test_a_cut_in_keeps_the_plan(monkeypatch):
    searches, improve = [], search.Search.improve
    monkeypatch.setattr(search.Search, "improve", lambda *arguments: searches.append(1) or improve(*arguments))
    rings = ({"ring.vehicles": 22, "control.avs": [1]}, {"ring.vehicles": 23, "control.avs": [5]})
    designs = [make_design(load("idm-jam", JAM | ring)) for ring in rings]
    policy = built_in_policy(designs[0].scenario, designs[0].lane.situation())
    for design in designs:
        policy.adopt(design.lane.situation())
        speeds = np.linspace(1, 4, design.road.vehicles)
        state = (design.lane.target.gaps, speeds, np.roll(speeds, 1), 0 * speeds)
        assert -3 <= policy(Snapshot(0, 0.1, design.avs, design.lane.target.speed, *state)).item() <= 2
    assert (policy.counts()["plans"], len(searches)) == (2, 3 + 1)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"control.range": 3}, "control.range"),
        ({"ring.vehicles": MAX_VEHICLES + 1}, f"ring.vehicles.*{MAX_VEHICLES}"),
        ({"control.mpc.max_gap": 15}, "control.mpc.max_gap.*20 m"),
        ({"control.mpc.max_gap": "wide"}, "control.mpc.max_gap"),
        ({"control.mpc.max_gap": 0}, "control.mpc.max_gap"),
        ({"control.mpc.accel_min": 3}, "control.mpc.accel_min"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(changes, named):
    with pytest.raises(InputError, match=named):
        run(load("paper-ring", {"control.policy": "mpc"} | changes), "reference")


@pytest.mark.parametrize(
    ("changes", "deviation", "gap", "said"),
    [
        ({}, 3.0, 10.0, "still jammed at the end: its speeds deviate by 3 m/s"),
        ({"control.policy": "mpc"}, 3.0, 10.0, "still jammed at the end: its speeds deviate by 3 m/s"),
        ({}, 0.0, 60.0, 'control.policy = "mpc"'),
        ({"control.range": 5}, 0.0, 60.0, "times its target gap"),
        ({"control.assumed.headway": 1.1}, 0.0, 60.0, "times its target gap"),
        ({}, 0.1, 20.0, None),
        ({"duration": 310}, 3.0, 10.0, None),
        ({"control.policy": "acc"}, 0.0, 60.0, None),
    ],
)
def test_a_bad_ending_is_told_and_the_planner_is_advised_only_where_it_works(changes, deviation, gap, said):
    notes = advice(make_design(load("idm-jam", changes)), {"final_speed_std": deviation, "max_av_gap": gap})
    assert [note.endswith(said) for note in notes] == ([True] if said else [])


def test_the_first_plan_in_a_deep_jam_does_not_let_the_leader_go():
    """From steady speeds alone the search ended far from the bound here, and the AV opened nine target gaps."""
    result = run(suite_ring(10129, {"control.policy": "mpc", "duration": 615, "log.interval": 615}), "reference")
    assert result.metrics["max_av_gap"] < 4.5 * 11.43
