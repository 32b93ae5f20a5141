"""A commanded car keeps limits, signs, stops and the right of way, within its own acceleration limits."""

from xml.etree import ElementTree

import numpy as np
import pytest

from tests.rings import IDM_TYPE, car, complete, notice, polygon, queue, user_ring, with_ramps
from tests.support import column

PAIR = car("a", 0) + car("b", 4)


def flat_out(ring):
    return [2.0]


@pytest.mark.parametrize(("step", "ballistic"), [(0.1, "false"), (1, "false"), (0.5, "true")])
def test_limits_hold_where_they_stand(tmp_path, step, ballistic):
    nodes, edges = polygon(radius=100, attributes='speed="14"')
    edges = edges.replace('to="e3" speed="14"', 'to="e3" speed="5"')
    types = IDM_TYPE + IDM_TYPE.replace('"car"', '"av" speedFactor="0.8"')
    options = {"step-length": step, "step-method.ballistic": ballistic, "fcd-output": "fcd.xml", "precision": 6}
    config = user_ring(tmp_path, car("a", 0, kind="av") + car("b", 4), types, (nodes, edges), options, netconvert=())
    result = complete(config, policy=flat_out, duration=150)
    limits = {
        lane.get("id"): float(lane.get("speed")) for lane in ElementTree.parse(tmp_path / "my.net.xml").iter("lane")
    }
    seen = ElementTree.parse(result.folder / "sumo-output/fcd.xml").iterfind(".//vehicle[@id='a']")
    shares = np.array([float(each.get("speed")) / limits[each.get("lane")] for each in seen])
    assert shares.max() == pytest.approx(0.8, abs=1e-5)
    assert column(result, "speed")[:, 0].max() > 8  # no turn's limit is taken for the whole ring's
    assert np.nanmin(column(result, "accel")[:, 0]) > -1.5 - 1e-6  # its type's comfortable braking


@pytest.mark.parametrize("control", [{}, {"target_speed": 7}], ids=["own target", "explicit target"])
def test_signs_are_followed_down_and_up(tmp_path, control):
    lanes = " ".join(f"e{edge}_0" for edge in range(8))
    steps = '<step time="40" speed="3"/><step time="80" speed="30"/>'
    sign = f'<variableSpeedSign id="s" lanes="{lanes}">{steps}</variableSpeedSign>'
    result = complete(
        user_ring(tmp_path, options={"step-length": 0.25}, additional=sign), duration=330, control=control
    )
    time, speed = column(result, "time")[:, 0], column(result, "speed")[:, 0]
    assert speed[time < 40].max() > 6.9
    assert speed[(time > 42) & (time < 79)].max() < 3.1
    assert speed[-1] == pytest.approx(result.record["target_speed"], abs=0.1)
    assert np.nanmin(column(result, "accel")[:, 0]) >= -5 - 1e-9
    assert not np.isnan(column(result, "accel_requested")[-1, 0])


@pytest.mark.parametrize("step", [0.1, 1])
@pytest.mark.parametrize("place", ['lane="e5_0" endPos="20"', 'busStop="halt"'])
def test_a_scheduled_stop_is_kept_on_the_mark(tmp_path, step, place):
    stopping = car("a", 0, route="e0 e1 e2 e3 e4 e5 e6", stop=f'<stop {place} duration="10"/>')
    options = {"step-length": step, "stop-output": "stops.xml"}
    halt = '<busStop id="halt" lane="e5_0" startPos="5" endPos="20"/>'
    config = user_ring(tmp_path, stopping + car("b", 4), options=options, additional=halt)
    result = complete(config, duration=90, control={"target_speed": 9})
    (stop,) = ElementTree.parse(result.folder / "sumo-output/stops.xml").getroot()
    assert float(stop.get("pos")) == pytest.approx(20, abs=0.2 if "endPos" in place else 0.5)
    assert float(stop.get("ended")) - float(stop.get("started")) == pytest.approx(10, abs=step)
    assert np.nanmin(column(result, "accel")[:, 0]) >= -5 - 1e-9
    assert column(result, "speed")[-1, 0] > 5


def test_an_av_that_parks_resumes_control(tmp_path):
    parking = car("a", 0, route="e0 e1 e2 e3", stop='<stop lane="e2_0" endPos="20" duration="10" parking="true"/>')
    config = user_ring(tmp_path, parking + car("b", 4), options={"step-length": 0.5})
    result = complete(config, duration=120, control={"target_speed": 5})
    av = result.to_pandas().query("av == 1")
    assert av["time"].diff().max() >= 10
    assert av["accel_requested"].notna().all()
    assert notice(result, "The AV a left the loop")


def test_an_av_gives_way_where_the_loop_must(tmp_path):
    nodes, edges = with_ramps(polygon())
    edges = edges.replace('id="on"', 'id="on" priority="9"').replace('priority="5" id="e1"', 'priority="9" id="e1"')
    through = '<flow id="f" type="car" end="1000" period="9" from="on" to="off" departSpeed="max"/>'
    options = {"step-length": 0.25, "collision.check-junctions": "true", "collision-output": "collisions.xml"}
    result = complete(
        user_ring(tmp_path, PAIR + through, roads=(nodes, edges), options=options), policy=flat_out, duration=300
    )
    assert not len(ElementTree.parse(result.folder / "sumo-output/collisions.xml").getroot())
    assert result.record["ring"]["vehicles"] > 20
    assert result.to_pandas().query("av == 1")["speed"].mean() > 3


@pytest.mark.parametrize(
    ("types", "options"),
    [
        (IDM_TYPE, {"step-method.ballistic": "1"}),
        (IDM_TYPE, {"default.action-step-length": "00:00:01"}),
        (IDM_TYPE.replace("/>", ' actionStepLength="1"/>'), {}),
    ],
)
def test_clearance_is_kept_however_sumo_came_to_move_ballistically(tmp_path, types, options):
    config = user_ring(tmp_path, queue(2, 14), types, options=options | {"step-length": 0.5})
    braking = [{"vehicle": 16, "start": 30, "duration": 10}]
    result = complete(config, policy=flat_out, duration=60, events=braking)
    assert column(result, "gap")[:, 0].min() == pytest.approx(0.5, abs=0.01)
