"""The commands on one scenario: run, crosscheck and design."""

from pathlib import Path

from bridge.cli import sentences
from bridge.cli.arguments import import_policy, scenario_from
from bridge.cli.terminal import FAILED, INTERRUPTED, Terminal, leave, note, progress_bar, spinner, terminal
from bridge.design import make_design
from bridge.engines.selection import choose_engine
from bridge.own_policy import policy_maker
from bridge.pilot import Pilot
from bridge.results import logfile, storage
from bridge.results.folder import FIGURE, RUN_FILES, RunFolder
from bridge.results.metrics import UNITS
from bridge.results.result import Result
from bridge.runner import Interrupted, simulate
from bridge.studies import crosscheck as checking
from bridge.studies.explain import explain
from controller import InputError
from sumo_scenarios import load
from sumo_scenarios.generated.view import DEFAULT_PACE
from sumo_scenarios.timeline import Timeline


def run(
    source: str,
    settings: list[str] | None,
    as_json: bool,
    engine: str | None,
    gui: bool,
    pace: float | None,
    policy: str | None,
    out: Path | None,
    overwrite: bool,
    plots: bool,
) -> None:
    with terminal(as_json) as output:
        if pace is not None and not (gui and 0.01 <= pace <= 1e6):
            raise InputError(f"--pace: {pace:g} has no use here. Give a factor of at least 0.01, together with --gui")
        scenario = scenario_from(source, settings)
        if policy:
            scenario = load(scenario, {"control.policy": "custom"})
        engine = choose_engine(engine, scenario, gui)
        logfile.require_format(scenario.log.format)
        with spinner("designing"):
            design = make_design(scenario)
        pilot = Pilot(design, policy_maker(import_policy(policy), scenario.control.parameters) if policy else None)
        note(design.notices)
        out = out or storage.unused_folder(Path("runs"), scenario.name)
        folder, pace = RunFolder(out, overwrite), (pace or DEFAULT_PACE) if gui else None
        try:
            with progress_bar("steps", Timeline.of(scenario).last) as progress:
                result = simulate(design, engine, folder, pilot=pilot, pace=pace, progress=progress)
        except Interrupted as interrupt:
            result, plots = interrupt.result, False
        if plots and result.status != "failed":
            result.plot().savefig(out / FIGURE)
        _show_run(output, result, out)
        if result.status != "complete":
            status = INTERRUPTED if result.status == "interrupted" else FAILED
            leave(status, f"{result.message}. What was logged is in {out}")


def _show_run(output: Terminal, result: Result, out: Path) -> None:
    output.document(result.record)
    output.say(sentences.run_headline(result.record) + "\n")
    output.table(("metric", "value", "unit"), ((name, value, UNITS[name]) for name, value in result.metrics.items()))
    output.wrote(out / name for name in RUN_FILES if (out / name).exists())


def crosscheck(
    source: str, settings: list[str] | None, as_json: bool, engine: str | None, tolerance: float | None
) -> None:
    with terminal(as_json) as output:
        found = checking.crosscheck(
            scenario_from(source, settings), engine, checking.TOLERANCE if tolerance is None else tolerance
        )
        note(found["notices"])
        output.document(found)
        output.say(f"SUMO ({found['engine']}) against the reference, at every step to {found['compared_until']:g} s\n")
        rows = [
            (name, f"{found[name]['error']:.2e} {unit}", f"{found[name]['time']:g} s", found[name]["vehicle"])
            for name, unit in (("position", "m"), ("speed", "m/s"))
        ]
        output.table(("", "largest error", "at", "vehicle"), rows)
        if found["collision"]:
            note([f"The comparison ended early: {found['collision']}"])
        if not found["passed"]:
            leave(FAILED, f"the two differ by more than the tolerance of {found['tolerance']:g}")
        output.say(f"\nThey agree within {found['tolerance']:g}.")


def design(source: str, settings: list[str] | None, as_json: bool) -> None:
    with terminal(as_json) as output:
        with spinner("designing"):
            report = explain(make_design(scenario_from(source, settings)))
        note(report["notices"])
        output.document(report)
        for sentence in sentences.design_sentences(report):
            output.say(sentence)
