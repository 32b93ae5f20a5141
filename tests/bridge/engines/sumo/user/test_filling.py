"""A run begins once the vehicles that stay are on the loop, and says truly why some are missing."""

import pytest

from controller import InputError
from tests.rings import IDM_TYPE, SIXTEEN_CARS, car, complete, notice, polygon, user_ring, with_ramps

COARSE = {"step-length": 1, "summary-output": "summary.xml"}
PAIR = car("a", 0) + car("b", 4)
SLOW_TYPE = IDM_TYPE.replace("/>", ' maxSpeed="3"/>')
WATCH = {"policy": "none"}


def waited(result):
    """s of SUMO's time before the run's time 0."""
    return (result.folder / "sumo-output/summary.xml").read_text().count("<step ") - 21


def test_patience_counts_from_when_a_car_begins_to_queue(tmp_path):
    slow = '<flow id="f" type="car" begin="0" end="400" period="70" from="e0" to="e1" departSpeed="0"/>'
    result = complete(user_ring(tmp_path, slow, SLOW_TYPE, options=COARSE), control=WATCH)
    assert (result.record["ring"]["vehicles"], result.record["notices"]) == (6, [])


@pytest.mark.parametrize(
    "others",
    [
        '<person id="p" depart="0"><stop lane="e0_0" duration="5000"/></person>',
        '<flow id="f" type="car" end="9000" period="20" from="on" to="off"/>',
        car("late", 2, depart=400),
    ],
    ids=["a pedestrian", "through traffic", "a car due much later"],
)
def test_there_is_no_wait_for(tmp_path, others):
    result = complete(user_ring(tmp_path, PAIR + others, roads=with_ramps(polygon()), options=COARSE), control=WATCH)
    assert (waited(result), result.record["notices"]) == (0, [])


def test_a_car_on_its_way_to_the_loop_is_waited_for(tmp_path):
    config = user_ring(
        tmp_path, PAIR + car("c", 0, route="on e1"), SLOW_TYPE, roads=with_ramps(polygon()), options=COARSE
    )
    result = complete(config, control=WATCH)
    assert 0 < waited(result) < 60
    assert len(result.to_pandas()) == 3 * 21


def test_an_av_that_finds_no_gap_to_merge_is_named(tmp_path):
    cars = SIXTEEN_CARS + car("av", 0, route="on e1", depart=20)
    with pytest.raises(InputError, match="av had not got onto the loop"):
        complete(user_ring(tmp_path, cars, roads=with_ramps(polygon()), options=COARSE), control={"avs": ["av"]})


def test_the_whole_flow_is_counted_and_the_remedy_named(tmp_path):
    flow = '<flow id="f" type="car" begin="0" end="600" period="2" from="e0" to="e1"/>'
    result = complete(user_ring(tmp_path, flow, options=COARSE), control=WATCH)
    text = notice(result, f"Only {result.record['ring']['vehicles']} of 300 vehicles fit")
    assert 'departSpeed="0"' in text


def test_a_parked_car_is_called_parked_and_joins_later(tmp_path):
    parked = car("p", 2, stop='<stop lane="e2_0" endPos="20" duration="40" parking="true"/>')
    config = user_ring(tmp_path, PAIR + parked + car("late", 6, depart=20), SLOW_TYPE, options=COARSE)
    result = complete(config, duration=100, control=WATCH)
    assert notice(result, "Parked").endswith(": p")
    assert result.record["ring"]["sumo_ids"][3:] == ["p"]


def test_extending_a_route_causes_no_collision(tmp_path):
    fast = '<vehicle id="fast" type="car" depart="0" departPos="28" departSpeed="max"><route edges="e0"/></vehicle>'
    result = complete(user_ring(tmp_path, car("a", 1, 8) + fast + car("b", 4)), control=WATCH)
    assert result.metrics["min_gap"] > 0
    assert len(result.to_pandas()) == 3 * 201


def test_without_extension_the_cars_arrive(tmp_path):
    config = user_ring(tmp_path, SIXTEEN_CARS, options=COARSE)
    result = complete(config, duration=60, ring={"extend_routes": False})
    assert result.to_pandas()["time"].max() < 30
    assert notice(result, "The AV v0 left the loop")


def test_lanes_for_one_class_and_hand_written_junctions(tmp_path):
    roads, types = polygon(attributes='allow="evehicle"'), IDM_TYPE.replace("/>", ' vClass="evehicle"/>')
    config = user_ring(tmp_path, types=types, roads=roads, netconvert=["--no-internal-links"])
    network = tmp_path / "my.net.xml"
    assert ' intLanes=""' in network.read_text()
    network.write_text(network.read_text().replace(' intLanes=""', ""))
    assert complete(config).metrics["control_energy"] > 0
