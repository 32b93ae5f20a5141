"""The AVs' policy: the one a scenario names, or a user's own."""

import traceback
from collections.abc import Callable

import numpy as np

from bridge.design import Design
from bridge.errors import RunError
from controller import InputError, Policy, Snapshot, baselines
from controller.arrays import Floats
from controller.feedback import StateFeedback, ramp_states


def built_in(design: Design) -> Policy:
    control, target = design.scenario.control, design.target
    if target is None:
        return lambda _snapshot: ()
    if design.synthesis:
        states = ramp_states(design.model, design.avs, target)
        return StateFeedback(design.synthesis.applied, lambda: design.ramp_gain, states, target)
    match control.policy:
        case "follower-stopper":
            return baselines.FollowerStopper(**control.follower_stopper.model_dump())
        case "pi-saturation":
            return baselines.PISaturation(**control.pi_saturation.model_dump())
        case "bilateral":
            return baselines.Bilateral(**control.bilateral.model_dump())
        case "acc" | "cacc":
            cruise, k_accel = (control.acc, 0.0) if control.policy == "acc" else (control.cacc, control.cacc.k_accel)
            headway = np.full(len(design.avs), cruise.headway or target.gaps[design.avs] / target.speed)
            return baselines.CruiseControl(cruise.k_gap, cruise.k_speed, k_accel, headway)
    raise InputError('control.policy: "custom" stands for a policy of your own. Pass it with --policy module:attribute')


def as_policy(policy: Policy | Callable[[], Policy] | None) -> Policy | None:
    if isinstance(policy, type):
        try:
            policy = policy()
        except Exception as error:
            raise InputError(
                f"policy: {policy!r} cannot be made without arguments ({error}). Pass an instance"
            ) from error
    if policy is not None and not callable(policy):
        raise InputError(f"policy: {policy!r:.60} cannot be called. Give a function, or a class with __call__")
    return policy  # type: ignore[return-value]


def guarded(policy: Policy) -> Policy:
    """Turn whatever goes wrong in a user's policy into a RunError that says where."""

    def checked(snapshot: Snapshot) -> Floats:
        try:
            accelerations = np.asarray(policy(snapshot), dtype=float).reshape(-1)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise RunError(
                f"the policy raised {type(error).__name__} at {snapshot.time:g} s: {error} "
                f"({frame.filename}, line {frame.lineno})"
            ) from error
        if len(accelerations) != len(snapshot.avs) or not np.isfinite(accelerations).all():
            raise RunError(
                f"the policy returned {accelerations.tolist()!s:.80} at {snapshot.time:g} s. Return one finite "
                f"acceleration (no NaN) for each of the {len(snapshot.avs)} AV(s)"
            )
        return accelerations

    return checked
