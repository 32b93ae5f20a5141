"""The figure of one run, beside its baseline if it has one."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.pictures.drawing import draw_avs, draw_speeds, draw_time_space, new_figure, plain_text, speed_range, tidy
from bridge.pictures.run_data import RunData, runs_to_show
from bridge.results.metric_table import metric_table
from bridge.results.result import Result

_HEADLINE_METRICS = ("mean_speed", "speed_std", "final_mean_speed", "final_speed_std", "fuel_ml", "min_gap", "cut_ins")


def run_figure(result: Result) -> Figure:
    """A column for each run: a time-space diagram per lane, the speeds, and the AVs' gaps and accelerations."""
    runs = runs_to_show(result)
    lanes = sorted({lane for run in runs for lane in run.lane_numbers}, reverse=True)
    heights = [3 if len(lanes) == 1 else 2.2] * len(lanes) + [2.2] + [1.2, 1.2] * bool(runs[-1].avs)
    figure = new_figure(10 if len(runs) == 1 else 13, sum(heights) + 1.2)
    panels = figure.subplots(len(heights), len(runs), sharex=True, sharey="row", height_ratios=heights, squeeze=False)
    diagrams, speeds, below = panels[: len(lanes)], panels[len(lanes)], panels[len(lanes) + 1 :]
    for column, run in enumerate(runs):
        for lane, diagram in zip(lanes, diagrams[:, column], strict=True):
            scale = draw_time_space(diagram, run, speed_range(runs), lane)
            if len(lanes) > 1:
                diagram.set_ylabel(f"lane {lane}: position (m)")
        draw_speeds(speeds[column], run)
        if len(runs) > 1:
            diagrams[0, column].set_title(run.name)
    figure.colorbar(scale, ax=diagrams, label="speed (m/s)", pad=0.01, aspect=20 * len(lanes))
    speeds[-1].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, frameon=False, fontsize="small")
    for panel in panels.flat:
        panel.label_outer()
    if len(below):
        _draw_av_panels(below[0, -1], below[1, -1], runs[-1])
    if len(runs) > 1 and len(below):
        corner = figure.add_subplot(below[0, 0].get_gridspec()[len(lanes) + 1 :, 0])
        for panel in below[:, 0]:
            panel.remove()
        speeds[0].tick_params(labelbottom=True)
        _draw_metrics(corner, result.record)
    figure.suptitle(_title(result.record))
    return figure


def _draw_av_panels(gaps: Axes, accelerations: Axes, run: RunData) -> None:
    draw_avs(gaps, run, run.frames.gaps)
    tidy(gaps, "", "AV gap (m)")
    draw_avs(accelerations, run, run.frames.accelerations)
    tidy(accelerations, "time (s)", "AV accel. (m/s²)")
    for panel in (gaps, accelerations):
        panel.tick_params(labelleft=True)


def _draw_metrics(panel: Axes, record: dict[str, Any]) -> None:
    panel.set_axis_off()
    header, rows = metric_table(record, _HEADLINE_METRICS)
    table = panel.table([header, *rows], cellLoc="left", loc="upper left", edges="open", bbox=(0, 0, 1, 0.95))  # type: ignore[arg-type]
    table.auto_set_font_size(False)
    table.auto_set_column_width(range(len(header)))
    for column in range(len(header)):
        table[0, column].visible_edges = "B"


def _title(record: dict[str, Any]) -> str:
    scenario, ending = record["scenario"], "" if record["status"] == "complete" else f", {record['status']}"
    return (
        f"{plain_text(scenario['name'])}: {record['ring']['vehicles']} vehicles, "
        f"policy {scenario['control']['policy']}, {record['engine']}{ending}"
    )
