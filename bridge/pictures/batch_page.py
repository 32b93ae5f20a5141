"""What the report shows of a batch or a comparison."""

from pathlib import Path
from typing import Any

from bridge.pictures.batch_figures import batch_figure
from bridge.pictures.drawing import embedded
from bridge.results import storage
from bridge.results.batch_answers import BatchSummary
from bridge.results.metric_terms import TERMS
from sumo_scenarios.settings import flatten

_MAX_TABLE_ROWS = 500
_BATCH_KEYS: dict[str, type] = {
    **dict.fromkeys(("kind", "status", "sweep.engine", "sweep.base.name"), str),
    **dict.fromkeys(("sweep.grid", "versions"), dict),
    "runs": int,
}


def batch_content(folder: Path) -> dict[str, Any]:
    record = storage.read_record(folder / storage.BATCH_RECORD, _BATCH_KEYS)
    sweep, summary = record["sweep"], BatchSummary(record, folder)
    (header, rows), points = summary.table(_MAX_TABLE_ROWS), len(summary.rows)
    cut = [f"The table shows the first {_MAX_TABLE_ROWS} of {points} grid points; summary.csv has them all"]
    meanings = [[TERMS[name].label, name, TERMS[name].definition.replace("`", "")] for name in summary.metrics]
    return {
        "title": f"{sweep['base']['name']}: {record['kind']}",
        "answer": [summary.answer()],
        "summary": f"{summary.setting()} The engine is {sweep['engine']}, and summary.csv has every metric.",
        "status": record["status"],
        "remarks": [*record.get("notices", ()), *(cut if points > _MAX_TABLE_ROWS else [])],
        "header": header,
        "rows": rows,
        "folded": {"What the metrics mean": (["", "key", "meaning"], meanings)},
        "figure": embedded(batch_figure(summary, with_heading=False)),
        "replay": None,
        "settings": flatten(sweep),
        "versions": record["versions"],
    }
