"""One AV on a network: its supervisor, its chain and its own policy."""

from collections.abc import Mapping

import numpy as np

from bridge.design.open_road import ChainPolicies
from bridge.own_policy import MakePolicy, guarded
from controller import Policy, Snapshot
from controller.open_road.chain import VIEW
from controller.open_road.pace import Pace
from controller.policies.built_in import BuiltIn
from controller.supervisor import Supervisor
from controller.watches.queue import QueueWatch, RoadAhead
from sumo_scenarios import Scenario
from sumo_scenarios.network import NetworkSettings, whole_steps

_SLOW_INTERVAL = 2.0  # s between the decisions of H2 and the planner; other policies are made for every step
_IDLE_INTERVAL = 3.0  # s between the looks of an AV that SUMO drives
_CHAIN_STEP = 5  # vehicles by which a built-in policy's chain grows, so that few designs serve all AVs


class Outfitter:
    """What all AVs of a run share."""

    def __init__(self, scenario: Scenario, settings: NetworkSettings, make_policy: MakePolicy | None) -> None:
        control = scenario.control
        is_slow = control.built_in is not None and control.built_in.uses_gain
        self.decides_every = whole_steps(settings.decision_interval or _SLOW_INTERVAL * is_slow, scenario.step)
        self.interval = round(self.decides_every * scenario.step, 3)
        self.has_policy = bool(control.built_in or make_policy)
        self.is_supervised, self.make_policy = settings.supervise, make_policy
        self.range = VIEW if control.range is None else max(control.range, 1)
        self.chains = ChainPolicies(scenario, self.interval)


class Av:
    def __init__(self, outfitter: Outfitter, top_speed: float) -> None:
        self._outfitter, self._watch, self._pace = outfitter, QueueWatch(top_speed), Pace()
        self.supervisor = Supervisor()
        self._own: Policy | None = None
        self._built_in: BuiltIn | None = None
        self._next_look = 0.0

    def is_due(self, time: float) -> bool:
        return time >= self._next_look

    def decide(self, ahead: RoadAhead | None, time: float) -> float | None:
        """m/s^2 until the next decision, or None to leave the vehicle to SUMO."""
        if ahead is None:
            return None
        if not self._outfitter.is_supervised:
            return self._ask_policy(ahead, time, len(ahead.speeds) - 1)
        self.supervisor.decide(self._watch.look(ahead))
        if not self.supervisor.is_driving:
            self._next_look = time + _IDLE_INTERVAL
            return None
        wish = self._ask_policy(ahead, time, self._watch.queue)
        return None if wish is None else max(wish, self._watch.keeping_up(ahead))

    def snapshot(self, ahead: RoadAhead, time: float, vehicles_ahead: int | None = None) -> Snapshot:
        """As a user's policy sees it, with the pace of the traffic ahead. On a free road that is the speed limit."""
        count = min(len(ahead.speeds) - 1 if vehicles_ahead is None else vehicles_ahead, self._outfitter.range)
        seen = self._chain(ahead, time, count)
        for values in (seen.avs, seen.gaps, seen.speeds, seen.leader_speeds, seen.accelerations):
            values.setflags(write=False)
        if count and (chain := self._outfitter.chains.situation(count + 1, count).chain):
            self._pace.follow(chain, seen)
            return seen._replace(target_speed=self._pace.speeds.item())
        return seen

    def counts(self) -> Mapping[str, int]:
        return self._built_in.counts() if self._built_in else {}

    def _ask_policy(self, ahead: RoadAhead, time: float, vehicles_ahead: int) -> float | None:
        """A built-in policy needs someone to follow."""
        outfitter = self._outfitter
        if outfitter.make_policy:
            self._own = self._own or guarded(outfitter.make_policy())
            return float(np.asarray(self._own(self.snapshot(ahead, time, vehicles_ahead))).item())
        count = min(vehicles_ahead - vehicles_ahead % _CHAIN_STEP or vehicles_ahead, outfitter.range, VIEW)
        if not count:
            return None
        situation = outfitter.chains.situation(count + 1, count)
        if self._built_in is None:
            self._built_in = outfitter.chains.new(situation)
        elif self._built_in.situation is not situation:
            self._built_in.adopt(situation)
        return self._built_in(self._chain(ahead, time, count)).item()

    def _chain(self, ahead: RoadAhead, time: float, count: int) -> Snapshot:
        """The AV and that many vehicles ahead of it. The target is the limit, for want of a pace."""
        chain = slice(-1 - count, None)
        distances, speeds = ahead.distances[chain], ahead.speeds[chain]
        gaps, leader_speeds = np.empty(count + 1), np.empty(count + 1)
        gaps[0], gaps[1:] = np.inf, (distances - ahead.lengths[chain])[:-1] - distances[1:]
        leader_speeds[0], leader_speeds[1:] = speeds[0], speeds[:-1]
        arrays = gaps, speeds, leader_speeds, ahead.accelerations[chain]
        return Snapshot(time, self._outfitter.interval, np.array([count]), ahead.speed_limits.item(-1), *arrays)
