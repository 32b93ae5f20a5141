"""Helpers shared by the tests."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from controller.drivers.idm import IDM
from controller.drivers.ovm import OVM
from tests.forked import run_forked

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, str(ROOT / "run_cosim.py")]

_PATIENCE = 200  # s for one command

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, terminals or shells")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
# None on Windows, so that tests marked posix_only can still be collected there.
SIGKILL, SIGSTOP = getattr(signal, "SIGKILL", None), getattr(signal, "SIGSTOP", None)


def ovm(vehicles=20, alpha=0.6, beta=0.9, s_go=35.0):
    return OVM(*(np.full(vehicles, value, dtype=float) for value in (alpha, beta, 5, s_go, 30)))


def idm(vehicles=22):
    return IDM(*(np.full(vehicles, value, dtype=float) for value in (30, 1, 1, 1.5, 4, 2)))


def start_cli(*arguments, cwd, env=None, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=cwd, env=os.environ | (env or {}), **pipes, **options)


def finish(process, status):
    """The process's output, once it has ended with this exit status and no traceback."""
    try:
        out, err = process.communicate(timeout=_PATIENCE)
    finally:
        process.kill()
    return _checked(subprocess.CompletedProcess(process.args, process.returncode, out, err), status)


def _checked(done, status):
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli(*arguments, cwd, status=0, **options):
    """Any of ``options``, such as ``env``, may bear on how Python starts, and so gets a new interpreter."""
    if options or sys.platform != "linux":
        return finish(start_cli(*arguments, cwd=cwd, **options), status)
    return _checked(run_forked(COMMAND[1], list(map(str, arguments)), cwd, _PATIENCE), status)


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def wait_for(condition, patience=90):
    deadline = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.03)
    return found


def children_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def assert_all_end(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert processes
    wait_for(lambda: all(map(ended, processes)), patience=15)


def system_program(name):
    """CI must have it; elsewhere the test is skipped with the name of what to install."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def column(result, name):
    """A column of the log, with a row per time and a column per vehicle."""
    return result.to_pandas()[name].to_numpy().reshape(-1, result.record["ring"]["vehicles"])
