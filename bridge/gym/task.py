"""What an agent sees, does and earns. Arrays may have a row per environment."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from bridge.design import make_design
from bridge.design.lane_design import LaneDesign
from bridge.own_policy import is_vectorised
from controller import InputError, Snapshot
from controller.arrays import Floats, Indices, interleave
from controller.snapshot import Traffic
from sumo_scenarios import Scenario, load
from sumo_scenarios.fields import suggestion

Source = str | os.PathLike[str] | Scenario
Reward = Callable[[Snapshot, Floats], ArrayLike]
"""From the ring as it really is after a step, and the accelerations (m/s^2) that were asked for."""

OBSERVATIONS = ("local", "ring")
REWARDS = ("h2", "speed")
EFFORT_WEIGHT = 0.1
"""s^3/m: the mean speed that the AVs' mean squared acceleration is worth."""


class Task:
    def __init__(
        self,
        scenario: Source = "idm-jam",
        settings: Mapping[str, Any] | None = None,
        observation: str = "local",
        reward: str | Reward = "h2",
        render_mode: str | None = None,
    ) -> None:
        if observation not in OBSERVATIONS:
            raise InputError(f"observation: {observation!r} is unknown. {suggestion(str(observation), OBSERVATIONS)}")
        if not callable(reward) and reward not in REWARDS:
            raise InputError(f"reward: {reward!r} is unknown, and no function. {suggestion(str(reward), REWARDS)}")
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode: {render_mode!r} is unknown. Use 'rgb_array', or leave it out")
        self.design = design = make_design(load(load(scenario, settings), {"control.policy": "custom"}))
        self.render_mode, self._reward = render_mode, reward
        self._is_local, self._is_plain = observation == "local", design.road.is_plain

        limits, avs = design.scenario.limits, len(design.avs)
        self.action_space = Box(limits.accel_min, limits.accel_max, (avs,), np.float64)
        longest, fastest = design.road.length, float(design.road.speed_caps.max())
        if self._is_local:
            low, high = np.tile([[0, 0, -longest], [fastest, fastest, longest]], avs)
        else:
            low, high = np.tile(
                [[-longest, 0], [longest, fastest]], design.road.vehicles * (1 if self._is_plain else avs)
            )
        self.observation_space = Box(low, high, dtype=np.float64)

    @property
    def needs_target_speed(self) -> bool:
        return callable(self._reward)

    def accelerations(self, action: ArrayLike, *environments: int) -> Floats:
        shape = (*environments, len(self.design.avs))
        try:
            values = np.array(action, dtype=float).reshape(shape)
        except (TypeError, ValueError):
            raise InputError(f"action: {action!r:.60} does not fit. Give accelerations in the shape {shape}") from None
        if not np.isfinite(values).all():
            raise InputError("action: holds NaN or infinity. Give finite accelerations in m/s^2")
        return values

    def observe_ring(self, seen: Traffic) -> Floats:
        """On a ring of one lane whose members stay."""
        avs = self.design.avs
        return self._within_bounds(_local(seen, avs) if self._is_local else interleave(seen.gaps, seen.speeds))

    def observe_lanes(self, lanes: list[tuple[LaneDesign, Traffic]]) -> Floats:
        """On any road. Zeros stand for vehicles that are not there, and any beyond the first number are left out."""
        is_one_part = self._is_plain and not self._is_local
        parts = np.zeros_like(self.observation_space.low).reshape(1 if is_one_part else len(self.design.avs), -1)
        for lane, seen in lanes:
            ranks = lane.ranks
            if self._is_local:
                parts[ranks] = _local(seen, lane.avs).reshape(-1, 3)
                continue
            state = interleave(seen.gaps, seen.speeds)
            for rank, first in [(0, 0)] if is_one_part else zip(ranks, lane.avs, strict=True):
                parts[rank, : len(state)] = np.roll(state, -2 * first)[: parts.shape[1]]
        return self._within_bounds(parts.ravel())

    def reward(self, lane: LaneDesign, ring: Snapshot, asked: Floats) -> Floats:
        if callable(self._reward):
            return _users_reward(self._reward, ring, asked)
        effort = np.square(ring.accelerations[..., ring.avs])
        if self._reward == "speed":
            return np.asarray(ring.step * (ring.speeds.mean(axis=-1) - EFFORT_WEIGHT * effort.mean(axis=-1)))
        assert lane.target
        weights = lane.scenario.control.weights
        gap_errors, speed_errors = _squares(ring.gaps - lane.target.gaps), _squares(ring.speeds - lane.target.speed)
        cost = weights.gap * gap_errors + weights.speed * speed_errors + weights.input * effort.sum(axis=-1)
        return np.asarray(-ring.step * cost)

    def _within_bounds(self, observed: Floats) -> Floats:
        """A prediction may overshoot, and a vehicle without a leader has an infinite gap."""
        return np.minimum(np.maximum(observed, self.observation_space.low), self.observation_space.high)


def _local(seen: Traffic, avs: Indices) -> Floats:
    own = np.stack([seen.speeds[..., avs], seen.leader_speeds[..., avs], seen.gaps[..., avs]], axis=-1)
    return own.reshape(*own.shape[:-2], -1)


def _squares(values: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", values, values))


def _users_reward(reward: Reward, ring: Snapshot, asked: Floats) -> Floats:
    if asked.ndim == 1 or is_vectorised(reward):
        earned = np.array(reward(ring, asked), dtype=float)
    else:
        rows = zip(np.ravel(ring.time), np.ravel(ring.target_speed), asked, *ring.traffic, strict=True)
        earned = np.array(
            [reward(Snapshot(time, ring.step, ring.avs, target, *own), action) for time, target, action, *own in rows],
            dtype=float,
        )
    if earned.size != asked[..., 0].size:
        raise InputError(f"reward: the function returned the shape {earned.shape}. Return one number per environment")
    return earned.reshape(asked.shape[:-1])
