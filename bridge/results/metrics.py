"""A run's metrics, from sums over every step. ``metric_terms`` defines them."""

import math
from dataclasses import dataclass

from numpy import maximum

from bridge.results.metric_terms import TERMS
from controller.arrays import Values
from sumo_scenarios.road import Road
from sumo_scenarios.timeline import Timeline

Metrics = dict[str, float | None]

UNITS = {name: term.unit for name, term in TERMS.items()}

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
