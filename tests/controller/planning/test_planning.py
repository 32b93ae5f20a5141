"""The roll-out against the drivers' own laws, and the adjoint gradient against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from bridge.design import make_design
from controller.drivers import MODELS
from controller.drivers.measured import MeasuredDrivers, measure, table_speeds
from controller.planning.cost import Aim
from controller.planning.gap_bound import GapBound
from controller.planning.habits import Habits
from controller.planning.model import model_of
from controller.planning.search import Search
from sumo_scenarios import load
from tests.support import idm

LAWS = list(dict.fromkeys(model.law for model in MODELS.values()))
VEHICLES, KNOTS, LIMITS = 12, 20, (-3.0, 2.0)


def usual(law):
    return law.from_rows(np.array([[parameter.default for parameter in law.parameters().values()]]))


def situation_for(changes=None):
    ring = {"drivers.model": "idm", "ring.vehicles": VEHICLES, "ring.mean_gap": 14, "control.avs": [1, 2, 8]}
    design = make_design(load("paper-ring", ring | (changes or {})))
    return design.lane.situation()


def driven_by(laws, situation, longer_by=0.0):
    """With these laws as the nearest ones, and IDM drivers who keep ``longer_by`` more as the measured."""
    speeds = table_speeds(30)
    table = measure(lambda gap, *speeds: float(idm(1).acceleration(max(gap - longer_by, 0.01), *speeds)[0]), speeds)
    return replace(situation, drivers=MeasuredDrivers(speeds, [table] * VEHICLES, laws))


def disturbed(generator):
    return generator.uniform(3, 25, VEHICLES), generator.uniform(0, 14, VEHICLES)


MIXTURES = {law.__name__: [law] for law in LAWS} | {"mixed": LAWS}


@pytest.fixture(params=MIXTURES.values(), ids=MIXTURES)
def laws(request):
    return [usual(request.param[car % len(request.param)]) for car in range(VEHICLES)]


@pytest.mark.parametrize("seed", range(3))
def test_the_adjoint_gradient_matches_finite_differences(laws, seed):
    generator, situation = np.random.default_rng(seed), replace(situation_for(), speed_caps=np.full(VEHICLES, 12.0))
    search = Search(model_of(driven_by(laws, situation), 1.0, LIMITS), KNOTS)
    search.start_from(*disturbed(generator))
    aim, plan = Aim(9.0, np.full(3, 14.0), np.full(3, 18.0)), generator.uniform(-1, 13, (KNOTS, 3))
    _, gradient = search.cost_and_gradient(plan, aim)
    nudges = 1e-6 * np.eye(plan.size).reshape(-1, *plan.shape)
    costs = np.array([[search.cost_and_gradient(plan + sign * each, aim)[0] for sign in (1, -1)] for each in nudges])
    np.testing.assert_allclose(gradient.ravel(), (costs[:, 0] - costs[:, 1]) / 2e-6, rtol=1e-4, atol=1e-4)
    assert np.abs(gradient).max() > 0.1


def test_every_human_follows_its_own_law_and_every_plan_can_be_driven(laws):
    generator, situation = np.random.default_rng(0), situation_for()
    model = model_of(driven_by(laws, situation), 1.0, LIMITS)
    search = Search(model, KNOTS)
    search.start_from(*disturbed(generator))
    gaps, speeds = search.course_of(generator.uniform(-20, 40, (KNOTS, 3)))
    for car in model.humans:
        wish = laws[car].acceleration(np.maximum(gaps[:-1, car], 0.1), speeds[:-1, car], speeds[:-1, car - 1])
        expected = np.maximum(speeds[:-1, car] + model.step * np.clip(wish, -5, 5), 0)
        np.testing.assert_allclose(speeds[1:, car], expected, atol=1e-9)
    accelerations = np.diff(speeds[:, situation.avs], axis=0) / model.step
    assert -3 <= accelerations.min() < -2.9 and 1.9 < accelerations.max() <= 2 and speeds.min() >= 0
    np.testing.assert_allclose(gaps.sum(axis=1), gaps[0].sum())


def test_measured_drivers_keep_their_own_gap_and_not_their_laws():
    situation = driven_by(idm(VEHICLES).laws(), situation_for(), longer_by=1.5)
    model = model_of(situation, 1.0, LIMITS)
    Habits(situation, model)
    np.testing.assert_allclose(model.offsets, 1.5, atol=0.01)


def test_habits_are_learnt_and_move_the_equilibrium():
    situation = situation_for()
    model = model_of(situation, 1.0, LIMITS)
    habits, speed = Habits(situation, model), situation.target.speed - 1
    gaps = situation.target.gaps  # the same gaps, held 1 m/s slower than the law would
    for _ in range(3000):
        habits.watch(gaps, np.full(VEHICLES, speed))
    assert habits.equilibrium().speed == pytest.approx(speed, abs=1e-3)
    np.testing.assert_allclose(habits.equilibrium().gaps, gaps, atol=1e-3)


def test_a_state_that_is_not_a_number_gives_no_plan():
    search = Search(model_of(situation_for(), 1.0, LIMITS), KNOTS)
    search.start_from(np.full(VEHICLES, 14.0), np.full(VEHICLES, np.nan))
    assert search.improve(np.ones((KNOTS, 3)), Aim(9.0, np.full(3, 14.0), np.full(3, 40.0))).cost == np.inf


def test_only_the_automatic_bound_widens_and_only_for_a_stubborn_jam():
    def after(seconds, final_unrest, setting="auto"):
        bound = GapBound(setting)
        for _ in range(seconds):
            bound.review(1.0, 2.0, final_unrest)
        return bound.longest_gaps(np.array([10.0]))[0]

    assert after(400, 0.01) == after(30, 0.8) < 30 < after(200, 0.8) < 40 < after(400, 0.8)
    assert (after(400, 0.8, 25.0), after(400, 0.8, "off")) == (25, np.inf)
