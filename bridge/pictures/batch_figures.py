"""The figures of a batch and of a comparison."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.pictures.drawing import IDLE_AV_COLOUR, MARKERS, PALETTE, add_heading, new_figure, plain_text, tidy
from bridge.results.batch_answers import BatchSummary
from bridge.results.folder import FIGURE
from bridge.results.metric_terms import TERMS
from controller.arrays import Floats

_MAX_SERIES = 14
_COLUMNS = 3
_LOST = "runs not complete (%)"

Rows = list[dict[str, Any]]


def batch_figure(summary: BatchSummary, with_heading: bool = True) -> Figure:
    """A panel for each main metric of the road, and one for the runs that did not finish."""
    figure = _comparison(summary) if summary.is_comparison else _grid(summary)
    if with_heading:
        add_heading(figure, [summary.answer(), f"{summary.setting()} Whiskers are 95% intervals."])
    return figure


def save_batch_figure(record: dict[str, Any], folder: Path) -> None:
    batch_figure(BatchSummary(record, folder)).savefig(folder / FIGURE)


def _panels(summary: BatchSummary, height: float, share_y: bool) -> tuple[Figure, list[Axes]]:
    """``height`` is that of a row, in inches."""
    count = len(summary.metrics) + 1
    rows = -(-count // _COLUMNS)
    figure = new_figure(13, rows * height)
    panels = list(figure.subplots(rows, _COLUMNS, sharey=share_y).ravel())
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def _lost(rows: Rows) -> Floats:
    return np.array([100 * (1 - row["complete"] / max(row["runs"], 1)) for row in rows])


def _statistic(rows: Rows, metric: str) -> tuple[Floats, Floats]:
    """Means, and half-widths of their intervals."""
    means, highs = (np.array([row[f"{metric}_{name}"] for row in rows], dtype=float) for name in ("mean", "ci_high"))
    return means, np.nan_to_num(highs - means)


def _grid(summary: BatchSummary) -> Figure:
    """The key with most values runs along the x axis, and each combination of the others is a line."""
    grid, rows = summary.grid, summary.rows
    along = max(grid, key=lambda key: len(grid[key]), default="")
    values = grid.get(along, [""])
    numeric = all(type(value) in (int, float) for value in values)
    places = np.array(values if numeric else range(len(values)), dtype=float)
    series: dict[str, Rows] = defaultdict(list)
    for row in rows:
        series[", ".join(f"{key} = {row[key]}" for key in grid if key != along)].append(row)
    shown = list(series.items())[:: -(-len(series) // _MAX_SERIES)]

    figure, panels = _panels(summary, 2.9, share_y=False)
    for number, (label, members) in enumerate(shown):
        colour = PALETTE[number] if len(shown) <= len(PALETTE) else colormaps["viridis"](number / len(shown))
        marker = MARKERS[number % len(MARKERS)] if len(values) <= 50 else ""
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 4,
            "linestyle": "-" if numeric else "none",
        }
        where = np.resize(places, len(members))
        order = np.argsort(where)
        for panel, metric in zip(panels, summary.metrics, strict=False):
            means, spreads = _statistic(members, metric)
            panel.errorbar(where[order], means[order], spreads[order], **style)
        panels[-1].plot(where[order], _lost(members)[order], label=plain_text(label), **style)
    for panel, label in zip(panels, [*(TERMS[name].heading for name in summary.metrics), _LOST], strict=True):
        tidy(panel, along or "the one setting", label)
        _avoid_magnifying_noise(panel)
        if not numeric:
            panel.set_xticks(places[:30], [plain_text(value, 20) for value in values[:30]], rotation=30, ha="right")
    panels[-1].set_ylim(-3, 103)
    if len(series) > 1:
        sampled = f"{len(shown)} of {len(series)} lines" if len(shown) < len(series) else None
        figure.legend(loc="outside lower center", ncols=min(len(shown), 3), frameon=False, title=sampled)
    return figure


def _avoid_magnifying_noise(panel: Axes) -> None:
    low, high = panel.get_ylim()
    if high - low < 0.01 * abs(high):
        panel.set_ylim(high - 0.01 * abs(high), high + 0.01 * abs(high))


def _comparison(summary: BatchSummary) -> Figure:
    rows = summary.rows
    figure, panels = _panels(summary, 0.8 + 0.27 * len(rows), share_y=True)
    policies = [plain_text(row["control.policy"], 30) for row in rows]
    colours = [IDLE_AV_COLOUR if name == "none" else PALETTE[0] for name in policies]

    def draw(panel: Axes, label: str, means: Floats, spreads: Floats, texts: list[str]) -> None:
        bars = panel.barh(range(len(rows)), np.nan_to_num(means), xerr=spreads, color=colours, tick_label=policies)
        for bar, spread, text in zip(bars, spreads, texts, strict=True):
            end = (bar.get_width() + spread, bar.get_center()[1])
            panel.annotate(text, end, (3, 0), textcoords="offset points", va="center")
        panel.set_xlim(0, 1.35 * (np.nan_to_num(means + spreads).max() or 1))
        tidy(panel, label, "")

    for panel, name in zip(panels, summary.metrics, strict=False):
        draw(panel, TERMS[name].heading, *_statistic(rows, name), [summary.cell(row, name) for row in rows])
    losses = [
        f"{row['collision']} crashed" if row["collision"] else f"{lost:.0f}"
        for row, lost in zip(rows, _lost(rows), strict=True)
    ]
    draw(panels[-1], _LOST, _lost(rows), np.zeros(len(rows)), losses)
    panels[-1].set_xlim(0, 135)
    panels[-1].set_xticks(range(0, 101, 25))
    for panel in panels[::_COLUMNS]:
        panel.set_ylabel("policy")
    panels[0].invert_yaxis()
    return figure
