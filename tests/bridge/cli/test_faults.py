"""However a run ends: no SUMO is left, the cause is named, and the log opens without being marked complete."""

import ctypes
import os
import signal

import numpy as np
import pytest

from bridge import load_result
from tests.support import SIGKILL, SIGSTOP, assert_all_end, children_of, cli, finish, linux_only, start_cli, wait_for

pytestmark = linux_only  # only there does SUMO end with a killed parent

ENDLESS = ("run", "--out", "out", "--no-plots", "--set", "duration=100000")


def running(folder, engine="traci", log_format="csv", **options):
    process = start_cli(*ENDLESS, "--engine", engine, "--set", f"log.format={log_format}", cwd=folder, **options)
    wait_for(lambda: sum(path.stat().st_size for path in folder.glob("out/trajectories.*")) > 300_000)
    return process, children_of(process)


def assert_opens(folder, status):
    result = load_result(folder / "out")
    times = result.to_pandas()["time"].to_numpy().reshape(-1, 20)
    assert result.status == status
    assert len(times) > 5
    np.testing.assert_allclose(times[:, -1], 0.1 * np.arange(len(times)))


@pytest.mark.parametrize(
    ("stop", "engine", "log_format", "status", "cause"),
    [
        (signal.SIGINT, "traci", "csv", 130, "Ctrl-C"),
        (signal.SIGINT, "libsumo", "parquet", 130, "Ctrl-C"),
        (signal.SIGTERM, "traci", "csv", 130, "SIGTERM"),
        (signal.SIGTERM, "libsumo", "csv", 130, "SIGTERM"),
        (SIGKILL, "traci", "csv", -9, ""),
        (SIGKILL, "traci", "parquet", -9, ""),
    ],
)
def test_we_are_stopped(tmp_path, stop, engine, log_format, status, cause):
    process, sumo = running(tmp_path, engine, log_format)
    process.send_signal(stop)
    assert cause in finish(process, status).stderr
    if engine == "traci":
        assert_all_end(sumo)
    assert_opens(tmp_path, "interrupted")


@pytest.mark.parametrize(("fault", "cause"), [(SIGKILL, "SUMO was killed by SIGKILL"), (SIGSTOP, "SUMO hung")])
def test_sumo_dies_or_hangs(tmp_path, fault, cause):
    process, sumo = running(tmp_path, env={"RING_COSIM_TIMEOUT": "4"})
    sumo[0].send_signal(fault)
    assert cause in finish(process, 1).stderr
    assert_all_end(sumo)
    assert_opens(tmp_path, "failed")


@pytest.mark.parametrize(
    ("fault", "cause"), [("1 / 0", "ZeroDivisionError at 60 s"), ("float('nan')", "returned [nan] at 60 s")]
)
def test_a_policy_goes_wrong(tmp_path, fault, cause):
    (tmp_path / "mine.py").write_text(
        f"def policy(ring):\n    return ring.leader_speeds[0] - ring.speeds[0] if ring.time < 60 else {fault}\n"
    )
    process = start_cli(*ENDLESS, "--engine", "traci", "--policy", "mine:policy", cwd=tmp_path)
    sumo = wait_for(lambda: children_of(process))
    assert cause in finish(process, 1).stderr
    assert_all_end(sumo)
    assert_opens(tmp_path, "failed")


@pytest.mark.parametrize("log_format", ["csv", "parquet"])
def test_the_disk_fills_up(tmp_path, log_format):
    """A limit on file size makes writes fail part-way as a full disk does, and needs no privilege."""
    import resource

    process, sumo = running(
        tmp_path, log_format=log_format, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000,) * 2)
    )
    assert "File too large. Free some disk space" in finish(process, 1).stderr
    assert_all_end(sumo)
    assert_opens(tmp_path, "failed")


def test_the_folder_is_read_only(tmp_path):
    def obey_permissions():
        drop_capability, override_permissions = 24, 1
        if os.geteuid() == 0:
            ctypes.CDLL(None).prctl(drop_capability, override_permissions)

    process, sumo = running(tmp_path, preexec_fn=obey_permissions)
    (tmp_path / "out").chmod(0o555)
    process.send_signal(signal.SIGINT)
    assert "Permission denied" in finish(process, 1).stderr
    assert_all_end(sumo)
    assert_opens(tmp_path, "interrupted")
    for arguments in (["--out", "out/inner"], ["--out", "out", "--overwrite"]):
        assert (
            "choose a folder you can write to"
            in cli("run", *arguments, cwd=tmp_path, status=2, preexec_fn=obey_permissions).stderr
        )
    (tmp_path / "out").chmod(0o755)
