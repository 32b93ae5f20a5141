"""H2-optimal state feedback u = -K x for the linearised chain."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from controller.arrays import Floats
from controller.errors import InputError
from controller.synthesis import riccati
from controller.theory.linear import LinearChain, Sampling

MAX_SDP_VEHICLES = 40
_WORST_SAMPLED_COST = 1e3
_SDP_TOLERANCE = 1e-10  # the cost is flat around the optimum, so the gain needs more digits than the cost


class Weights(NamedTuple):
    """The diagonals of Q = diag(gap, speed, gap, speed, ...) and R = input I."""

    gap: float
    speed: float
    input: float
    follower: float = 0.0
    """On an open road: the weight of each human's acceleration. ``gap`` and ``speed`` then weigh the AVs' alone."""
    headway: float = 0.0
    """s by which the gap that an AV is drawn to grows with its own speed, which damps slow swings."""

    def in_platoon(self) -> "Weights":
        """Speeds must change with the leader's, so an AV's drift from the pace and from its gap costs little."""
        return Weights(0.0033 * self.gap, 0.13 * self.speed, self.input, follower=0.22, headway=2.0)

    def among_strangers(self) -> "Weights":
        """On a network no followers are known, whose accelerations the gap's weight would have to outweigh."""
        return Weights(0.00066 * self.gap, 0.05 * self.speed, self.input)


@dataclass(frozen=True)
class Gain:
    """A gain verified to stabilise: K (a row per AV), its squared H2 norm and its slowest pole's real part (1/s)."""

    matrix: Floats
    cost: float
    slowest_pole: float


@dataclass(frozen=True)
class H2Problem:
    """The synthesis problem on the subspace where the gaps' sum is fixed.

    A gain is unique only up to a constant added to all its gap entries. Solving here yields the one whose gap
    entries sum to zero.
    """

    chain: LinearChain
    weights: Weights

    @cached_property
    def a(self) -> Floats:
        return self.chain.reduce(self.chain.a)

    @property
    def b(self) -> Floats:
        return self.chain.basis[self.chain.av_speed_rows].T

    @cached_property
    def q(self) -> Floats:
        return self.chain.reduce(self.state_cost)

    @property
    def state_cost(self) -> Floats:
        """Q. On an open road speeds must change with the leader's, so the cost is on the accelerations instead."""
        chain, weights = self.chain, self.weights
        if chain.closed:
            return np.diag(np.tile([weights.gap, weights.speed], chain.vehicles))
        states, followers = np.eye(2 * chain.vehicles), chain.driver_feedback[1:]
        speeds = states[chain.av_speed_rows]
        gaps = states[2 * chain.avs] - weights.headway * speeds
        terms = ((weights.gap, gaps), (weights.speed, speeds), (weights.follower, followers))
        return np.asarray(sum(weight * rows.T @ rows for weight, rows in terms))

    @cached_property
    def disturbance(self) -> Floats:
        """H H': w is unit white noise."""
        speeds = self.chain.basis[self.chain.disturbed_rows]
        return speeds.T @ speeds

    def optimum(self) -> tuple[Floats, float]:
        """The optimal K and its cost, by the Riccati equation. Not yet verified."""
        p = riccati.solve_continuous(self.a, self.b @ self.b.T / self.weights.input, self.q)
        return self.b.T @ p @ self.chain.basis.T / self.weights.input, float(np.vdot(p, self.disturbance))

    def cost(self, matrix: Floats) -> float:
        """The squared H2 norm under any stabilising K."""
        k = matrix @ self.chain.basis
        p = solve_continuous_lyapunov((self.a - self.b @ k).T, -(self.q + self.weights.input * k.T @ k))
        return float(np.vdot(p, self.disturbance))

    def verified(self, matrix: Floats, cost: float | None = None) -> Gain:
        slowest = self.chain.slowest_pole(matrix)
        if not slowest < 0:
            raise _no_gain()
        return Gain(matrix, self.cost(matrix) if cost is None else cost, slowest)


def riccati_gain(problem: H2Problem) -> Gain:
    try:
        return problem.verified(*problem.optimum())
    except np.linalg.LinAlgError:
        raise _no_gain() from None


def sdp_gain(problem: H2Problem) -> Gain:
    """The same optimum by the paper's semidefinite programme."""
    if problem.chain.vehicles > MAX_SDP_VEHICLES:
        raise InputError(
            f"the SDP would not finish for {problem.chain.vehicles} vehicles (the limit is {MAX_SDP_VEHICLES}). "
            'Use "riccati", which gives the same gain'
        )
    import cvxpy as cp

    states, inputs = problem.b.shape
    joint = cp.Variable((inputs + states, inputs + states), PSD=True)
    y, z, x = joint[:inputs, :inputs], joint[:inputs, inputs:], joint[inputs:, inputs:]
    flow = problem.a @ x - problem.b @ z
    programme = cp.Problem(
        cp.Minimize(cp.trace(problem.q @ x) + problem.weights.input * cp.trace(y)),
        [flow + flow.T + problem.disturbance << 0],
    )
    failure = InputError('the SDP solver found no optimum. Use "riccati", which gives the same gain')
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the gain is verified below
            programme.solve(
                cp.CLARABEL, tol_gap_abs=_SDP_TOLERANCE, tol_gap_rel=_SDP_TOLERANCE, tol_feas=_SDP_TOLERANCE
            )
    except cp.SolverError:
        raise failure from None
    if joint.value is None:
        raise failure
    return problem.verified(np.linalg.solve(x.value, z.value.T).T @ problem.chain.basis.T)


def sampled_gain(problem: H2Problem, sampling: Sampling, continuous_cost: float) -> Floats:
    """The K that minimises the same weights summed over steps, verified to stabilise the stepped ring.

    At a long step the humans themselves overshoot, each more than its leader. A gain may then be stable on paper and
    useless for any real disturbance, which shows as a cost far above ``continuous_cost``.
    """
    ring, effort = problem.chain, problem.weights.input
    free, inputs = ring.sampled(sampling)
    f, g = ring.reduce(free), ring.basis.T @ inputs
    try:
        p = riccati.solve_discrete(f, g @ g.T / effort, problem.q)
        matrix: Floats = np.linalg.solve(effort * np.eye(g.shape[1]) + g.T @ p @ g, g.T @ p @ f) @ ring.basis.T
        cost = sampling.step * np.vdot(p, problem.disturbance)
        if cost < _WORST_SAMPLED_COST * continuous_cost and ring.is_stable_when_sampled(matrix, sampling):
            return matrix
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        f"no gain calms these drivers when accelerations are held for {sampling.step:g} s. Use a shorter step"
    )


def _no_gain() -> InputError:
    return InputError("no stabilising gain could be computed in double precision. Use more AVs or milder weights")
