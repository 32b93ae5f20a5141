"""A run's metrics as a table for people, beside those without control if it has a baseline."""

from collections.abc import Iterable
from typing import Any

from bridge.results.folder import BASELINE
from bridge.results.metrics import UNITS, format_value

_ONLY_WITH_LANES = ("lane_changes", "cut_ins")
_NEGLIGIBLE = 1e-6  # the table shows no smaller value


def metric_table(record: dict[str, Any], only: Iterable[str] | None = None) -> tuple[list[str], list[list[str]]]:
    """The header and the rows: every metric and what the policy counted, or ``only`` those metrics."""
    metrics, baseline = record["metrics"], record.get(BASELINE)
    values = {
        name: metrics.get(name)
        for name in only or metrics
        if name not in _ONLY_WITH_LANES or metrics.get(name) is not None
    }
    if not only:
        values |= {f"policy: {name}": count for name, count in (record.get("policy_counts") or {}).items()}
    if not baseline:
        rows = [[name, format_value(value), UNITS.get(name, "")] for name, value in values.items()]
        return ["metric", "value", "unit"], rows
    rows = [
        [name, *map(format_value, (baseline.get(name), value)), change(baseline.get(name), value), UNITS.get(name, "")]
        for name, value in values.items()
    ]
    return ["metric", "without control", "with control", "change", "unit"], rows


def change(before: float | None, after: float | None) -> str:
    """In per cent, or as a difference where there was nothing before."""
    if before is None or after is None:
        return "-"
    if abs(after - before) < _NEGLIGIBLE:
        return "0"
    if abs(before) < _NEGLIGIBLE:
        return f"{'+' * (after > before)}{format_value(after - before)}"
    return f"{(after - before) / abs(before):+.1%}"
