import contextlib
import json
import os
import re
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest

from bridge.engines.sumo import installation
from sumo_scenarios import load
from sumo_scenarios.loading import resolved
from tests.rings import user_ring
from tests.support import COMMAND, ROOT, cli, cli_json, contents, linux_only, posix_only

QUICK = ("--no-plots", "--set", "duration=2")


def test_with_no_arguments_it_runs_the_main_job_and_never_overwrites(tmp_path):
    shown = cli(cwd=tmp_path, env={"SUMO_HOME": "/stale"}).stdout
    assert re.match("With 1 AV among 20 vehicles, speeds settled at 15.00 m/s .* without control they did not", shown)
    without, controlled = zip(*(line.split("|")[1:] for line in shown.splitlines() if "|" in line), strict=True)
    assert len({row[-5] for row in without}) > 2 and len({row[-5] for row in controlled}) == 1  # waves, and none
    folder = tmp_path / "runs/paper-ring"
    assert sorted(path.name for path in folder.iterdir()) == ["baseline", "figure.png", "run.json", "trajectories.csv"]
    before = contents(folder)
    assert "paper-ring-2" in cli(*QUICK, cwd=tmp_path).stdout
    assert "--overwrite" in cli("run", "--out", folder, cwd=tmp_path, status=2).stderr
    assert contents(folder) == before
    cli("run", "--out", folder, "--overwrite", *QUICK, cwd=tmp_path)
    assert sorted(path.name for path in folder.iterdir()) == ["run.json", "trajectories.csv"]


@pytest.mark.parametrize("engine", ["libsumo", "traci"])
def test_json_is_the_run_record_and_nothing_else(tmp_path, engine):
    (tmp_path / "chatty.py").write_text("def policy(ring):\n    print('hello')\n    return 0.0\n")
    (tmp_path / "tmp, é").mkdir()
    environment = {"SUMO_HOME": "/stale", "LIBSUMO_AS_TRACI": "1", "TMPDIR": str(tmp_path / "tmp, é")}
    config = user_ring(tmp_path / "a, b", options={"verbose": "true", "duration-log.statistics": "true"})
    options = ("--engine", engine, "--policy", "chatty:policy", "--out", "o", *QUICK)
    record = cli_json("run", config, *options, cwd=tmp_path, env=environment)
    assert record == json.loads((tmp_path / "o/run.json").read_text())
    assert (record["format"], record["status"], record["engine"]) == (1, "complete", engine)


def test_where_libsumo_cannot_load_traci_is_used_and_that_is_said_once(tmp_path):
    (tmp_path / "libsumo.py").write_text("raise ImportError('no such library')")
    done = cli("run", "--json", *QUICK, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert (json.loads(done.stdout)["engine"], done.stderr.count("libsumo cannot load")) == ("traci", 1)


def test_design(tmp_path):
    report = cli_json("design", "paper-faster", cwd=tmp_path)
    assert (report["human_traffic_stable"], report["controllable_rank"], len(report["gain"][0])) == (False, 39, 40)
    assert (report["max_speed"], report["equilibrium"]["speed"], report["equilibrium"]["gaps"][0]) == pytest.approx(
        (16.65, 16, 7.895), abs=1e-3
    )
    words = cli(
        "design", "paper-two-avs", "--set", "control.range=2", "--set", "control.placement=optimal", cwd=tmp_path
    ).stdout
    assert all(
        phrase in words
        for phrase in ("unstable", "by exhaustive", "more than full information", "Slowest pole", "Delay margin")
    )
    assert "flows freely" in cli("design", "paper-ring-human", "--set", "ring.mean_gap=50", cwd=tmp_path).stdout


def test_crosscheck_exits_1_beyond_its_tolerance(tmp_path):
    found = cli_json("crosscheck", "paper-ring", "--tolerance", "1e-30", cwd=tmp_path, status=1)
    assert not found["passed"] and 0 < found["position"]["error"] < 1e-6


def test_compare_and_its_report(tmp_path):
    rows = cli_json("compare", "paper-brake", "--out", "c", "--seeds", 1, "--engine", "reference", cwd=tmp_path)[
        "policies"
    ]
    fuel = pd.read_csv(tmp_path / "c/comparison.csv").set_index("policy")["fuel_ml"]
    assert (len(rows), fuel.idxmin(), fuel.idxmax()) == (9, "mpc", "none")
    cli("report", "c", cwd=tmp_path)
    assert "follower-stopper" in (tmp_path / "c/report.html").read_text(encoding="utf-8")


def test_an_exported_scenario_loads_as_the_original(tmp_path):
    cli("export", "paper-impulse", "--out", "e", cwd=tmp_path)
    assert resolved(load(tmp_path / "e/scenario.toml")) == resolved(load("paper-impulse"))
    assert "already exists" in cli("export", "paper-ring", "--out", "e", cwd=tmp_path, status=2).stderr


def test_doctor(tmp_path):
    report = cli_json("doctor", cwd=tmp_path, env={"DISPLAY": ""})
    assert (report["engines"], report["display"]) == (dict.fromkeys(("libsumo", "traci", "reference"), "ok"), None)


def test_doctor_notices_two_releases_of_sumo(tmp_path):
    (tmp_path / "libsumo-1.27.9.dist-info").mkdir()
    (tmp_path / "libsumo-1.27.9.dist-info/METADATA").write_text("Name: libsumo\nVersion: 1.27.9\n")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    assert "pip install eclipse-sumo==1.27.9" in cli("doctor", cwd=tmp_path, env={"PYTHONPATH": path}, status=1).stderr


@linux_only
def test_doctor_names_a_missing_system_library(tmp_path):
    (tmp_path / "libXrender.so.1").write_text("a broken library")
    broken = cli("doctor", cwd=tmp_path, env={"LD_LIBRARY_PATH": str(tmp_path)}, status=1)
    assert "sudo apt-get install libxrender1'" in broken.stderr
    assert installation.missing_libraries() == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run paper-rnig", "Did you mean paper-ring?"),
        ("run --set control.target_speed=17", "below 16.650 m/s"),
        ("run --engine sumo", "Did you mean libsumo?"),
        ("run --policy absent:policy", "No module named 'absent'"),
        ("run --pace 2", "together with --gui"),
        ("run --engine reference --set drivers.model=sumo-krauss", "no counterpart"),
        ("batch absent.toml --out o", "absent.toml: cannot be read"),
        ("compare paper-ring --out o --seeds 0", "--seeds: 0 is out of range"),
        ("report .", "holds no run.json"),
        ("gif .", "run.json: cannot be read"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, arguments, message):
    done = cli(*arguments.split(), cwd=tmp_path, status=2)
    assert message in done.stderr
    assert (done.stdout, list(tmp_path.iterdir())) == ("", [])


@posix_only
def test_a_terminal_gets_a_progress_bar(tmp_path):
    import pty

    screen, device = pty.openpty()
    environment, shown = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(
        [*COMMAND, "run", "--no-plots"], cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=device, env=environment
    ):
        os.close(device)
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"/1000" in shown


def test_version(tmp_path):
    assert cli("--version", cwd=tmp_path).stdout.split() == ["ring-cosim", version("ring-cosim")]


def test_help_imports_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "run_cosim.py", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "crosscheck" in imports.stdout
    assert not [name for name in ("numpy", "pydantic", "traci") if f" {name}\n" in imports.stderr]
