"""The figures of a batch and of a comparison."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.pictures.drawing import MARKERS, PALETTE, new_figure, plain_text, tidy
from bridge.results.batch_tables import COMPARED, read_summary
from bridge.results.folder import FIGURE
from bridge.results.metrics import UNITS, format_value
from controller.arrays import Floats

MAIN_METRICS = (
    "settling_time",
    "control_energy",
    "fuel_ml",
    "final_mean_speed",
    "speed_std",
    "throughput",
    "min_gap",
    "max_av_gap",
)
_MAX_SERIES = 14

Rows = list[dict[str, Any]]


def batch_figure(record: dict[str, Any], folder: Path) -> Figure:
    rows = read_summary(folder, record["sweep"]["grid"])
    return _comparison(record, rows) if record["kind"] == "comparison" else _grid(record, rows)


def save_batch_figure(record: dict[str, Any], folder: Path) -> None:
    batch_figure(record, folder).savefig(folder / FIGURE)


def _statistic(rows: Rows, metric: str) -> tuple[Floats, Floats]:
    """Means, and half-widths of their intervals."""
    means, highs = (np.array([row[f"{metric}_{name}"] for row in rows], dtype=float) for name in ("mean", "ci_high"))
    return means, np.nan_to_num(highs - means)


def _grid(record: dict[str, Any], rows: Rows) -> Figure:
    """The key with most values runs along the x axis, and each combination of the others is a line."""
    grid = record["sweep"]["grid"]
    along = max(grid, key=lambda key: len(grid[key]), default="")
    values = grid.get(along, [""])
    numeric = all(type(value) in (int, float) for value in values)
    places = np.array(values if numeric else range(len(values)), dtype=float)
    series: dict[str, Rows] = defaultdict(list)
    for row in rows:
        series[", ".join(f"{key} = {row[key]}" for key in grid if key != along)].append(row)
    shown = list(series.items())[:: -(-len(series) // _MAX_SERIES)]

    figure = new_figure(12, 9)
    panels = figure.subplots(3, 3).ravel()
    for number, (label, members) in enumerate(shown):
        colour = PALETTE[number] if len(shown) <= len(PALETTE) else colormaps["viridis"](number / len(shown))
        marker = MARKERS[number % len(MARKERS)] if len(values) <= 50 else ""
        style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "-" if numeric else "none"}
        where = np.resize(places, len(members))
        order = np.argsort(where)
        for panel, metric in zip(panels, MAIN_METRICS, strict=False):
            means, spreads = _statistic(members, metric)
            panel.errorbar(where[order], means[order], spreads[order], **style)
        lost = np.array([100 * (1 - row["complete"] / max(row["runs"], 1)) for row in members])
        panels[-1].plot(where[order], lost[order], label=plain_text(label), **style)
    for panel, label in zip(
        panels, [*(f"{name} ({UNITS[name]})" for name in MAIN_METRICS), "runs not complete (%)"], strict=True
    ):
        tidy(panel, along, label)
        _avoid_magnifying_noise(panel)
        if not numeric:
            panel.set_xticks(places[:30], [plain_text(value, 20) for value in values[:30]], rotation=30, ha="right")
    panels[-1].set_ylim(-3, 103)
    if len(series) > 1:
        figure.legend(loc="outside lower center", ncols=min(len(shown), 3), frameon=False)
    sampled = f" ({len(shown)} of {len(series)} lines)" if len(shown) < len(series) else ""
    figure.suptitle(
        f"{plain_text(record['sweep']['base']['name'])}: means and 95% intervals over complete runs{sampled}"
    )
    return figure


def _avoid_magnifying_noise(panel: Axes) -> None:
    low, high = panel.get_ylim()
    if high - low < 0.01 * abs(high):
        panel.set_ylim(high - 0.01 * abs(high), high + 0.01 * abs(high))


def _bar_label(record: dict[str, Any], row: dict[str, Any], metric: str, mean: float) -> str:
    """A time is a mean over the runs that got there, so it says how many did unless all did."""
    if not (row["complete"] or row["collision"]):
        return "failed"
    counted = row.get({"settling_time": "settled", "recovery_time": "recovered"}.get(metric, ""))
    if metric == "recovery_time" and record.get("older_runs"):
        counted = None
    if np.isnan(mean):
        return "never" if counted == 0 else "no value"
    some = "" if counted in (None, row["runs"]) else f" ({counted} of {row['runs']})"
    return format_value(round(mean, 3)) + some


def _comparison(record: dict[str, Any], rows: Rows) -> Figure:
    figure = new_figure(13, 2.4 + 0.8 * len(rows))
    panels = figure.subplots(3, 3, sharey=True).ravel()
    policies = [plain_text(row["control.policy"], 30) for row in rows]
    colours = [PALETTE[number % len(PALETTE)] for number in range(len(rows))]
    for panel, metric in zip(panels, [COMPARED[-1], *COMPARED[:-1], "collision"], strict=True):
        if metric == "collision":
            means, spreads = np.array([row[metric] for row in rows], dtype=float), np.zeros(len(rows))
            label = "collisions (runs)"
        else:
            (means, spreads), label = _statistic(rows, metric), f"{metric} ({UNITS[metric]})"
        bars = panel.barh(range(len(rows)), np.nan_to_num(means), xerr=spreads, color=colours, tick_label=policies)
        labels = [_bar_label(record, row, metric, mean) for row, mean in zip(rows, means.tolist(), strict=True)]
        panel.bar_label(bars, labels, padding=3)
        panel.set_xlim(0, 1.3 * (np.nan_to_num(means + spreads).max() or 1))
        tidy(panel, label, "")
    panels[0].invert_yaxis()
    figure.suptitle(
        f"{plain_text(record['sweep']['base']['name'])}: means and 95% intervals over {rows[0]['runs']} seed(s)"
    )
    return figure
