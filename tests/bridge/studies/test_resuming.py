"""What a batch must notice, and what it must survive."""

import json
import pickle
import sqlite3
import sys
from contextlib import closing

import pytest

from bridge import RunError, batch
from bridge.results import journal
from bridge.studies.batch.batch import run_batch
from bridge.studies.batch.executors import local_workers
from bridge.studies.batch.identity import Identity
from bridge.studies.batch.points import packed
from bridge.studies.batch.worker import supervised
from controller import InputError
from sumo_scenarios.sweep import InputFile, sweep_from
from sumo_scenarios.user.config import UserConfig
from tests.rings import user_ring


@pytest.fixture
def with_include(tmp_path):
    """A sweep of a ring whose additional file includes another, and that other."""
    config = user_ring(tmp_path / "mine", options={"additional-files": "outer.xml"})
    (config.parent / "outer.xml").write_text('<additional><include href="inner.xml"/></additional>')
    (config.parent / "inner.xml").write_text('<additional><vType id="spare" tau="1"/></additional>')
    sweep = {"scenario": str(config), "engine": "libsumo", "set": {"duration": 1, "control.policy": "none"}}
    return sweep, config.parent / "inner.xml"


def test_a_change_in_an_included_file_is_refused_also_after_the_first_releases_fingerprint(tmp_path, with_include):
    (sweep, inner), out = with_include, tmp_path / "out"
    out.mkdir()
    first_release = sweep_from(sweep).fingerprint(lambda file: UserConfig.read(file.path).digest())
    (out / "batch.json").write_text(json.dumps({"fingerprint": first_release}))
    assert batch(sweep, out=out, workers=1)["status"].tolist() == ["complete"]
    inner.write_text(inner.read_text().replace('"1"', '"2"'))
    with pytest.raises(InputError, match="a different sweep: a file that SUMO reads has changed"):
        batch(sweep, out=out)


def test_a_change_while_it_runs_stops_the_batch(tmp_path, with_include):
    sweep, inner = with_include
    with pytest.raises(RunError, match="changed while the batch ran"):
        run_batch(
            sweep_from(sweep | {"grid": {"duration": [1, 2, 3, 4, 5]}}),
            tmp_path / "out",
            workers=1,
            progress=lambda _rows: inner.write_text("<additional/>"),
        )


def test_a_leaders_trace_belongs_to_the_batch_and_travels_with_it(tmp_path):
    trace = tmp_path / "leader.csv"
    trace.write_text("time,speed\n0,15\n10,15\n")
    sweep = sweep_from({"set": {"duration": 5}, "grid": {"platoon.leader": [trace, [[0, 15], [10, 5]]]}})
    stored, point = Identity(sweep, {}, {}).record(), packed(sweep.scenario(next(sweep.points())))
    assert list(Identity(sweep, {}, stored).differences()) == []
    trace.write_text("time,speed\n0,15\n10,14\n")
    assert list(Identity(sweep, {}, stored).differences()) == ["a file that the scenario reads has changed"]
    with point.unpacked("reference") as scenario:
        assert InputFile.of(scenario).read().split() == [b"time,speed", b"0,15", b"10,15"]


@pytest.mark.parametrize(("written", "read_now"), [({}, {}), ({"control.ramp": "auto"}, {"control.ramp": "clock"})])
def test_an_earlier_releases_batch_keeps_its_ramp_however_often_it_resumes(written, read_now):
    begun = sweep_from({"set": written})
    stored = {"fingerprint": begun.fingerprint(None), "sweep": begun.definition()}
    for _ in range(2):
        identity = Identity(sweep_from({"set": read_now}), {}, stored)
        assert (list(identity.differences()), identity.sweep.scenario({}).control.ramp) == ([], "clock")
        stored = identity.record()
    assert Identity(begun, {}, Identity(begun, {}, {}).record()).sweep.scenario({}).control.ramp == "auto"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("import a_library_that_is_missing", "No module named 'a_library_that_is_missing'"),
        ("bytearray(2**60)", "out of memory"),
        ("raise OSError(28, 'No space left on device')", "No space left on device"),
    ],
)
def test_a_fault_of_the_machine_stops_the_batch_with_its_cause(tmp_path, fault, cause):
    with pytest.raises(RunError, match=f"cannot go on.*{cause}"):
        batch({"set": {"duration": 1}}, policy=lambda ring: exec(fault), out=tmp_path, workers=1)
    assert json.loads((tmp_path / "batch.json").read_text())["statuses"] == {}


def test_a_worker_that_cannot_start_says_why(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('libblas.so is missing')")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with pytest.raises(RunError, match=r"could not start \(ImportError: libblas.so is missing"):
        batch({"set": {"duration": 1}}, workers=1)


def test_failed_runs_are_made_again_and_a_path_object_on_the_import_path_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    sweep = sweep_from({"seeds": 2, "trajectories": True, "set": {"duration": 1}})
    (tmp_path / "batch.json").write_text(json.dumps(Identity(sweep, {}, {}).record()))
    with journal.open_journal(tmp_path) as done:
        done.add(0, 0, 0, journal.Outcome("failed", "crashed"))
        done.add(0, 1, 1, journal.Outcome("collision", "kept"))
        done.save(now=True)
    assert run_batch(sweep, tmp_path, workers=1)["statuses"] == {"complete": 1, "collision": 1}


def test_a_reader_part_way_through_the_journal_holds_nothing_up(tmp_path):

    with journal.open_journal(tmp_path) as done:
        for place in range(3):
            done.add(0, place, place, journal.Outcome("failed", "earlier"))
        done.save(now=True)
    for mode, rows in (("delete", 3), ("wal", 4)):  # the first release's mode, then today's
        with closing(sqlite3.connect(tmp_path / journal.FILE)) as reader:
            assert reader.execute(f"PRAGMA journal_mode = {mode}").fetchone() == (mode,)
            held = reader.execute("SELECT * FROM runs")
            held.fetchone()
            with journal.open_journal(tmp_path) as done:
                done.add(0, rows, rows, journal.Outcome("complete", ""))
                done.save(now=True)
            held.close()
    with journal.open_journal(tmp_path) as done:
        assert done.statuses() == {"failed": 3, "complete": 2}


def test_a_worker_of_another_version_is_refused_before_it_opens_a_task():
    with local_workers(1) as workers, pytest.raises(RunError, match=r"has ring-cosim .* but this is another version"):
        workers.executor.submit(supervised, pickle.dumps(None), 10, "another version").result()
