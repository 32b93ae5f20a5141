"""The AVs of one lane, which their policy sees as a ring."""

from collections.abc import Callable, Mapping

import numpy as np

from bridge import own_policy
from bridge.design import Design
from bridge.design.pace import Waiting
from bridge.design.road_design import LaneDesign
from controller import Policy, Snapshot
from controller.arrays import Floats, Indices
from controller.delays import DelayedView, PredictedView
from controller.drivers.measured import UnknownDrivers
from controller.policies.built_in import BuiltIn
from controller.ramp import Ramp, is_jam
from controller.snapshot import Traffic
from controller.waves import WaveWatch
from sumo_scenarios.lineup import Lineup
from sumo_scenarios.timeline import Timeline

_GENTLE_BRAKING = -1.0  # m/s^2


def view_of(design: Design) -> Callable[[Traffic], Traffic]:
    """How the AVs see the traffic. Call it once per step."""
    if not (design.target and design.delay_steps):
        return lambda traffic: traffic
    if design.scenario.control.predict:
        return PredictedView(design.delay_steps, design.linear(design.target.speed), design.sampling, design.target)
    return DelayedView(design.delay_steps)


class LanePilot:
    """Outlives changes of the lane's members, and with it the policy and its memory."""

    design: Design
    avs: Indices
    """The AVs' indices on the whole road."""
    traffic: Traffic
    """The lane as it really is, in ring order."""
    snapshot: Snapshot
    """The lane as the policy sees it, while it drives."""

    def __init__(self, timeline: Timeline, custom_policy: own_policy.MakePolicy | None) -> None:
        self._timeline = timeline
        self._custom = own_policy.guarded(custom_policy()) if custom_policy else None
        self._built_in: BuiltIn | None = None
        self._ramp: Ramp | None = None
        self._watch = WaveWatch(timeline.step)
        self._view: Callable[[Traffic], Traffic] = lambda traffic: traffic
        self._bequest: tuple[DelayedView, Indices] | None = None
        self._numbers = self._own_avs = np.empty(0, dtype=np.intp)
        self._retired_counts: dict[str, int] = {}
        self.policy: Policy | None = None
        """What drives the AVs at this step; None while they drive as the humans do."""
        self.began = -1
        """The step at which the policy took over."""

    def follow(self, lane: LaneDesign, lineup: Lineup) -> None:
        design, numbers = lane.design, lineup.numbers[lane.order]
        has_same_avs = bool(len(self._numbers)) and np.array_equal(numbers[design.avs], self._numbers[self._own_avs])
        if isinstance(self._view, DelayedView):
            self._bequest = self._view, _sources(self._numbers, numbers)
        self.design, self._numbers, self._view = design, numbers, view_of(design)
        self._order = None if np.array_equal(lane.order, np.arange(len(lineup.numbers))) else lane.order
        self._own_avs, self.avs = design.avs.copy(), lane.order[design.avs]
        self._own_avs.setflags(write=False)
        if design.target is None:
            self._ramp = None
            self.policy = self._as_own_type if self.policy and has_same_avs else None
            return
        if self._custom is None:
            self._situation_built_in(design, has_same_avs)
        if self._ramp:
            self._ramp.retarget(design.target.speed)
            self.policy = self._custom or self._built_in

    def leave(self) -> None:
        """The lane has no AV for now."""
        self.policy, self._ramp, self._numbers = None, None, self._numbers[:0]
        self._view = lambda traffic: traffic

    def observe(self, index: int, traffic: Traffic) -> None:
        """Call once per step, with the whole road's traffic."""
        if self._order is not None:
            traffic = Traffic(*[values[self._order] for values in traffic])
            for values in traffic:
                values.setflags(write=False)
        self.traffic = traffic
        if self._bequest:
            if isinstance(self._view, DelayedView):
                self._view.inherit(*self._bequest, traffic)
            self._bequest = None
        seen = self._view(traffic)
        ramp = self._ramp or self._consider_control(index, seen)
        if ramp:
            target_speed, timeline = ramp.target_speed(index - self.began, seen.speeds), self._timeline
            self.snapshot = Snapshot(timeline.time(index), timeline.step, self._own_avs, target_speed, *seen)

    @property
    def is_controlling(self) -> bool:
        return self._ramp is not None

    def counts(self) -> Mapping[str, int]:
        own = self._built_in.counts() if self._built_in else {}
        return {name: self._retired_counts.get(name, 0) + count for name, count in own.items()}

    def _situation_built_in(self, design: Design, has_same_avs: bool) -> None:
        assert design.target
        if self._built_in and has_same_avs:
            self._built_in.adopt(design.situation(design.target))
        else:
            self._retired_counts = dict(self.counts())
            self._built_in = design.built_in_policy(design.target)

    def _consider_control(self, index: int, seen: Traffic) -> Ramp | None:
        design = self.design
        if design.target and self._is_time(index, seen.speeds, design.target.speed):
            self._ramp, self.began, self.policy = design.ramp(), index, self._custom or self._built_in
            return self._ramp
        if self.policy and self._own_wishes().min() > _GENTLE_BRAKING:
            self.policy = None
        return None

    def _is_time(self, index: int, speeds: Floats, target: float) -> bool:
        waiting, watch = self.design.waiting, self._watch
        if waiting is not Waiting.NOT_AT_ALL:
            watch.look(speeds, target)
        if index < self._timeline.control_start:
            return False
        if waiting is Waiting.WHILE_A_QUEUE_DISSOLVES:
            return watch.is_stuck or not is_jam(speeds, target)
        return waiting is Waiting.NOT_AT_ALL or watch.sees_waves

    def _as_own_type(self, _snapshot: Snapshot) -> Floats:
        """Once control ends, this drives within the AV's limits until its own driver would no longer brake hard."""
        return self._own_wishes()

    def _own_wishes(self) -> Floats:
        drivers, (gaps, speeds, leader_speeds, _) = self.design.road.drivers, self.traffic
        if isinstance(drivers, UnknownDrivers):
            return np.zeros(len(self.avs))
        laws = drivers.select(self._own_avs).laws()
        states = zip(laws, np.maximum(gaps, 1e-3)[self._own_avs], self._own_avs, strict=True)
        return np.array([law.react(law.rows[0], gap, speeds[av], leader_speeds[av])[0] for law, gap, av in states])


def _sources(before: Indices, after: Indices) -> Indices:
    """Each vehicle's earlier place in the lane; -1 if it is new there, or behind a new leader."""
    places = {pair: place for place, pair in enumerate(zip(before, np.roll(before, 1), strict=True))}
    return np.array([places.get(pair, -1) for pair in zip(after, np.roll(after, 1), strict=True)])
