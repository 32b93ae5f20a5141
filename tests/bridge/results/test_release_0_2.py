"""What users stored with release 0.2 opens in every later version, and goes on as it would have."""

import json
import shutil

import pandas as pd
import pytest

from bridge import batch, load_result, run
from bridge.pictures.report import write_report
from bridge.studies.batch.object_digest_0_2 import object_digest
from controller import InputError
from sumo_scenarios import load
from tests.support import DATA, cli


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(DATA / "release-0.2", tmp_path / "stored")


def test_a_run_on_two_lanes_repeats_with_its_baseline(stored):
    old, new = load_result(stored / "run"), run(load(stored / "run"), baseline=True)
    for before, after in ((old, new), (old.baseline, new.baseline)):
        pd.testing.assert_frame_equal(after.to_pandas(), before.to_pandas(), atol=1e-9)
        assert {name: after.metrics[name] for name in before.metrics} == pytest.approx(before.metrics)


@pytest.mark.parametrize(("name", "options"), [("h2", ()), ("own", ("--policy", "policy.py:follow"))])
def test_an_unfinished_batch_ends_with_the_rows_that_the_release_gave(stored, name, options):
    cli("batch", f"{name}-sweep.toml", "--out", f"{name}-batch", "--workers", 1, "--no-plots", *options, cwd=stored)
    old, new = (pd.read_csv(stored / path) for path in (f"{name}-batch-results.csv", f"{name}-batch/results.csv"))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-6, atol=1e-9)
    notices = " ".join(json.loads((stored / f"{name}-batch/batch.json").read_text())["notices"])
    assert ('"clock"' in notices, "could not be verified" in notices) == (True, name == "own")


def test_a_policy_that_has_visibly_changed_is_refused(stored):
    def follow(pull):
        return lambda ring, **_: pull * (ring.target_speed - ring.speeds[..., ring.avs])

    sweep, out = stored / "own-sweep.toml", stored / "own-batch"
    (stored / "policy.py").write_text((stored / "policy.py").read_text().replace("pull *", "2 * pull *"))
    with pytest.raises(InputError, match="the policy follow has changed"):
        batch(sweep, policy=f"{stored}/policy.py:follow", out=out)
    record = json.loads((out / "batch.json").read_text())
    record["own_policies"]["custom"]["digest"] = object_digest(follow(1))  # it depends on Python's version
    (out / "batch.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="has changed"):
        batch(sweep, policy=follow(2), out=out)
    for _ in range(2):
        assert len(batch(sweep, policy=follow(1), out=out, workers=1)) == 6


def test_the_fitted_scenario_runs(stored):
    assert run(load(stored / "fit/scenario.toml"), "reference").status == "complete"


@pytest.mark.parametrize(("folder", "word"), [("run", "without control"), ("fit", "headway")])
def test_reports_open_them(stored, folder, word):
    assert word in write_report(stored / folder).read_text(encoding="utf-8")
