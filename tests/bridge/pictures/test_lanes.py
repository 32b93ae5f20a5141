"""Pictures of roads with several lanes, and of cars that come and go."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

from bridge import run
from bridge.pictures.animation import render_gif
from bridge.pictures.run_data import RunData
from bridge.pictures.run_page import run_content
from bridge.pictures.scene import PLACE_PARTS, SPRITE
from bridge.studies.export import export
from sumo_scenarios import load
from tests.rings import IDM_TYPE, car, polygon, user_ring

UNEQUAL_LANES = {"duration": 6, "ring.vehicle_length": [5] * 43 + [6.5], "initial.speeds": [1] * 22 + [4] * 22}


@pytest.fixture(scope="module")
def two_lanes():
    return run(load("two-lane-jam", UNEQUAL_LANES | {"control.start": 3}), baseline=True)


def road_with_ramps(folder):
    """Two lanes beside a sidewalk. One car leaves, and another enters after control has begun."""
    nodes, edges = polygon(attributes='speed="12" numLanes="2" sidewalkWidth="2"')
    nodes += '<node id="away" x="200" y="60"/><node id="from" x="-100" y="60"/>'
    edges += '<edge id="exit" from="e0" to="away"/><edge id="entry" from="from" to="e4"/>'
    cars = "".join(car(f"v{edge}", edge, lane=2 - edge // 4) for edge in range(8))
    cars += car("gone", 2, 22, route="e2 e3 e4 e5 e6 e7 exit", lane=1)
    cars += car("late", 0, route="entry e4 e5", depart=400)
    return user_ring(folder, cars, IDM_TYPE, (nodes, edges), {"step-length": 0.5})


def test_each_lane_has_its_own_diagram(two_lanes):
    diagrams = two_lanes.plot().axes[:4]
    assert [panel.get_ylabel() for panel in diagrams[::2]] == ["lane 1: position (m)", "lane 0: position (m)"]
    log = two_lanes.to_pandas()
    for lane, panel in ((1, diagrams[1]), (0, diagrams[3])):
        drawn = np.concatenate([line.get_xydata() for line in panel.lines])
        assert set(drawn[drawn[:, 0] == 1, 1]) == set(log.query(f"time == 1 and lane == {lane}")["position"])


def sprites_of(run):
    return np.frombuffer(base64.b64decode(run["sprites"]), SPRITE)


def test_the_replay_has_each_cars_lane_length_and_state(two_lanes):
    content = run_content(two_lanes.folder)
    without, controlled = map(sprites_of, content["replay"]["runs"])
    log, (width, height) = two_lanes.to_pandas(), content["replay"]["size"]
    right, up = controlled["x"] / PLACE_PARTS - width / 2, height / 2 - controlled["y"] / PLACE_PARTS
    radii, lengths = np.hypot(right, up), np.where(log["vehicle"] == 44, 6.5, 5)
    assert (radii < radii.mean()).tolist() == (log["lane"] == 1).tolist()
    turned = np.arctan2(up, right) / (2 * np.pi) * 260 - (log["position"] - lengths / 2)
    assert np.abs((turned + 130) % 260 - 130).max() < 0.3  # m: about a pixel and a half
    assert controlled["state"].tolist() == (log["av"] * (1 + (log["time"] >= 3))).tolist()
    assert not without["state"].any()
    assert controlled["length"] / controlled["length"][0] == pytest.approx(lengths / 5, abs=0.01)
    assert ["cut-ins ahead of AVs", "0", "0", "0"] in [row[:4] for row in next(iter(content["folded"].values()))[1]]


def test_the_gif_has_cars_on_two_circles(two_lanes):
    picture = np.asarray(Image.open(io.BytesIO(render_gif([two_lanes.baseline], end=1))).convert("RGB"), dtype=int)
    rows, columns = np.nonzero(np.ptp(picture[:-52], axis=-1) > 50)
    radii = np.hypot(rows - (rows.min() + rows.max()) / 2, columns - (columns.min() + columns.max()) / 2)
    inner, between, outer = np.histogram(radii / radii.max(), [0.8, 0.905, 0.915, 1])[0]
    assert min(inner, outer) > 1000 > 10 * between


def test_cars_that_come_and_go_are_drawn_while_they_are_there(tmp_path):
    result = run(load(road_with_ramps(tmp_path), {"duration": 450, "log.interval": 1}))
    assert result.status == "complete", result.message
    data, present = RunData.read(result.record, result.folder), result.to_pandas().groupby("time").size()
    assert (list(data.lane_lengths), present.nunique()) == ([1, 2], 2)
    assert np.diff(run_content(result.folder)["replay"]["runs"][0]["firsts"]).tolist() == present.tolist()
    # On the shorter, inner lane too a car moves on smoothly where the lap ends.
    samples, (before, after) = data.samples, data.moves(data.samples.numbers > 0)
    laps = samples.positions / np.vectorize(data.lane_lengths.get)(samples.lanes)
    moved, stayed = (laps[after] - laps[before]) % 1, samples.lanes[after] == samples.lanes[before]
    assert np.abs(moved * data.route.length - samples.speeds[after])[stayed].max() < 2.5


def test_an_exported_road_of_two_lanes_runs_as_a_users_own(tmp_path):
    settings = {"duration": 5, "control.policy": "none"}
    export(load("two-lane-jam"), tmp_path, overwrite=False)
    original, exported = (run(load(source, settings)) for source in ("two-lane-jam", tmp_path / "ring.sumocfg"))
    assert exported.record["ring"]["lanes"] == [0, 1]
    assert exported.metrics["mean_speed"] == pytest.approx(original.metrics["mean_speed"])
    assert run(load(tmp_path / "scenario.toml", settings)).metrics == original.metrics
