"""A user's own policy: making it, and guarding the loop against it."""

import traceback
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from bridge.errors import RunError
from controller import InputError, Policy, Snapshot
from controller.arrays import Floats

MakePolicy = Callable[[], Policy]
"""Called once for each lane that has AVs."""


def policy_maker(policy: Any, parameters: Mapping[str, Any]) -> MakePolicy | None:
    """A class is made with ``parameters`` as keywords, and anything else is called with them.

    An instance drives the first lane itself. Other lanes get copies of it as it was before the run.
    """
    if policy is None:
        return None
    if not callable(policy):
        raise InputError(f"policy: {policy!r:.60} cannot be called. Give a function, or a class with __call__")
    if isinstance(policy, type):
        return partial(_instance_of, policy, parameters)
    instances = chain([policy], map(deepcopy, repeat(policy)))
    return lambda: partial(next(instances), **parameters) if parameters else next(instances)


def _instance_of(kind: type, parameters: Mapping[str, Any]) -> Policy:
    try:
        policy: Policy = kind(**parameters)
    except Exception as error:
        given = f"from {dict(parameters)}" if parameters else "without arguments"
        raise InputError(f"policy: {kind!r} cannot be made {given} ({error}). Set control.parameters") from error
    if not callable(policy):
        raise InputError(f"policy: {policy!r:.60} cannot be called. Give a function, or a class with __call__")
    return policy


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
