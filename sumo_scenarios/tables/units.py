"""Settling the units that nobody stated, and checking those that somebody did.

Each way of reading the table gets a cost: for columns that disagree, for what no car does, and for being unusual.
"""

import math
from itertools import product
from typing import NamedTuple

import pandas as pd

from controller import InputError
from sumo_scenarios.tables.evidence import Evidence, excerpt, measure
from sumo_scenarios.tables.hints import NONE, TableHints
from sumo_scenarios.tables.quantities import FOOT, FRAMES, KINDS, UNITS, plain, unit_name
from sumo_scenarios.tables.table import Table

Sizes = dict[str, float]
"""Of each kind's unit, in SI units."""

FASTEST = 70.0
"""m/s."""

_UNUSUAL, _MIXED = 3.0, 4.0  # the costs of another unit than expected, and of metric beside imperial ones
_CIRCUMSTANTIAL = 6.0  # the most that one odd trait costs: too little to overturn the expected units alone
_CLEAR = 2.5  # the lead by which an unexpected reading must win, and 1 more over the expected one
_FRAME_RATES = (2, 4, 5, 10, 15, 20, 25, 30, 50, 60, 100)  # Hz
_IMPERIAL = {FOOT, UNITS["speed"]["mph"], UNITS["position"]["mi"]}
_AGREEMENT, _FRAME_AGREEMENT = 1.2, 1.03


class Settled(NamedTuple):
    values: pd.DataFrame
    """In SI units."""
    is_witnessed: bool
    """Whether another column bears out the speeds."""


class _Reading(NamedTuple):
    cost: float
    sizes: Sizes
    """Of the kinds whose unit is not stated."""
    seen: Evidence
    """In SI units, so that each ratio should be 1."""


def settle(table: Table, hints: TableHints, notes: list[str]) -> Settled:
    """Read the table in the expected units or, with a note, in the only ones that physics allows. Else refuse."""
    rows = excerpt(table.values)
    expected = _expected(table)
    choices = {kind: list(UNITS[kind].values()) for kind in expected if kind != "time"}
    readings = []
    for time_size in _time_sizes(rows, expected["time"]) if "time" in expected else [1.0]:
        seen = measure(rows, time_size)
        is_frame = "time" in expected and time_size not in (expected["time"], *UNITS["time"].values())
        for chosen in product(*choices.values()):
            sizes = {"time": time_size} if "time" in expected else {}
            sizes |= dict(zip(choices, chosen, strict=True))
            scaled = _scaled(seen, sizes, "speed" in rows)
            # A frame may last any time, so only an exact witness can tell how long.
            if not is_frame or 1 / _FRAME_AGREEMENT < _witness(scaled) < _FRAME_AGREEMENT:
                cost = _strangeness(scaled, sizes, table) + _rarity(sizes, expected, table) + _UNUSUAL * is_frame
                readings.append(_Reading(cost, sizes, scaled))
    best, *others = sorted(readings, key=lambda reading: reading.cost)
    _require_sense(best, table, hints)
    if best.sizes != expected:
        rivals = [each for each in others if each.cost - best.cost < _CLEAR + (each.sizes == expected)]
        if rivals:
            raise InputError(_open_question([best, *rivals[:2]], expected, hints))
        changed = {kind: size for kind, size in best.sizes.items() if size != expected[kind]}
        reason = "the columns agree, and " if math.isfinite(_witness(best.seen)) else ""
        notes.append(
            f"Read {_in_words(changed)}, since only then {reason}the cars move as cars do. To state it: "
            f"{_as_options(changed, hints)}"
        )
    elif documented := {kind: size for kind, size in best.sizes.items() if size != 1}:
        notes.append(f"Read {_in_words(documented)}")
    factors = {quantity: size for kind, size in best.sizes.items() for quantity in KINDS[kind] if quantity in rows}
    values = table.values.assign(**{quantity: table.values[quantity] * size for quantity, size in factors.items()})
    is_witnessed = math.isfinite(_witness(best.seen)) or best.seen.acceleration_per_speed > 0
    return Settled(values.drop(columns="acceleration", errors="ignore"), is_witnessed)


def _expected(table: Table) -> Sizes:
    """The unit to assume for each kind that has none stated."""
    kinds = [kind for kind, members in KINDS.items() if set(members) & set(table.values) and kind != "acceleration"]
    distance = FOOT if FOOT in map(table.stated.get, ("position", "gap", "length", "speed")) else 1.0
    usual = {"time": 1.0} | dict(table.layout.sizes)
    for size in (1e-3, 1e-6, 1e-9):
        if 3e8 < table.values["time"].iloc[0] * size < 4e9:  # a Unix time
            usual["time"] = size
    return {kind: usual.get(kind, distance) for kind in kinds if kind not in table.stated}


def _time_sizes(rows: pd.DataFrame, expected: float) -> list[float]:
    span, are_whole = rows["time"].max() - rows["time"].min(), (rows["time"] % 1 == 0).all()
    others = [*UNITS["time"].values()][:4] + [1 / rate for rate in _FRAME_RATES if are_whole]
    return [expected, *(size for size in others if size != expected and 5 < span * size < 1e6)]


def _scaled(seen: Evidence, sizes: Sizes, has_speeds: bool) -> Evidence:
    position, gap, length = (sizes.get(kind, 1.0) for kind in ("position", "gap", "length"))
    speed = sizes.get("speed", 1.0) if has_speeds else position
    factors = (1, speed, speed, speed**2, gap / speed, gap / speed, gap, position, position, length)
    ratios = (position / speed, gap / speed, 1 / speed)
    return Evidence(*(value * factor for value, factor in zip(seen, factors + ratios, strict=True)))


def _witness(seen: Evidence) -> float:
    return seen.opening_per_speed if math.isnan(seen.travel_per_speed) else seen.travel_per_speed


def _outside(value: float, low: float, high: float, spread: float, most: float = _CIRCUMSTANTIAL) -> float:
    """The squared distance from a range, as a factor and in units of ``spread``. Nothing for an unknown value."""
    return min((math.log(max(low / value, value / high, 1.0)) / spread) ** 2, most) if value > 0 else 0.0


def _strangeness(seen: Evidence, sizes: Sizes, table: Table) -> float:
    """The ranges are those of ordinary cars in ordinary traffic, in SI units."""
    accelerations = [seen.acceleration_per_speed]
    if "acceleration" not in table.stated:  # it may be in the speed's unit per second
        accelerations.append(seen.acceleration_per_speed * sizes.get("speed", 1.0))
    return (
        _outside(seen.travel_per_speed, 0.97, 1.03, 0.04, 100)
        + _outside(seen.opening_per_speed, 0.95, 1.05, 0.05, 100)
        + min(_outside(ratio, 0.9, 1.1, 0.08, 2 * _CIRCUMSTANTIAL) for ratio in accelerations)
        + _outside(seen.interval, 0.005, 5.0, 0.4, 2 * _CIRCUMSTANTIAL)
        + _outside(seen.top_speed, 2.0, 38.0, 0.12, 100)
        + _outside(seen.hard_acceleration, 0.0, 3.0, 0.25)
        + _outside(seen.high_power, 0.0, 40.0, 0.3)
        + _outside(seen.usual_time_gap, 0.75, math.inf, 0.2)
        + _outside(seen.short_time_gap, 0.0, 2.8, 0.2)
        + _outside(seen.standing_gap, 0.8, 6.5, 0.2)
        + _outside(seen.close_spacing, 4.3, math.inf, 0.15)
        + _outside(seen.standing_spacing, 0.0, 12.0, 0.15)
        + _outside(seen.length, 3.3, 6.0, 0.2)
        + _outside(seen.length, 2.0, 25.0, 0.15, 100)
    )


def _rarity(sizes: Sizes, expected: Sizes, table: Table) -> float:
    used = {kind: size for kind, size in (table.stated | sizes).items() if kind not in ("time", "acceleration")}
    distances = {size for kind, size in used.items() if kind != "speed"}
    is_mixed = len({size in _IMPERIAL for size in used.values()}) > 1 or used == {"speed": FOOT}
    surprises = {kind == "time" for kind, size in sizes.items() if size != expected[kind]}
    return _UNUSUAL * len(surprises) + _MIXED * (is_mixed + len(distances - {1.0, FOOT}))


def _require_sense(best: _Reading, table: Table, hints: TableHints) -> None:
    seen, ask = best.seen, f"{hints.unit_option('speed', 'UNIT')} or {hints.unit_option('time', 'UNIT')}"
    if best.sizes.get("time") == 1 and plain(table.headings.get("time", "")) in FRAMES and math.isnan(_witness(seen)):
        raise InputError(f"the times count frames. Say how long one lasts, as in {hints.unit_option('time', '0.04')}")
    for ratio, witness in ((seen.travel_per_speed, "position"), (seen.opening_per_speed, "gap")):
        if ratio > _AGREEMENT or ratio < 1 / _AGREEMENT:
            size = ratio * (best.sizes.get("speed") or table.stated["speed"])
            size = next((known for known in UNITS["speed"].values() if abs(known / size - 1) < 0.04), size)
            source = next(name for name in (witness, "latitude", "x", "spacing") if name in table.headings)
            raise InputError(
                f"the speeds are {1 / ratio:.3g} times what the {witness}s imply. If those and the times are right, "
                f"add {hints.unit_option('speed', unit_name('speed', size))}. Otherwise give their units likewise, or "
                f"ignore them with {hints.column_option(source, NONE)}"
            )
    if seen.top_speed > FASTEST:
        ask = ask if "speed" in table.values else ask.replace("speed", "position")
        raise InputError(f"the speeds reach {seen.top_speed:.3g} m/s, faster than cars drive. Check the units: {ask}")


def _open_question(readings: list[_Reading], expected: Sizes, hints: TableHints) -> str:
    kinds = [kind for kind, size in expected.items() if any(reading.sizes[kind] != size for reading in readings)]
    offers = [
        f"{_as_options({kind: sizes[kind] for kind in kinds}, hints)} (top speed {seen.top_speed:.3g} m/s)"
        for _, sizes, seen in readings
    ]
    return f"the units are not stated, and the numbers fit more than one. Add {', or '.join(offers)}"


def _in_words(sizes: Sizes) -> str:
    names = {kind: unit_name(kind, size) for kind, size in sizes.items()}
    return ", ".join(
        f"{kind} in {f'frames of {name} s' if name[0].isdigit() else name}" for kind, name in names.items()
    )


def _as_options(sizes: Sizes, hints: TableHints) -> str:
    return " ".join(hints.unit_option(kind, unit_name(kind, size)) for kind, size in sizes.items())
