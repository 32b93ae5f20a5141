"""Runs as an animated GIF, side by side. Needs no display."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Annulus, Circle
from PIL import Image

from bridge.pictures.drawing import AV_COLOUR, SPEED_COLOURS, new_figure, plain_text
from bridge.pictures.run_data import RunData, runs_to_show
from bridge.results.result import Result
from controller import InputError
from controller.arrays import Floats

MAX_RUNS = 4
_FRAMES = 240
_FRAME_MILLISECONDS = 70
_SHORTEST_FRAME_STEP = 0.2  # s
_TIMES_READ = 20_000
_OUTER_EDGE = 1.08  # of the road, in the panel's units
_LANE_WIDTH, _WIDEST_ROAD = 0.16, 0.42


def render_gif(results: Sequence[Result], start: float = 0.0, end: float = np.inf) -> bytes:
    """The time from ``start`` to ``end`` (s), as far as every run goes. A lone run is shown beside its baseline."""
    if len(results) > MAX_RUNS:
        raise InputError(f"{len(results)} runs do not fit side by side. Give at most {MAX_RUNS}")
    if len(results) == 1:
        runs = runs_to_show(results[0], _TIMES_READ)
    else:
        runs = [RunData.read(result.record, result.folder, _TIMES_READ) for result in results]
    logged = min(float(run.frames.times.max(initial=0.0)) for run in runs)
    if not 0 <= start < min(end, logged):
        raise InputError(f"--start, --end: nothing is logged between them. Choose times from 0 to {logged:g} s")
    end = min(end, logged)
    times = np.linspace(start, end, min(_FRAMES, int((end - start) / _SHORTEST_FRAME_STEP) + 2))

    figure = new_figure(3.8 * len(runs) + 0.9, 4)
    canvas = FigureCanvasAgg(figure)
    panels = figure.subplots(1, len(runs), squeeze=False)[0]
    scale = ScalarMappable(Normalize(0, max(run.top_speed for run in runs)), SPEED_COLOURS)
    figure.colorbar(scale, ax=panels, label="speed (m/s)", shrink=0.75, pad=0.01)
    views = [_RingView(panel, run, scale) for panel, run in zip(panels, runs, strict=True)]
    drawn: Any = canvas
    drawn.draw()
    background = drawn.copy_from_bbox(figure.bbox)

    def picture(time: float) -> Image.Image:
        drawn.restore_region(background)
        for view in views:
            view.draw(time)
        return Image.fromarray(np.asarray(drawn.buffer_rgba())).convert("RGB")

    # One palette for all frames lets the GIF store only what changes.
    palette = picture(times[-1]).quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (picture(time).quantize(palette=palette, dither=Image.Dither.NONE) for time in times)
    gif = io.BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=_FRAME_MILLISECONDS, loop=0, optimize=True)
    return gif.getvalue()


class _RingView:
    def __init__(self, panel: Axes, run: RunData, scale: ScalarMappable) -> None:
        self._panel, self._run, self._scale = panel, run, scale
        panel.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal", title=plain_text(run.name, 36))
        panel.set_axis_off()
        lanes = len(run.lane_numbers)
        self._lane_width = min(_LANE_WIDTH, _WIDEST_ROAD / lanes)
        panel.add_patch(Annulus((0, 0), _OUTER_EDGE, lanes * self._lane_width, color="#dddddd"))
        for line in range(1, lanes):
            panel.add_patch(Circle((0, 0), _OUTER_EDGE - line * self._lane_width, fill=False, color="white"))
        self._cars = PolyCollection([], animated=True)
        panel.add_collection(self._cars)
        (self._marks,) = panel.plot(
            [], [], "o", color=AV_COLOUR, markersize=8 if len(run.avs) < 20 and lanes < 3 else 5, animated=True
        )
        self._caption = panel.text(0, 0, "", ha="center", va="center", linespacing=1.6, animated=True)

    def draw(self, time: float) -> None:
        run, frames = self._run, self._run.frames
        row = int(np.abs(frames.times - time).argmin())
        here = np.isfinite(frames.positions[row])
        fronts, speeds = 2 * np.pi * run.laps[row, here], frames.speeds[row, here]
        backs = fronts - 2 * np.pi * run.vehicle_lengths[here] / run.length
        radii, half_width = _OUTER_EDGE - (run.lane_places[row, here] + 0.5) * self._lane_width, self._lane_width / 3.2
        corners = [
            _on_ring(angles, radii + side * half_width)
            for angles, side in ((backs, -1), (fronts, -1), (fronts, 1), (backs, 1))
        ]
        self._cars.set_verts(list(np.stack(corners, axis=1)))
        self._cars.set_color(self._scale.to_rgba(speeds).tolist())
        marked = run.is_steered[row, here]
        # Beside the road a dot would not say which lane it means.
        mark_radii = radii + 0.17 if len(run.lane_numbers) == 1 else radii
        self._marks.set_data(*_on_ring((fronts + backs) / 2, mark_radii)[marked].T)
        state = "AV in control (dot)" if marked.any() else "human drivers only"
        span = f"{speeds.min():.1f} to {speeds.max():.1f} m/s" if here.any() else ""
        self._caption.set_text(f"{time:.0f} s\n{state}\n{span}")
        for artist in (self._cars, self._marks, self._caption):
            self._panel.draw_artist(artist)


def _on_ring(angles: Floats, radii: Floats) -> Floats:
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
