import pytest

from bridge import RunError, attach, load_result
from bridge.engines.sumo.installation import program, quiet_import
from controller import InputError
from tests.rings import car, user_ring


@pytest.fixture(params=["traci", "libsumo"])
def start(request, tmp_path):
    api = quiet_import(request.param)

    def started(**ring):
        api.start([str(program("sumo")), "-c", str(user_ring(tmp_path, **ring)), "--no-step-log", "--no-warnings"])
        return api

    yield started
    if api.isLoaded():
        api.close()


def step(api, count):
    for _ in range(count):
        api.simulationStep()


def test_control_leaves_subscriptions_alone_and_hands_the_cars_back(start, tmp_path):
    api = start()
    api.simulationStep()
    api.vehicle.setSpeedMode("v3", 23)
    api.vehicle.subscribe("v3", [api.constants.VAR_ANGLE])
    with attach(
        api, avs=["v3"], settings={"control.target_speed": 3, "control.ramp": "off"}, out=tmp_path / "out"
    ) as control:
        step(api, 1000)
        assert list(api.vehicle.getSubscriptionResults("v3")) == [api.constants.VAR_ANGLE]
    assert control.result.metrics["final_mean_speed"] == pytest.approx(3, abs=0.01)
    assert len(load_result(tmp_path / "out").to_pandas()) == 1001 * 16
    assert (control.result.status, control.result.record["scenario"]["duration"]) == ("complete", 100)
    assert api.vehicle.getSpeedMode("v3") == 23
    step(api, 30)
    assert api.vehicle.getSpeed("v3") > 4  # SUMO's driver closes the long gap
    assert list(api.vehicle.getSubscriptionResults("v3")) == [api.constants.VAR_ANGLE]


def test_it_waits_for_insertion_follows_moveto_and_survives_closing(start):
    api = start(vehicles=car("first", 0) + car("late", 4, depart=2))
    with attach(api, policy=lambda ring: 0.0) as control:
        step(api, 30)
        api.vehicle.moveTo("first", "e2_0", 10)
        step(api, 1)
        api.close()
    table, ring = control.result.to_pandas(), control.result.record["ring"]
    assert ring["sumo_ids"] == ["first", "late"]
    assert table.query("vehicle == 1")["position"].iloc[[0, -1]].tolist() == pytest.approx(
        [12, 10 + ring["length"] / 4], abs=0.3
    )


def test_an_av_closer_than_its_min_gap_is_not_teleported(start):
    types = '<vType id="car" minGap="2.5"/><vType id="slow" maxSpeed="1" emergencyDecel="5"/>'
    api = start(vehicles=car("v0", 0) + car("v1", 1, kind="slow"), types=types)
    with attach(api, avs=["v0"], policy=lambda ring: 5.0) as control:
        step(api, 600)
    assert control.result.metrics["min_gap"] < 2
    assert api.vehicle.getMinGap("v0") == 2.5


def test_skipping_steps_is_an_error(start):
    api = start()
    with pytest.raises(RunError, match="without a time"), attach(api) as control:
        step(api, 5)
        api.simulationStep(9.0)
    assert control.result.status == "failed"
    assert api.vehicle.getSpeedMode("v0") == 31


def test_attaching_to_nothing_is_refused():
    with pytest.raises(InputError, match="Start SUMO"), attach(quiet_import("traci")):
        pass
