"""Panels shared by all figures. Colours are viridis and Okabe and Ito's set, both safe for colour-blind readers."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bridge.pictures.run_data import RunData as RunData
from controller.arrays import Floats

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555")
MARKERS = "os^DvPX"
AV_COLOUR = "#D55E00"
SPEED_COLOURS = "viridis"

_MAX_LINES = 60
_SHADES = 63  # steps of the colour scale along a trajectory
_MAX_CROSSINGS = 250  # of a horizontal line by trajectories; more merge into a blur
_MAX_AVS_SHOWN = 8
_MAX_AV_LAPS = 20  # more AV trajectories would hide the traffic under them


def new_figure(width: float, height: float) -> Figure:
    """Inches. Made without pyplot, so it needs no display and leaves no global state."""
    return Figure(figsize=(width, height), dpi=100, layout="constrained")


def embedded(figure: Figure) -> str:
    """As a PNG in base 64."""
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def plain_text(text: object, longest: int = 70) -> str:
    """Users' text as a label: matplotlib would read dollar signs as mathematics."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(text)[:longest]).replace("$", r"\$")


def tidy(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def draw_time_space(axes: Axes, run: RunData, speeds: tuple[float, float], lane: int = 0) -> ScalarMappable:
    """Trajectories where they can be told apart, otherwise the speed field. ``speeds`` are the colour scale's ends."""
    frames, length = run.frames, run.length
    norm = Normalize(*speeds)
    scale = ScalarMappable(norm, SPEED_COLOURS)
    axes.set(ylim=(0, length), xlabel="time (s)", ylabel="position (m)")
    if len(frames.times) < 2:
        return scale
    span, positions = frames.times[-1], run.in_lane(frames.positions, lane)
    vehicles = np.isfinite(frames.positions).sum(axis=1).max() / len(run.lane_numbers)
    laps, traceable = np.nanmean(frames.speeds) * span / length, run.top_speed * frames.times[1] < length / 8
    if traceable and vehicles <= _MAX_LINES and laps * vehicles <= _MAX_CROSSINGS:
        segments, kept = _segments(frames.times, positions, length)
        shades = np.rint(norm(frames.speeds[:-1][kept], clip=True) * _SHADES).data
        for shade in np.unique(shades):
            _draw_segments(axes, segments[shades == shade], scale.cmap(shade / _SHADES))
    else:
        field = run.speed_field(lane, 400).T
        axes.imshow(field, SPEED_COLOURS, norm, origin="lower", aspect="auto", extent=(0, span, 0, length))
    av_positions = np.where(run.is_av, positions, np.nan)
    if traceable and 0 < np.isfinite(av_positions).sum(axis=1).max() * max(laps, 1) <= _MAX_AV_LAPS:
        _draw_segments(axes, _segments(frames.times, av_positions, length)[0], AV_COLOUR)
    axes.set_xlim(0, span)
    return scale


def _segments(times: Floats, positions: Floats, length: float) -> tuple[Any, Any]:
    """Line pieces between logged times, without those that wrap round the ring or lack an end, and a mask of them."""
    points = np.stack([np.broadcast_to(times[:, None], positions.shape), positions], axis=-1)
    kept = np.diff(positions, axis=0) > -length / 2
    return np.stack([points[:-1][kept], points[1:][kept]], axis=1), kept


def _draw_segments(axes: Axes, segments: Floats, colour: Any) -> None:
    """As one line with breaks, which draws quicker than a collection of pieces."""
    points = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    axes.plot(*points.T, color=colour, linewidth=1.6, solid_capstyle="round", rasterized=True, in_layout=False)


def draw_speeds(axes: Axes, run: RunData) -> None:
    times, speeds = run.frames.times, run.frames.speeds
    if speeds.shape[1] <= _MAX_LINES and len(times) > 1 and times[1] <= 1:
        axes.plot(times, speeds, color="#9db4c4", linewidth=0.6)[0].set_label("each vehicle")
    else:
        slowest, fastest = np.fmin.reduce(speeds, axis=1), np.fmax.reduce(speeds, axis=1)
        axes.fill_between(times, slowest, fastest, color="#c9d6df", label="slowest to fastest")
    draw_avs(axes, run, speeds)
    axes.plot(times, np.nanmean(speeds, axis=1), color="black", linewidth=1.4, linestyle="--", label="mean")
    tidy(axes, "time (s)", "speed (m/s)")


def draw_avs(axes: Axes, run: RunData, values: Floats) -> None:
    """The AVs' columns of ``values``; an even sample of them if there are many."""
    shown = run.avs[:: -(-len(run.avs) // _MAX_AVS_SHOWN) or 1]
    if shown:
        label = "AV" if len(shown) == len(run.avs) else f"{len(shown)} of {len(run.avs)} AVs"
        own = np.where(run.is_av & np.isfinite(values), values, np.nan)[:, shown]
        axes.plot(run.frames.times, own, color=AV_COLOUR, linewidth=1.4)[0].set_label(label)
    if run.control_start and len(run.frames.times) and run.control_start < run.frames.times[-1]:
        axes.axvline(run.control_start, color="#555555", linestyle=":", label="control starts")


def speed_range(runs: Sequence[RunData]) -> tuple[float, float]:
    top = max(run.top_speed for run in runs)
    return min(float(np.nanmin(run.frames.speeds, initial=top - 0.1)) for run in runs), top
