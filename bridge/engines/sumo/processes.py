"""Child processes that do not outlive us."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from bridge.interrupts import postponed_interrupts

_SET_PARENT_DEATH_SIGNAL = 1


def start_child(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """The child gets no Ctrl-C of its own, so it can be stopped in order. On Linux it dies with the calling thread."""
    if sys.platform == "linux":
        prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

        def die_with_parent() -> None:
            prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
            if os.getppid() != parent:
                os._exit(1)

        options["preexec_fn"] = die_with_parent
    child = None
    try:
        with postponed_interrupts():  # Python drops an interrupt that arrives while its fork hooks run
            child = subprocess.Popen(command, start_new_session=True, **options)
    except KeyboardInterrupt:
        if child:
            child.kill()
            child.wait()
        raise
    return child


def exit_code(process: "subprocess.Popen[bytes]", patience: float) -> int | None:
    """None if the process is still running after ``patience`` seconds."""
    try:
        return process.wait(patience)
    except subprocess.TimeoutExpired:
        return None


def describe_exit(code: int) -> str:
    return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
