"""Handing a sweep's missing runs to workers, a few at a time so that memory stays flat."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bridge.errors import RunError
from bridge.results.journal import Journal, Outcome
from bridge.studies.batch.executors import Workers
from bridge.studies.batch.tasks import DesignTask, Point, RunTask, failure, is_compiled, user_ring_point
from bridge.studies.batch.worker import supervised
from controller import InputError
from sumo_scenarios.sweep import Sweep

_COMPILED_SEEDS = 128
_TASKS_PER_WORKER = 3
_RECOUNT_INTERVAL = 2.0  # s

Job = tuple[DesignTask | RunTask, Callable[[Any], None]]
"""A task, and what to do with its answer."""


class Schedule:
    def __init__(self, sweep: Sweep, journal: Journal) -> None:
        self._sweep, self._journal = sweep, journal
        self._points = enumerate(sweep.points())
        self._designed: deque[Iterator[Job]] = deque()

    def work_through(self, workers: Workers, progress: Callable[[int], None]) -> None:
        running: dict[Future[Any], Callable[[Any], None]] = {}
        window, counted = 0, -_RECOUNT_INTERVAL
        while True:
            if time.monotonic() - counted >= _RECOUNT_INTERVAL:
                window, counted = _TASKS_PER_WORKER * workers.capacity(), time.monotonic()
            while len(running) < window and (job := self._next_job()):
                running[workers.executor.submit(supervised, job[0], self._sweep.timeout)] = job[1]
            self._journal.save()
            progress(self._journal.rows)
            if not running:
                return
            for future in wait(running, timeout=_RECOUNT_INTERVAL, return_when=FIRST_COMPLETED).done:
                running.pop(future)(_answer(future))

    def _next_job(self) -> Job | None:
        """Runs of points already designed come first, so that few designs are held at once."""
        while True:
            while self._designed:
                if job := next(self._designed[0], None):
                    return job
                self._designed.popleft()
            index, settings = next((point for point in self._points if not self._is_done(point[0])), (None, {}))
            if index is None:
                return None
            scenario = self._sweep.scenario(settings)
            if scenario.ring.sumocfg is None:
                return DesignTask(scenario, self._sweep.engine), partial(self._on_design, index)
            try:
                self._on_design(index, user_ring_point(scenario, Path(scenario.ring.sumocfg)))
            except InputError as error:
                self._on_design(index, failure(error))

    def _is_done(self, index: int) -> bool:
        return next(self._missing(index), None) is None

    def _missing(self, index: int) -> Iterator[int]:
        return self._journal.missing(index, len(self._sweep.seeds))

    def _on_design(self, index: int, answer: Point | Outcome) -> None:
        if isinstance(answer, Point):
            self._designed.append(self._runs(index, answer))
        else:
            for place in self._missing(index):
                self._on_runs(index, [place], answer)

    def _runs(self, index: int, point: Point) -> Iterator[Job]:
        sweep, missing = self._sweep, self._missing(index)
        size = _COMPILED_SEEDS if is_compiled(point.scenario, sweep.engine, sweep.trajectories) else 1
        while places := list(islice(missing, size)):
            task = RunTask(point, [sweep.seeds[place] for place in places], sweep.engine, sweep.trajectories)
            yield task, partial(self._on_runs, index, places)

    def _on_runs(self, index: int, places: list[int], answer: list[Outcome] | Outcome) -> None:
        for place, outcome in zip(places, answer if isinstance(answer, list) else [answer] * len(places), strict=True):
            self._journal.add(index, place, self._sweep.seeds[place], outcome)


def _answer(future: "Future[Any]") -> Any:
    """Tasks report their own failures, so an exception here is the workers' and no run's."""
    try:
        return future.result()
    except Exception as error:
        raise RunError(
            f"a worker could not take a task ({type(error).__name__}: {error}). Check that the cluster is up and has "
            "this version of ring-cosim, then run the same command again to resume"
        ) from None
