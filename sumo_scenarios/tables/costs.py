"""What speaks against reading a table in certain units: columns that disagree, what no car does, and being unusual."""

import math

from sumo_scenarios.tables.evidence import Evidence
from sumo_scenarios.tables.quantities import FOOT, KNOT, MPH, UNITS
from sumo_scenarios.tables.table import Table

Sizes = dict[str, float]
"""Of each kind's unit, in SI units."""

UNUSUAL, _MIXED = 3.0, 4.0  # the costs of another unit than expected, and of metric beside imperial ones
_CIRCUMSTANTIAL = 6.0  # the most that one odd trait costs: too little to overturn the expected units alone
_DOUBTFUL = 2.5  # too little even for a refusal
_IMPERIAL = {FOOT, MPH, UNITS["position"]["mi"]}
_HIGHEST_LIMIT = 85 * MPH  # of all that are posted in miles


def _outside(value: float, low: float, high: float, spread: float, most: float = _CIRCUMSTANTIAL) -> float:
    """The squared distance from a range, as a factor and in units of ``spread``. Nothing for an unknown value."""
    return min((math.log(max(low / value, value / high, 1.0)) / spread) ** 2, most) if value > 0 else 0.0


def strangeness_of(seen: Evidence, sizes: Sizes, table: Table) -> float:
    """The ranges are those of ordinary cars in ordinary traffic, in SI units."""
    accelerations = [seen.acceleration_per_speed]
    if "acceleration" not in table.stated:  # it may be in the speed's unit per second
        accelerations.append(seen.acceleration_per_speed * sizes.get("speed", 1.0))
    # Simulated drivers are often brisk. Among several cars, their distances must bear out another unit.
    is_lone = math.isnan(seen.close_spacing) and math.isnan(seen.opening_per_speed)
    briskness = _outside(seen.hard_acceleration, 0.0, 3.0, 0.25) + _outside(seen.high_power, 0.0, 40.0, 0.3)
    return (
        _outside(seen.travel_per_speed, 0.97, 1.03, 0.04, 100)
        + _outside(seen.opening_per_speed, 0.95, 1.05, 0.05, 100)
        + min(_outside(ratio, 0.9, 1.1, 0.08, 2 * _CIRCUMSTANTIAL) for ratio in accelerations)
        + _outside(seen.interval, 0.005, 5.0, 0.4, 2 * _CIRCUMSTANTIAL)
        + _outside(seen.top_speed, 2.0, 38.0, 0.12, 100)
        + min(briskness, _CIRCUMSTANTIAL if is_lone else _DOUBTFUL)
        + _outside(seen.usual_time_gap, 0.75, math.inf, 0.2)
        + _outside(seen.short_time_gap, 0.0, 2.8, 0.2)
        + _outside(seen.standing_gap, 0.8, 6.5, 0.2)
        + _outside(seen.close_spacing, 4.3, math.inf, 0.15)
        + _outside(seen.standing_spacing, 0.0, 12.0, 0.15)
        + _outside(seen.length, 3.3, 6.0, 0.2)
        + _outside(seen.implied_length, 3.3, 20.0, 0.2)
        + _outside(seen.length, 2.0, 25.0, 0.15, 100)
    )


def rarity_of(seen: Evidence, sizes: Sizes, expected: Sizes, table: Table) -> float:
    used = {kind: size for kind, size in (table.stated | sizes).items() if kind not in ("time", "acceleration")}
    distances = {size for kind, size in used.items() if kind != "speed"}
    is_mixed = len({size in _IMPERIAL for size in used.values()}) > 1 or used == {"speed": FOOT}
    surprises = {kind == "time" for kind, size in sizes.items() if size != expected[kind]}
    is_speeding = sizes.get("speed") == MPH and seen.top_speed > _HIGHEST_LIMIT
    rare = len(distances - {1.0, FOOT}) + (sizes.get("speed") == KNOT)
    return UNUSUAL * (len(surprises) + is_speeding) + _MIXED * (is_mixed + rare)
