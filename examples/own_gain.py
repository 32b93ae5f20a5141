"""A gain of your own: designed with SciPy on the linear model, then run in SUMO.

python examples/own_gain.py
"""

from scipy.linalg import solve_continuous_are

from bridge import linearise, run
from sumo_scenarios import load

scenario = load("paper-ring")
model = linearise(scenario)

# The gaps' sum cannot be steered, so design without it. Effort counts five times as much as it does for H2.
basis, effort = model.basis, 5 * model.R
a, b, q = basis.T @ model.A @ basis, basis.T @ model.B, basis.T @ model.Q @ basis
gentle = b.T @ solve_continuous_are(a, b, q, effort) @ basis.T / effort[0, 0]

for name, gain in (("H2", model.K), ("gentle", gentle)):
    metrics = run(scenario, policy=model.policy(gain)).metrics
    print(
        f"{name}: cost {model.cost(gain):.4f}, settles in {metrics['settling_time']} s, "
        f"control energy {metrics['control_energy']:.3f} m^2/s^3"
    )
