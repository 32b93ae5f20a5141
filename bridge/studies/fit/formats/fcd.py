"""SUMO's floating car data, as --fcd-output writes it."""

from contextlib import suppress
from xml.parsers import expat

import pandas as pd

from bridge.studies.fit.formats import roads
from bridge.studies.fit.formats.text import checked_numbers, to_seconds
from bridge.studies.fit.samples import Samples
from controller import InputError

_ATTRIBUTES = {"id": "vehicle", "pos": "position", "speed": "speed", "lane": "lane", "x": "x", "y": "y"}


def read(text: str, notes: list[str]) -> Samples:
    table = _parse(text, notes).dropna(axis=1, how="all")
    if "vehicle" not in table or "time" not in table:
        raise InputError("XML without any <vehicle> in a <timestep>. Give what SUMO writes with --fcd-output")
    table["time"] = to_seconds(table["time"])
    table = table.dropna(subset=["time", "vehicle"])
    for name in {"position", "speed", "x", "y"} & set(table):
        table[name] = checked_numbers(table[name], name)
    if {"position", "speed", "lane"} <= set(table):
        return Samples("fcd", *roads.along_edges(table.drop(columns=["x", "y"], errors="ignore")), is_complete=True)
    if not {"x", "y"} <= set(table):
        raise InputError(
            "the vehicles have neither lane, pos and speed, nor x and y. Add them to --fcd-output.attributes"
        )
    table["position"], length = roads.along_line_or_circle(table.pop("x").to_numpy(), table.pop("y").to_numpy(), notes)
    return Samples("fcd", table.drop(columns="lane", errors="ignore"), length, is_complete=True)


def _parse(text: str, notes: list[str]) -> pd.DataFrame:
    """A row per <vehicle>, indexed by its line."""
    parser, rows, time = expat.ParserCreate(), [], None

    def on_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal time
        if tag == "timestep":
            time = attributes.get("time")
        elif tag == "vehicle":
            rows.append((parser.CurrentLineNumber, time, *map(attributes.get, _ATTRIBUTES)))

    parser.StartElementHandler = on_element
    try:
        parser.Parse(text.lstrip(), False)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML ({error}). Let SUMO write it again") from None
    try:
        parser.Parse("", True)
    except expat.ExpatError:
        notes.append("The file is cut short, and was read as far as it goes")
    table = pd.DataFrame(rows, columns=["line", "time", *_ATTRIBUTES.values()], dtype=object).set_index("line")
    for name in ("time", "position", "speed", "x", "y"):
        with suppress(ValueError):  # far quicker, where every cell is a plain number
            table[name] = table[name].astype(float)
    return table
