"""The compiled kernel against the plain route."""

import numpy as np
import pytest

from bridge.design import make_design
from bridge.runner import simulate
from bridge.studies.batch import compiled
from sumo_scenarios import load

JAM = {"drivers.model": "idm", "duration": 560}
PAPER_RULE = {"control.safety": "emergency-brake", "control.ramp": "off"}


@pytest.mark.parametrize(
    ("name", "changes", "status"),
    [
        ("paper-ring", {}, "complete"),
        ("paper-faster", {"control.av_count": 3, "control.range": 2}, "complete"),
        ("paper-brake", PAPER_RULE | {"limits.accel_max": 2, "events.0.vehicle": 1}, "complete"),
        (
            "paper-impulse",
            {"control": {"ramp": 30, "start": 7, "av_gaps": 25}, "drivers.noise": np.linspace(0, 0.2, 20)},
            "complete",
        ),
        (
            "paper-ring",
            {"control": {"policy": "none", "avs": [2]}, "drivers.alpha": np.linspace(1.4, 1.8, 20)},
            "complete",
        ),
        ("paper-ring", {"control.start": 200, "duration": 300}, "complete"),
        ("idm-jam", JAM, "complete"),
        ("idm-jam", JAM | {"drivers": {"delta": 3.5, "noise": 0.02}, "control.av_count": 2}, "complete"),
        ("idm-jam", JAM | PAPER_RULE, "collision"),
    ],
)
def test_the_same_metrics(name, changes, status):
    design, seeds = make_design(load(name, changes)), [0, 5]
    assert compiled.covers(design.scenario)
    for seed, fast in zip(seeds, compiled.run_seeds(design, seeds), strict=True):
        plain = simulate(design.with_seed(seed), "reference", None)
        assert (fast.status, fast.reason) == (status, plain.message)
        ours, expected = (np.array(list(each.metrics.values()), dtype=float) for each in (fast, plain))
        assert ours == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True)


def test_a_run_does_not_depend_on_its_neighbours():
    design = make_design(load("paper-ring", {"duration": 20, "drivers.noise": 0.1, "initial.position_jitter": 10.6}))
    together = list(compiled.run_seeds(design, range(70)))
    assert [together[seed] for seed in (69, 3, 64)] == list(compiled.run_seeds(design, [69, 3, 64]))
    assert {outcome.status for outcome in together} >= {"complete", "infeasible"}


@pytest.mark.parametrize(
    "changes",
    [{"control.policy": "acc"}, {"control.delay": 0.2}, {"drivers.reaction_time": 0.2}, {"drivers.model": "sumo-idm"}],
)
def test_the_rest_takes_the_plain_route(changes):
    assert not compiled.covers(load("paper-ring", changes))
