"""Finding the header of a delimited table, and reading the cells under it."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from bridge.studies.fit.formats.text import first_lines
from controller import InputError

_SPACES = r"\s+"
_DELIMITERS = (",", ";", "\t", "|", _SPACES)


class Header(NamedTuple):
    line: int
    """From 1; 0 for a table that has none."""
    delimiter: str
    names: list[str]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[]\S*[)\]])?', line)]
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])]


def possible_headers(text: str) -> Iterator[Header]:
    """Each of the first lines, split in each way that gives several cells."""
    for number, line in enumerate(first_lines(text), start=1):
        for delimiter in _DELIMITERS:
            names = split(line.lstrip("#% "), delimiter)
            if len(names) > 1:
                yield Header(number, delimiter, names)


def read_cells(text: str, header: Header, wanted: list[int], notes: list[str]) -> pd.DataFrame:
    """The ``wanted`` columns, labelled by their places. The index holds the line numbers."""
    width = len(header.names)
    for number, line in enumerate(first_lines(text, header.line + 200)[header.line :], start=header.line + 1):
        if not line.startswith("#") and any(split(line, header.delimiter)[width:]):
            raise InputError(
                f"line {number} has more cells than the header's {width}. If its numbers have decimal commas, "
                "save the table with semicolons between the cells"
            )
    last_break = text.rfind("\n")
    if 0 < len(split(text[last_break + 1 :], header.delimiter)) < width:
        notes.append("The last line is cut short, and was left out")
        text = text[: last_break + 1]
    body = text.split("\n", header.line)[-1] if text.count("\n") >= header.line else ""
    # A first row of full width lets the real ones be shorter or longer.
    padding = (" " if header.delimiter == _SPACES else header.delimiter).join(map(str, range(width)))
    try:
        cells = pd.read_csv(
            io.BytesIO(f"{padding}\n{body}".encode()),
            sep=header.delimiter,
            usecols=wanted,
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"not a readable table ({str(error).strip():.100}). Check its quotes and delimiters") from None
    cells.index += header.line + 1
    return cells.rename(columns=int).dropna(how="all")
