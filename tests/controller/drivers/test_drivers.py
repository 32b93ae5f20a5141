import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import InputError
from controller.drivers.measured import MeasuredDrivers, measure, table_speeds
from controller.synthesis.h2 import H2Problem, Weights, riccati_gain
from controller.theory.equilibrium import equilibrium_at, filling_speed, final_state, require_reachable
from controller.theory.linear import LinearChain
from tests.support import idm, ovm

FIRST = np.array([0])


@pytest.mark.parametrize(
    ("drivers", "free_length", "speed", "alphas"),
    [(ovm(), 400, 15, (0.942478, 1.5, 0.9)), (idm(), 150, 4.81592, (0.2931, 0.8703, 0.5765))],
)
def test_known_equilibria(drivers, free_length, speed, alphas):
    assert filling_speed(drivers, free_length) == pytest.approx(speed, abs=1e-5)
    assert [values[0] for values in drivers.coefficients(speed)] == pytest.approx(alphas, abs=1e-4)


@given(st.sampled_from([ovm(3, alpha=[0.4, 0.6, 1.1], s_go=[30, 35, 41]), idm(3)]), st.floats(0.5, 28))
def test_coefficients_are_the_derivatives_at_rest(drivers, speed):
    point = np.array([drivers.equilibrium_gaps(speed), np.full(3, speed), np.full(3, speed)])
    assert drivers.acceleration(*point) == pytest.approx(0, abs=1e-10)
    nudges = 1e-5 * np.eye(3)[:, :, None]
    slopes = [
        (drivers.acceleration(*(point + nudge)) - drivers.acceleration(*(point - nudge))) / 2e-5 for nudge in nudges
    ]
    np.testing.assert_allclose(drivers.coefficients(speed), [slopes[0], -slopes[1], slopes[2]], atol=1e-6)


def test_measuring_a_known_model_recovers_it():
    known, speeds = idm(1), table_speeds(30)
    table = measure(lambda *state: known.acceleration(*np.array(state)[:, None])[0], speeds)
    measured = MeasuredDrivers(speeds, [table], [known])
    np.testing.assert_allclose(measured.equilibrium_gaps(7.7), known.equilibrium_gaps(7.7), rtol=1e-5)
    np.testing.assert_allclose(measured.coefficients(7.7), known.coefficients(7.7), rtol=1e-3)


def test_a_model_that_never_responds_is_refused():
    with pytest.raises(InputError, match="at no gap"):
        measure(lambda *_: 0.0, table_speeds(30))


def test_reachability():
    assert filling_speed(ovm(), 400, FIRST) == pytest.approx(15 * (1 - np.cos(np.pi * (400 / 19 - 5) / 30)))
    assert equilibrium_at(ovm(), 400, FIRST, 16).gaps[0] == pytest.approx(7.895, abs=1e-3)
    with pytest.raises(InputError, match=r"above 0 and below 16\.650"):
        require_reachable(17, filling_speed(ovm(), 400, FIRST))


def test_final_state_solves_the_papers_equations_for_a_small_error():
    coefficients = ovm().coefficients(15)
    gain = riccati_gain(H2Problem(LinearChain(coefficients, FIRST), Weights(0.03, 0.15, 1))).matrix
    target = equilibrium_at(ovm(), 400, FIRST, 15)
    target.gaps[0] += 0.1
    slope, k = 0.6 / coefficients.alpha1[0], gain[0]
    speed_error, gap_error = np.linalg.solve(
        [[slope * k[2::2].sum() + k[1::2].sum(), k[0]], [19 * slope, 1]], [0, -0.1]
    )
    rest = final_state(ovm(), 400, FIRST, gain, target)
    assert (rest.speed - 15, rest.gaps[0] - 20.1) == pytest.approx((speed_error, gap_error), rel=1e-5)
