"""A run's own failure becomes a row. A fault of the machine or the install stops the batch."""

import errno
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bridge.engines.sumo import installation
from bridge.errors import RunError, SumoRejectedError
from bridge.own_policy import PolicyError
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
    for cause in filter(_is_machines, _causes(error)):
        raise MachineFault(cause)


def _is_machines(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in _SHORTAGES
    if isinstance(error, SumoRejectedError):  # SUMO gives no code for its errors, only the system's own words
        return any(words in str(error) for words in ("std::bad_alloc", *map(os.strerror, _SHORTAGES)))
    if isinstance(error, RunError) and not isinstance(error, PolicyError):
        return bool(installation.missing_libraries())
    return isinstance(error, MemoryError | ImportError)


def failure(error: Exception) -> Outcome:
    """The row for an error outside the user's policy."""
    stop_if_machines(error)
    if isinstance(error, InputError):
        return Outcome("infeasible", str(error))
    if isinstance(error, OSError) or type(error).__module__.partition(".")[0] in ("numba", "llvmlite"):
        raise MachineFault(error)
    return Outcome("failed", _describe(error))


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
