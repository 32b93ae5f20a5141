"""The command line in a process forked from one that has the big libraries loaded, which saves a second a call.

Our own modules still load afresh each time, so the order of their imports is tested as it is for a user.
"""

import atexit
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_LIBRARIES = [
    *("numpy", "scipy.linalg", "scipy.optimize", "pydantic.main", "typer", "rich.progress", "rich.table"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg"),
]


def run_forked(script, arguments, cwd, timeout):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LIBRARIES)
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "out"), Path(folder, "err")
        process = context.Process(target=_main, args=([script, *arguments], cwd, dict(os.environ), streams))
        process.start()
        process.join(timeout)
        process.kill()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in streams))


def _main(command, cwd, environment, streams):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = command
    try:
        runpy.run_path(command[0], run_name="__main__")
    finally:
        atexit._run_exitfuncs()  # multiprocessing leaves without them
