"""A run's metrics as a table for people, beside those without control if it has a baseline."""

from collections.abc import Iterable
from typing import Any

from bridge.results.folder import BASELINE, SEEDS
from bridge.results.metrics import UNITS, format_value
from bridge.results.paired import NEGLIGIBLE

_ONLY_WITH_LANES = ("lane_changes", "cut_ins")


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


def seeds_table(record: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows: each metric's means over the seeds, and its change with the 95% interval."""
    rows = []
    for name, paired in record[SEEDS]["changes"].items():
        if paired["without"] is None and paired["with"] is None:
            continue
        remarks = [
            chance(paired),
            f"in {paired['pairs']} seed(s)" * (0 < paired["pairs"] < len(record[SEEDS]["seeds"])),
        ]
        means = [format_value(paired[side]) for side in ("without", "with")]
        remark = ", ".join(filter(None, remarks))
        rows.append([name, *means, mean_change(paired), interval(paired), remark, UNITS.get(name, "")])
    return ["metric", "without control", "with control", "change", "95% interval", "", "unit"], rows


def mean_change(paired: dict[str, Any]) -> str:
    return change(paired["without"], paired["with"]) if paired["pairs"] else "-"


def interval(paired: dict[str, Any]) -> str:
    if paired["low"] is None:
        return "-"
    return " to ".join(change(paired["without"], paired["without"] + paired[end]) for end in ("low", "high"))


def chance(paired: dict[str, Any]) -> str:
    """Says so where a change is seen, but chance could explain it."""
    return "within chance" * (paired["beyond_chance"] is False and abs(paired["difference"]) >= NEGLIGIBLE)


def change(before: float | None, after: float | None) -> str:
    """In per cent, or as a difference where there was nothing before."""
    if before is None or after is None:
        return "-"
    if abs(after - before) < NEGLIGIBLE:
        return "0"
    if abs(before) < NEGLIGIBLE:
        return f"{'+' * (after > before)}{format_value(after - before)}"
    return f"{(after - before) / abs(before):+.1%}"
