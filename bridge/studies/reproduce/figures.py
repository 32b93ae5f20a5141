"""The paper's figures, redrawn with the published values beside ours."""

from pathlib import Path

from matplotlib.figure import Figure

from bridge.pictures.drawing import MARKERS, PALETTE, new_figure, tidy
from bridge.pictures.panels import draw_speeds, draw_time_space
from bridge.pictures.run_data import RunData, speed_range
from bridge.studies.reproduce.agreement import POLICY_NAMES, PUBLISHED_FUEL, Findings, published

FILES = ("impulse.png", "stabilising.png", "system-size.png", "hard-brake.png", "braking-place.png")


def draw_all(found: Findings, folder: Path) -> None:
    drawn = (
        _runs(found, "impulse, no AV", "impulse, CACC", "impulse, H2"),
        _runs(found, "no AV", "one AV", "one AV, target 16 m/s"),
        _system_size(found),
        _runs(found, "brake, no AV", "brake, H2"),
        _braking_place(found),
    )
    for name, figure in zip(FILES, drawn, strict=True):
        figure.savefig(folder / name)


def _runs(found: Findings, *labels: str) -> Figure:
    runs = [RunData.read(found.runs[label].record, found.runs[label].folder) for label in labels]
    figure, colour_range = new_figure(12, 6), speed_range(runs)
    above, below = figure.subplots(2, len(runs), sharex="col", sharey="row")
    for speeds, diagram, run in zip(above, below, runs, strict=True):
        draw_speeds(speeds, run)
        speeds.set_title(run.name)
        scale = draw_time_space(diagram, run, colour_range)
        speeds.label_outer()
        diagram.label_outer()
    above[-1].legend(frameon=False)
    figure.colorbar(scale, ax=below, label="speed (m/s)", pad=0.01)
    return figure


def _system_size(found: Findings) -> Figure:
    figure, theirs = new_figure(12, 4.2), published("system_size")
    quantities = (
        ("settling_time", "settling_time_s", "settling time (s)"),
        ("control_energy", "total_control_energy", "control energy of all AVs (m²/s³)"),
    )
    for panel, (metric, column, label) in zip(figure.subplots(1, 2), quantities, strict=True):
        for index, (avs, ours) in enumerate(found.system_size.groupby("control.av_count")):
            sizes, colour, points = ours["ring.vehicles"], PALETTE[index], theirs[theirs["avs"] == avs]
            panel.fill_between(
                sizes, ours[f"{metric}_ci_low"], ours[f"{metric}_ci_high"], color=colour, alpha=0.2, linewidth=0
            )
            panel.plot(sizes, ours[f"{metric}_mean"], color=colour, label=f"{avs} AV, ours, with 95% interval")
            panel.plot(
                points["vehicles"],
                points[column],
                MARKERS[index],
                color=colour,
                fillstyle="none",
                label=f"{avs} AV, published",
            )
        tidy(panel, "vehicles", label)
        panel.legend(frameon=False)
    return figure


def _braking_place(found: Findings) -> Figure:
    figure, theirs = new_figure(12, 4.6), published("max_av_gap")
    gaps, fuel = figure.subplots(1, 2)
    our_gaps, our_fuel = found.by_place("max_av_gap"), found.by_place("fuel_ml")
    for (policy, name), colour, marker in zip(POLICY_NAMES.items(), PALETTE, MARKERS, strict=False):
        gaps.plot(our_gaps[policy], marker=marker, markersize=3, color=colour, label=f"{name}, ours")
        points = theirs["braking_vehicle"], theirs[policy.replace("-", "_")]
        gaps.plot(*points, marker, color=colour, markersize=8, fillstyle="none", label=f"{name}, published")
        fuel.plot(our_fuel[policy], marker=marker, markersize=3, color=colour)
    fuel.axhspan(*PUBLISHED_FUEL, color="#dddddd", label="range of the published fuel")
    for panel, label in ((gaps, "largest AV gap (m)"), (fuel, "fuel (mL)")):
        tidy(panel, "braking vehicle", label)
        panel.set_xticks(range(2, 21, 2))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
