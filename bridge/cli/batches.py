"""The commands that make many runs: batch, compare and reproduce."""

import re
from pathlib import Path
from textwrap import fill

from bridge.cli.arguments import scenario_from
from bridge.cli.terminal import note, progress_bar, terminal
from bridge.results import batch_tables
from bridge.results.batch_answers import BatchSummary
from bridge.results.folder import FIGURE
from bridge.studies.batch.batch import run_batch, with_policy
from bridge.studies.compare import POLICY_TIMEOUT, Comparison
from sumo_scenarios.sweep import load_sweep

_MOST_POINTS_TOLD = 2000  # the answer needs the whole summary in memory
_HEADING_WIDTH = 8  # characters, so that a comparison fits 80 columns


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
        if not as_json and sweep.size <= _MOST_POINTS_TOLD:
            output.paragraphs(BatchSummary(record, out).answer())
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
        summary = BatchSummary(record, out)
        output.paragraphs(summary.answer())
        header, cells = summary.table()
        narrow = [[re.sub(r" \((\d+) of (\d+)\)$", r"\n(\1/\2)", cell) for cell in row] for row in cells]
        output.table([fill(name, _HEADING_WIDTH, break_long_words=False) for name in header], narrow)
        output.say()
        some = ["In brackets: how many of the runs have a value."] * (narrow != cells)
        output.paragraphs(summary.setting(), *some, f"{batch_tables.SUMMARY} has every metric, with its 95% interval.")
        files = (batch_tables.COMPARISON, batch_tables.RESULTS, batch_tables.SUMMARY, FIGURE)
        output.wrote((out / name for name in files), gap=False)


def reproduce(out: Path, full: bool, workers: int | None) -> None:
    from bridge.studies.reproduce import experiments

    with terminal() as output:
        plan = experiments.Plan.of(full)
        with progress_bar("runs", plan.runs) as progress:
            findings = experiments.reproduce(plan, out, workers, progress)
        output.table(("quantity", "published", "ours", "verdict"), (finding[:4] for finding in findings))
        output.wrote(out / name for name in experiments.FILES)
