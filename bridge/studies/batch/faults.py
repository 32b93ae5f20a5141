"""A run's own failure becomes a row. A fault of the machine or the install stops the batch."""

import errno
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bridge.engines.sumo import installation
from bridge.errors import RunError
from bridge.results.journal import Outcome
from controller import InputError

_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ENOMEM, errno.EMFILE, errno.ENFILE)


class MachineFault(BaseException):
    """No Exception, so that it passes every handler that would blame the run."""

    def __init__(self, cause: BaseException | str) -> None:
        super().__init__(cause if isinstance(cause, str) else _describe(cause))

    def as_error(self) -> RunError:
        return RunError(
            f"the batch cannot go on at {platform.node()}: {str(self).rstrip('.')}. No run counts as failed for it. "
            "Mend that, and run the same command again to resume"
        )


def stop_if_machines(error: BaseException) -> None:
    """For an error from any code, the user's included."""
    for cause in _causes(error):
        if isinstance(cause, MemoryError | ImportError) or (isinstance(cause, OSError) and cause.errno in _SHORTAGES):
            raise MachineFault(cause)


def failure(error: Exception) -> Outcome:
    """The row for an error outside the user's policy."""
    stop_if_machines(error)
    if isinstance(error, InputError):
        return Outcome("infeasible", str(error))
    if isinstance(error, OSError) or type(error).__module__.partition(".")[0] in ("numba", "llvmlite"):
        raise MachineFault(error)
    return Outcome("failed", _describe(error))


def stop_if_reported(reason: str) -> None:
    """For a failed run's reason. Of SUMO's errors only the text is left, in which the system's words tell."""
    if any(os.strerror(code) in reason for code in _SHORTAGES) or "std::bad_alloc" in reason:
        raise MachineFault(reason)
    if (missing := installation.missing_libraries()) and installation.library_advice(missing) in reason:
        raise MachineFault(reason)


def kills_for_memory() -> int:
    """How many processes Linux has ended so far for lack of memory."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/vmstat").read_text(encoding="ascii").partition("oom_kill ")[2].split()[0])
    return 0


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Not an ImportError that was merely being handled, as when a policy falls back to another library."""
    while error:
        yield error
        error = error.__cause__ or (error.__context__ if error.__suppress_context__ else None)


def _describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory ({error or 'MemoryError'})".replace(" ()", "")
    return str(error) if isinstance(error, RunError | InputError) else f"{type(error).__name__}: {error}"
