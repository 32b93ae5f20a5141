"""The trade between the AV's gap and the time to recover."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.jam_suite import DURATION, START
from bridge.pictures.drawing import MARKERS, PALETTE, new_figure, tidy

_NEVER = 1.3 * (DURATION - START)  # s: where runs that never recover are drawn
_TIMES = (30, 50, 100, 200, 300, 500)
_GAPS = (1, 2, 3, 4, 6, 10, 15)
_NAMES = {
    "h2": "H2",
    "follower-stopper": "FollowerStopper",
    "pi-saturation": "PI with saturation",
    "acc": "ACC",
    "cacc": "CACC",
    "bilateral": "Bilateral",
    "harmoniser": "Harmoniser",
}


def trade_figure(table: pd.DataFrame, planners: list[str]) -> Figure:
    """``table`` has a row per ring and variant. ``planners`` are the variants to join by a line, in order."""
    figure = new_figure(9, 5)
    axes = figure.subplots()
    table = table.assign(recovery=table["recovery"].clip(upper=_NEVER))
    runs = dict(iter(table.groupby("variant", sort=False)))

    middles = np.array([_draw_quartiles(axes, runs.pop(name), PALETTE[0]) for name in planners])
    axes.plot(*middles.T, color=PALETTE[0], marker=MARKERS[0], markersize=8, linewidth=2, label="Planner, by max_gap")
    for name, middle in zip(planners, middles, strict=True):
        setting = name.partition(", ")[2] or "auto"
        text = f"{setting} gaps" if setting.isdigit() else f'"{setting}"'
        axes.annotate(text, middle, xytext=(6, 7), textcoords="offset points", color=PALETTE[0])
    for (name, rows), colour, marker in zip(runs.items(), PALETTE[1:], MARKERS[1:], strict=True):
        label = f"{_NAMES.get(name, name)} ({(rows['recovery'] < _NEVER).sum()} recover)"
        axes.plot(*_draw_quartiles(axes, rows, colour), marker, color=colour, ms=10, mew=1.8, mfc="none", label=label)

    axes.set(xscale="log", yscale="log", title=f"{table['seed'].nunique()} jammed rings: medians and quartiles")
    axes.set_xticks(_GAPS, map(str, _GAPS))
    axes.set_yticks([*_TIMES, _NEVER], [*map(str, _TIMES), "never"])
    axes.minorticks_off()
    tidy(axes, "largest AV gap, in target gaps", "recovery time (s)")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _draw_quartiles(axes: Axes, rows: pd.DataFrame, colour: str) -> tuple[float, float]:
    """Returns the median gap and time."""
    quartiles = rows[["gap", "recovery"]].quantile([0.25, 0.5, 0.75], interpolation="higher")  # no mean with "never"
    (short, gap, long), (soon, time, late) = quartiles["gap"], quartiles["recovery"]
    axes.plot([short, long, np.nan, gap, gap], [time, time, np.nan, soon, late], color=colour, alpha=0.4)
    return gap, time
