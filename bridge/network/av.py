"""One AV on a network: its supervisor, its chain and its own policy."""

from collections.abc import Mapping

import numpy as np

from bridge.own_policy import MakePolicy, guarded
from controller import Policy, Snapshot
from controller.supervisor import Supervisor
from controller.watches.queue import QueueWatch, RoadAhead
from sumo_scenarios import Scenario
from sumo_scenarios.network import NetworkSettings

_IDLE_INTERVAL = 3.0  # s between the looks of an AV that SUMO drives


def _stand_in(snapshot: Snapshot) -> list[float]:
    gap, speed, mean = snapshot.gaps[-1], snapshot.speeds[-1], snapshot.target_speed
    wish = 0.005 * (gap - min(4 + 2 * mean, 84)) + 0.01 * (snapshot.leader_speeds[-1] - speed) + 0.25 * (mean - speed)
    return [max(wish, -1.0)]


class Outfitter:
    """What all AVs of a run share."""

    def __init__(
        self, scenario: Scenario, settings: NetworkSettings, interval: float, make_policy: MakePolicy | None
    ) -> None:
        self.has_policy = not scenario.control.is_off
        self.interval, self.is_supervised, self.range = interval, settings.supervise, scenario.control.range
        self._make_policy = make_policy

    def new_policy(self) -> Policy:
        return guarded(self._make_policy()) if self._make_policy else _stand_in


class Av:
    def __init__(self, outfitter: Outfitter, top_speed: float) -> None:
        self._outfitter, self._watch = outfitter, QueueWatch(top_speed)
        self.supervisor = Supervisor()
        self._policy: Policy | None = None
        self._next_look = 0.0

    def is_due(self, time: float) -> bool:
        return time >= self._next_look

    def decide(self, ahead: RoadAhead | None, time: float) -> float | None:
        """m/s^2 until the next decision, or None to leave the vehicle to SUMO."""
        if ahead is None:
            return None
        if not self._outfitter.is_supervised:
            return self._ask_policy(self.snapshot(ahead, time))
        self.supervisor.decide(self._watch.look(ahead))
        if not self.supervisor.is_driving:
            self._next_look = time + _IDLE_INTERVAL
            return None
        seen = self.snapshot(ahead, time, self._watch.queue)
        gap = ahead.distances.item(-2) - ahead.lengths.item(-2)
        return max(self._ask_policy(seen), self._watch.keeping_up(gap, ahead.speeds.item(-1), ahead.speeds.item(-2)))

    def snapshot(self, ahead: RoadAhead, time: float, vehicles_ahead: int | None = None) -> Snapshot:
        """The chain of the AV and the vehicles ahead of it: those in range, and no more than ``vehicles_ahead``."""
        limits = (len(ahead.speeds) - 1, vehicles_ahead, self._outfitter.range)
        chain = slice(-1 - min(limit for limit in limits if limit is not None), None)
        distances, speeds = ahead.distances[chain], ahead.speeds[chain]
        gaps, leader_speeds = np.empty((2, len(speeds)))
        gaps[0], gaps[1:] = np.inf, (distances - ahead.lengths[chain])[:-1] - distances[1:]
        leader_speeds[0], leader_speeds[1:] = speeds[0], speeds[:-1]
        arrays = gaps, speeds, leader_speeds, ahead.accelerations[chain]
        avs = np.array([len(speeds) - 1])
        for values in (avs, *arrays):
            values.setflags(write=False)
        return Snapshot(time, self._outfitter.interval, avs, float(leader_speeds.mean()), *arrays)

    def counts(self) -> Mapping[str, int]:
        return {}

    def _ask_policy(self, seen: Snapshot) -> float:
        self._policy = self._policy or self._outfitter.new_policy()
        return float(np.asarray(self._policy(seen)).item())
