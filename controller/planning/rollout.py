"""The ring rolled forward under a plan, and the adjoint pass that carries a cost's gradient back to that plan.

A plan holds the speeds that the AVs head for, with a row per interval. In each they hold one acceleration, which is
eased into its limits, so that every plan can be driven.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from controller import compiling
from controller.arrays import Floats, Indices
from controller.compiling import Function
from controller.drivers.model import Reaction

REACT = types.UniTuple(types.float64, 4)(types.float64[::1], types.float64, types.float64, types.float64)
"""The type of ``DriverLaw.react``."""

_EASED_SHARE = 0.15  # of the range between two limits, at each end
_TIGHTEST_GAP = 0.1  # m; a trial plan may cause a collision, where a law need not be finite


def compiled(function: Function) -> Function:
    """Nothing compiled here allocates, and counting references to the arrays would double the time."""
    return compiling.compiled(function, _nrt=False)


class Model(NamedTuple):
    """Arrays have an entry per vehicle, unless they say otherwise."""

    reactions: Indices
    """The address of the driver's compiled law."""
    parameters: Floats
    """The laws' rows, end to end."""
    starts: Indices
    """Where each row starts, and the last ends."""
    offsets: Floats
    """m by which the driver keeps a longer gap than its law."""
    caps: Floats
    """m/s."""
    avs: Indices
    humans: Indices
    accel_min: float
    accel_max: float
    """m/s^2, for the humans."""
    av_accel_min: float
    av_accel_max: float
    step: float
    """s."""
    substeps: int
    """Steps from one knot to the next."""
    new_share: float
    """The weight of the new speed, against the old, in a step's distance."""


class Course(NamedTuple):
    """Gaps (m) and speeds (m/s), or a cost's derivatives by them: a row per step, from the present on."""

    gaps: Floats
    speeds: Floats

    @classmethod
    def blank(cls, steps: int, vehicles: int) -> "Course":
        return cls(np.zeros((steps + 1, vehicles)), np.zeros((steps + 1, vehicles)))


def _call_by_address(_typing: Any, address: Any, row: Any, gap: Any, speed: Any, leader_speed: Any) -> Any:
    """Laws come as addresses so that one roll-out, compiled once and kept on disk, serves every mixture of them."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = context.get_function_pointer_type(types.ExternalFunctionPointer(REACT, get_pointer=id))
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return REACT.return_type(types.intp, *REACT.args), generate


_call = intrinsic(_call_by_address)


@njit(error_model="numpy", inline="always")  # type: ignore[untyped-decorator]
def _next_speed(model: Model, car: int, gap: float, speed: float, leader_speed: float, step: float) -> Reaction:
    """A human's speed after ``step`` (s), with its derivatives by the gap, the speed and the leader's speed."""
    row, felt_gap = model.parameters[model.starts[car] : model.starts[car + 1]], gap - model.offsets[car]
    wish, by_gap, by_speed, by_leader = _call(
        model.reactions[car], row, max(felt_gap, _TIGHTEST_GAP), speed, leader_speed
    )
    if felt_gap < _TIGHTEST_GAP:
        by_gap = 0.0
    if wish < model.accel_min or wish > model.accel_max:
        wish, by_gap, by_speed, by_leader = min(max(wish, model.accel_min), model.accel_max), 0.0, 0.0, 0.0
    reached = speed + step * wish
    if reached < 0 or reached > model.caps[car]:
        return min(max(reached, 0.0), model.caps[car]), 0.0, 0.0, 0.0
    return reached, step * by_gap, 1 + step * by_speed, step * by_leader


@njit(error_model="numpy", inline="always")  # type: ignore[untyped-decorator]
def _eased(wish: float, lowest: float, highest: float) -> tuple[float, float]:
    """A value that nears its limits smoothly, and its derivative. A plain clip would leave the search no gradient."""
    margin = _EASED_SHARE * (highest - lowest)
    edge = min(max(wish, lowest + margin), highest - margin)
    if wish == edge:
        return wish, 1.0
    squeeze = 1 / math.sqrt(1 + ((wish - edge) / margin) ** 2)
    return edge + (wish - edge) * squeeze, squeeze**3


@njit(error_model="numpy", inline="always")  # type: ignore[untyped-decorator]
def _by_limits(eased: float, by_wish: float, wish: float, lowest: float, highest: float) -> tuple[float, float]:
    """The derivatives of ``_eased`` by its limits, since it shifts and scales with its three arguments."""
    by_highest = (eased - lowest - by_wish * (wish - lowest)) / (highest - lowest)
    return 1 - by_wish - by_highest, by_highest


@compiled
def foresee(model: Model, gaps: Floats, speeds: Floats, step: float, reached: Floats, by_gap: Floats) -> None:
    """Fill in the humans' speeds after one ``step`` (s), and how these depend on their gaps."""
    for car in model.humans:
        reached[car], by_gap[car], _, _ = _next_speed(model, car, gaps[car], speeds[car], speeds[car - 1], step)


@compiled
def roll_out(model: Model, plan: Floats, course: Course, slopes: Floats) -> None:
    """Fill in the course after its first row, and in ``slopes`` what ``pull_back`` needs of each step."""
    gaps, speeds = course
    interval = model.step * model.substeps
    old_time, new_time = model.step * (1 - model.new_share), model.step * model.new_share
    for now in range(len(gaps) - 1):
        old, new = speeds[now], speeds[now + 1]
        for car in model.humans:
            new[car], slopes[now, car, 0], slopes[now, car, 1], slopes[now, car, 2] = _next_speed(
                model, car, gaps[now, car], old[car], old[car - 1], model.step
            )
        for column, car in enumerate(model.avs):
            if now % model.substeps:
                new[car] = 2 * old[car] - speeds[now - 1, car]
                continue
            most_loss, cap = interval * model.av_accel_min, model.caps[car]
            lowest = max(old[car] + most_loss, 0.0)
            highest = min(old[car] + interval * model.av_accel_max, max(cap, old[car] + most_loss / 2))
            end, by_plan = _eased(plan[now // model.substeps, column], lowest, highest)
            new[car] = old[car] + (end - old[car]) / model.substeps
            by_lowest, by_highest = _by_limits(end, by_plan, plan[now // model.substeps, column], lowest, highest)
            by_old = by_lowest * (lowest > 0) + by_highest * (highest != cap)
            slopes[now, car, 0], slopes[now, car, 1] = by_plan / model.substeps, 1 + (by_old - 1) / model.substeps
        ahead = old_time * old[-1] + new_time * new[-1]
        for car in range(len(old)):
            moved = old_time * old[car] + new_time * new[car]
            gaps[now + 1, car] = gaps[now, car] + ahead - moved
            ahead = moved


@compiled
def pull_back(model: Model, slopes: Floats, pulls: Course, gradient: Floats) -> None:
    """Fill in a cost's ``gradient`` by the plan. ``pulls``, its direct derivatives, become total ones."""
    by_gaps, by_speeds = pulls
    old_time, new_time = model.step * (1 - model.new_share), model.step * model.new_share
    for now in range(len(by_gaps) - 2, -1, -1):
        old, new, later_gaps = by_speeds[now], by_speeds[now + 1], by_gaps[now + 1]
        behind = later_gaps[0]
        for car in range(len(old) - 1, -1, -1):
            by_distance = behind - later_gaps[car]
            behind = later_gaps[car]
            by_gaps[now, car] += behind
            old[car] += old_time * by_distance
            new[car] += new_time * by_distance
        for car in model.humans:
            by_gaps[now, car] += slopes[now, car, 0] * new[car]
            old[car] += slopes[now, car, 1] * new[car]
            old[car - 1] += slopes[now, car, 2] * new[car]
        for column, car in enumerate(model.avs):
            if now % model.substeps:
                old[car] += 2 * new[car]
                by_speeds[now - 1, car] -= new[car]
            else:
                gradient[now // model.substeps, column] = slopes[now, car, 0] * new[car]
                old[car] += slopes[now, car, 1] * new[car]
