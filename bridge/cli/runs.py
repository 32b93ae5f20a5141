"""The commands on one scenario: run, crosscheck and design."""

from pathlib import Path

from bridge import runner
from bridge.cli import network_sentences, sentences
from bridge.cli.arguments import import_policy, scenario_from
from bridge.cli.terminal import FAILED, INTERRUPTED, Terminal, leave, note, progress_bar, spinner, terminal
from bridge.design import make_design
from bridge.engines.selection import choose_engine
from bridge.own_policy import policy_maker
from bridge.results import logfile, storage
from bridge.results.ending import Interrupted
from bridge.results.folder import BASELINE, FIGURE, NETWORK, SEEDS, RunFolder, files_of_run
from bridge.results.metric_table import metric_table, seeds_table
from bridge.results.result import Result
from bridge.studies import crosscheck as checking
from bridge.studies.baseline import add_baseline
from bridge.studies.explain import explain
from bridge.studies.one_run import further_seeds
from bridge.studies.roads import choose_road
from controller import InputError
from sumo_scenarios import load
from sumo_scenarios.generated.view import DEFAULT_PACE
from sumo_scenarios.network import ring_only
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
    baseline: bool,
    seeds: int | None = None,
    workers: int | None = None,
) -> None:
    with terminal(as_json) as output:
        if pace is not None and not (gui and 0.01 <= pace <= 1e6):
            raise InputError(f"--pace: {pace:g} has no use here. Give a factor of at least 0.01, together with --gui")
        scenario = scenario_from(source, settings)
        if policy:
            scenario = load(scenario, {"control.policy": "custom"})
        engine, headless_engine = choose_engine(engine, scenario, gui), engine
        logfile.require_format(scenario.log.format)
        with spinner("designing"):
            road = choose_road(scenario)
        scenario = road.scenario
        simulate = road.simulator(policy_maker(import_policy(policy), scenario.control.parameters) if policy else None)
        further = further_seeds(scenario, seeds, baseline, policy, workers)
        note(dict.fromkeys(filter(None, [road.explanation, *road.notices])))
        out = out or storage.unused_folder(Path("runs"), scenario.name)
        folder = RunFolder(out, overwrite, road.record_keys(baseline, bool(further)))
        pace = (pace or DEFAULT_PACE) if gui else None
        steps, interrupted = Timeline.of(scenario).last, False
        try:
            with progress_bar("steps", steps) as progress:
                result = simulate(engine, folder, pace=pace, progress=progress)
            if baseline:
                with progress_bar("steps without control", steps) as progress:
                    add_baseline(result, choose_engine(headless_engine, scenario), progress)
            if further and result.status in ("complete", "collision"):
                with progress_bar("seeds", len(further.seeds)) as progress:
                    further.add_to(result, choose_engine(headless_engine, scenario), progress)
        except (Interrupted, runner.Interrupted) as interrupt:
            result, interrupted = interrupt.result, True
        note(notice for notice in result.record["notices"] if notice not in road.notices)
        plots = plots and not interrupted and result.status != "failed" and NETWORK not in result.record
        if plots:
            result.plot().savefig(out / FIGURE)
        _show_run(output, result, out, with_sketch=plots and not as_json)
        if result.status != "complete":
            status = INTERRUPTED if result.status == "interrupted" else FAILED
            leave(status, f"{result.message}. What was logged is in {out}")
        if interrupted:
            what = "all seeds were" if SEEDS in result.record else "the baseline was"
            leave(INTERRUPTED, f"stopped before {what} done. The run with control is whole, in {out}")
        if baseline and (uncontrolled := result.baseline) and uncontrolled.status == "failed":
            leave(FAILED, f"the baseline failed: {uncontrolled.message}. The run with control is whole, in {out}")
        if further and (left_out := result.record[SEEDS]["left_out"]):
            leave(FAILED, f"{len(left_out)} seed(s) did not finish, and count in no mean. {out} has the reasons")


def _show_run(output: Terminal, result: Result, out: Path, with_sketch: bool) -> None:
    output.document(result.record)
    headline = network_sentences.network_headline if NETWORK in result.record else sentences.run_headline
    output.say(headline(result.record) + "\n")
    if with_sketch and result.record.get(BASELINE) and result.baseline:
        from bridge.pictures import sketch
        from bridge.pictures.run_data import runs_to_show

        shades = sketch.BLOCKS if output.can_show(sketch.BLOCKS) else sketch.ASCII
        output.say("\n".join(sketch.sketch(runs_to_show(result, times=400), shades)) + "\n")
    if SEEDS in result.record:
        output.say(network_sentences.seeds_headline(result.record) + "\n")
    output.table(*(seeds_table if SEEDS in result.record else metric_table)(result.record))
    output.wrote(out / name for name in files_of_run(out) if (out / name).exists())


def crosscheck(
    source: str, settings: list[str] | None, as_json: bool, engine: str | None, tolerance: float | None
) -> None:
    with terminal(as_json) as output:
        scenario = scenario_from(source, settings)
        with ring_only("crosscheck", scenario):
            found = checking.crosscheck(scenario, engine, checking.TOLERANCE if tolerance is None else tolerance)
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
        scenario = scenario_from(source, settings)
        with spinner("designing"), ring_only("design", scenario):
            report = explain(make_design(scenario))
        note(report["notices"])
        output.document(report)
        for sentence in sentences.design_sentences(report):
            output.say(sentence)
