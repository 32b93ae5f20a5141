"""What the report shows of a run."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from bridge.pictures.drawing import AV_COLOUR, SPEED_COLOURS, RunData, embedded
from bridge.results.metrics import UNITS, format_value
from bridge.results.result import load_result
from sumo_scenarios.settings import flatten

_REPLAY_TIMES = 6000
_REPLAY_SAMPLES = 400_000


def run_content(folder: Path) -> dict[str, Any]:
    result = load_result(folder)
    record, ring = result.record, result.record["ring"]
    return {
        "title": record["scenario"]["name"],
        "summary": f"{ring['vehicles']} vehicles on {ring['length']:g} m, engine {record['engine']}",
        "status": result.status,
        "remarks": [remark for remark in (result.message, *record["notices"]) if remark],
        "header": ["metric", "value", "unit"],
        "rows": [[name, format_value(value), UNITS.get(name, "")] for name, value in result.metrics.items()],
        "figure": embedded(result.plot()),
        "replay": _replay(RunData.read(record, folder, _REPLAY_TIMES, _REPLAY_SAMPLES)),
        "settings": flatten(record["scenario"]) | {"ring.sumo_ids": ring["sumo_ids"]},
        "versions": record["versions"],
    }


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
