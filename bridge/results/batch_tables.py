"""A batch's CSV tables, streamed from its journal."""

import csv
import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from bridge.results import storage
from bridge.results.journal import Journal, open_journal
from bridge.results.metrics import UNITS
from controller import InputError
from sumo_scenarios.sweep import Sweep

if TYPE_CHECKING:
    import pandas as pd

RESULTS, SUMMARY, COMPARISON = "results.csv", "summary.csv", "comparison.csv"
STATUSES = ("complete", "collision", "infeasible", "failed")
COUNTS = ("runs", *STATUSES, "settled")
_COMPARED_FIRST = (
    *("settling_time", "speed_std", "final_speed_std", "throughput"),
    *("fuel_ml", "max_av_gap", "min_gap", "recovery_time"),
)
_COMPARED_LAST = ("fuel_ml_per_km", "distance_km", "accel_rms", "total_time_spent", "co2_g_per_km")
COMPARED = {metric: metric for metric in (*_COMPARED_FIRST, *_COMPARED_LAST)} | {
    "collisions_per_run": "collisions",  # a comparison's own "collisions" counts the runs that one has ended
    "teleports_per_run": "teleports",
}
"""The metric whose mean each of these columns of a comparison holds."""

_STATISTICS = [f"{metric}_{name}" for metric in UNITS for name in ("mean", "ci_low", "ci_high")]
_RUNS_WITH = [f"{metric}_runs" for metric in UNITS]
_RECOVERED_AT = _STATISTICS.index("cut_ins_ci_high") + 1  # columns keep their places from release to release
_SUMMARY_COLUMNS = (*COUNTS, *_STATISTICS[:_RECOVERED_AT], "recovered", *_STATISTICS[_RECOVERED_AT:], *_RUNS_WITH)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_tables(sweep: Sweep, journal: Journal, folder: Path) -> None:
    with storage.drafted(folder / RESULTS) as file:
        write_csv(file, *_results(sweep, journal))
    with storage.drafted(folder / SUMMARY) as file:
        rows = ([*point.values(), *_summary(journal.results(index))] for index, point in enumerate(sweep.points()))
        write_csv(file, [*sweep.grid, *_SUMMARY_COLUMNS], rows)


def read_results(sweep: Sweep, folder: Path) -> "pd.DataFrame":
    """From the journal, where values keep their types and every digit."""
    import pandas as pd

    with open_journal(folder) as journal:
        header, rows = _results(sweep, journal)
        return pd.DataFrame(list(rows), columns=header).astype(dict.fromkeys(UNITS, float))


def _results(sweep: Sweep, journal: Journal) -> tuple[list[str], Iterable[list[Any]]]:
    rows = ([*point.values(), *row] for index, point in enumerate(sweep.points()) for row in journal.results(index))
    return [*sweep.grid, "seed", "status", "reason", *UNITS], rows


def write_csv(file: IO[str], header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([value if type(value) is float else _cell(value) for value in row] for row in rows)


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def _summary(rows: Iterable[tuple[Any, ...]]) -> list[float | None]:
    """Each metric's mean and Student's 95% interval cover the complete runs that have it, which are counted."""
    from scipy.special import stdtrit

    statuses: Counter[str] = Counter()
    count, total, squares, origin = np.zeros((4, len(UNITS)))
    rows = iter(rows)
    while chunk := list(islice(rows, 2048)):
        statuses.update(row[1] for row in chunk)
        values = np.array([row[3:] for row in chunk if row[1] == "complete"], dtype=float).reshape(-1, len(UNITS))
        # Sums about a nearby origin keep the digits in the squares.
        origin = np.where(count == 0, np.fmax.reduce(values, axis=0, initial=0.0), origin)
        count += np.isfinite(values).sum(axis=0)
        total += np.nansum(values - origin, axis=0)
        squares += np.nansum((values - origin) ** 2, axis=0)
    with np.errstate(all="ignore"):
        mean = origin + total / count
        spread = stdtrit(count - 1, 0.975) * np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1) / count)
    statistics = np.column_stack([mean, mean - spread, mean + spread]).ravel().tolist()
    row: dict[str, Any] = {"runs": statuses.total(), **{status: statuses[status] for status in STATUSES}}
    row |= {name: value if math.isfinite(value) else None for name, value in zip(_STATISTICS, statistics, strict=True)}
    row |= dict(zip(_RUNS_WITH, map(int, count), strict=True))
    row |= {"settled": row["settling_time_runs"], "recovered": row["recovery_time_runs"]}
    return [row[name] for name in _SUMMARY_COLUMNS]


def read_summary(folder: Path, grid_keys: Iterable[str]) -> list[dict[str, Any]]:
    """Counts and statistics as numbers, or None where empty; the grid's values as text."""
    try:
        with (folder / SUMMARY).open(encoding="utf-8-sig", newline="") as file:
            rows = [{name: _parsed(name, text) for name, text in row.items()} for row in csv.DictReader(file)]
        if not (rows and rows[0].keys() >= {*grid_keys, *COUNTS, "settling_time_mean"}):
            raise ValueError("rows or columns are missing")
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / SUMMARY}: cannot be read ({error}). Run the batch again to write it") from None
    return [row | {name: None for name in _SUMMARY_COLUMNS if name not in row} for row in rows]


def _parsed(name: str, text: str) -> object:
    if name in (*COUNTS, "recovered", *_RUNS_WITH):
        return int(text)
    if name in _STATISTICS:
        return float(text) if text else None
    return text


def comparison_rows(folder: Path) -> list[dict[str, Any]]:
    """Columns keep their places from release to release, so the newer means come after the counts."""
    rows = []
    for row in read_summary(folder, ["control.policy"]):
        means = {column: row[f"{metric}_mean"] for column, metric in COMPARED.items()}
        rows.append(
            {"policy": row["control.policy"], "runs": row["runs"], "collisions": row["collision"]}
            | {"settled": row["settled"], **{column: means[column] for column in _COMPARED_FIRST}}
            | {"recovered": row["recovered"], "failed": row["failed"] + row["infeasible"], **means}
        )
    return rows
