"""The commands on many runs, as typed."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bridge.cli.commands.options import Engine, Json, NoPlots, Out, Settings, Source, Workers

Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")]


def batch(
    sweep: Annotated[Path, Argument(metavar="SWEEP.toml")],
    out: Out,
    policy: Annotated[str | None, Option(metavar="FILE.py:NAME", help="Your own policy, for every run.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
    as_json: Json = False,
) -> None:
    """Run a sweep. The same command resumes it."""
    from bridge.cli import batches

    batches.batch(sweep, out, policy, workers, scheduler, not no_plots, as_json)


def compare(
    scenario: Source,
    out: Out,
    seeds: Annotated[int, Option(metavar="N", help="Runs per policy.")] = 5,
    policy: Annotated[
        list[str] | None, Option(metavar="FILE.py:NAME", help="Add a row for your own policy. Repeatable.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="For one call of your own policy. Default: 60.")
    ] = None,
    engine: Engine = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Run every policy on the same traffic."""
    from bridge.cli import batches

    batches.compare(scenario, settings, as_json, out, seeds, engine, workers, scheduler, policy or [], timeout)


def reproduce(
    out: Out,
    full: Annotated[bool, Option("--full", help="The paper's 2000 runs a point.")] = False,
    workers: Workers = None,
) -> None:
    """Redo the paper's experiments."""
    from bridge.cli import batches

    batches.reproduce(out, full, workers)
