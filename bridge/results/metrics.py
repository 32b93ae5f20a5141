"""A run's metrics, accumulated over every step in constant memory. docs/reference/metrics.md defines them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy import maximum

from bridge.results.metric_terms import TERMS
from controller.arrays import Floats, Indices, Values
from sumo_scenarios import Scenario
from sumo_scenarios.lineup import Lineup
from sumo_scenarios.road import Road
from sumo_scenarios.timeline import Timeline

Metrics = dict[str, float | None]

UNITS = {name: term.unit for name, term in TERMS.items()}
"""New metrics go at the end, so that the columns of a batch's tables keep their places."""

RECOVERED = 0.05
"""The share of the target speed within which the speeds' RMS distance from it must stay."""

SLOWEST_CLOSING_RATE = 1e-9
"""1/s; anything slower is rounding."""

# The instantaneous fuel model of Bowyer, Akcelik and Biggs (1985), with the paper's coefficients.
IDLE_FUEL = 0.444  # mL/s
FUEL_PER_ENERGY = 0.090  # mL/kJ
FUEL_PER_ACCELERATION = 0.054  # mL s^4/m^3
ROLLING_DRAG = 0.333  # kN
AIR_DRAG = 0.00108  # kN s^2/m^2
MASS = 1.200  # t


def format_value(value: object) -> str:
    """For people: four significant digits, large numbers whole, and a dash where there is no value."""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 6):.4g}"
    return "-" if value is None else str(value)


def fuel_rate(speeds: Values, accelerations: Values) -> Values:
    """mL/s, for speeds in m/s and accelerations in m/s^2."""
    force, push = ROLLING_DRAG + AIR_DRAG * speeds * speeds + MASS * accelerations, maximum(accelerations, 0.0)
    rate: Values = IDLE_FUEL + speeds * (FUEL_PER_ENERGY * maximum(force, 0.0) + FUEL_PER_ACCELERATION * push * push)
    return rate


@dataclass
class Totals:
    """Sums and extremes over the states so far. Speeds are summed relative to ``speed_origin`` to keep digits."""

    states: float = 0
    speed_origin: float = 0.0
    speed_sum: float = 0.0
    speed_squares: float = 0.0
    final_mean_speed: float = math.nan
    final_speed_std: float = math.nan
    fuel_rate_sum: float = 0.0
    av_acceleration_squares: float = 0.0
    min_gap: float = math.inf
    max_av_gap: float = -math.inf
    max_closing_rate: float = 0.0
    last_unsettled: float = -1
    slowed_avs: float = 0
    slowed_humans: float = 0
    last_unrecovered: float = -1
    moving_speed_sum: float = 0.0
    """Of the speeds by which the vehicles moved."""
    acceleration_squares: float = 0.0

    def metrics(self, timeline: Timeline, road: Road, complete: bool, vehicles: float | None = None) -> Metrics:
        """``vehicles`` is their mean number, where that is not the ring's."""
        if not self.states:
            return dict.fromkeys(UNITS)
        vehicles = vehicles or road.vehicles - road.first_follower
        samples = self.states * vehicles
        offset = self.speed_sum / samples
        mean_speed = self.speed_origin + offset

        def time_until_after(last_bad: float) -> float | None:
            """s from the start of control to that state, unless the run ended with it."""
            if not complete or max(last_bad, timeline.control_start) >= self.states - 1:
                return None
            return timeline.time(max(int(last_bad) - timeline.control_start, 0))

        distance = self.moving_speed_sum * timeline.step / 1000
        moves = (self.states - 1) * vehicles
        closed_in = self.max_closing_rate > SLOWEST_CLOSING_RATE
        return dict.fromkeys(UNITS) | {
            "settling_time": time_until_after(self.last_unsettled),
            "control_energy": self.av_acceleration_squares * timeline.step,
            "fuel_ml": self.fuel_rate_sum * timeline.step,
            "mean_speed": mean_speed,
            "speed_std": math.sqrt(max(self.speed_squares / samples - offset**2, 0.0)),
            "final_mean_speed": self.final_mean_speed,
            "final_speed_std": self.final_speed_std,
            "throughput": None if road.is_platoon else mean_speed * vehicles / road.length,
            "min_gap": self.min_gap if self.min_gap < math.inf else None,
            "max_av_gap": self.max_av_gap if self.max_av_gap > -math.inf else None,
            "min_time_to_collision": 1 / self.max_closing_rate if closed_in else None,
            "safety_interventions": int(self.slowed_avs),
            "human_emergency_brakes": int(self.slowed_humans),
            "recovery_time": time_until_after(self.last_unrecovered),
            "distance_km": distance,
            "fuel_ml_per_km": self.fuel_rate_sum * timeline.step / distance if distance > 0 else None,
            "accel_rms": math.sqrt(self.acceleration_squares / moves) if moves else None,
        }


Goals = Sequence[tuple[Indices, float]]
"""For each lane that is a ring, its vehicles and the speed (m/s) by which its recovery is judged."""


class Accumulator:
    """Calm and recovery are judged lane by lane, since each lane has a speed of its own."""

    def __init__(self, timeline: Timeline, road: Road, avs: Indices, goals: Goals, settings: Scenario) -> None:
        self.totals = Totals()
        self._timeline, self._first_road, self._av_numbers = timeline, road, avs + 1
        self._tolerance = settings.metrics.settling_tolerance
        self._spells: list[tuple[int, Sequence[int]]] = []
        self._first_follower = road.first_follower
        self._has_lanes = len(road.lineup.lanes) > 1
        self._samples = self._lane_changes = self._cut_ins = 0
        self._take_up(road.lineup, goals)

    def regroup(self, lineup: Lineup, goals: Goals) -> None:
        """The states from now on are of these vehicles."""
        earlier = self._lineup
        changed = lineup.carried_over(earlier, earlier.lane_numbers.astype(float), lineup.lane_numbers.astype(float))
        changed = changed != lineup.lane_numbers
        self._take_up(lineup, goals)
        self._has_lanes |= len(lineup.lanes) > 1
        self._lane_changes += int(changed.sum())
        if self.totals.states >= self._timeline.control_start:
            self._cut_ins += int((changed[lineup.leaders[self._avs]] & ~changed[self._avs]).sum())

    def put_under_control(self, index: int, avs: Sequence[int]) -> None:
        """From the state ``index`` on, a policy drives the vehicles at these indices."""
        self._spells.append((index, avs))

    def add(self, gaps: Floats, speeds: Floats, accelerations: Floats) -> None:
        """Consecutive states, a row each. The run's last state has no row of accelerations."""
        totals, first = self.totals, int(self.totals.states)
        closing, leaders_speeds = speeds - speeds[:, self._lineup.leaders], speeds[:, : self._first_follower]
        self._add_avs(gaps, accelerations, first, len(speeds))
        gaps, speeds, accelerations, closing = (
            each[:, self._first_follower :] for each in (gaps, speeds, accelerations, closing)
        )
        totals.states += len(speeds)
        self._samples += speeds.size
        if not speeds.size:
            return
        if not first:
            totals.speed_origin = float(speeds[0, 0])
        offsets = speeds - totals.speed_origin
        totals.speed_sum += float(offsets.sum())
        totals.speed_squares += float(np.square(offsets).sum())
        totals.fuel_rate_sum += float(fuel_rate(speeds[: len(accelerations)], accelerations).sum())
        speed_changes = float(accelerations.sum()) * self._timeline.step * (0.5 if self._first_road.ballistic else 1)
        totals.moving_speed_sum += float(speeds[: len(accelerations)].sum()) + speed_changes
        totals.acceleration_squares += float(np.square(accelerations).sum())
        totals.min_gap = min(totals.min_gap, float(gaps.min()))
        rates = closing / np.where(gaps > 0, gaps, np.inf)
        totals.max_closing_rate = max(totals.max_closing_rate, float(rates.max()))
        totals.final_mean_speed = float(speeds[-1].mean())
        totals.final_speed_std = max(float(speeds[-1, lane].std()) for lane, _ in self._goals)
        for lane, goal in self._goals:
            own = speeds[:, lane]
            self._judge(own, leaders_speeds if self._first_follower else own.mean(axis=1, keepdims=True), goal, first)

    def _add_avs(self, gaps: Floats, accelerations: Floats, first: int, states: int) -> None:
        totals = self.totals
        under_control = slice(max(self._timeline.control_start - first, 0), None)
        av_gaps = gaps[under_control, self._avs]
        totals.max_av_gap = float(av_gaps.max(initial=totals.max_av_gap, where=np.isfinite(av_gaps)))
        for (begin, avs), (end, _) in pairwise([*self._spells, (first + states, ())]):
            realised = accelerations[max(begin - first, 0) : max(end - first, 0), avs]
            totals.av_acceleration_squares += float(np.square(realised).sum())
        while len(self._spells) > 1 and self._spells[1][0] <= first + states:
            del self._spells[0]

    def metrics(self, complete: bool) -> Metrics:
        totals = self.totals
        metrics = totals.metrics(self._timeline, self._first_road, complete, self._samples / max(totals.states, 1))
        if self._has_lanes and totals.states:
            metrics |= {"lane_changes": self._lane_changes, "cut_ins": self._cut_ins}
        return metrics

    def _take_up(self, lineup: Lineup, goals: Goals) -> None:
        avs, everyone = lineup.indices_of(self._av_numbers), slice(None)
        self._lineup, self._avs, self._spells = lineup, avs[avs >= 0], []
        self._goals: list[tuple[Indices | slice, float]] = [
            (everyone if len(lane) == len(lineup.numbers) else lane, goal) for lane, goal in goals
        ] or [(everyone, math.nan)]

    def _judge(self, speeds: Floats, common: Floats, goal: float, first: int) -> None:
        """Vehicles have settled when they are at the ``common`` speed: their mean, or in a platoon their leader's."""
        totals = self.totals
        unsettled = np.flatnonzero((np.abs(speeds - common) > self._tolerance).any(axis=1))
        if len(unsettled):
            totals.last_unsettled = max(totals.last_unsettled, first + int(unsettled[-1]))
        unrecovered = np.flatnonzero(~(np.square(speeds - goal).mean(axis=1) <= (RECOVERED * goal) ** 2))
        if len(unrecovered):
            totals.last_unrecovered = max(totals.last_unrecovered, first + int(unrecovered[-1]))
