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
    api = start(options={"step-length": 0.5})
    api.simulationStep()
    api.vehicle.setSpeedMode("v3", 23)
    api.vehicle.subscribe("v3", [api.constants.VAR_ANGLE])
    with attach(
        api, avs=["v3"], settings={"control.target_speed": 3, "control.ramp": "off"}, out=tmp_path / "out"
    ) as control:
        step(api, 200)
        assert list(api.vehicle.getSubscriptionResults("v3")) == [api.constants.VAR_ANGLE]
    assert control.result.metrics["final_mean_speed"] == pytest.approx(3, abs=0.01)
    assert len(load_result(tmp_path / "out").to_pandas()) == 201 * 16
    assert (control.result.status, control.result.record["scenario"]["duration"]) == ("complete", 100)
    assert api.vehicle.getSpeedMode("v3") == 23
    step(api, 6)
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
        step(api, 250)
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


def test_the_user_is_told_at_once_that_routes_are_extended_and_can_turn_it_off(start, caplog):
    api = start(options={"step-length": 1})
    with attach(api, extend_routes=False) as control:
        while api.simulation.getMinExpectedNumber() > 0:
            step(api, 1)
    assert (control.result.status, "never ends" in caplog.text) == ("complete", False)
    api.load(["-c", api.simulation.getOption("configuration-file"), "--no-step-log"])
    with attach(api):
        step(api, 1)
        assert "extend_routes=False" in caplog.text


def test_it_waits_for_cars_that_the_script_adds_and_follows_later_ones(start):
    api = start(vehicles='<route id="r" edges="e0 e1"/>', options={"step-length": 0.5})
    with attach(api, settings={"control.target_speed": 2}) as control:
        for index in range(300):
            if index in (3, 13, 23, 33, 200):
                api.vehicle.add(f"c{index}", "r", "car", departSpeed=0)
            step(api, 1)
    assert control.result.to_pandas().groupby("time").size().unique().tolist() == [4, 5]
    assert control.result.metrics["final_mean_speed"] < 4


def test_a_call_that_does_not_advance_is_ignored(start):
    api = start(options={"step-length": 1})
    with attach(api) as control:
        for second in range(20):
            api.simulationStep(second)
    assert control.result.to_pandas()["time"].unique().tolist() == list(range(19))


def test_loading_begins_a_new_episode(start, tmp_path):
    api = start()
    arguments = ["-c", api.simulation.getOption("configuration-file"), "--no-step-log"]
    with attach(api, out=tmp_path / "out") as control:
        step(api, 30)
        api.load(arguments)
        step(api, 30)
        api.simulation.saveState(str(tmp_path / "state.xml"))
        step(api, 10)
        api.simulation.loadState(str(tmp_path / "state.xml"))
        step(api, 5)
    first, second, third = (result.to_pandas() for result in control.results)
    assert first["speed"].equals(second["speed"][: len(first)])
    assert (len(second), len(third)) == (40 * 16, 5 * 16)
    assert load_result(tmp_path / "out" / "episode-3").metrics == control.result.metrics


def test_it_needs_none_of_the_files_and_knows_a_copied_type(start, tmp_path, caplog):
    api = start(types='<vType id="acc" carFollowModel="ACC"/>', vehicles='<route id="r" edges="e0 e1"/>')
    (tmp_path / "my.net.xml").unlink()
    api.vehicletype.copy("acc", "mine")
    for index in range(2):
        api.vehicle.add(f"c{index}", "r", "mine", departPos=5 + 15 * index, departSpeed=0)
    with attach(api) as control:
        step(api, 5)
    assert control.result.status == "complete"
    assert "model ACC of vType mine" in caplog.text


def test_the_script_finds_its_cars_as_it_left_them(start):
    api = start(types='<vType id="car" carFollowModel="IDM" accel="1" speedDev="0.1" actionStepLength="0.5"/>')
    step(api, 1)
    getters = ("getTypeID", "getSpeedFactor", "getMinGap", "getActionStepLength", "getSpeedMode", "getLaneChangeMode")
    before = [getattr(api.vehicle, getter)("v0") for getter in getters]
    with attach(api, settings={"control.target_speed": 3}):
        step(api, 5)
    assert [getattr(api.vehicle, getter)("v0") for getter in getters] == before
