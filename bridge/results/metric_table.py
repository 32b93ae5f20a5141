"""A run's metrics as a table for people, beside those without control if it has a baseline."""

from typing import Any

from bridge.results.folder import BASELINE, SEEDS
from bridge.results.metric_terms import TERMS, main_metrics, road_of
from bridge.results.metrics import Metrics, format_value
from bridge.results.paired import NEGLIGIBLE

Table = tuple[list[str], list[list[str]]]
"""The header and the rows."""

_MOST_TIMES = 10  # a larger ratio says only that there was next to nothing before


def baseline_of(record: dict[str, Any]) -> Metrics | None:
    """The metrics to compare with. A run without control is stored as its own baseline, which says nothing."""
    return None if record["scenario"]["control"]["policy"] == "none" else record.get(BASELINE)


def changes_over_seeds(record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Empty unless at least two seeds finished."""
    return dict(record[SEEDS]["changes"]) if SEEDS in record and len(record[SEEDS]["seeds"]) > 1 else {}


def shown_metrics(record: dict[str, Any], everything: bool = False) -> list[str]:
    """The main metrics of the run's road, or with ``everything`` all that have a value there."""
    road, sides = road_of(record), [record["metrics"], baseline_of(record) or {}]
    if changes := changes_over_seeds(record):
        sides = [{name: paired[side] for name, paired in changes.items()} for side in ("with", "without")]
    is_whole = record["status"] == "complete" or bool(changes)

    def values(name: str) -> list[Any]:
        found = [side[name] for side in sides if name in side and road in TERMS[name].roads]
        return [value for value in found if is_whole or value is not None]

    main = main_metrics(road, values)
    rest = [name for name in TERMS if name not in main and any(value is not None for value in values(name))]
    return main + rest * everything


def metric_table(record: dict[str, Any], everything: bool = False) -> Table:
    """A row for each of :func:`shown_metrics`. Over several seeds it gives their means, and the changes' intervals."""
    names, metrics, baseline = shown_metrics(record, everything), record["metrics"], baseline_of(record)
    if changes := changes_over_seeds(record):
        rows = [_seeds_row(name, changes[name], len(record[SEEDS]["seeds"])) for name in names]
        return ["", "without control", "with control", "change", "95% interval"], rows
    if not baseline:
        return ["", "value"], [[TERMS[name].heading, cell(name, metrics[name])] for name in names]
    sides = {name: (baseline.get(name), metrics.get(name)) for name in names}
    rows = [[TERMS[name].heading, *(cell(name, each) for each in both), change(*both)] for name, both in sides.items()]
    return ["", "without control", "with control", "change"], rows


def _seeds_row(name: str, paired: dict[str, Any], seeds: int) -> list[str]:
    remarks = [interval(paired), chance(paired), f"in {paired['pairs']} of {seeds}" * (0 < paired["pairs"] < seeds)]
    means = [cell(name, paired[side]) for side in ("without", "with")]
    return [TERMS[name].heading, *means, mean_change(paired), ", ".join(filter(None, remarks))]


def cell(name: str, value: float | None) -> str:
    return TERMS[name].when_null or "none" if value is None else format_value(value)


def mean_change(paired: dict[str, Any]) -> str:
    return change(paired["without"], paired["with"]) if paired["pairs"] else ""


def interval(paired: dict[str, Any]) -> str:
    """In the same terms as the mean's change."""
    if paired["low"] is None:
        return ""
    base = _base(paired["without"], paired["with"])
    return " to ".join(_signed(paired[end], base) for end in ("low", "high"))


def chance(paired: dict[str, Any]) -> str:
    """Says so where a change is seen, but chance could explain it."""
    return "within chance" * (paired["beyond_chance"] is False and abs(paired["difference"]) >= NEGLIGIBLE)


def change(before: float | None, after: float | None) -> str:
    """In per cent, or as a difference where there was next to nothing before."""
    return "" if before is None or after is None else _signed(after - before, _base(before, after))


def _base(before: float, after: float) -> float | None:
    return abs(before) if abs(before) >= max(NEGLIGIBLE, abs(after) / _MOST_TIMES) else None


def _signed(difference: float, base: float | None) -> str:
    if abs(difference) < NEGLIGIBLE:
        return "0"
    if base is None:
        return f"{'+' * (difference > 0)}{format_value(difference)}"
    return f"{difference / base:+.1%}" if abs(difference / base) >= 0.0005 else "0.0%"
