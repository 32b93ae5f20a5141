"""The OpenACC database: rows of metadata, then a row per time. IVSk is the gap from car k + 1 to car k ahead."""

import re

import pandas as pd

from bridge.studies.fit.formats import columns
from bridge.studies.fit.formats.delimited import Header, possible_headers, read_cells
from bridge.studies.fit.formats.text import checked_numbers, to_seconds
from bridge.studies.fit.samples import Hints, Samples
from controller import InputError


def find_header(text: str) -> Header | None:
    for header in possible_headers(text):
        if "time" in map(columns.plain, header.names) and _numbered(header, "speed"):
            return header
    return None


def _numbered(header: Header, word: str) -> dict[int, int]:
    """The places of the columns WORD1, WORD2 and so on, by their numbers."""
    matches = (re.fullmatch(rf"{word}(\d+)", columns.plain(name)) for name in header.names)
    return {int(match[1]): place for place, match in enumerate(matches) if match}


def read(text: str, header: Header, hints: Hints, notes: list[str]) -> Samples:
    speeds, gaps = _numbered(header, "speed"), _numbered(header, "ivs")
    if not gaps:
        raise InputError(
            "it has OpenACC's columns Speed1, Speed2 and so on, but no gaps IVS1, IVS2. Choose another file"
        )
    time = [columns.plain(name) for name in header.names].index("time")
    cells = read_cells(text, header, sorted([time, *speeds.values(), *gaps.values()]), notes)
    times = to_seconds(cells[time]).dropna() * (columns.stated_size("time", hints) or 1.0)
    if len(times) < len(cells):
        notes.append(f"Left out {len(cells) - len(times)} row(s) without a time")

    def numbers(quantity: str, place: int) -> pd.Series:
        size = columns.stated_size(quantity, hints) or 1.0
        return checked_numbers(cells.loc[times.index, place], header.names[place]) * size

    cars = []
    for car, place in speeds.items():
        table = pd.DataFrame({"time": times, "vehicle": str(car), "speed": numbers("speed", place)})
        cars.append(table.assign(gap=numbers("gap", gaps[car - 1]), leader=str(car - 1)) if car - 1 in gaps else table)
    if absent := sorted(set(range(1, max(speeds))) - speeds.keys()):
        notes.append(f"Absent from the file: vehicle {', '.join(map(str, absent))}")
    return Samples("openacc", pd.concat(cars))
