"""What a batch or a comparison found, in a sentence and a table for people."""

from pathlib import Path
from typing import Any

from bridge.results import batch_tables
from bridge.results.answers import capital, count, listed, moved
from bridge.results.metric_table import Table
from bridge.results.metric_terms import TERMS, TOLD, RoadKind, main_metrics
from bridge.results.metrics import format_value

Row = dict[str, Any]

_POLICY = "control.policy"
_LOSSES = {"collision": "runs that crashed", "infeasible": "runs that could not begin", "failed": "runs that failed"}
_OLDER_COUNTS = {"settling_time": "settled", "recovery_time": "recovered"}


class BatchSummary:
    """The ``rows`` of summary.csv, and the main ``metrics`` of their road."""

    def __init__(self, record: dict[str, Any], folder: Path) -> None:
        self.record, self.grid = record, record["sweep"]["grid"]
        self.is_comparison = record["kind"] == "comparison"
        self.rows = batch_tables.read_summary(folder, self.grid)
        self.metrics = main_metrics(self._road(), self._means)

    def setting(self) -> str:
        seeds, points = count(self.rows[0]["runs"], "seed"), len(self.rows)
        what = (
            f"each of {points} {'policies' if self.is_comparison else 'grid points'}" if points > 1 else "one setting"
        )
        return f"{self.record['sweep']['base']['name']}: {seeds} for {what}. Metrics are means over complete runs."

    def answer(self) -> str:
        """Only a row whose runs all finished can be the best, since a mean over the others would flatter it."""
        name = next((name for name in ("fuel_ml_per_km", "speed_std") if name in self.metrics), "speed_std")
        whole = [row for row in self.rows if row["complete"] == row["runs"] and row[f"{name}_mean"] is not None]
        whole = [row for row in whole if self._counted(row, name) in (None, row["runs"])]
        if len(whole) < 2:
            done, runs = (sum(row[key] for row in self.rows) for key in ("complete", "runs"))
            return f"{done} of {count(runs, 'run')} finished."
        best, *others = sorted(whole, key=lambda row: row[f"{name}_mean"])
        scope, term = "" if len(whole) == len(self.rows) else "Where every run finished, ", TERMS[name]
        least, most = (format_value(row[f"{name}_mean"]) for row in (best, others[-1]))
        if least == most:
            return capital(f"{scope}{term.label} was {least} {term.unit} throughout.")
        # Against other traffic, a change in distance might say only that there were more cars.
        traffic = [key for key in self.grid if not key.startswith("control.")]
        peers = [row for row in others if all(row[key] == best[key] for key in traffic)]
        if not peers:
            ends = f"{least} {term.unit} with {self._name(best)} to {most} with {self._name(others[-1])}"
            return capital(f"{scope}{term.label} ranged from {ends}.")
        other = next((row for row in peers if row.get(_POLICY) == "none"), peers[-1])
        told = TOLD[self._road()][0] if name == "fuel_ml_per_km" else (name, "mean_speed")
        changes = listed(
            list(filter(None, (moved(each, other[f"{each}_mean"], best[f"{each}_mean"]) for each in told)))
        )
        lowest = capital(f"{scope}{term.label} was lowest with {self._name(best)}.")
        return f"{lowest} Against {self._name(other)}, {changes}.{self._doubt(best, other, name)}"

    def table(self, most: int | None = None) -> Table:
        """A row for each policy or grid point."""
        losses = {key: label for key, label in _LOSSES.items() if any(row[key] for row in self.rows)}
        keys = ["policy"] if self.is_comparison else list(self.grid)
        header = [*keys, *(TERMS[name].heading for name in self.metrics), *losses.values()]
        return header, [
            [*(row[key] for key in self.grid), *(self.cell(row, name) for name in self.metrics)]
            + [str(row[key]) for key in losses]
            for row in self.rows[:most]
        ]

    def cell(self, row: Row, name: str) -> str:
        """A mean, and how many runs are behind it unless all are."""
        mean, counted = row[f"{name}_mean"], self._counted(row, name)
        if not row["complete"]:
            return "crashed" if row["collision"] else "failed"
        if mean is None:
            return (counted == 0 and self._was_measured(name) and TERMS[name].when_null) or "no value"
        some = counted not in (None, row["runs"])
        return format_value(round(mean, 3)) + f" ({counted} of {row['runs']})" * bool(some)

    def _counted(self, row: Row, name: str) -> int | None:
        counted: int | None = row[f"{name}_runs"]
        return row.get(_OLDER_COUNTS.get(name, "")) if counted is None else counted

    def _was_measured(self, name: str) -> bool:
        """By every run. Release 0.2 counted only those that lacked a recovery time."""
        return not self.record.get("unmeasured", {"recovery_time": self.record.get("older_runs")}).get(name)

    def _means(self, name: str) -> list[Any]:
        known = (row for row in self.rows if row[f"{name}_mean"] is not None or self._counted(row, name) is not None)
        return [row[f"{name}_mean"] for row in known]

    def _road(self) -> RoadKind:
        """A user's configuration turns out to be a network only when it runs."""
        if any(row["total_time_spent_mean"] is not None for row in self.rows):
            return "network"
        tables = {key.partition(".")[0] for key in (*self.record["sweep"]["base"], *self.grid)}
        return "network" if "network" in tables else "platoon" if "platoon" in tables else "ring"

    def _name(self, row: Row) -> str:
        if self.is_comparison:
            return "no control" if row[_POLICY] == "none" else str(row[_POLICY])
        return ", ".join(f"{key} = {row[key]}" for key in self.grid)

    def _doubt(self, best: Row, other: Row, name: str) -> str:
        high, low = best[f"{name}_ci_high"], other[f"{name}_ci_low"]
        if high is None or low is None:
            return " One seed cannot tell that from chance."
        return f" Their 95% intervals of {TERMS[name].label} overlap." if high >= low else ""
