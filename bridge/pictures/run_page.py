"""What the report shows of a run."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from bridge.pictures.drawing import AV_COLOUR, SPEED_COLOURS, embedded
from bridge.pictures.run_data import RunData, runs_to_show
from bridge.results.metric_table import metric_table
from bridge.results.result import load_result
from controller.arrays import Floats
from sumo_scenarios.settings import flatten

_REPLAY_TIMES = 6000
_REPLAY_SAMPLES = 400_000
_BITS = {"av": 32, "steered": 64, "absent": 128}  # of a car's byte of state; the lower ones give its lane


def run_content(folder: Path) -> dict[str, Any]:
    result = load_result(folder)
    record, ring = result.record, result.record["ring"]
    header, rows = metric_table(record)
    runs = runs_to_show(result, _REPLAY_TIMES, _REPLAY_SAMPLES)
    lanes = f"{len(runs[-1].lane_numbers)} lanes of " * (len(runs[-1].lane_numbers) > 1)
    return {
        "title": record["scenario"]["name"],
        "summary": f"{ring['vehicles']} vehicles on {lanes}{ring['length']:g} m, engine {record['engine']}",
        "status": result.status,
        "remarks": [remark for remark in (result.message, *record["notices"]) if remark],
        "header": header,
        "rows": rows,
        "figure": embedded(result.plot()),
        "replay": _replay([run for run in runs if len(run.frames.times)]),
        "settings": flatten(record["scenario"]) | {"ring.sumo_ids": ring["sumo_ids"]},
        "versions": record["versions"],
    }


def _replay(runs: Sequence[RunData]) -> dict[str, Any] | None:
    """The last run's times lead, and any other shows its nearest state."""
    if not runs:
        return None
    top_speed = max(run.top_speed for run in runs)
    return {
        "times": runs[-1].frames.times.tolist(),
        "rings": [_ring(run, top_speed) | {"title": run.name if len(runs) > 1 else ""} for run in runs],
        "topSpeed": top_speed,
        "colours": [to_hex(colormaps[SPEED_COLOURS](shade)) for shade in range(256)],
        "avColour": AV_COLOUR,
        "bits": _BITS,
    }


def _ring(run: RunData, top_speed: float) -> dict[str, Any]:
    """Positions as 16-bit shares of a lap and speeds as 8-bit shares of the highest, to keep the page small."""
    flags = _BITS["av"] * run.is_av + _BITS["steered"] * run.is_steered + _BITS["absent"] * np.isnan(run.laps)
    return {
        "times": run.frames.times.tolist(),
        "lanes": len(run.lane_numbers),
        "carShares": (run.vehicle_lengths / run.length).round(7).tolist(),
        "avCount": len(run.avs),
        "positions": _packed(run.laps * 65535, "<u2"),
        "speeds": _packed(run.frames.speeds / top_speed * 255, "u1"),
        "states": _packed(run.lane_places + flags, "u1"),
    }


def _packed(values: Floats, kind: str) -> str:
    return base64.b64encode(np.rint(np.nan_to_num(values)).astype(kind).tobytes()).decode()
