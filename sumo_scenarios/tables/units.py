"""Settling the units that nobody stated, and checking those that somebody did, by the cost of each reading."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from controller import InputError
from sumo_scenarios.tables.costs import UNUSUAL, Sizes, rarity_of, strangeness_of
from sumo_scenarios.tables.evidence import Evidence, excerpt, measure
from sumo_scenarios.tables.hints import NONE, TableHints
from sumo_scenarios.tables.quantities import FOOT, FRAMES, KINDS, UNITS, plain, unit_name
from sumo_scenarios.tables.table import Table

FASTEST = 70.0
"""m/s."""

_CLEAR = 2.5  # the lead by which an unexpected reading must win, and 1 more over the expected one
_DOUBT = 0.5
_FRAME_RATES = (2, 4, 5, 10, 15, 20, 25, 30, 50, 60, 100)  # Hz
_AGREEMENT = {"position": 1.08, "gap": 1.2, "frame": 1.03}  # the factor by which each may differ from the speeds


class Settled(NamedTuple):
    values: pd.DataFrame
    """In SI units."""
    is_doubtful: bool
    """Whether other units would make the cars more ordinary."""
    is_guess: bool
    """Whether the speeds would be as ordinary in another unit."""


class _Reading(NamedTuple):
    strangeness: float
    cost: float
    sizes: Sizes
    """Of the kinds whose unit is not stated."""
    seen: Evidence
    """In SI units, so that each ratio should be 1."""


def settle(table: Table, hints: TableHints, notes: list[str]) -> Settled:
    """Read the table in the expected units or, with a note, in the only ones that physics allows. Else refuse."""
    expected = _expected(table)
    best, *others = sorted(_readings(table, expected), key=lambda reading: reading.cost)
    _require_sense(best, table, hints)
    if best.sizes != expected:
        rivals = [each for each in others if each.cost - best.cost < _CLEAR + (each.sizes == expected)]
        if rivals:
            offers = ", or ".join(_offers([best, *rivals[:2]], expected, hints))
            raise InputError(f"the units are not stated, and the numbers fit more than one. Add {offers}")
    likelier = [
        each for each in others if each.strangeness < best.strangeness - _DOUBT and each.cost < best.cost + UNUSUAL
    ]
    is_guess = not table.layout.sizes and any(
        each.strangeness < best.strangeness + _DOUBT and each.seen.top_speed < best.seen.top_speed for each in others
    )
    notes += _account(best, likelier[:2], expected, hints)
    factors = {
        quantity: size for kind, size in best.sizes.items() for quantity in KINDS[kind] if quantity in table.values
    }
    values = table.values.assign(**{quantity: table.values[quantity] * size for quantity, size in factors.items()})
    return Settled(values.drop(columns="acceleration", errors="ignore"), bool(likelier), is_guess)


def _readings(table: Table, expected: Sizes) -> Iterator[_Reading]:
    """One for each choice of the units that are not stated."""
    rows, kinds = excerpt(table.values), [kind for kind in expected if kind != "time"]
    for timing in _timings(rows, expected):
        seen = measure(rows, timing.get("time", 1.0))
        is_frame = timing.get("time") not in (expected.get("time"), *UNITS["time"].values())
        for chosen in product(*(UNITS[kind].values() for kind in kinds)):
            sizes = timing | dict(zip(kinds, chosen, strict=True))
            scaled = _scaled(seen, sizes, "speed" in rows)
            # A frame may last any time, so only an exact witness can tell how long.
            if not is_frame or 1 / _AGREEMENT["frame"] < _witness(scaled) < _AGREEMENT["frame"]:
                strangeness = strangeness_of(scaled, sizes, table)
                cost = strangeness + rarity_of(scaled, sizes, expected, table) + UNUSUAL * is_frame
                yield _Reading(strangeness, cost, sizes, scaled)


def _account(best: _Reading, likelier: list[_Reading], expected: Sizes, hints: TableHints) -> Iterator[str]:
    is_witnessed = math.isfinite(_witness(best.seen)) or best.seen.acceleration_per_speed > 0
    if changed := {kind: size for kind, size in best.sizes.items() if size != expected[kind]}:
        yield (
            f"Read {_in_words(changed)}, since only then {'the columns agree, and ' * is_witnessed}the cars move as "
            f"cars do. To state it: {_as_options(changed, hints)}"
        )
    elif documented := {kind: size for kind, size in best.sizes.items() if size != 1}:
        yield f"Read {_in_words(documented)}"
    if likelier:
        taken, *offers = _offers([best, *likelier], expected, hints)
        yield f"The units are in doubt. They were read as with {taken}, but fit better with {', or '.join(offers)}"
    elif best.sizes.get("speed") == 1 and not is_witnessed:
        top, option = 3.6 * best.seen.top_speed, hints.unit_option("speed", "m/s")
        yield f"The speeds have no unit, and were taken for m/s, so they reach {top:.0f} km/h. To state it: {option}"


def _expected(table: Table) -> Sizes:
    """The unit to assume for each kind that has none stated."""
    kinds = [kind for kind, members in KINDS.items() if set(members) & set(table.values) and kind != "acceleration"]
    distance = FOOT if FOOT in map(table.stated.get, ("position", "gap", "length", "speed")) else 1.0
    usual = {"time": 1.0} | dict(table.layout.sizes)
    for size in (1e-3, 1e-6, 1e-9):
        if 3e8 < table.values["time"].iloc[0] * size < 4e9:  # a Unix time
            usual["time"] = size
    return {kind: usual.get(kind, distance) for kind in kinds if kind not in table.stated}


def _timings(rows: pd.DataFrame, expected: Sizes) -> list[Sizes]:
    """The units of time that are worth trying."""
    if "time" not in expected:
        return [{}]
    span, are_whole = rows["time"].max() - rows["time"].min(), (rows["time"] % 1 == 0).all()
    step = rows.groupby("vehicle")["time"].diff().median()
    others = [*UNITS["time"].values()] + [1 / rate for rate in _FRAME_RATES if are_whole]
    possible = [size for size in others if span * size > 5 and not step * size > 1.01]
    return [{"time": size} for size in dict.fromkeys([expected["time"], *possible])]


def _scaled(seen: Evidence, sizes: Sizes, has_speeds: bool) -> Evidence:
    position, gap, length = (sizes.get(kind, 1.0) for kind in ("position", "gap", "length"))
    speed = sizes.get("speed", 1.0) if has_speeds else position
    factors = (1, speed, speed, speed**2, gap / speed, gap / speed, gap, position, position, length, position)
    ratios = (position / speed, gap / speed, 1 / speed)
    return Evidence(*(value * factor for value, factor in zip(seen, factors + ratios, strict=True)))


def _witness(seen: Evidence) -> float:
    return seen.opening_per_speed if math.isnan(seen.travel_per_speed) else seen.travel_per_speed


def _require_sense(best: _Reading, table: Table, hints: TableHints) -> None:
    seen, ask = best.seen, f"{hints.unit_option('speed', 'UNIT')} or {hints.unit_option('time', 'UNIT')}"
    if best.sizes.get("time") == 1 and plain(table.headings.get("time", "")) in FRAMES and math.isnan(_witness(seen)):
        raise InputError(f"the times count frames. Say how long one lasts, as in {hints.unit_option('time', '0.04')}")
    for ratio, witness in ((seen.travel_per_speed, "position"), (seen.opening_per_speed, "gap")):
        if ratio > _AGREEMENT[witness] or ratio < 1 / _AGREEMENT[witness]:
            size = ratio * (best.sizes.get("speed") or table.stated["speed"])
            unit = next((name for name, known in UNITS["speed"].items() if abs(known / size - 1) < 0.04), f"{size:.3g}")
            source = next((name for name in (witness, "latitude", "x", "spacing") if name in table.headings), witness)
            raise InputError(
                f"the speeds are {1 / ratio:.3g} times what the {witness}s imply. If those and the times are right, "
                f"add {hints.unit_option('speed', unit)}. Else give their units, or ignore the {witness}s with "
                f"{hints.column_option(source, NONE)}"
            )
    if seen.top_speed > FASTEST:
        ask = ask if "speed" in table.values else ask.replace("speed", "position")
        raise InputError(f"the speeds reach {seen.top_speed:.3g} m/s, faster than cars drive. Check the units: {ask}")


def _offers(readings: list[_Reading], expected: Sizes, hints: TableHints) -> list[str]:
    """The options that choose each of the readings."""
    kinds = [kind for kind, size in expected.items() if any(reading.sizes[kind] != size for reading in readings)]
    return [
        f"{_as_options({kind: sizes[kind] for kind in kinds}, hints)} (top speed {seen.top_speed:.3g} m/s)"
        for *_, sizes, seen in readings
    ]


def _in_words(sizes: Sizes) -> str:
    names = {kind: unit_name(kind, size) for kind, size in sizes.items()}
    return ", ".join(
        f"{kind} in {f'frames of {name} s' if name[0].isdigit() else name}" for kind, name in names.items()
    )


def _as_options(sizes: Sizes, hints: TableHints) -> str:
    return " ".join(hints.unit_option(kind, unit_name(kind, size)) for kind, size in sizes.items())
