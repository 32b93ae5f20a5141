import numpy as np
import pytest

from bridge.design import make_design
from bridge.engines.selection import open_engine
from bridge.studies.crosscheck import against_reference, crosscheck
from controller import InputError
from sumo_scenarios import load
from sumo_scenarios.loading import bundled_names

WITHOUT_LANE_CHANGES = {"lane_changing.enabled": False, "duration": 350}


@pytest.mark.parametrize("engine", ["libsumo", "traci"])
@pytest.mark.parametrize("name", [name for name in bundled_names() if not load(name).network])
def test_every_bundled_scenario_agrees(name, engine):
    scenario = load(name, WITHOUT_LANE_CHANGES if name == "two-lane-jam" else {})
    found = crosscheck(scenario, engine)
    assert found["passed"], found
    assert found["compared_until"] == scenario.duration


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("idm-jam", {"ring.length": 290, "control.policy": "none", "seed": 1}),
        ("idm-jam", {"ring": {"vehicles": 150, "length": 1800}, "control.policy": "none", "duration": 20}),
        ("idm-jam", {"step": 0.5, "events": [{"vehicle": 4}]}),
        (
            "paper-two-avs",
            {"control.range": 3, "drivers.alpha": np.linspace(0.5, 0.7, 20), "control.placement": "optimal"},
        ),
        ("paper-brake", {"control.delay": 0.4, "drivers.reaction_time": 0.2, "drivers.noise": 0.1}),
        ("paper-brake", {"control": {"delay": 2, "predict": True, "assumed": {"s_go": 37}}}),
        ("paper-ring", {"step": 0.5, "control.weights.input": 0.01, "ring.vehicle_length": [4, 11] * 10}),
        ("paper-ring", {"ring.vehicles": 230, "control.policy": "cacc", "duration": 3}),
    ],
)
@pytest.mark.parametrize("engine", ["libsumo", "traci"])
def test_extensions_agree(name, changes, engine):
    found = crosscheck(load(name, changes), engine)
    assert found["passed"], found


class Planted:
    def __init__(self, engine):
        self.engine = engine

    def __getattr__(self, name):
        return getattr(self.engine, name)


def with_lag(planted):
    queue = [planted.read()[1]]
    planted.command = lambda cars, speeds, keepers: (
        queue.append(speeds),
        planted.engine.command(cars, queue.pop(0), keepers),
    )


def with_swap(planted):
    order = np.r_[0:3, 4, 3, 5:20]
    planted.command = lambda cars, speeds, keepers: planted.engine.command(cars, speeds[order], keepers)


@pytest.mark.parametrize(
    ("fault", "extra_length"), [(with_lag, 0), (with_swap, 0), (lambda _: None, 0.001)], ids=["lag", "swap", "length"]
)
def test_planted_faults_are_found(fault, extra_length):
    design = make_design(load("paper-ring", {"duration": 5}))
    built = make_design(load("paper-ring", {"ring.length": design.road.length + extra_length})).road
    with open_engine("libsumo", design.scenario, built, design.avs) as engine:
        planted = Planted(engine)
        fault(planted)
        found = against_reference(design, planted)
    assert not found["passed"]
    assert found["position"]["error"] > 1e-4
    assert fault is not with_swap or found["speed"]["vehicle"] in (4, 5)


@pytest.mark.parametrize("model", ["sumo-krauss", "sumo-eidm"])
def test_without_a_counterpart_nothing_passes(model):
    with pytest.raises(InputError, match=f"no counterpart .*{model}"):
        crosscheck(load("idm-jam", {"drivers.model": model}))
