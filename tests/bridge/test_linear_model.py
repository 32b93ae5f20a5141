import runpy

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from bridge import linearise, run
from controller import InputError
from sumo_scenarios import load
from tests.support import ROOT, column

MODEL = linearise("paper-ring")


def test_the_arrays_give_the_gain_and_its_cost_by_scipy():
    model = linearise(load("paper-ring", {"ring.vehicles": 9, "control": {"avs": [7, 2], "weights.input": 3}}))
    t = model.basis
    p = solve_continuous_are(t.T @ model.A @ t, t.T @ model.B, t.T @ model.Q @ t, model.R)
    assert np.linalg.solve(model.R, model.B.T @ t @ p @ t.T) == pytest.approx(model.K, abs=1e-9)
    other = 1.3 * model.K
    covariance = t @ solve_continuous_lyapunov(t.T @ (model.A - model.B @ other) @ t, -t.T @ model.H @ model.H.T @ t)
    assert model.cost(other) == pytest.approx(np.trace((model.Q + other.T @ model.R @ other) @ covariance @ t.T))
    assert model.cost(other) > model.cost(model.K) == pytest.approx(model.cost(model.K + np.tile([0.4, 0], 9)))


def test_the_model_predicts_the_accelerations_of_a_run():
    scenario = load("paper-ring", {"duration": 1, "initial": {"position_jitter": 1e-3, "speed_jitter": 1e-3}})
    result = run(scenario, "reference", policy=MODEL.policy(2 * MODEL.K[0]))
    state = np.column_stack([column(result, "gap")[3], column(result, "speed")[3]]).ravel()
    rates = (MODEL.A - MODEL.B @ (2 * MODEL.K)) @ (state - MODEL.equilibrium)
    assert np.diff(column(result, "speed"), axis=0)[3] / 0.1 == pytest.approx(rates[1::2], abs=1e-8)


def test_its_own_gains_are_h2_and_one_gain_alone_clears_a_jam_by_the_ramp():
    scenario = load("idm-jam")
    model, h2 = linearise(scenario), run(scenario, "reference").metrics
    assert run(scenario, "reference", policy=model.policy(model.K, model.ramp_gain)).metrics == h2
    assert run(scenario, "reference", policy=model.policy(model.K)).metrics["recovery_time"] < 250


@pytest.mark.parametrize(
    ("gain", "message"),
    [
        (MODEL.K.T, r"\(40, 1\), but must be \(1, 40\). Transpose it"),
        (MODEL.K @ MODEL.basis, "basis.T"),
        (np.ones((2, 40)), "a row per AV"),
        (MODEL.K * 1j, "real numbers"),
        (None, "real numbers"),
        (MODEL.K * np.nan, "NaN"),
        (-MODEL.K, "does not stabilise.*Its negative does"),
        (0 * MODEL.K, "does not stabilise"),
    ],
)
def test_a_bad_gain_is_told_why(gain, message):
    for use in (MODEL.cost, MODEL.policy):
        with pytest.raises(InputError, match=message):
            use(gain)


def test_a_gain_too_strong_for_the_step_or_made_for_another_ring_is_told_so():
    with pytest.raises(InputError, match=r"not when held for the step of 0\.1 s"):
        MODEL.policy(30 * MODEL.K)
    result = run(load("paper-ring", {"control.avs": [3]}), "reference", policy=MODEL.policy(MODEL.K))
    assert "Linearise the scenario that you run" in result.message


def test_the_example_trades_time_for_effort_in_sumo(capsys):
    runpy.run_path(str(ROOT / "examples/own_gain.py"))
    h2, gentle = (
        [float(line.split()[word].rstrip(",")) for word in (2, 5, 9)] for line in capsys.readouterr().out.splitlines()
    )
    assert h2[0] == pytest.approx(4.3554725, abs=1e-4)
    assert (gentle[0] > h2[0], gentle[1] > h2[1], gentle[2] < h2[2]) == (True, True, True)
