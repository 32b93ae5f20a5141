"""Which configurations are rings, decided from the road and the routes."""

import pytest

from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.survey import fill, survey
from sumo_scenarios import load
from sumo_scenarios.user.errors import NotARingError
from tests.rings import SIXTEEN_CARS, TWO_RINGS, car, polygon, user_ring, with_ramps

RAMPS = with_ramps(polygon())
SHORT_CUT = polygon()[0], polygon()[1] + '<edge id="cut" from="e1" to="e5"/>'
LAP = " ".join(f"e{edge % 8}" for edge in range(1, 9))
THROUGH = '<flow id="f" type="car" end="9000" period="{}" from="on" to="{}"/>'
UNEXTENDED = {"ring.extend_routes": False}


@pytest.mark.parametrize(
    ("ring", "settings", "reason", "within"),
    [
        ({"roads": polygon(closed=False), "vehicles": car("a", 0) + car("b", 2)}, {}, "touch no loop", 1),
        ({"roads": TWO_RINGS, "vehicles": SIXTEEN_CARS + car("other", 0, prefix="f")}, {}, "several loops", 1),
        ({"roads": SHORT_CUT, "vehicles": SIXTEEN_CARS.replace("e0 e1", "e0 cut e5", 1)}, {}, "forks", 1),
        ({"vehicles": ""}, {}, "no vehicle is on the road", 1),
        ({"vehicles": car("a", 0)}, {}, "only one vehicle", 1),
        ({"roads": RAMPS, "vehicles": THROUGH.format(3, "off")}, {}, "only pass through", 1),
        ({"roads": RAMPS, "vehicles": THROUGH.format(200, "off")}, {}, "only pass through", 1),
        ({"roads": RAMPS, "vehicles": THROUGH.format(10, "e3")}, UNEXTENDED, "no vehicle stays", 40),
    ],
)
def test_what_is_no_ring_is_known_soon(tmp_path, ring, settings, reason, within):
    scenario = load(user_ring(tmp_path, options={"step-length": 1}, **ring), settings)
    with launch(user_files(scenario, scenario.ring.sumocfg), "libsumo") as api:
        with pytest.raises(NotARingError) as refusal:
            fill(api, scenario)
        assert api.simulation.getTime() <= within
    assert reason in refusal.value.reason


@pytest.mark.parametrize(
    ("vehicles", "settings"),
    [
        (car("a", 1, route=f"{LAP} {LAP} e1 e2 e3 e4 off") + car("b", 1, 25, route="e1 e2 e3 e4 off"), {}),
        (THROUGH.format(9, "off") + car("a", 6, depart=50) + car("b", 7, depart=50), {}),
        (
            f'<route id="r" edges="{LAP}" repeat="9"/><flow id="f" type="car" route="r" period="9" number="3"/>',
            UNEXTENDED,
        ),
    ],
    ids=["laps before the exit", "through traffic first", "long routes"],
)
def test_a_ring_all_the_same(tmp_path, vehicles, settings):
    assert survey(load(user_ring(tmp_path, vehicles, roads=RAMPS, options={"step-length": 1}), settings)).vehicles >= 2
