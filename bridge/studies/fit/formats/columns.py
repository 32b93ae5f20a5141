"""Which column holds which quantity, and in which unit."""

import math
import re
import unicodedata
from collections.abc import Sequence

from bridge.studies.fit.samples import Hints
from controller import InputError
from sumo_scenarios.fields import suggestion

NAMES = {
    "time": ("time", "t", "times", "timestamp", "timesteptime", "simtime", "seconds", "globaltime", "datetime"),
    "vehicle": ("vehicle", "vehicleid", "veh", "vehid", "car", "carid", "trackid", "id"),
    "position": ("position", "pos", "vehiclepos", "localy", "distance", "dist", "station", "odometer"),
    "speed": ("speed", "velocity", "vel", "v", "vehiclespeed", "vvel"),
    "gap": ("gap", "ivs", "netgap", "spacegap", "leadergap", "spacing"),
    "leader": ("leader", "leaderid", "preceding", "precedingid"),
    "lane": ("lane", "laneid", "vehiclelane"),
    "length": ("length", "vehiclelength", "vlength"),
    "x": ("x",),
    "y": ("y",),
    "av": ("av",),
}
"""In order of preference, without case, spaces or punctuation."""

_DISTANCES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "mi": 1609.344}
UNITS = {
    "time": {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0},
    "speed": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048},
    **dict.fromkeys(("position", "gap", "length", "x", "y"), _DISTANCES),
}
_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("kph", "kmph", "kmh1"), "kmh"),
    **dict.fromkeys(("mps", "ms1"), "ms"),
    "feet": "ft",
    "fps": "fts",
}


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def unit_size(quantity: str, unit: str) -> float | None:
    """In SI units. None if that is no unit of the quantity."""
    sizes = {plain(name): size for name, size in UNITS.get(quantity, {}).items()}
    return sizes.get(_SPELLINGS.get(plain(unit), plain(unit)))


def stated_size(quantity: str, hints: Hints) -> float | None:
    """The size of the unit that the user gave, by name or as a number of SI units."""
    if quantity not in hints.units:
        return None
    unit = hints.units[quantity]
    try:
        size = float(unit)
    except ValueError:
        size = unit_size(quantity, unit) or math.nan
    if not 0 < size < math.inf:
        known = ", ".join(UNITS[quantity])
        raise InputError(f"--unit {quantity}={unit}: unknown unit. Choose from {known}, or give its size as a number")
    return size


def check_hints(hints: Hints) -> None:
    for flag, given, known in (("--column", hints.columns, NAMES), ("--unit", hints.units, UNITS)):
        if unknown := given.keys() - known.keys():
            raise InputError(f"{flag} {min(unknown)}: no such quantity. {suggestion(min(unknown), known)}")
    for quantity in hints.units:
        stated_size(quantity, hints)
    for flag, metres, most in (
        ("--ring-length", hints.ring_length, 1e7),
        ("--vehicle-length", hints.vehicle_length, 100),
    ):
        if metres is not None and not 0.1 <= metres <= most:
            raise InputError(f"{flag}: {metres:g} m is out of range. Give a length from 0.1 to {most:g} m")


def name_and_unit(quantity: str, heading: str) -> tuple[str, str]:
    """Of headings such as "Speed (km/h)" and "speed_kmh". The unit is empty if the heading has none."""
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]\s*", heading):
        return plain(bracketed[1]), bracketed[2]
    for mark in re.finditer(r"(?:[\s_/.,-]+in)?[\s_/.,-]+|(?<=[a-z])(?=[A-Z])", heading):
        if unit_size(quantity, heading[mark.end() :]):
            return plain(heading[: mark.start()]), heading[mark.end() :]
    return plain(heading), ""


def find_columns(headings: Sequence[str], hints: Hints) -> dict[str, int]:
    """Each quantity's place among the headings. One that is not found is left out."""
    found: dict[str, int] = {}
    for quantity, name in hints.columns.items():
        for place, heading in enumerate(headings):
            if name == str(place + 1) or plain(name) in (plain(heading), name_and_unit(quantity, heading)[0]):
                found.setdefault(quantity, place)
    for quantity in [quantity for quantity in NAMES if quantity not in hints.columns]:
        names = [name_and_unit(quantity, heading)[0] for heading in headings]
        places = [place for name in NAMES[quantity] for place in range(len(names)) if names[place] == name]
        if free := [place for place in places if place not in found.values()]:
            found[quantity] = free[0]
    if "position" in found or "x" not in found:
        found = {quantity: place for quantity, place in found.items() if quantity not in ("x", "y")}
    return found
