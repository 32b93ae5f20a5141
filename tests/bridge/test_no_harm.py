"""On a user's ring the AV helps, or else drives as its own type would."""

import numpy as np
import pytest

from controller import InputError
from tests.rings import IDM_TYPE, car, complete, notice, polygon, queue, total_lane_length, user_ring
from tests.support import column

COARSE = {"step-length": 0.5}
LIMITED = polygon(attributes='speed="12"')


def gain(result, metric="mean_speed"):
    return result.metrics[metric] / result.record["baseline"][metric]


@pytest.mark.parametrize(
    ("ring", "cause"),
    [
        ({"types": '<vType id="car"/>', "netconvert": ()}, "--junctions.limit-turn-speed"),
        ({"roads": LIMITED}, "may drive 12 m/s"),
        ({"roads": LIMITED, "types": '<vType id="car"/>', "options": {"step-length": 1}}, "To make the ring jam"),
    ],
    ids=["turn limits", "sparse", "all of SUMO's defaults"],
)
def test_where_limits_set_the_pace_the_traffic_is_as_without_an_av(tmp_path, ring, cause):
    config = user_ring(tmp_path, car("a", 0) + car("b", 3) + car("c", 5), **{"options": COARSE} | ring)
    result = complete(config, baseline=True, duration=100)
    assert gain(result) == 1
    assert np.isnan(column(result, "accel_requested")).all()
    assert cause in notice(result, "nothing to smooth")


def test_an_explicit_target_is_obeyed_up_to_the_slowest_cars_limit(tmp_path):
    types = '<vType id="car" sigma="0" speedDev="0"/><vType id="slow" sigma="0" speedDev="0" speedFactor="0.5"/>'
    config = user_ring(tmp_path, car("a", 4) + car("b", 2, kind="slow") + car("c", 0), types, LIMITED)
    result = complete(config, duration=200, control={"target_speed": 4})
    assert result.metrics["final_mean_speed"] == pytest.approx(4, abs=0.02)
    with pytest.raises(InputError, match=r"7 m/s is not reachable.* below 5\.88"):
        complete(config, control={"target_speed": 7})


def test_an_even_start_from_rest_is_no_jam(tmp_path):
    config = user_ring(tmp_path, queue(2, 15.2), options=COARSE)
    result = complete(config, baseline=True, duration=100)
    assert result.metrics == complete(config, duration=100, control={"ramp": "off"}).metrics
    assert gain(result) > 0.99


def test_a_queue_at_the_start_dissolves_unhindered(tmp_path):
    brisk = '<vType id="car" carFollowModel="IDM" speedDev="0"/>'
    config = user_ring(tmp_path, queue(4, 7.8, edges=8).partition('<vehicle id="v18"')[0], brisk, options=COARSE)
    assert gain(complete(config, baseline=True, duration=100)) > 0.97


def test_a_target_allows_for_dawdling_in_steps(tmp_path):
    config = user_ring(tmp_path, types='<vType id="car" sigmaStep="1" speedDev="0"/>', options={"step-length": 0.25})
    result = complete(config, baseline=True, duration=200)
    gap = total_lane_length(config) / 16 - 5
    assert result.record["target_speed"] < 0.92 * (gap - 2.5)  # without dawdling, a Krauss driver's gap is 2.5 + v
    assert gain(result) > 0.97


FLOWS = "".join(
    f'<flow id="f{edge}" type="car" end="1" number="{1 + (edge > 0)}" from="e{edge}" to="e{(edge + 1) % 12}" '
    'departPos="free" departSpeed="0"/>'
    for edge in range(12)
)


@pytest.mark.parametrize("vehicles", [queue(2, 10, edges=12, uneven=3), FLOWS], ids=["placed", "filled by flows"])
def test_a_dense_ring_with_netconverts_defaults_is_calmed(tmp_path, vehicles):
    types = IDM_TYPE.replace('accel="1"', 'accel="0.8"')
    config = user_ring(tmp_path, vehicles, types, polygon(edges=12, radius=46), COARSE, netconvert=())
    result = complete(config, baseline=True, duration=500)
    assert result.record["baseline"]["final_speed_std"] > 2
    assert result.metrics["final_speed_std"] < 0.1
    assert gain(result, "final_mean_speed") > 1.2


def test_an_av_that_stands_by_takes_over_when_waves_last(tmp_path):
    """At this step its safe gap costs speed, so it waits for a reason to pay that."""
    types = IDM_TYPE.replace('accel="1"', 'accel="0.7"')
    config = user_ring(tmp_path, queue(2, 12, uneven=6), types, polygon(radius=48), {"step-length": 1})
    result = complete(config, baseline=True, duration=900)
    began = float(notice(result, "Waves had formed").split()[-2])
    requested = column(result, "accel_requested")[:, 0]
    assert np.isnan(requested[: int(began)]).all() and not np.isnan(requested[int(began) :]).any()
    assert result.metrics["final_speed_std"] < 0.1 < 2 < result.record["baseline"]["final_speed_std"]
    assert gain(result) > 1


def test_sumos_default_idm_at_its_default_step_gets_no_waves_from_the_av(tmp_path):
    """SUMO's IDM thinks four times a second. A gain for drivers who hold their wish for 1 s shakes the ring."""
    types = '<vType id="car" carFollowModel="IDM"/>'
    config = user_ring(tmp_path, queue(2, 11.6, edges=5), types, polygon(edges=5, radius=19), {"step-length": 1})
    result = complete(config, baseline=True, duration=300)
    assert result.metrics["control_energy"] > 0
    assert gain(result) > 0.97
