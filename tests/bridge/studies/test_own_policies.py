"""A user's policy in batches and comparisons."""

import pickle
import sys

import pandas as pd
import pytest

from bridge import batch, compare, run
from bridge.own_policy import find_policy
from bridge.studies.batch.policy_code import policy_code
from controller import InputError
from controller.policies import POLICIES
from sumo_scenarios import load
from tests.support import cli

SHORT = {"duration": 3, "ring.vehicles": 6}
POLICY = """
import time
import numpy as np
from helper import PULL

calls = []

def counting(ring):
    calls.append(1)
    return [PULL * len(calls) / 100]

class Pull:
    vectorised = True

    def __init__(self, Kp=1.0, slip=""):
        self.gain, self.slip, self.first = Kp * PULL, slip, None

    def __call__(self, ring):
        speeds = ring.speeds[..., ring.avs]
        self.first = speeds if self.first is None else self.first
        unlucky = self.first > 16
        if self.slip == "raises" and unlucky.any():
            raise KeyError("unlucky")
        if self.slip == "hangs" and unlucky.any():
            time.sleep(100)
        if self.slip == "nan":
            return np.where(unlucky, np.nan, 0.0)
        mean = ring.speeds.mean() if self.slip == "mixes" else ring.speeds.mean(axis=-1, keepdims=True)
        return self.gain * (mean + ring.target_speed - speeds - self.first)

def broken(ring):
    raise SystemExit(3)
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    (tmp_path / "helper.py").write_text("PULL = 0.5\n")
    return tmp_path / "mine.py"


def energy_alone(name, seed, **parameters):
    code = policy_code(name)
    with code.at_hand() as folder:
        policy = code.load(folder)
        scenario = load("paper-ring", SHORT | {"seed": seed, "control.parameters": parameters})
        return run(scenario, "reference", policy=policy).metrics["control_energy"]


def test_a_vectorised_policy_is_swept_and_its_faults_cost_only_their_rows(mine):
    slips, name, seeds = ["", "mixes", "raises", "nan"], f"{mine}:Pull", range(6)
    grid = {"control.parameters": {"slip": slips, "Kp": [0.2, 2.0]}}
    table = batch({"seeds": len(seeds), "set": SHORT, "grid": grid}, policy=name, workers=1)
    starts = [run(load("paper-ring", SHORT | {"seed": seed}), "reference").to_pandas()["speed"][0] for seed in seeds]
    unlucky = [start > 16 for start in starts]
    assert 0 < sum(unlucky) < len(seeds)
    for (slip, gain), rows in table.groupby(["control.parameters.slip", "control.parameters.kp"]):
        assert (rows["status"] == "failed").tolist() == [each and slip in ("raises", "nan") for each in unlucky]
        assert rows["reason"].str.contains("answered differently").all() == (slip == "mixes")
        for row in rows[rows["status"] == "complete"].itertuples():
            assert row.control_energy == pytest.approx(energy_alone(name, row.seed, slip=slip, kp=gain), rel=1e-9)


def test_a_hang_among_many_runs_costs_its_own_row(mine):
    sweep = {"timeout": 3, "set": SHORT | {"control.parameters.slip": "hangs"}}
    starts = [run(load("paper-ring", SHORT | {"seed": seed}), "reference").to_pandas()["speed"][0] for seed in range(6)]
    seeds = [starts.index(min(starts)), starts.index(max(starts))]
    table = batch(sweep | {"seeds": seeds}, policy=f"{mine}:Pull", workers=1)
    assert table["status"].tolist() == ["complete", "failed"]
    assert table["reason"][1].startswith("hung")


def test_each_run_starts_afresh_and_a_changed_source_is_refused(mine, tmp_path):
    sweep, name = {"seeds": 2, "set": SHORT}, f"{mine}:counting"
    table = batch(sweep, policy=name, out=tmp_path / "out", workers=1)
    assert table["control_energy"].tolist() == pytest.approx([energy_alone(name, seed) for seed in (0, 1)])
    pd.testing.assert_frame_equal(batch(sweep, policy=name, out=tmp_path / "out"), table)
    (tmp_path / "helper.py").write_text("PULL = 0.25\n")
    with pytest.raises(InputError, match="the policy counting has changed"):
        batch(sweep, policy=name, out=tmp_path / "out")
    with pytest.raises(InputError, match='Add "custom"'):
        batch(sweep | {"grid": {"control.policy": ["h2"]}}, policy=name)


def test_a_policy_file_travels_with_the_modules_beside_it(mine, tmp_path):
    sent = pickle.dumps(policy_code(f"{mine}:Pull"))
    mine.unlink()
    (tmp_path / "helper.py").unlink()
    code = pickle.loads(sent)
    with code.at_hand() as folder:
        assert code.load(folder)(Kp=4).gain == 2
    assert "helper" not in sys.modules


def test_compare_from_python_takes_closures_and_instances():
    scenario, calls = load("paper-ring", SHORT), []

    def rising(ring):
        calls.append(1)
        return [len(calls) / 100]

    table = compare(scenario, "reference", policies={"h2": rising, "bad": lambda ring: []}, seeds=2, workers=1)
    rows = table.set_index("policy")
    assert list(rows.index) == [*POLICIES, "none", "h2-2", "bad"]
    assert (rows["failed"]["bad"], rows["failed"].sum()) == (2, 2)
    assert "one finite acceleration" in rows["reason"]["bad"]
    alone = []
    for seed in (0, 1):
        calls.clear()
        alone.append(run(load(scenario, {"seed": seed}), "reference", policy=rising).metrics["fuel_ml"])
    assert rows["fuel_ml"]["h2-2"] == pytest.approx(sum(alone) / 2)


def test_compare_gives_each_policy_its_own_parameters(mine, tmp_path):
    command = ["compare", "paper-ring", "--out", "out", "--engine", "reference", "--seeds", 1, "--workers", 1]
    command += ["--set", "duration=2", "--set", "control.parameters.Kp=2", "--policy", "mine.py:Pull"]
    done = cli(*command, "--policy", "mine:broken", cwd=tmp_path)
    assert "recover" in done.stdout
    assert "broken: the policy raised RuntimeError at 0 s: it called exit(3)" in done.stderr
    rows = pd.read_csv(tmp_path / "out/comparison.csv")[-2:]
    assert (rows["policy"].tolist(), rows["failed"].tolist()) == (["Pull", "broken"], [0, 1])


@pytest.mark.parametrize(
    ("name", "message"), [("mine.py", "Add its name"), ("acc", "control.policy=acc"), ("absent.py:f", "Check the name")]
)
def test_a_wrong_name_says_what_to_do(name, message):
    with pytest.raises(InputError, match=message):
        find_policy(name)
