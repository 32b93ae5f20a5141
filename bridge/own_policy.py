"""A user's own policy: making it, and guarding the loop against it."""

import traceback
from collections.abc import Callable

import numpy as np

from bridge.errors import RunError
from controller import InputError, Policy, Snapshot
from controller.arrays import Floats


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
