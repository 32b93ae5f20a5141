"""Runs tasks in a child process that may crash or hang without harm.

A process pool loses all its work when one member dies and cannot stop one that hangs, and libsumo can do both inside
the process. So each local or dask worker thread keeps a child of its own and replaces it when needed.
"""

import json
import os
import pickle
import platform
import queue
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import IO, Any

from bridge.engines.sumo.processes import describe_exit, exit_code, start_child
from bridge.errors import RunError
from bridge.results.journal import Outcome
from bridge.studies.batch.faults import MachineFault, failure, kills_for_memory
from bridge.studies.batch.sources import import_path, own_version

_ALIVE, _GONE = "alive", "gone"
_BOOT = f"""
import json, os, pickle, sys
sys.path[:] = json.loads(sys.argv[1])
try:
    import {__name__} as worker, bridge.studies.batch.tasks
except Exception as error:
    os.write(1, pickle.dumps(RuntimeError(f"{{type(error).__name__}}: {{error}}")))
else:
    worker.serve()
"""
_BOOT_PATIENCE = 300.0  # s
# One thread each: workers already fill the cores, and sums then do not depend on their number.
_SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_local = threading.local()
_children: "weakref.WeakSet[_Child]" = weakref.WeakSet()


def supervised(task: bytes, timeout: float, version: str, batch: str = "") -> Any:
    """The pickled task's value, or an Outcome that says why there is none.

    ``timeout`` is in s without a sign of life. The task is not even opened by any ``version`` but its sender's. A child
    serves one ``batch``, so that nothing is left in it of an earlier one's policy.
    """
    try:
        child = getattr(_local, "child", None)
        if child is None or child.process.poll() is not None or (child.version, child.batch) != (version, batch):
            child = _local.child = _Child(batch)
        if child.version != version:
            raise RunError(
                f"the worker on {platform.node()} has {child.version}, but this is {version}. Install the same on "
                "both, restart the worker, and run the same command again to resume"
            )
        return child.call(task, timeout)
    except OSError as error:
        raise MachineFault(error).as_error() from None
    except MachineFault as fault:
        raise fault.as_error() from None


def stop_children() -> None:
    for child in list(_children):
        child.process.kill()


class _Child:
    def __init__(self, batch: str) -> None:
        self.batch = batch
        scratch = TemporaryDirectory(prefix="ring-cosim-", ignore_cleanup_errors=True)
        environment = os.environ | _SINGLE_THREADED | {"TMPDIR": scratch.name}
        command = [sys.executable, "-P", "-c", _BOOT, json.dumps(import_path())]
        self.process = start_child(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(self.process.stdout, self._messages), daemon=True).start()
        self._stop = weakref.finalize(self, _stop, self.process, scratch)
        _children.add(self)
        self.version: Any = _GONE
        with suppress(queue.Empty):
            self.version = self._messages.get(timeout=_BOOT_PATIENCE)
        if self.version == _GONE or isinstance(self.version, RuntimeError):
            self._stop()
            cause = f"it {describe_exit(self.process.returncode)}" if self.version == _GONE else self.version
            raise MachineFault(f"a worker's process could not start ({cause}). See 'ring-cosim doctor'")

    def call(self, task: bytes, timeout: float) -> Any:
        assert self.process.stdin
        kills_before = kills_for_memory()
        with suppress(BrokenPipeError):  # the listener reports the child's death
            self.process.stdin.write(pickle.dumps(task))
            self.process.stdin.flush()
        try:
            while (message := self._messages.get(timeout=timeout)) == _ALIVE:
                pass
        except queue.Empty:
            self._stop()
            return Outcome("failed", f"hung: no progress for {timeout:g} s, the timeout")
        if message == _GONE:
            exit_code(self.process, 2.0)  # its own, before it is killed
            self._stop()
            if kills_for_memory() > kills_before:
                raise MachineFault("out of memory: the system ended a worker's process. Use fewer workers")
            return Outcome("failed", f"crashed: the process running it {describe_exit(self.process.returncode)}")
        if isinstance(message, MachineFault):
            raise message
        return message


def _stop(process: "subprocess.Popen[bytes]", scratch: "TemporaryDirectory[str]") -> None:
    process.kill()
    process.wait()
    with suppress(BrokenPipeError):
        process.stdin and process.stdin.close()
    scratch.cleanup()


def _listen(pipe: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(_GONE)


def serve() -> None:
    """The child's side: answer tasks until the parent goes."""
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what SUMO prints must not end up among the answers
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # nor may a policy that asks for input read the tasks
    last_sent = 0.0

    def send(message: object) -> None:
        nonlocal last_sent
        answers.write(pickle.dumps(message))
        answers.flush()
        last_sent = time.monotonic()

    def heartbeat() -> None:
        if time.monotonic() - last_sent > 0.2:
            send(_ALIVE)

    with suppress(EOFError, BrokenPipeError):
        send(own_version())
        while True:
            task = pickle.load(tasks)
            send(_ALIVE)
            try:
                send(_perform(task, heartbeat))
            except MachineFault as fault:
                send(fault)


def _perform(task: bytes, heartbeat: Callable[[], None]) -> Any:
    try:
        return pickle.loads(task)(heartbeat)
    except Exception as error:  # one bad run becomes a row, and the batch goes on
        return failure(error)
