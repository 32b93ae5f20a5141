"""From a file to text, and from cells to numbers, however a spreadsheet saved them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bridge.studies.fit.samples import MAX_BYTES
from controller import InputError
from sumo_scenarios.textfile import read_unzipped, readings

_EMPTY = ("", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "\u2013", "\u2014")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{point}\d*)?"


def read_bytes(path: Path) -> bytes:
    """Unzipped, if the file is gzipped."""
    shorter = "Cut it to fewer cars or a shorter time"
    return read_unzipped(path, MAX_BYTES, if_unreadable="Check the path", if_too_large=shorter)


def decoded(raw: bytes) -> str:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("a workbook or an archive, not text. Save the table as CSV, or unpack it")
    _, text = next(readings(raw), ("", "\0"))
    if "\0" in text:
        raise InputError("not a text file, since it holds NUL bytes. Give a table, SUMO's FCD output or a run's folder")
    if not text.strip():
        raise InputError("the file is empty. Check the path")
    return text.lstrip("\ufeff").rstrip("\x1a")


def first_lines(text: str, count: int = 200) -> list[str]:
    return text[:1_000_000].split("\n")[:count]


def cleaned(cells: pd.Series) -> pd.Series:
    """As text without padding, and missing where a cell says that it is empty."""
    text = cells.astype("string").str.strip(" \t\u00a0\u200b\ufeff'\"=")
    return text.mask(text.str.lower().isin(_EMPTY))


def to_numbers(cells: pd.Series) -> pd.Series:
    """NaN where a cell holds no finite number. The column as a whole tells whether a comma is its decimal mark."""
    if not pd.api.types.is_numeric_dtype(cells):
        text = cleaned(cells).str.normalize("NFKC").str.replace("\u2212", "-").str.replace("[ '\u2019]", "", regex=True)
        with_comma = text[text.str.contains(",", regex=False, na=False)]
        if len(with_comma):
            with_point = text[text.str.contains(".", regex=False, na=False)]
            if len(with_point) and with_comma.str.fullmatch(_GROUPED.format(mark=",", point=".")).all():
                text = text.str.replace(",", "")
            else:
                if with_point.str.fullmatch(_GROUPED.format(mark=".", point=",")).all():
                    text = text.str.replace(".", "")
                text = text.str.replace(",", ".")
        cells = pd.to_numeric(text, errors="coerce")
    numbers = cells.astype(float)
    return numbers.where(np.isfinite(numbers))


def checked_numbers(cells: pd.Series, column: str) -> pd.Series:
    """As :func:`to_numbers`, but a cell must be a number or empty. The index holds the line numbers."""
    numbers = to_numbers(cells)
    if not pd.api.types.is_numeric_dtype(cells):
        unread = cleaned(cells[numbers.isna()]).dropna()
        unread = unread[~unread.str.fullmatch(r"[-+]?inf(inity)?", case=False)]
        if len(unread):
            raise InputError(
                f"line {unread.index[0]}: {unread.iloc[0][:40]!r} in the column {column} is not a number. "
                "Correct it, or empty the cell"
            )
    return numbers


def to_seconds(cells: pd.Series) -> pd.Series:
    """From numbers, clock times, or dates with times that begin with the year. NaN for anything else."""
    numbers = to_numbers(cells)
    if numbers.notna().mean() > 0.5:
        return numbers
    text = cleaned(cells).str.replace(",", ".")
    if text.head(100).str.match(r"\d{4}-").any():
        moments = pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True)
        return (moments - moments.min()).dt.total_seconds()
    clock = text.str.extract(r"^(?:(\d+):)?(\d+):(\d+\.?\d*)$").astype(float)
    return clock[0].fillna(0) * 3600 + clock[1] * 60 + clock[2]


def to_labels(cells: pd.Series) -> pd.Series:
    """Names, among which 7, 7.0 and 007 are one."""
    codes, distinct = pd.factorize(cells)
    labels = [
        None if pd.isna(label) else re.sub(r"^0*(\d+)(?:[.,]0*)?$", r"\1", label)
        for label in cleaned(pd.Series(distinct))
    ]
    return pd.Series(np.array([*labels, None], dtype=object)[codes], index=cells.index, dtype=object)
