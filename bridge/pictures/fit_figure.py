"""A fit's figure: the recorded motion against the simulated."""

from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.pictures.drawing import PALETTE, SPEED_COLOURS, new_figure, plain_text, tidy
from controller.arrays import Floats

_MOST_TIMES, _CELLS = 600, 300
_MOST_LABELS = 25


class FollowerTrace(NamedTuple):
    title: str
    times: Floats
    recorded_gaps: Floats
    simulated_gaps: Floats
    recorded_speeds: Floats
    simulated_speeds: Floats


class RingTraces(NamedTuple):
    """A row per time and a column per vehicle."""

    times: Floats
    recorded_positions: Floats
    recorded_speeds: Floats
    simulated_positions: Floats
    simulated_speeds: Floats


def fit_figure(record: dict[str, Any], followers: list[FollowerTrace], ring: RingTraces | None) -> Figure:
    rows = len(followers) + bool(ring)
    figure = new_figure(11, 2.9 * rows + 2.6)
    grid = figure.add_gridspec(rows + 1, 2, height_ratios=[1] * rows + [0.75])
    name = plain_text(PurePath(record["recording"]["path"]).name, 36)
    figure.suptitle(f"{name}: {record['answer']}", wrap=True)
    if ring:
        _draw_rings(figure, [figure.add_subplot(grid[0, column]) for column in (0, 1)], ring, record["ring"])
    for row, trace in enumerate(followers, start=bool(ring)):
        for column, label in enumerate(("gap (m)", "speed (m/s)")):
            axes = figure.add_subplot(grid[row, column])
            recorded, simulated = trace[2 + 2 * column], trace[3 + 2 * column]
            axes.plot(trace.times, recorded, color="black", linewidth=1.1, label="recorded")
            axes.plot(trace.times, simulated, color=PALETTE[1], linewidth=1.3, linestyle="--", label="simulated")
            tidy(axes, "time (s)", label)
            if column:
                _legend_above(axes)
            else:
                axes.set_title(plain_text(trace.title), loc="left", fontsize="medium")
    _draw_errors(figure.add_subplot(grid[rows, :]), record["vehicles"])
    return figure


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


def _draw_rings(figure: Figure, panels: list[Axes], ring: RingTraces, record: dict[str, Any]) -> None:
    length, every = record["length"], len(ring.times) // _MOST_TIMES + 1
    cells = (np.arange(_CELLS) + 0.5) * length / _CELLS
    top = max(np.nanmax(ring.recorded_speeds), ring.simulated_speeds.max())
    for axes, key, positions, speeds in zip(panels, ("recorded", "simulated"), ring[1::2], ring[2::2], strict=True):
        rows = zip(positions[::every], speeds[::every], strict=True)
        field = np.transpose([np.interp(cells, places, values, period=length) for places, values in rows])
        extent = (ring.times[0], ring.times[-1], 0, length)
        image = axes.imshow(field, SPEED_COLOURS, vmin=0, vmax=top, origin="lower", aspect="auto", extent=extent)
        statistics = record[key]
        wave = "no wave" if statistics["wave_speed"] is None else f"wave {statistics['wave_speed']:.1f} m/s"
        title = f"{key.capitalize()} ring: {statistics['mean_speed']:.2f} ± {statistics['speed_std']:.2f} m/s, {wave}"
        axes.set_title(title, loc="left", fontsize="medium")
        axes.set(xlabel="time (s)", ylabel="position (m)")
    figure.colorbar(image, ax=panels[-1], label="speed (m/s)")


def _draw_errors(axes: Axes, drivers: list[dict[str, Any]]) -> None:
    places = np.arange(len(drivers))
    for key, label, marker, colour in (
        ("gap_rmse", "fitted", "o", PALETTE[1]),
        ("held_out_gap_rmse", "held out", "s", PALETTE[0]),
        ("default_held_out_gap_rmse", "default parameters, on the same half", "x", PALETTE[6]),
    ):
        errors = [driver[key] for driver in drivers]
        axes.plot(places, errors, marker, color=colour, label=label, markersize=5, clip_on=False)
    labelled = places[:: len(places) // _MOST_LABELS + 1]
    names = [plain_text(drivers[place]["vehicle"], 12) for place in labelled]
    axes.set_xticks(labelled, names, rotation=45 if sum(map(len, names)) > 80 else 0)
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.1))
    tidy(axes, "vehicle", "gap RMSE (m)")
    _legend_above(axes)
