"""What the report shows of a batch or a comparison."""

from pathlib import Path
from typing import Any

from bridge.pictures.batch_figures import MAIN_METRICS, batch_figure
from bridge.pictures.drawing import embedded
from bridge.results import batch_tables, storage
from bridge.results.metrics import UNITS, format_value
from sumo_scenarios.settings import flatten

_MAX_TABLE_ROWS = 500
_BATCH_KEYS: dict[str, type] = {
    **dict.fromkeys(("kind", "status", "sweep.engine", "sweep.base.name"), str),
    **dict.fromkeys(("sweep.grid", "versions"), dict),
    "runs": int,
}


def batch_content(folder: Path) -> dict[str, Any]:
    record = storage.read_record(folder / storage.BATCH_RECORD, _BATCH_KEYS)
    sweep = record["sweep"]
    if record["kind"] == "comparison":
        table = batch_tables.comparison_rows(folder)
    else:
        summary = batch_tables.read_summary(folder, sweep["grid"])
        counts = [name for name in batch_tables.COUNTS if name == "settled" or any(row[name] for row in summary)]
        table = [
            {name: row[name] for name in (*sweep["grid"], *counts)}
            | {name: row[f"{name}_mean"] for name in MAIN_METRICS}
            for row in summary
        ]
    cut = [f"The table shows the first {_MAX_TABLE_ROWS} of {len(table)} grid points; summary.csv has them all"]
    return {
        "title": f"{sweep['base']['name']}: {record['kind']}",
        "summary": f"{record['runs']} runs, engine {sweep['engine']}; metrics are means over complete runs",
        "status": record["status"],
        "remarks": [*record.get("notices", ()), *(cut if len(table) > _MAX_TABLE_ROWS else [])],
        "header": [f"{name} ({UNITS[name]})" if name in UNITS else name for name in table[0]],
        "rows": [[format_value(value) for value in row.values()] for row in table[:_MAX_TABLE_ROWS]],
        "figure": embedded(batch_figure(record, folder)),
        "replay": None,
        "settings": flatten(sweep),
        "versions": record["versions"],
    }
