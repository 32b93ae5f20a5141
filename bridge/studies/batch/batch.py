"""A batch and its folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bridge.interrupts import postponed_interrupts
from bridge.results import batch_tables, journal, storage
from bridge.results.folder import FIGURE
from bridge.studies.batch.executors import cluster_workers, local_workers
from bridge.studies.batch.scheduling import Schedule
from controller import InputError
from sumo_scenarios.fields import FORMAT
from sumo_scenarios.sweep import Sweep

_LOCK = ".batch.lock"
_FILES = (batch_tables.RESULTS, batch_tables.SUMMARY, journal.FILE, journal.RUNS, FIGURE, storage.RUN_RECORD)


def run_batch(
    sweep: Sweep,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda _rows: None,
    kind: str = "batch",
) -> dict[str, Any]:
    """Run what is missing from ``folder``, write its tables, and return the content of ``batch.json``."""
    if workers is not None and scheduler:
        raise InputError("--workers: a cluster has its own workers. Leave it out with --scheduler")
    record = {
        "format": FORMAT,
        "kind": kind,
        "status": "interrupted",
        "fingerprint": sweep.fingerprint(),
        "sweep": sweep.definition(),
        "runs": sweep.runs,
        "versions": storage.versions(),
    }
    with (
        cluster_workers(scheduler) if scheduler else local_workers(workers) as pool,
        _own(folder, record),
        journal.open_journal(folder) as done,
    ):
        try:
            Schedule(sweep, done).work_through(pool, progress)
            record["status"] = "complete"
        finally:
            with postponed_interrupts():
                done.save(now=True)
            batch_tables.write_tables(sweep, done, folder)
            record["statuses"] = done.statuses()
            storage.write_record(folder / storage.BATCH_RECORD, record)
    return record


@contextmanager
def _own(folder: Path, record: dict[str, Any]) -> Iterator[None]:
    """Hold the folder, if it is new or this same sweep's. The system frees the lock however the process ends."""
    storage.claim(folder, (), overwrite=False)
    path, lock = folder / storage.BATCH_RECORD, FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another batch is running in it. Wait for it, or choose another folder") from None
    try:
        if path.exists():
            if storage.read_record(path, {"fingerprint": str})["fingerprint"] != record["fingerprint"]:
                raise InputError(f"{folder}: holds the results of a different sweep. Choose another folder")
        elif taken := [name for name in _FILES if (folder / name).exists()]:
            raise InputError(f"{folder / taken[0]}: already exists, and is not this sweep's. Choose another folder")
        else:
            storage.write_record(path, record)
        yield
    finally:
        lock.release()
