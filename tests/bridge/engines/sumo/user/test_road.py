import gzip
from xml.etree import ElementTree

import numpy as np
import pytest

from bridge import run
from bridge.design import make_design
from controller import InputError
from sumo_scenarios import load
from tests.rings import IDM_TYPE, SIXTEEN_CARS, WITH_LIGHT, car, complete, polygon, total_lane_length, user_ring
from tests.support import column


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_ring_with_internal_lanes_and_ending_routes_settles(tmp_path):
    config = user_ring(tmp_path)
    result = complete(config, duration=300)
    ring = result.record["ring"]
    assert ring["length"] == pytest.approx(total_lane_length(config))
    assert ring["sumo_ids"] == ["v0", *(f"v{number}" for number in range(15, 0, -1))]
    speed = result.metrics["final_mean_speed"]
    assert (2 + speed) / np.sqrt(1 - (speed / 30) ** 4) == pytest.approx(ring["length"] / 16 - 5, abs=0.01)
    assert result.metrics["final_speed_std"] < 0.01


def test_gaps_with_three_mixed_cars_on_many_edges_over_fifty_laps_with_rerouters(tmp_path):
    types = IDM_TYPE + '<vType id="lorry" length="12" minGap="4" sigma="0" speedDev="0"/>'
    vehicles = car("a", 15, 5, edges=22) + car("b", 8, 5, "lorry", edges=22) + car("c", 2, 5, edges=22)
    rerouters = "".join(
        f'<rerouter id="r{edge}" edges="e{edge}"><interval end="1e9">'
        f'<destProbReroute id="e{edge + 5}"/></interval></rerouter>'
        for edge in (0, 11)
    )
    config = user_ring(tmp_path, vehicles, types, polygon(edges=22), {"step-length": 0.5}, rerouters)
    result = complete(config, duration=800, control={"avs": ["b"]})
    length, positions = total_lane_length(config), column(result, "position")
    lengths = [12 if name == "b" else 5 for name in result.record["ring"]["sumo_ids"]]
    np.testing.assert_allclose(
        column(result, "gap"), (np.roll(positions, 1, axis=1) - positions) % length - np.roll(lengths, 1), atol=1e-8
    )
    moved = np.diff(positions, axis=0) % length
    np.testing.assert_allclose(moved, 0.5 * column(result, "speed")[1:], atol=1e-8)
    assert moved.sum(axis=0).min() > 50 * length
    assert column(result, "av")[0].tolist() == [length == 12 for length in lengths]


@pytest.mark.parametrize("engine", ["libsumo", "traci"])
def test_outputs_go_under_the_run_whatever_the_paths(tmp_path, engine):
    mine, out = tmp_path / "my rings, süß 100%", tmp_path / "out, é 5%20"
    detector = '<inductionLoop id="d" lane="e0_0" pos="1" period="5" file="../detector.xml"/>'
    options = {"fcd-output": "absent/fcd.xml", "step-length": 0.25, "end": 2, "verbose": "true", "remote-port": 1}
    config = user_ring(mine, options=options, additional=detector)
    before = contents(tmp_path)
    result = run(load(config, {"duration": 10}), engine, out=out)
    assert {path: content for path, content in contents(tmp_path).items() if out not in path.parents} == before
    assert sorted(path.name for path in (out / "sumo-output").iterdir()) == ["detector.xml", "fcd.xml"]
    last = {
        each.get("id"): float(each.get("speed"))
        for each in ElementTree.parse(out / "sumo-output/fcd.xml").findall("timestep")[-1]
    }
    assert column(result, "speed")[-1] == pytest.approx(
        [last[name] for name in result.record["ring"]["sumo_ids"]], abs=0.006
    )
    assert column(result, "time")[1, 0] == 0.25


def test_gzipped_and_declared_encodings_give_the_same_result(tmp_path):
    config = user_ring(tmp_path, SIXTEEN_CARS.replace('"v1"', '"=車1"'))
    plain, routes = complete(config), (tmp_path / "my.rou.xml").read_text(encoding="utf-8")
    (tmp_path / "my.net.xml.gz").write_bytes(gzip.compress((tmp_path / "my.net.xml").read_bytes()))
    (tmp_path / "my.rou.xml").write_bytes(f'<?xml version="1.0" encoding="Shift_JIS"?>{routes}'.encode("shift_jis"))
    config.write_bytes(config.read_text().replace("my.net.xml", "my.net.xml.gz").encode("utf-16"))
    saved = complete(config)
    assert (saved.metrics, saved.record["ring"]) == (plain.metrics, plain.record["ring"])
    assert "=車1" in saved.record["ring"]["sumo_ids"]


def test_cars_that_never_fit_are_reported_and_left_out(tmp_path):
    flow = '<flow id="f" type="car" begin="0" end="1" number="40" from="e0" to="e1"/>'
    result = complete(user_ring(tmp_path, flow, roads=polygon(radius=20), options={"step-length": 0.5}), duration=100)
    vehicles = result.record["ring"]["vehicles"]
    assert f"Only {vehicles} of 40 vehicles fit" in result.record["notices"][0]
    assert result.record["ring"]["sumo_ids"][0] == "f.0"


def test_ballistic_update_and_action_steps_are_honoured(tmp_path):
    types = IDM_TYPE.replace("/>", ' actionStepLength="0.5"/>')
    result = complete(user_ring(tmp_path, types=types, options={"step-method.ballistic": "true"}))
    speeds, moved = (
        column(result, "speed"),
        np.diff(column(result, "position"), axis=0) % result.record["ring"]["length"],
    )
    np.testing.assert_allclose(moved[:, 0], 0.05 * (speeds[:-1] + speeds[1:])[:, 0], atol=1e-8)
    np.testing.assert_allclose(
        column(result, "accel")[100:-1, 0], column(result, "accel_requested")[100:-1, 0], atol=1e-8
    )


def test_our_own_drivers_can_drive_a_users_ring(tmp_path):
    config = user_ring(tmp_path)
    result = complete(config, duration=280, drivers={"model": "ovm"})
    gap = total_lane_length(config) / 16 - 5
    assert result.metrics["final_mean_speed"] == pytest.approx(15 * (1 - np.cos(np.pi * (gap - 5) / 30)), abs=0.01)


@pytest.mark.parametrize(
    ("ring", "message"),
    [
        ({"roads": WITH_LIGHT}, "traffic light e3 stands on the loop"),
        ({"vehicles": car("a", 0, route="e0 nowhere")}, "SUMO stopped: .*nowhere"),
        ({"options": {"no-such-option": 1}}, "SUMO stopped: .*no-such-option"),
        ({"options": {"route-files": "absent.xml"}}, "absent.xml: cannot be read"),
        ({"options": {"step-length": "0,1"}}, "decimal point"),
    ],
)
def test_rings_that_cannot_be_controlled_say_why(tmp_path, ring, message):
    with pytest.raises(InputError, match=message):
        make_design(load(user_ring(tmp_path, **ring)))


def test_a_loop_with_a_traffic_light_can_still_be_watched(tmp_path):
    assert complete(user_ring(tmp_path, roads=WITH_LIGHT), control={"policy": "none"}).metrics["mean_speed"] > 1
