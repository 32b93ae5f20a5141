"""Time-space diagrams in characters, for the terminal."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bridge.pictures.drawing import speed_range
from bridge.pictures.run_data import RunData

BLOCKS, ASCII = "█▓▒░ ", "#+:. "
"""Shades from the lowest speed to the highest speed."""
_COLUMNS = 34
_ROWS = 8
_MARGIN = 8
_LEAST_CONTRAST = 0.3  # of the highest speed, so that ripples do not look like jams


def sketch(runs: Sequence[RunData], shades: str) -> Iterator[str]:
    """The runs side by side, in lines under 80 characters for two of them."""
    low, top = speed_range(runs)
    low = min(low, (1 - _LEAST_CONTRAST) * top)
    lanes = sorted({lane for run in runs for lane in run.lane_numbers}, reverse=True)
    rows = _ROWS if len(lanes) == 1 else _ROWS * 3 // 4
    for lane in lanes:
        yield _line(f"lane {lane}" * (len(lanes) > 1), [f" {run.name}" for run in runs])
        panels = [_panel(run, lane, rows, (low, top), shades) for run in runs]
        labels = [f"{runs[0].length:.0f} m", *[""] * (rows - 2), "0 m"]
        for label, *cells in zip(labels, *panels, strict=True):
            yield _line(label, [f"|{each}" for each in cells])
    yield _line("", [f" 0 s{math.ceil(run.frames.times[-1]):>{_COLUMNS - 5}} s" for run in runs])
    yield _line("", [f" speed: {low:.1f} m/s [{shades}] {top:.1f} m/s"])


def _panel(run: RunData, lane: int, rows: int, ends: tuple[float, float], shades: str) -> list[str]:
    moments = np.linspace(0, len(run.frames.times) - 1, _COLUMNS).round().astype(int)
    speeds = np.nan_to_num(run.speed_field(lane, rows)[moments], nan=ends[1])
    levels = np.interp(speeds, ends, (0, len(shades) - 0.001)).astype(int)
    return ["".join(shades[level] for level in row) for row in levels.T[::-1]]


def _line(label: str, cells: Sequence[str]) -> str:
    return (f"{label:>{_MARGIN - 1}} " + " ".join(cell.ljust(_COLUMNS + 1) for cell in cells)).rstrip()
