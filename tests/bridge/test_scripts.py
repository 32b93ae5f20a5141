"""What a script does to its cars is seen by control, and outlasts it."""

import numpy as np
import pytest

from bridge import attach
from bridge.engines.sumo.installation import program, quiet_import
from controller import InputError
from tests.rings import IDM_TYPE, SIXTEEN_CARS, car, user_ring

PAIR = car("av", 0) + car("lead", 2)
SLOW_TO_ACT = IDM_TYPE.replace("/>", ' actionStepLength="1"/>')
ROUTE = '<route id="r" edges="e0 e1"/>'


@pytest.fixture
def start(tmp_path):
    api = quiet_import("libsumo")

    def started(vehicles=PAIR, types=IDM_TYPE):
        config = user_ring(tmp_path, vehicles, types, options={"step-length": 0.5})
        api.start([str(program("sumo")), "-c", str(config), "--no-step-log", "--no-warnings"])
        return api

    yield started
    api.close()


def step(api, count=1):
    for _ in range(count):
        api.simulationStep()


def cruise(ring):
    return 0.5 * (3 - ring.speeds[ring.avs])


def test_gaps_follow_every_way_of_changing_a_length(start):
    api, seen = start(types=IDM_TYPE + '<vType id="bus" carFollowModel="IDM" length="14"/>'), []
    with attach(api, ["av"], policy=lambda ring: seen.append(ring.gaps[ring.avs[0]]) or 0.5):
        step(api)
        for change in (
            lambda: api.vehicletype.setLength("car", 7),
            lambda: api.vehicle.setLength("lead", 12),
            lambda: api.vehicle.setLength("lead", 9),
            lambda: api.vehicle.setType("lead", "bus"),
        ):
            change()
            step(api)
            assert seen[-1] == pytest.approx(api.vehicle.getLeader("av", 200)[1] + 2)


def test_the_target_follows_a_change_of_headway(start):
    api, targets = start(SIXTEEN_CARS), []
    with attach(
        api, policy=lambda ring: targets.append(ring.target_speed) or 0.0, settings={"control.ramp": "off"}
    ) as run:
        step(api, 2)
        api.vehicletype.setTau("car", 2)
        step(api, 2)
    gap = run.result.record["ring"]["length"] / 16 - 5
    for speed, tau in ((targets[0], 1), (targets[-1], 2)):
        assert (2 + tau * speed) / np.sqrt(1 - (speed / 30) ** 4) == pytest.approx(gap)


@pytest.mark.parametrize(
    ("setting", "value"),
    [("EmissionClass", "Zero/default"), ("MinGap", 1.0), ("Width", 2.2), ("ActionStepLength", 1.5), ("SpeedMode", 7)],
)
def test_a_change_to_the_av_outlasts_the_block(start, setting, value):
    api = start(types=SLOW_TO_ACT)
    with attach(api, ["av"], policy=cruise) as control:
        step(api, 3)
        getattr(api.vehicle, f"set{setting}")("av", value)
        step(api, 3)
    after = {name: getattr(api.vehicle, f"get{name}")("av") for name in ("ActionStepLength", "SpeedMode", setting)}
    assert after == {"ActionStepLength": 1, "SpeedMode": 31, setting: value}
    assert len(control.results) == 1


def test_a_change_to_the_avs_type_reaches_it_after_the_block(start):
    api = start(types=SLOW_TO_ACT)
    with attach(api, ["av"], policy=cruise):
        step(api, 3)
        api.vehicletype.setTau("car", 1.7)
    assert (api.vehicle.getTypeID("av"), api.vehicle.getTau("av")) == ("car", 1.7)


@pytest.mark.parametrize(("call", "value"), [("setSpeedMode", 31), ("setSpeed", 1.0), ("setColor", (1, 2, 3, 255))])
def test_overruling_control_is_reported(start, call, value):
    api = start()
    with attach(api, ["av"], policy=cruise) as control:
        for _ in range(10):
            step(api)
            getattr(api.vehicle, call)("av", value)
    (result,) = control.results
    assert any("setSpeed" in notice for notice in result.record["notices"]) == (call != "setColor")


def test_an_av_that_is_added_again_is_controlled_again(start):
    api = start(ROUTE + PAIR)
    with attach(api, ["av"], policy=cruise) as control:
        step(api, 4)
        api.vehicle.remove("av")
        step(api)
        api.vehicle.add("av", "r", "car")
        step(api, 40)
        assert api.vehicle.getSpeed("av") == pytest.approx(3, abs=0.01)
    assert (control.result.record["ring"]["sumo_ids"], api.vehicle.getSpeedMode("av")) == (["av", "lead"], 31)


def test_a_script_can_say_how_many_cars_come_and_when_an_episode_ends(start):
    api = start(ROUTE, IDM_TYPE.replace("/>", ' maxSpeed="4"/>'))
    with attach(api, policy=cruise, vehicles=3) as control:
        for index in range(70):
            if index in (0, 10, 60):  # the last pause is longer than attach would wait by itself
                api.vehicle.add(f"c{index}", "r", "car", departSpeed=0)
            step(api)
        control.new_episode()
        assert api.vehicle.getSpeedMode("c0") == 31
        step(api, 5)
    assert [result.to_pandas().groupby("time").size().tolist() for result in control.results] == [[3] * 10, [3] * 5]
    with pytest.raises(InputError, match="vehicles: 1 "), attach(api, vehicles=1):
        pass
