"""A ring as the compiled roll-out takes it: any mixture of driver laws, each behind its compiled ``react``."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numba import cfunc

from controller.arrays import humans_among
from controller.compiling import compiled
from controller.drivers.model import DriverLaw
from controller.planning.rollout import REACT, Model
from controller.policies.built_in import Situation

_LONGEST_STEP = 0.5  # s
_SHORTEST_STEP = 0.1
_STIFFEST = 1.2  # step times alpha2; Euler's method diverges from 2
_QUEUE_SPEED = 0.2  # of the target: drivers respond fastest when they are close together


@cache
def _compiled_react(law: type[DriverLaw]) -> Any:
    """numba keeps it on disk beside the law's own file, and compiles it again when that file changes."""
    return compiled(law.react, partial(cfunc, REACT))


def _substeps(laws: Sequence[DriverLaw], speed: float, interval: float, simulation_step: float) -> int:
    """As few as follow the quickest driver. A simulation with long steps is best foreseen with steps as long."""
    quickest = max(
        float(law.coefficients(share * min(speed, 0.99 * law.top_speed)).alpha2[0])
        for law in laws
        for share in (_QUEUE_SPEED, 1.0)
    )
    step = min(max(_STIFFEST / quickest, _SHORTEST_STEP), max(_LONGEST_STEP, simulation_step))
    return math.ceil(interval / step - 1e-9)


def model_of(situation: Situation, interval: float, av_limits: tuple[float, float]) -> Model:
    """The ring of a situation, for plans with a knot every ``interval`` (s)."""
    laws, target, sampling = situation.drivers.laws(), situation.target, situation.sampling
    rows = [law.rows[0] for law in laws]
    substeps = _substeps(laws, target.speed, interval, sampling.step)
    step = interval / substeps
    caps = np.array(situation.speed_caps, dtype=float)
    caps[situation.avs] = np.minimum(caps[situation.avs], [laws[av].top_speed for av in situation.avs])
    return Model(
        reactions=np.array([_compiled_react(type(law)).address for law in laws], dtype=np.intp),
        parameters=np.concatenate(rows),
        starts=np.cumsum([0, *map(len, rows)], dtype=np.intp),
        offsets=np.zeros(len(laws)),
        caps=caps,
        avs=np.array(situation.avs, dtype=np.intp),
        humans=np.flatnonzero(humans_among(len(laws), situation.avs)),
        accel_min=float(situation.accel_limits[0]),
        accel_max=float(situation.accel_limits[1]),
        av_accel_min=float(av_limits[0]),
        av_accel_max=float(av_limits[1]),
        step=step,
        substeps=substeps,
        # With this share, long waves grow as fast as they do at the simulation's own step.
        new_share=0.5 if sampling.ballistic else min(0.5 + sampling.step / (2 * step), 1.0),
    )
