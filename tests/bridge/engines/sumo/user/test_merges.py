"""Rings that ramps feed."""

import pytest

from bridge.engines.survey import survey
from sumo_scenarios import load
from tests.rings import complete, notice, polygon, queue, user_ring, with_ramps

KRAUSS = '<vType id="car" speedDev="0"/>'


def fed_square(folder, per_edge, begin):
    """Four tight turns, each with a ramp whose cars end their trips on the loop."""
    nodes, edges = polygon(edges=4, radius=70, attributes='speed="30" priority="5"')
    flows = ""
    for side, (x, y) in enumerate([(95, 0), (0, 95), (-95, 0), (0, -95)]):
        nodes += f'<node id="s{side}" x="{x}" y="{y}"/>'
        edges += f'<edge id="on{side}" from="s{side}" to="e{side}" speed="30"/>'
        flows += f'<flow id="f{side}" type="car" begin="{begin}" end="900" period="20" from="on{side}" to="e{side}"/>'
    return user_ring(folder, queue(per_edge, 16, edges=4) + flows, KRAUSS, (nodes, edges), {"step-length": 1}, "", ())


def keeping(headway):
    def policy(ring):
        return (0.4 * (ring.gaps - headway * ring.speeds - 3) + 0.3 * (ring.leader_speeds - ring.speeds))[ring.avs]

    return policy


@pytest.mark.parametrize("seed", [1, 2])
def test_an_av_keeps_clear_of_cars_that_merge_into_its_gap(tmp_path, seed):
    log = complete(fed_square(tmp_path, 5, 301), policy=keeping(2), duration=200, seed=seed).to_pandas()
    av = log.query("av == 1")
    assert av["leader"].nunique() > 1
    assert av["gap"].min() > 0.5


@pytest.mark.parametrize(("begin", "words"), [(0, "are left out"), (302, "kept the 20 vehicles")])
def test_cars_that_get_on_through_the_avs_gap_are_not_kept(tmp_path, begin, words):
    result = complete(fed_square(tmp_path, 5, begin), policy=keeping(4), baseline=True, duration=600)
    with_av, without = (each.to_pandas().groupby("time").size() for each in (result, result.baseline))
    assert notice(result.baseline, words)
    assert with_av.tail(100).min() <= without.tail(100).min() + 1


def test_a_zipper_is_no_speed_limit(tmp_path):
    nodes, edges = with_ramps(polygon())
    road = survey(load(user_ring(tmp_path, roads=(nodes.replace('id="e1"', 'id="e1" type="zipper"'), edges))))
    assert 'state="Z"' in (tmp_path / "my.net.xml").read_text()
    assert road.lowest_limits.min() > 20
