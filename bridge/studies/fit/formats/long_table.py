"""Any table with a row per time and vehicle."""

import io
from importlib.util import find_spec

import numpy as np
import pandas as pd

from bridge.studies.fit.formats import columns, roads
from bridge.studies.fit.formats.delimited import Header, possible_headers, read_cells
from bridge.studies.fit.formats.text import checked_numbers, to_labels, to_numbers, to_seconds
from bridge.studies.fit.samples import Hints, Samples
from controller import InputError


def read(text: str, hints: Hints, notes: list[str]) -> Samples:
    header = _find_header(text, hints)
    places = _places(header.names, hints)
    return _samples(read_cells(text, header, sorted(set(places.values())), notes), header.names, places, hints, notes)


def read_parquet(raw: bytes, hints: Hints, notes: list[str]) -> Samples:
    if find_spec("pyarrow") is None:
        raise InputError("Parquet needs pyarrow. Install ring-cosim with its parquet extra, or save the table as CSV")
    try:
        cells = pd.read_parquet(io.BytesIO(raw))
    except (OSError, ValueError) as error:
        raise InputError(f"not a readable Parquet file ({error!s:.100}). Write it again") from None
    return read_frame(cells, hints, notes)


def read_frame(cells: pd.DataFrame, hints: Hints, notes: list[str]) -> Samples:
    headings = [str(name) for name in cells.columns]
    numbered = cells.set_axis(range(len(headings)), axis=1).set_axis(range(1, len(cells) + 1))
    return _samples(numbered, headings, _places(headings, hints), hints, notes)


def _find_header(text: str, hints: Hints) -> Header:
    """The line that names the most quantities. Titles and comments may stand above it."""

    def merit(header: Header) -> tuple[int, int]:
        return len(columns.find_columns(header.names, hints)), -header.line

    header = max(possible_headers(text), key=merit, default=None)
    if header is None:
        raise InputError("not a table: no line has several cells. docs/fitting.md lists the formats")
    has_no_header = to_numbers(pd.Series(header.names)).notna().mean() > 0.5
    return header._replace(line=header.line - 1) if has_no_header else header


def _places(headings: list[str], hints: Hints) -> dict[str, int]:
    places = columns.find_columns(headings, hints)
    shown = ", ".join(heading[:30] for heading in headings[:20])
    if unfound := hints.columns.keys() - places.keys():
        quantity = min(unfound)
        raise InputError(f"--column {quantity}={hints.columns[quantity]}: no such column. Choose from: {shown}")
    has_place = bool(places.keys() & {"position", "x"})
    needed = ["time", "vehicle", *([] if has_place or {"speed", "gap"} <= places.keys() else ["position"])]
    if missing := [quantity for quantity in needed if quantity not in places]:
        raise InputError(
            f"no column for {' or '.join(missing)} among: {shown}. A table needs time, vehicle, and either position "
            f"or speed and gap. Name a column, or give its number, as in --column {missing[0]}=NAME"
        )
    for quantity, place in places.items():
        if [columns.plain(heading) for heading in headings].count(columns.plain(headings[place])) > 1 and (
            quantity not in hints.columns
        ):
            raise InputError(
                f"two columns are named {headings[place]}. Choose one, as in --column {quantity}={place + 1}"
            )
    return places


def _samples(
    cells: pd.DataFrame, headings: list[str], places: dict[str, int], hints: Hints, notes: list[str]
) -> Samples:
    if cells.empty:
        raise InputError("the table has no rows under its header. Check the file")
    units = {
        quantity: _unit(quantity, headings[place], cells[place].iloc[0], hints) for quantity, place in places.items()
    }
    table = pd.DataFrame({"time": to_seconds(cells[places["time"]]), "vehicle": to_labels(cells[places["vehicle"]])})
    if table["time"].isna().all():
        raise InputError(
            f"the column {headings[places['time']]} holds no times, but {cells[places['time']].iloc[0]!r}. Give "
            "seconds, or times such as 12:30:05.1 or 2024-01-31 12:30:05.1"
        )
    if table["vehicle"].isna().all():
        raise InputError(f"the column {headings[places['vehicle']]} is empty. Name another with --column vehicle=NAME")
    is_usable = table.notna().all(axis=1)
    if not is_usable.all():
        notes.append(
            f"Left out {(~is_usable).sum()} row(s) without a time or a vehicle, first line {is_usable.idxmin()}"
        )
    table, cells = table[is_usable].copy(), cells[is_usable]
    for quantity, place in places.items():
        if quantity in ("leader", "lane"):
            table[quantity] = to_labels(cells[place])
        elif quantity not in table:
            table[quantity] = checked_numbers(cells[place], headings[place])
        if units[quantity] != 1:
            table[quantity] *= units[quantity]
    if renamed := [
        f"{quantity} from {headings[place]!r}" + (f" times {units[quantity]:.4g}" if units[quantity] != 1 else "")
        for quantity, place in places.items()
        if columns.plain(headings[place]) != quantity or units[quantity] != 1
    ]:
        notes.append(f"Read {', '.join(renamed)}")
    return _on_the_road(table, notes)


def _unit(quantity: str, heading: str, first_cell: object, hints: Hints) -> float:
    """Its size in SI units: as the user says, or the heading, or a row of units under it."""
    if quantity not in columns.UNITS:
        return 1.0
    if size := columns.stated_size(quantity, hints):
        return size
    unit = columns.name_and_unit(quantity, heading)[1]
    size = columns.unit_size(quantity, unit or str(first_cell))
    if unit and not size and ":" not in unit:
        raise InputError(
            f"the column {heading} has an unknown unit. Give one of {', '.join(columns.UNITS[quantity])}, or its size "
            f"as a number, as in --unit {quantity}={next(iter(columns.UNITS[quantity]))}"
        )
    return size or 1.0


def _on_the_road(table: pd.DataFrame, notes: list[str]) -> Samples:
    if "av" in table:
        table["steered"] = table.pop("av") == 1
        if table["steered"].any():
            notes.append(
                "A log alone does not say when its AVs were in control. For a fuller fit, give the run's folder"
            )
    if "x" in table:
        across = table.pop("y").to_numpy() if "y" in table else np.zeros(len(table))
        table["position"], length = roads.along_line_or_circle(table.pop("x").to_numpy(), across, notes)
        return Samples("table", table, length)
    if {"position", "speed", "lane"} <= set(table) and roads.are_sumo_lanes(table["lane"]):
        return Samples("fcd", *roads.along_edges(table), is_complete=True)
    return Samples("table", table)
