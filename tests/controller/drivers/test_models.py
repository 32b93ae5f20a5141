"""What every model in the list must satisfy, so that a new one needs no test of these."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bridge.design import make_design
from bridge.studies.crosscheck import crosscheck
from controller.drivers import MODELS
from sumo_scenarios import load
from sumo_scenarios.schema import OWN_MODELS, defaults_of

LAWS = {name: model.law.from_rows([list(defaults_of(name).values())]) for name, model in MODELS.items()}


@given(st.sampled_from(sorted(LAWS)), st.floats(1, 60), st.floats(0.1, 29), st.floats(0.1, 29))
def test_react_is_the_law_with_its_derivatives(name, gap, speed, leader_speed):
    law, point = LAWS[name], np.array([[gap], [speed], [leader_speed]])
    wish, *slopes = law.react(law.rows[0], gap, speed, leader_speed)
    assert wish == pytest.approx(law.acceleration(*point)[0], abs=1e-9)
    for slope, nudge in zip(slopes, 1e-6 * np.eye(3)[:, :, None], strict=True):
        above, below = ((law.acceleration(*(point + sign * nudge))[0] - wish) / (sign * 1e-6) for sign in (1, -1))
        assume(above == pytest.approx(below, rel=1e-3, abs=1e-4))  # not on a kink
        assert slope == pytest.approx(above, rel=1e-3, abs=1e-4)


@given(st.sampled_from(sorted(LAWS)), st.floats(0.1, 29))
def test_a_driver_holds_its_speed_at_the_equilibrium_gap(name, speed):
    speeds = np.array([speed])
    assert LAWS[name].acceleration(LAWS[name].equilibrium_gaps(speed), speeds, speeds) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", OWN_MODELS)
def test_it_runs_in_sumo_as_in_the_reference(name):
    assert crosscheck(load("paper-ring", {"drivers.model": name, "duration": 20}))["passed"]


def test_hellys_equilibrium_and_coefficients_by_hand():
    design = make_design(load("paper-ring", {"drivers": {"model": "helly", "headway": 1.5, "k_gap": 0.2}}))
    assert design.lane.target.speed == pytest.approx((20 - 5) / 1.5)
    assert [values[0] for values in design.model.coefficients(10)] == pytest.approx([0.2, 0.8, 0.5])
