"""The commands that make many runs: batch, compare and reproduce."""

from pathlib import Path
from typing import Any

from bridge.cli.arguments import scenario_from
from bridge.cli.terminal import note, progress_bar, terminal
from bridge.results import batch_tables
from bridge.results.folder import FIGURE
from bridge.results.metrics import UNITS, format_value
from bridge.studies.batch.batch import run_batch, with_policy
from bridge.studies.compare import POLICY_TIMEOUT, Comparison
from sumo_scenarios.sweep import load_sweep

_SHORT_NAMES = {
    "settling_time": "settling",
    "speed_std": "speed\nstd",
    "final_speed_std": "final\nstd",
    "throughput": "flow",
    "fuel_ml": "fuel",
    "max_av_gap": "largest\nAV gap",
    "min_gap": "least\ngap",
    "collisions": "crashes",
    "recovery_time": "recovery",
}
_COLUMNS = ("policy", "failed", "collisions", "recovery_time", *batch_tables.COMPARED[:-1])


def batch(
    path: Path, out: Path, policy: str | None, workers: int | None, scheduler: str | None, plots: bool, as_json: bool
) -> None:
    with terminal(as_json) as output:
        sweep, policies = with_policy(load_sweep(path), policy)
        with progress_bar("runs", sweep.runs) as progress:
            record = run_batch(sweep, out, workers, scheduler, progress, policies=policies)
        if plots:
            from bridge.pictures.batch_figures import save_batch_figure

            save_batch_figure(record, out)
        output.document(record)
        counts = ", ".join(f"{count} {status}" for status, count in record["statuses"].items())
        output.say(f"{sweep.runs} runs at {sweep.size} grid point(s): {counts}.")
        note(record["notices"])
        output.wrote(out / name for name in (batch_tables.RESULTS, batch_tables.SUMMARY, *[FIGURE] * plots))


def compare(
    source: str,
    settings: list[str] | None,
    as_json: bool,
    out: Path,
    seeds: int,
    engine: str | None,
    workers: int | None,
    scheduler: str | None,
    policies: list[str],
    timeout: float | None,
) -> None:
    with terminal(as_json) as output:
        scenario, timeout = scenario_from(source, settings), POLICY_TIMEOUT if timeout is None else timeout
        comparison = Comparison.of(scenario, engine, seeds, policies, timeout, out)
        with progress_bar("runs", comparison.sweep.runs) as progress:
            record, rows = comparison.run(out, workers, scheduler, progress)
        note(record["notices"])
        output.document({"policies": rows})
        output.say(f"Means over {seeds} seed(s); where only some runs have a value, their number is in brackets.\n")
        names = [name for name in _COLUMNS if name != "failed" or any(row[name] for row in rows)]
        units = {name: UNITS[name].replace("vehicles", "veh") for name in batch_tables.COMPARED}
        header = [f"{_SHORT_NAMES.get(name, name)}\n{units.get(name, '')}" for name in names]
        summaries = zip(rows, batch_tables.read_summary(out, ()), strict=True)
        output.table(header, ([_cell(summary | row, name) for name in names] for row, summary in summaries))
        output.wrote(
            out / name for name in (batch_tables.COMPARISON, batch_tables.RESULTS, batch_tables.SUMMARY, FIGURE)
        )


def _cell(row: dict[str, Any], name: str) -> object:
    counted = row[f"{name}_runs"] if name in batch_tables.COMPARED else 0
    return f"{format_value(row[name])} ({counted})" if 0 < counted < row["runs"] else row[name]


def reproduce(out: Path, full: bool, workers: int | None) -> None:
    from bridge.studies.reproduce import experiments

    with terminal() as output:
        plan = experiments.Plan.of(full)
        with progress_bar("runs", plan.runs) as progress:
            findings = experiments.reproduce(plan, out, workers, progress)
        output.table(("quantity", "published", "ours", "verdict"), (finding[:4] for finding in findings))
        output.wrote(out / name for name in experiments.FILES)
