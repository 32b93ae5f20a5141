"""What is learnt of a ring depends neither on its output options nor on how SUMO is asked."""

import pytest

from bridge.engines.sumo.bulk import _VARIABLES, asker
from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.survey import fill, survey
from sumo_scenarios import load
from tests.rings import IDM_TYPE, car, user_ring

PAIR = car("a", 0) + car("b", 4)
TYPES = (
    '<vType id="car" minGap="2.126" sigma="0" speedDev="0" maxSpeed="8">'
    '<param key="note" value="a &amp; &lt;b"/></vType>'
    '<vType id="süß@1" carFollowModel="IDM" delta="2" speedDev="0" maxSpeed="8"/>'
)
FLOW = '<flow id="f" type="süß@1" begin="20" period="25" number="3" from="e2" to="e3" departSpeed="0"/>'


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"output.format": "csv"},
        {"output.format": "parquet"},
        {"precision": 0, "save-state.precision": 0, "human-readable-time": "true", "write-metadata": "true"},
        {"output-prefix": "a--b", "output-suffix": ".gz", "save-state.rng": "true"},
    ],
    ids=str,
)
def test_output_options_change_nothing(tmp_path, options):
    road = survey(load(user_ring(tmp_path, PAIR + FLOW, TYPES, options=options | {"step-length": 1})))
    gaps = dict(zip(road.sumo_ids, road.drivers.equilibrium_gaps(4.0), strict=True))
    krauss, idm = 2.126 + 4, (2.5 + 4) / (1 - (4 / 8) ** 2) ** 0.5
    assert gaps == pytest.approx({"a": krauss, "b": krauss, "f.0": idm, "f.1": idm, "f.2": idm}, abs=0.002)
    assert road.age == 1


@pytest.mark.parametrize("action_step", ["", 'actionStepLength="2"'])
@pytest.mark.parametrize(
    "options",
    [{}, {"default.action-step-length": 1}, {"default.action-step-length": 0}, {"step-method.ballistic": "false"}],
    ids=str,
)
def test_it_is_known_how_sumo_moves_its_cars(tmp_path, options, action_step):
    types = IDM_TYPE.replace("/>", f" {action_step}/>")
    scenario = load(user_ring(tmp_path, PAIR, types, options=options | {"step-length": 1}))
    with launch(user_files(scenario, scenario.ring.sumocfg), "libsumo") as api:
        believed = fill(api, scenario).road.ballistic
        api.vehicle.setSpeedMode("a", 0)
        api.vehicle.setSpeed("a", 1.0)
        api.simulationStep()
        assert api.vehicle.getDistance("a") == pytest.approx(0.5 if believed else 1.0)


def test_one_message_gives_what_single_calls_give(tmp_path):
    cars = ["a", "車" * 120]
    scenario = load(user_ring(tmp_path, car(cars[0], 0) + car(cars[1], 4, kind="süß@1"), TYPES))
    with launch(user_files(scenario, scenario.ring.sumocfg), "traci") as api:
        api.simulationStep(2.0)
        ask = asker(api, "vehicle")
        for getter in _VARIABLES:
            distance = [100.0] * (getter == "getLeader")
            assert ask(getter, cars, *distance) == [getattr(api.vehicle, getter)(car, *distance) for car in cars]
        with pytest.raises(Exception, match="'nobody' is not known"):
            ask("getSpeed", ["a", "nobody", "a"])
        assert len(ask("getLaneID", cars * 2000)) == 4000
