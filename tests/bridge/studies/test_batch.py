import io
import pickle
import signal
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, closing, suppress

import pandas as pd
import pytest
from distributed import Client
from scipy import stats

from bridge import batch, load_result, run
from bridge.results import batch_tables, journal
from bridge.studies.batch.batch import run_batch
from bridge.studies.batch.executors import local_workers
from bridge.studies.batch.identity import Identity
from bridge.studies.batch.scheduling import Schedule
from sumo_scenarios import load
from sumo_scenarios.sweep import load_sweep, sweep_from
from tests.rings import user_ring
from tests.support import SIGKILL, SIGSTOP, assert_all_end, children_of, cli, finish, posix_only, start_cli, wait_for

SLOW = 'engine = "libsumo"\nseeds = 8\n[set]\nduration = 200\n[grid]\n"ring.vehicles" = [10, 20]\n'


def rows_done(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder / journal.FILE}?mode=ro", uri=True)) as database,
    ):
        return database.execute("SELECT COUNT(*) FROM runs").fetchone()[0]
    return 0


def started_batch(folder, *options):
    (folder / "sweep.toml").write_text(SLOW)
    process = start_cli("batch", "sweep.toml", "--out", "out", "--no-plots", *options, cwd=folder)
    wait_for(lambda: rows_done(folder / "out"))
    return process


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "sweep.toml").write_text(SLOW)
    run_batch(load_sweep(folder / "sweep.toml"), folder, workers=2)
    return (folder / "results.csv").read_text()


def test_rows_summary_and_statuses(tmp_path):
    grid = {"control.target_speed": [15, 17], "control.policy": ["h2", "acc"]}
    record = run_batch(sweep_from({"seeds": [4, 1, 9], "set": {"duration": 60}, "grid": grid}), tmp_path, workers=2)
    results, summary = pd.read_csv(tmp_path / "results.csv"), pd.read_csv(tmp_path / "summary.csv")
    assert record["statuses"] == {"complete": 6, "infeasible": 6}
    assert results["seed"].tolist() == [4, 1, 9] * 4
    assert results["reason"][6:].str.contains("17 m/s is not reachable").all()
    for row, policy in ((1, "h2"), (4, "acc")):
        alone = run(load("paper-ring", {"duration": 60, "seed": 1, "control.policy": policy}), "reference")
        assert results["fuel_ml"][row] == pytest.approx(alone.metrics["fuel_ml"], rel=1e-9)
    fuel = results["fuel_ml"][:3]
    expected = (fuel.mean(), *stats.t.interval(0.95, 2, fuel.mean(), fuel.sem()))
    assert summary.loc[0, ["fuel_ml_mean", "fuel_ml_ci_low", "fuel_ml_ci_high"]].tolist() == pytest.approx(expected)
    assert summary["settled"].tolist() == [3, 0, 0, 0]


@pytest.mark.parametrize("engine", ["reference", "libsumo"])
def test_the_extensions_can_be_swept(tmp_path, engine):
    grid = {"range": [1], "delay": [0, 0.3], "placement": ["adjacent", "optimal"], "assumed.s_go": [37]}
    settings = {"duration": 10, "ring.vehicles": 8, "control": {"av_count": 2, "ramp": "off"}}
    grid = {"control": grid, "drivers.reaction_time": [0, 0.2]}
    sweep = sweep_from({"engine": engine, "set": settings, "grid": grid})
    run_batch(sweep, tmp_path, workers=1)
    energies = pd.read_csv(tmp_path / "results.csv")["control_energy"]
    alone = [run(sweep.scenario(point), "reference").metrics["control_energy"] for point in sweep.points()]
    assert energies.tolist() == pytest.approx(alone, rel=1e-4)
    assert energies.nunique() == 8


def test_each_grid_point_is_designed_once(tmp_path):
    sweep, submitted = sweep_from({"seeds": 300, "set": {"duration": 1}, "grid": {"ring.vehicles": [5, 6]}}), Counter()
    with local_workers(1) as workers, journal.open_journal(tmp_path) as done:
        submit = workers.executor.submit
        workers.executor.submit = lambda call, task, *rest: (
            submitted.update([type(pickle.loads(task)).__name__]) or submit(call, task, *rest)
        )
        Schedule(Identity(sweep, {}, {}), done, workers).work_through(lambda _rows: None)
        assert (done.rows, submitted) == (600, {"DesignTask": 2, "RunTask": 6})


def test_without_an_engine_sumo_runs_the_roads_that_only_it_can():
    sweep = {"scenario": "two-lane-jam", "set": {"duration": 8, "control.start": 4}}
    rows = batch(sweep | {"grid": {"lane_changing.enabled": [True, False]}}, workers=1)
    for row, engine in enumerate(("libsumo", "reference")):
        alone = run(load("two-lane-jam", sweep["set"] | {"lane_changing.enabled": not row}), engine)
        assert rows["fuel_ml"][row] == alone.metrics["fuel_ml"]


def test_users_rings_and_trajectories(tmp_path):
    config = user_ring(tmp_path / "mine", options={"summary-output": "summary.xml"})
    sweep = sweep_from(
        {"scenario": str(config), "engine": "traci", "seeds": [3], "trajectories": True, "set": {"duration": 2}}
    )
    run_batch(sweep, tmp_path / "out", workers=1)
    kept = load_result(tmp_path / "out/runs/point-0-seed-3")
    assert run(load(kept.folder), "libsumo").metrics == kept.metrics
    assert (kept.folder / "sumo-output/summary.xml").stat().st_size > 0


@posix_only
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (SIGKILL, -9)])
def test_the_same_command_finishes_only_what_is_missing(tmp_path, undisturbed, stop, status):
    process = started_batch(tmp_path, "--workers", 1)
    children = children_of(process)
    process.send_signal(stop)
    finish(process, status)
    assert_all_end(children)
    with closing(sqlite3.connect(tmp_path / "out" / journal.FILE)) as database, database:
        kept = database.execute("UPDATE runs SET reason = 'kept'").rowcount
    assert 0 < kept < 16
    cli("batch", "sweep.toml", "--out", "out", "--no-plots", cwd=tmp_path)
    results = (tmp_path / "out/results.csv").read_text()
    assert (results.count("kept"), results.replace("kept", "")) == (kept, undisturbed)


@posix_only
def test_a_second_batch_and_a_different_sweep_are_refused(tmp_path):
    process = started_batch(tmp_path, "--workers", 1)
    process.send_signal(SIGSTOP)
    try:
        assert "another batch is running" in cli("batch", "sweep.toml", "--out", "out", cwd=tmp_path, status=2).stderr
    finally:
        process.kill()
        process.communicate()
    (tmp_path / "sweep.toml").write_text(SLOW.replace("200", "201"))
    assert "a different sweep" in cli("batch", "sweep.toml", "--out", "out", cwd=tmp_path, status=2).stderr


@posix_only
@pytest.mark.parametrize(
    ("fault", "reason"), [(SIGKILL, "crashed: .* SIGKILL"), (SIGSTOP, "hung: no progress for 4 s")]
)
def test_a_run_that_crashes_or_hangs_becomes_a_row(tmp_path, fault, reason):
    (tmp_path / "sweep.toml").write_text('engine = "libsumo"\ntimeout = 4\n[grid]\nduration = [1, 1, 1e5, 1]\n')
    process = start_cli("batch", "sweep.toml", "--out", "out", "--workers", 1, "--no-plots", cwd=tmp_path)
    wait_for(lambda: rows_done(tmp_path / "out") == 2)
    (worker,) = children_of(process)
    spent = sum(worker.cpu_times()[:2])
    wait_for(lambda: sum(worker.cpu_times()[:2]) > spent + 0.5)  # only the long run takes this much
    worker.send_signal(fault)
    finish(process, 0)
    assert_all_end([worker])
    results = pd.read_csv(tmp_path / "out/results.csv")
    assert results["status"].tolist() == ["complete", "complete", "failed", "complete"]
    assert results["reason"].str.match(reason)[2]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, undisturbed):
    with ExitStack() as stack:

        def serve(role, name, *options):
            (tmp_path / name).mkdir()
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json", *options]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        serve("scheduler", "scheduler", "--port", "0")
        doomed, _ = (serve("worker", name, "--nthreads", "1", "--no-nanny") for name in ("first", "second"))
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        (tmp_path / "sweep.toml").write_text(SLOW)
        process = start_cli("batch", "sweep.toml", "--out", "out", "--no-plots", "--scheduler", address, cwd=tmp_path)
        orphans = wait_for(lambda: rows_done(tmp_path / "out") and children_of(doomed))
        doomed.kill()
        assert rows_done(tmp_path / "out") < 16
        finish(process, 0)
        assert_all_end(orphans)
    assert (tmp_path / "out/results.csv").read_text() == undisturbed


def test_text_stays_text_in_spreadsheets():
    file = io.StringIO()
    batch_tables.write_csv(file, ["a"], [["=1+1", "@x", -1.5, -2, ["=y"], 'say "a,b"']])
    assert file.getvalue().splitlines()[1] == "'=1+1,'@x,-1.5,-2," + '"[""=y""]","say ""a,b"""'
