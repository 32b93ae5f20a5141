"""One self-contained HTML page for a run, a batch or a comparison."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from bridge.pictures.batch_figures import MAIN_METRICS, batch_figure
from bridge.pictures.drawing import AV_COLOUR, SPEED_COLOURS, RunData
from bridge.results import batch_tables, storage
from bridge.results.metrics import UNITS, format_value
from bridge.results.result import load_result
from controller import InputError
from sumo_scenarios.settings import flatten

_MAX_TABLE_ROWS = 500
_REPLAY_TIMES = 6000
_REPLAY_SAMPLES = 400_000
_BATCH_KEYS: dict[str, type] = {
    **dict.fromkeys(("kind", "status", "sweep.engine", "sweep.base.name"), str),
    **dict.fromkeys(("sweep.grid", "versions"), dict),
    "runs": int,
}


def write_report(folder: Path) -> Path:
    """The page is made from the folder alone, so an older one is simply replaced."""
    if (folder / storage.BATCH_RECORD).exists():
        content = _batch_content(folder)
    elif (folder / storage.RUN_RECORD).exists():
        content = _run_content(folder)
    else:
        raise InputError(f"{folder}: holds no run.json or batch.json. Give the folder of a run, batch or comparison")
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined)
    storage.write_text(folder / storage.REPORT, templates.get_template("report.html.jinja").render(content))
    return folder / storage.REPORT


def _run_content(folder: Path) -> dict[str, Any]:
    result = load_result(folder)
    record, ring = result.record, result.record["ring"]
    return {
        "title": record["scenario"]["name"],
        "summary": f"{ring['vehicles']} vehicles on {ring['length']:g} m, engine {record['engine']}",
        "status": result.status,
        "remarks": [remark for remark in (result.message, *record["notices"]) if remark],
        "header": ["metric", "value", "unit"],
        "rows": [[name, format_value(value), UNITS.get(name, "")] for name, value in result.metrics.items()],
        "figure": _embedded(result.plot()),
        "replay": _replay(RunData.read(record, folder, _REPLAY_TIMES, _REPLAY_SAMPLES)),
        "settings": flatten(record["scenario"]) | {"ring.sumo_ids": ring["sumo_ids"]},
        "versions": record["versions"],
    }


def _batch_content(folder: Path) -> dict[str, Any]:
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
        "remarks": cut if len(table) > _MAX_TABLE_ROWS else [],
        "header": [f"{name} ({UNITS[name]})" if name in UNITS else name for name in table[0]],
        "rows": [[format_value(value) for value in row.values()] for row in table[:_MAX_TABLE_ROWS]],
        "figure": _embedded(batch_figure(record, folder)),
        "replay": None,
        "settings": flatten(sweep),
        "versions": record["versions"],
    }


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _replay(run: RunData) -> dict[str, Any] | None:
    """Positions as 16-bit shares of the ring and speeds as 8-bit shares of the highest, to keep the page small."""
    frames = run.frames
    if not len(frames.times):
        return None
    return {
        "times": frames.times.tolist(),
        "carShares": (run.vehicle_lengths / run.length).round(7).tolist(),
        "avs": run.avs,
        "controlStart": run.control_start,
        "topSpeed": run.top_speed,
        "positions": base64.b64encode((frames.positions / run.length * 65535).astype("<u2").tobytes()).decode(),
        "speeds": base64.b64encode(np.rint(frames.speeds / run.top_speed * 255).astype("u1").tobytes()).decode(),
        "colours": [to_hex(colormaps[SPEED_COLOURS](shade)) for shade in range(256)],
        "avColour": AV_COLOUR,
    }
