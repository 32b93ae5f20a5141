"""Commands and their options. Each imports its work only when called, so that ``--help`` is quick."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Autonomous vehicles on a SUMO ring road. With no command, runs paper-ring.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[
    str, Argument(metavar="SCENARIO", help="A bundled name, a .toml file, a SUMO configuration or a run.json.")
]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeatable.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Engine = Annotated[str | None, Option(metavar="NAME", help="libsumo (default), traci or reference.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing result.")]
Workers = Annotated[int | None, Option(metavar="N", help="Local processes. Default: one per core.")]
NoPlots = Annotated[bool, Option("--no-plots", help="Write no figure.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("ring-cosim", version("ring-cosim"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Options that stand before any command."""


@app.command()
def run(
    scenario: Source = "paper-ring",
    engine: Engine = None,
    gui: Annotated[bool, Option("--gui", help="Watch it in sumo-gui.")] = False,
    pace: Annotated[
        float | None, Option(metavar="FACTOR", help="Simulated seconds per second in the GUI. Default: 4.")
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="MODULE:ATTRIBUTE", help="Your own policy: a function or class.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: a new folder under runs/.")] = None,
    overwrite: Overwrite = False,
    no_plots: NoPlots = False,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Run one scenario."""
    from bridge.cli import runs

    runs.run(scenario, settings, as_json, engine, gui, pace, policy, out, overwrite, not no_plots)


@app.command()
def crosscheck(
    scenario: Source,
    engine: Annotated[str | None, Option(metavar="NAME", help="libsumo (default) or traci.")] = None,
    tolerance: Annotated[float | None, Option(help="In m and m/s. Default: 1e-6.")] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Check SUMO against the reference simulator."""
    from bridge.cli import runs

    runs.crosscheck(scenario, settings, as_json, engine, tolerance)


@app.command()
def design(scenario: Source, settings: Settings = None, as_json: Json = False) -> None:
    """Explain the equilibrium, stability and gain."""
    from bridge.cli import runs

    runs.design(scenario, settings, as_json)


@app.command()
def batch(
    sweep: Annotated[Path, Argument(metavar="SWEEP.toml")],
    out: Out,
    workers: Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")] = None,
    no_plots: NoPlots = False,
    as_json: Json = False,
) -> None:
    """Run a sweep. The same command resumes it."""
    from bridge.cli import batches

    batches.batch(sweep, out, workers, scheduler, not no_plots, as_json)


@app.command()
def compare(
    scenario: Source,
    out: Out,
    seeds: Annotated[int, Option(metavar="N", help="Runs per policy.")] = 5,
    engine: Engine = None,
    workers: Workers = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Run every policy on the same traffic."""
    from bridge.cli import batches

    batches.compare(scenario, settings, as_json, out, seeds, engine, workers)


@app.command()
def reproduce(
    out: Out,
    full: Annotated[bool, Option("--full", help="The paper's 2000 runs a point.")] = False,
    workers: Workers = None,
) -> None:
    """Redo the paper's experiments."""
    from bridge.cli import batches

    batches.reproduce(out, full, workers)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Write an HTML page for a run, batch or comparison."""
    from bridge.cli import files

    files.report(folder)


@app.command()
def gif(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="One run, or several to show side by side.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: replay.gif in the first folder.")] = None,
    start: Annotated[float, Option(help="s.")] = 0.0,
    end: Annotated[float, Option(help="s. Default: the end of the log.", show_default=False)] = float("inf"),
    overwrite: Overwrite = False,
) -> None:
    """Save runs as an animated GIF."""
    from bridge.cli import files

    files.gif(folders, out, start, end, overwrite)


@app.command()
def scenarios(as_json: Json = False) -> None:
    """List the bundled scenarios."""
    from bridge.cli import files

    files.scenarios(as_json)


@app.command()
def export(
    scenario: Source, out: Out, overwrite: Overwrite = False, settings: Settings = None, as_json: Json = False
) -> None:
    """Write a scenario and its SUMO files."""
    from bridge.cli import files

    files.export(scenario, settings, as_json, out, overwrite)


@app.command()
def doctor(as_json: Json = False) -> None:
    """Check the installation."""
    from bridge.cli import doctor

    doctor.doctor(as_json)
