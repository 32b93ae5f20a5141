"""The figure of one run."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bridge.pictures.drawing import (
    RunData,
    draw_avs,
    draw_speeds,
    draw_time_space,
    new_figure,
    plain_text,
    speed_range,
    tidy,
)


def run_figure(record: dict[str, Any], folder: Path) -> Figure:
    run = RunData.read(record, folder)
    heights = [3, 2.2, 1.2, 1.2] if run.avs else [3, 2.2]
    figure = new_figure(10, sum(heights) + 1.2)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    figure.colorbar(draw_time_space(panels[0], run, speed_range([run])), ax=panels[0], label="speed (m/s)", pad=0.01)
    draw_speeds(panels[1], run)
    if run.avs:
        draw_avs(panels[2], run, run.frames.gaps)
        tidy(panels[2], "", "AV gap (m)")
        draw_avs(panels[3], run, run.frames.accelerations)
        tidy(panels[3], "time (s)", "AV accel. (m/s²)")
    panels[1].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, frameon=False, fontsize="small")
    for panel in panels:
        panel.label_outer()
    policy = record["scenario"]["control"]["policy"]
    ending = "" if record["status"] == "complete" else f", {record['status']}"
    figure.suptitle(
        f"{plain_text(run.name)}: {record['ring']['vehicles']} vehicles, policy {policy}, {record['engine']}{ending}"
    )
    return figure
