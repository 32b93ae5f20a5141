"""A resumed batch never returns rows of a changed policy, and an unchanged policy resumes."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from bridge import RunError, batch, run
from bridge.studies.batch.batch import run_batch, with_policy
from bridge.studies.batch.policy_code import policy_code
from controller import InputError
from sumo_scenarios import load
from sumo_scenarios.sweep import sweep_from
from tests.support import ROOT

SHORT = {"duration": 1, "ring.vehicles": 6}
SWEEP = {"seeds": 2, "set": SHORT | {"control.parameters.model": "net.h5"}}
CELL = """
import dataclasses, enum, functools, numpy as np

WORDS = set("a b c d e f".split())
SCALE = 1.5

@functools.cache
def gain(depth=1):
    return gain(depth - 1) if depth else 0.25

class Mood(enum.Enum):
    CALM = 0.75

@dataclasses.dataclass
class Law:
    weights: np.ndarray

    @functools.cached_property
    def offset(self):
        return 0.125

    def __call__(self, ring):
        return [np.linalg.norm(self.weights) * gain() * len(WORDS) * Mood.CALM.value * SCALE + self.offset]

def closed_over(law, share):
    return lambda ring: share * np.array(law(ring))

policy = closed_over(Law(np.array([0.0625])), 0.5)
"""
EDITS = [
    ("e f", "e"),
    ("1.5", "1.6"),
    ("0.25", "0.3"),
    ("0.75", "0.7"),
    ("0.125", "0"),
    ("0.0625", "1"),
    ("0.5)", "1)"),
]
READER = """
import glob, importlib, os, pathlib
import numpy as np

HERE = pathlib.Path(__file__).parent

def drive(ring, model=""):
    with (HERE / "log.txt").open("a") as log:
        print(ring.time, file=log)
    gain = importlib.import_module("gains").K * np.loadtxt(HERE / "data" / "weights") * float(os.getenv("MY_GAIN", 1))
    return [gain + (HERE / "tuned.onnx").exists() + (HERE / model).is_file() + len(glob.glob(f"{HERE}/data/*"))]
"""


def from_cell(source, name="<cell 1>"):
    """As a notebook or a script defines it."""
    namespace = {"__name__": "__main__"}
    exec(compile(source, name, "exec"), namespace)
    return namespace["policy"]


def test_an_objects_digest_follows_its_code_and_state_and_nothing_else(tmp_path):
    digest = policy_code(from_cell(CELL)).digest
    assert len({digest, *(policy_code(from_cell(CELL.replace(*edit))).digest for edit in EDITS)}) == 1 + len(EDITS)
    assert policy_code(from_cell(f"\n# moved\n{CELL}", "<cell 7>")).digest == digest
    (tmp_path / "mine.py").write_text(CELL)
    script = """
import mine
from bridge.studies.batch.policy_code import policy_code
for policy in (mine.policy, mine.policy, lambda ring: mine.gain()):
    print(policy_code(policy).digest)
"""

    def digests(hash_seed):
        environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment).split()

    first = digests("1")
    assert (digests("2"), first[0]) == (first, first[1])
    (tmp_path / "mine.py").write_text(CELL.replace("0.25", "0.3"))
    assert set(first).isdisjoint(digests("1"))


def test_cached_helpers_of_a_script_reach_the_workers():
    table = batch({"set": SHORT}, policy=from_cell(CELL), workers=1)
    alone = run(load("paper-ring", SHORT), "reference", policy=from_cell(CELL))
    assert table["control_energy"].tolist() == pytest.approx([alone.metrics["control_energy"]])


def write_reader(folder):
    (folder / "data").mkdir(parents=True)
    for name, text in {"mine.py": READER, "gains.py": "K = 0.5", "data/weights": "2", "log.txt": ""}.items():
        (folder / name).write_text(text)
    return f"{folder}/mine.py:drive"


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("begun")
    return folder, batch(SWEEP, policy=write_reader(folder), out=folder / "out", workers=1)


@pytest.mark.parametrize("changed", [None, "gains.py", "data/weights", "data/more", "tuned.onnx", "net.h5", "MY_GAIN"])
def test_what_a_policy_reads_is_checked_also_in_a_copy_of_its_folder(begun, tmp_path, monkeypatch, changed):
    folder = shutil.copytree(begun[0], tmp_path / "copy")
    record = (folder / "out/batch.json").read_text()

    def resume():
        return batch(SWEEP, policy=f"{folder}/mine.py:drive", out=folder / "out", workers=1)

    if changed is None:
        (folder / "log.txt").write_text("its own output")
        (folder / "notes.txt").write_text("nothing that it reads")
        pd.testing.assert_frame_equal(resume(), begun[1])
        return
    monkeypatch.setenv(changed, "3") if changed.isupper() else (folder / changed).write_text("3")
    with pytest.raises(InputError, match=f"the policy drive has changed.*{changed.removesuffix('more')}"):
        resume()
    assert (folder / "out/batch.json").read_text() == record


def test_weights_that_change_under_way_stop_the_batch(tmp_path):
    sweep, policies = with_policy(sweep_from({"seeds": 9, "set": SHORT}), write_reader(tmp_path))

    def retrain(rows):
        if rows and not (tmp_path / "retrained").exists():
            (tmp_path / "retrained").touch()
            (tmp_path / "draft").write_text("3")
            (tmp_path / "draft").replace(tmp_path / "data/weights")

    with pytest.raises(RunError, match="weights, which the policy drive reads, changed while the batch ran"):
        run_batch(sweep, tmp_path / "out", workers=1, progress=retrain, policies=policies)
