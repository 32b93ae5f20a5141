import json
import re
import signal

import pytest

from bridge import load_result, run
from bridge.pictures.report import write_report
from bridge.results.folder import RunFolder
from bridge.results.metric_table import change
from controller import InputError
from sumo_scenarios import load
from tests.rings import user_ring
from tests.support import cli_json, finish, posix_only, start_cli, wait_for


def with_baseline(scenario, engine="reference", **options):
    return run(scenario, engine, baseline=True, **options)


def test_the_baseline_is_the_same_traffic_without_control(tmp_path):
    settings = {"duration": 20, "seed": 5, "drivers.noise": 0.1, "control.start": 10, "control.avs": [4]}
    result = with_baseline(load("paper-ring", settings), out=tmp_path / "run")
    alone = run(load("paper-ring", settings | {"control.policy": "none"}), "reference")
    assert load_result(tmp_path / "run").record["baseline"] == result.baseline.metrics == alone.metrics
    same = (
        (result.to_pandas()["speed"] == result.baseline.to_pandas()["speed"]).groupby(alone.to_pandas()["time"]).all()
    )
    assert same[:10.0].all() and not same[10.1:].any()
    assert load_result(result.save(tmp_path / "copy")).baseline.metrics == alone.metrics


def test_a_users_ring_and_policy_from_the_command_line(tmp_path):
    config = user_ring(tmp_path / "ring", options={"summary": "summary.xml"})
    (tmp_path / "mine.py").write_text("def crawl(ring, speed):\n    return speed - ring.speeds[ring.avs]\n")
    options = ("--policy", "mine.py:crawl", "--set", "control.parameters.speed=1", "--set", "duration=10")
    record = cli_json("run", config, "--baseline", "--out", "o", "--no-plots", *options, cwd=tmp_path)
    assert record == json.loads((tmp_path / "o/run.json").read_text())
    assert (
        record["baseline"] == run(load(config, {"duration": 10, "control.policy": "none", "control.avs": [1]})).metrics
    )
    assert record["baseline"]["mean_speed"] > record["metrics"]["mean_speed"]
    assert len(list(tmp_path.glob("o/**/sumo-output/summary.xml"))) == 2


def test_the_figure_and_the_report_show_both():
    result = with_baseline(load("paper-brake", {"duration": 30}))
    axes = result.plot().axes
    assert [panel.get_title() for panel in axes[:2]] == ["without control", "with control"]
    means = [panel.lines[-1].get_ydata().mean() for panel in axes[2:4]]
    assert means == pytest.approx([result.baseline.metrics["mean_speed"], result.metrics["mean_speed"]])
    page = write_report(result.folder).read_text(encoding="utf-8")
    before, after, shown = re.search(r"total fuel \(mL\)</td><td>(.*?)</td><td>(.*?)</td><td>(.*?)%", page).groups()
    assert float(before) == pytest.approx(result.baseline.metrics["fuel_ml"], abs=0.5)
    assert float(shown) == pytest.approx(100 * (float(after) / float(before) - 1), abs=0.2)
    assert page.count("<canvas") == 2


@pytest.mark.parametrize(
    ("before", "after", "shown"), [(4, 5, "+25.0%"), (4.0, 1.0, "-75.0%"), (0, 3, "+3"), (0, 0, "0"), (None, 3, "")]
)
def test_change(before, after, shown):
    assert change(before, after) == shown


def test_runs_that_end_early_are_not_compared():
    failed = with_baseline(load("paper-ring"), policy=lambda ring: float("nan"))
    assert (failed.status, failed.record["baseline"], failed.baseline) == ("failed", None, None)
    # These drivers react too late to the waves that the AVs prevent.
    late = {"drivers.reaction_time": 0.7, "control.av_count": 19, "limits.accel_min": -1.5, "duration": 120}
    result = with_baseline(load("paper-ring", late))
    assert (result.status, result.baseline.status, result.record["baseline"]) == ("complete", "collision", None)
    assert "without control ended early: vehicle" in result.record["notices"][-1]
    assert result.plot().axes[0].get_title() == "without control (collision)"


def test_a_run_without_control_is_its_own_baseline():
    result = with_baseline(load("paper-ring-human", {"duration": 2}))
    assert result.record["baseline"] == result.metrics


def test_overwriting_removes_our_baseline_and_never_a_users_folder_of_that_name(tmp_path):
    scenario = load("paper-ring", {"duration": 1})
    with_baseline(scenario, out=tmp_path)
    RunFolder(tmp_path, overwrite=True)
    assert not list(tmp_path.iterdir())
    run(scenario, "reference", out=tmp_path / "baseline")
    run(scenario, "reference", out=tmp_path)
    with pytest.raises(InputError, match="is not this run's baseline"):
        RunFolder(tmp_path, overwrite=True, keys=["baseline"])
    assert load_result(tmp_path).baseline is None
    RunFolder(tmp_path, overwrite=True)
    assert load_result(tmp_path / "baseline").status == "complete"


@posix_only
def test_interrupting_the_baseline_keeps_the_run_with_control(tmp_path):
    options = ("--engine", "traci", "--set", "duration=150", "--set", "log.interval=10")
    process = start_cli("run", "--baseline", "--out", "o", *options, cwd=tmp_path)
    wait_for((tmp_path / "o/baseline/trajectories.csv").exists)
    process.send_signal(signal.SIGINT)
    assert "The run with control is whole" in finish(process, 130).stderr
    result = load_result(tmp_path / "o")
    assert (result.status, result.record["baseline"], result.baseline.status) == ("complete", None, "interrupted")


def test_only_the_run_with_control_is_watched(display, tmp_path):
    options = ("--gui", "--pace", 1000, "--no-plots", "--set", "duration=3")
    record = cli_json(*options, cwd=tmp_path, env={"DISPLAY": display})
    headless = with_baseline(load("paper-ring", {"duration": 3}), "libsumo")
    assert (record["metrics"], record["baseline"]) == (headless.metrics, headless.record["baseline"])
    assert load_result(tmp_path / "runs/paper-ring").baseline.record["engine"] == "libsumo"
