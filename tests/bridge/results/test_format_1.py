"""What users stored in format 1 opens in every later version."""

import shutil

import pandas as pd
import pytest

from bridge import compare, load_result, run
from bridge.pictures.report import write_report
from bridge.results.metrics import UNITS
from bridge.studies.batch.batch import run_batch
from controller.policies import POLICIES
from sumo_scenarios import load
from sumo_scenarios.sweep import load_sweep
from tests.support import DATA


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(DATA / "format-1", tmp_path / "stored")


@pytest.mark.parametrize("source", ["scenario.toml", "run"])
def test_the_scenario_and_the_run_repeat_the_stored_log(stored, source):
    old, new = load_result(stored / "run"), run(load(stored / source), "reference")
    assert (old.status, len(old.to_pandas())) == ("complete", 4 * 11)
    pd.testing.assert_frame_equal(new.to_pandas(), old.to_pandas(), atol=1e-9)
    assert {name: new.metrics[name] for name in old.metrics} == pytest.approx(old.metrics)


def test_the_sweep_resumes_in_its_batch_and_gives_the_same_rows_afresh(stored):
    old, sweep = pd.read_csv(stored / "batch/results.csv"), load_sweep(stored / "sweep.toml")
    for folder in ("batch", "afresh"):
        assert run_batch(sweep, stored / folder, workers=1)["statuses"] == {"complete": 4}
        pd.testing.assert_frame_equal(pd.read_csv(stored / folder / "results.csv")[old.columns], old, atol=1e-9)


def test_an_unfinished_comparison_opens_resumes_and_gains_the_newer_policies(stored):
    folder = shutil.copytree(DATA / "format-1-comparison", stored / "comparison")
    old = pd.read_csv(folder / "summary.csv")
    assert "follower-stopper" in write_report(folder).read_text(encoding="utf-8")
    new = compare(stored / "scenario.toml", "reference", seeds=2, out=folder, workers=1)
    assert (set(new["policy"]), set(new["runs"])) == ({*POLICIES, "none"}, {2})
    assert new["fuel_ml"][: len(old)].tolist() == pytest.approx(old["fuel_ml_mean"].tolist())
    assert "9 run(s) were made by an earlier version, and have no recovery_time" in (folder / "batch.json").read_text()
    summary, runs = pd.read_csv(folder / "summary.csv"), pd.read_csv(folder / "results.csv")
    for metric in UNITS:
        assert summary[f"{metric}_runs"].tolist() == runs.groupby("control.policy", sort=False)[metric].count().tolist()


@pytest.mark.parametrize("folder", ["run", "batch"])
def test_reports_open_them(stored, folder):
    assert "<strong>complete</strong>" in write_report(stored / folder).read_text(encoding="utf-8")
