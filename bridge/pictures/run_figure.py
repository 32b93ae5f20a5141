"""The figure of one run, beside its baseline if it has one."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.pictures.drawing import add_heading, new_figure, tidy
from bridge.pictures.panels import draw_avs, draw_fleet, draw_speeds, draw_time_space, name_edges
from bridge.pictures.routes import RouteChoice
from bridge.pictures.run_data import RunData, extent, runs_to_show, speed_range
from bridge.results import answers
from bridge.results.metric_table import metric_table
from bridge.results.result import Result


def run_figure(result: Result, route: RouteChoice = None) -> Figure:
    return figure_of(result.record, runs_to_show(result, route=route))


def figure_of(record: dict[str, Any], runs: list[RunData], with_heading: bool = True) -> Figure:
    """A column for each run: a time-space diagram per lane, the speeds, and what the AVs did."""
    lanes = sorted({lane for run in runs for lane in run.lane_lengths}, reverse=True)
    av_rows = (1 if runs[-1].road == "network" else 2) * bool(runs[-1].is_av.any())
    heights = [3.4 if len(lanes) == 1 else 2.2] * len(lanes) + [2.2] + [1.2] * av_rows
    figure = new_figure(11 if len(runs) == 1 else 13, sum(heights) + 1)
    panels = figure.subplots(len(heights), len(runs), sharex=True, sharey="row", height_ratios=heights, squeeze=False)
    diagrams, speeds, below = panels[: len(lanes)], panels[len(lanes)], panels[len(lanes) + 1 :]
    colours, ends = speed_range(runs), extent(runs)
    for column, run in enumerate(runs):
        for lane, diagram in zip(lanes, diagrams[:, column], strict=True):
            scale = draw_time_space(diagram, run, colours, lane, ends)
            if len(lanes) > 1:
                diagram.set_ylabel(f"lane {lane}: position (m)")
        draw_speeds(speeds[column], run)
        if av_rows:
            _draw_av_panels(list(below[:, column]), run)
        if len(runs) > 1:
            diagrams[0, column].set_title(run.name)
    if logged := [run.times for run in runs if len(run.times) > 1]:  # a network may empty later in one of the runs
        speeds[0].set_xlim(min(times[0] for times in logged), max(times[-1] for times in logged))
    if runs[-1].route.edges:
        name_edges(diagrams[0, -1], runs[-1])
    figure.colorbar(scale, ax=diagrams, label="speed (m/s)", pad=0.01, aspect=20 * len(lanes))
    _add_legend(figure, list(panels[len(lanes) :, -1]))
    for panel in panels.flat:
        panel.label_outer()
    if with_heading:
        lead, *rest = answers.answer(record)
        add_heading(figure, [lead, " ".join(rest), answers.setting(record)], _tiles(record))
    return figure


def _draw_av_panels(panels: list[Axes], run: RunData) -> None:
    if run.road == "network":
        return draw_fleet(panels[0], run)
    draw_avs(panels[0], run, run.samples.gaps)
    tidy(panels[0], "time (s)", "AV's gap (m)")
    draw_avs(panels[1], run, run.samples.accelerations)
    return tidy(panels[1], "time (s)", "AV's accel.\n(m/s²)")


def _add_legend(figure: Figure, panels: list[Axes]) -> None:
    entries = {
        label: handle for panel in panels for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)


def _tiles(record: dict[str, Any]) -> list[list[str]]:
    """Each main metric's label, its values from without control to with it, and the change."""
    return [
        [
            label,
            " → ".join(cells[:2]),
            " ".join([*cells[2:3], *(f"({each.split(',')[0]})" for each in cells[3:] if each)]),
        ]
        for label, *cells in metric_table(record)[1]
    ]
