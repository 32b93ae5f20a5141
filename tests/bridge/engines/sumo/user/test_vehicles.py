"""The design is for the drivers that SUMO really runs."""

from importlib.metadata import version

import numpy as np
import pytest

from bridge.design import make_design
from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.sumo.probe import response_of
from bridge.engines.survey import fill
from controller.drivers.measured import measure
from sumo_scenarios import load
from tests.rings import IDM_TYPE, SIXTEEN_CARS, complete, notice, polygon, queue, total_lane_length, user_ring

COARSE = {"step-length": 0.25}
ACC = '<vType id="car" carFollowModel="ACC" speedDev="0"/>'


def design(config, **changes):
    return make_design(load(config, changes))


@pytest.mark.parametrize(
    ("types", "options"),
    [
        pytest.param(
            '<vType id="parent" carFollowModel="ACC" speedDev="0"/><vType id="car" refId="parent"/>',
            {},
            marks=pytest.mark.skipif(version("eclipse-sumo").startswith("1.27"), reason="1.27 ignores refId"),
        ),
        ('<vType id="car" speedDev="0"/>', {"carfollow.model": "ACC"}),
    ],
    ids=["inherited", "by option"],
)
def test_a_stand_in_keeps_the_time_gap_of_the_model_that_really_runs(tmp_path, types, options):
    found = design(user_ring(tmp_path, types=types, options=COARSE | options))
    assert "model ACC of vType car" in found.notices[0]
    gaps = [found.model.equilibrium_gaps(speed)[0] for speed in (5, 10)]
    assert gaps[1] - gaps[0] == pytest.approx(5 * 1.0, rel=0.1)  # tau is 1 s


def test_an_av_calms_a_ring_of_acc_cars(tmp_path):
    config = user_ring(tmp_path, queue(4, 10.5), ACC, polygon(radius=66), COARSE)
    result = complete(config, baseline=True, duration=400, events=[{"vehicle": 9, "start": 40, "duration": 3}])
    assert result.metrics["final_speed_std"] < 0.05 < 0.5 < result.record["baseline"]["final_speed_std"]
    assert result.metrics["mean_speed"] > 0.97 * result.record["baseline"]["mean_speed"]


def test_a_poor_stand_in_is_not_acted_on_unless_the_user_says_what_to_assume(tmp_path):
    config = user_ring(tmp_path, types='<vType id="car" carFollowModel="W99" speedDev="0"/>', options=COARSE)
    result = complete(config, baseline=True)
    assert result.metrics["mean_speed"] == result.record["baseline"]["mean_speed"]
    assert notice(result, "too poorly")
    assumed = complete(config, control={"assumed": {"model": "idm"}})
    assert assumed.metrics["control_energy"] > 0
    speed = assumed.record["target_speed"]
    assert (2 + speed) / np.sqrt(1 - (speed / 30) ** 4) == pytest.approx(total_lane_length(config) / 16 - 5)


def test_the_avs_own_model_is_no_obstacle(tmp_path):
    types = IDM_TYPE + '<vType id="odd" carFollowModel="W99" speedDev="0"/>'
    result = complete(user_ring(tmp_path, SIXTEEN_CARS.replace('"car"', '"odd"', 1), types, options=COARSE))
    assert result.metrics["control_energy"] > 0


def test_krauss_original_is_measured_directly(tmp_path):
    found = design(
        user_ring(tmp_path, types='<vType id="car" carFollowModel="KraussOrig1" sigma="0"/>', options=COARSE)
    )
    assert not any("stands in" in text for text in found.notices)
    assert found.model.equilibrium_gaps(8.0) == pytest.approx(2.5 + 8.0, abs=0.05)


@pytest.mark.parametrize("step", [0.25, 1])
def test_an_idm_responds_over_a_step_as_sumo_says(tmp_path, step):
    scenario = load(user_ring(tmp_path, options={"step-length": step}))
    with launch(user_files(scenario, scenario.ring.sumocfg)) as api:
        drivers = fill(api, scenario).road.drivers
        ((gap, *asked),) = measure(response_of(api, "v0", "v1"), np.array([6.0]))
    assert drivers.equilibrium_gaps(6.0)[0] == pytest.approx(gap)
    assert np.array(drivers.coefficients(6.0))[:, 0] == pytest.approx(asked, rel=0.01)
