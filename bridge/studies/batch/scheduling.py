"""Handing a sweep's missing runs to workers, a few at a time so that memory stays flat."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bridge.engines.selection import choose_engine, why_no_reference
from bridge.errors import RunError
from bridge.many_runs import route
from bridge.results.journal import Journal, Outcome
from bridge.studies.batch.code_digest import own_version
from bridge.studies.batch.executors import Workers
from bridge.studies.batch.identity import Identity
from bridge.studies.batch.policy_code import PolicyCode
from bridge.studies.batch.tasks import DesignTask, Point, RunTask, failure, user_ring_point
from bridge.studies.batch.worker import supervised
from controller import InputError
from sumo_scenarios import Scenario
from sumo_scenarios.sweep import Sweep

_TASKS_PER_WORKER = 3
_RECOUNT_INTERVAL = 2.0  # s

Job = tuple[DesignTask | RunTask, Callable[[Any], None]]
"""A task, and what to do with its answer."""


class Schedule:
    def __init__(self, sweep: Sweep, journal: Journal, identity: Identity) -> None:
        self._sweep, self._journal, self._identity = sweep, journal, identity
        self._points = enumerate(sweep.points())
        self.fell_back = False
        """Whether SUMO has stood in for the reference simulator."""
        self._designed: deque[Iterator[Job]] = deque()

    def work_through(self, workers: Workers, progress: Callable[[int], None]) -> None:
        running: dict[Future[Any], Callable[[Any], None]] = {}
        window, counted = 0, -_RECOUNT_INTERVAL
        while True:
            if time.monotonic() - counted >= _RECOUNT_INTERVAL:
                window, counted = _TASKS_PER_WORKER * workers.capacity(), time.monotonic()
            while len(running) < window and (job := self._next_job()):
                running[workers.executor.submit(supervised, *self._arguments(job[0]))] = job[1]
            self._journal.save()
            progress(self._journal.rows)
            if not running:
                return
            for future in wait(running, timeout=_RECOUNT_INTERVAL, return_when=FIRST_COMPLETED).done:
                running.pop(future)(_answer(future))

    def _arguments(self, task: DesignTask | RunTask) -> tuple[bytes, float, str]:
        own_timeout = task.policy.timeout if isinstance(task, RunTask) and task.policy else None
        return pickle.dumps(task), own_timeout or self._sweep.timeout, own_version()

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
            policies, is_own = self._identity.policies, scenario.control.policy == "custom"
            policy = policies.get(settings.get("control.policy", ""), policies.get("custom")) if is_own else None
            engine = self._engine_for(scenario)
            on_design = partial(self._on_design, index, engine, policy)
            if scenario.ring.sumocfg is None:
                return DesignTask(scenario, engine), on_design
            try:
                point = user_ring_point(scenario, Path(scenario.ring.sumocfg))
                self._identity.require_unchanged(Path(scenario.ring.sumocfg))
                on_design(point)
            except InputError as error:
                on_design(failure(error))

    def _engine_for(self, scenario: Scenario) -> str:
        if not (self._sweep.may_fall_back and why_no_reference(scenario)):
            return self._sweep.engine
        self.fell_back = True
        return choose_engine(None, scenario)

    def _is_done(self, index: int) -> bool:
        return next(self._missing(index), None) is None

    def _missing(self, index: int) -> Iterator[int]:
        return self._journal.missing(index, len(self._sweep.seeds))

    def _on_design(self, index: int, engine: str, policy: PolicyCode | None, answer: Point | Outcome) -> None:
        if isinstance(answer, Point):
            self._designed.append(self._runs(index, answer, engine, policy))
        else:
            for place in self._missing(index):
                self._on_runs(index, [place], answer)

    def _runs(self, index: int, point: Point, engine: str, policy: PolicyCode | None) -> Iterator[Job]:
        sweep, missing, design = self._sweep, self._missing(index), point.design
        alone, size = RunTask(point, (), engine, sweep.trajectories, policy), 1
        if design and engine == "reference" and not sweep.trajectories:
            size = route.group_size(design) if route.covers(design, bool(policy and policy.vectorised)) else 1
        while places := list(islice(missing, size)):
            task = replace(alone, seeds=[sweep.seeds[place] for place in places], together=size > 1)
            yield task, partial(self._on_group, index, places, task)

    def _on_group(self, index: int, places: list[int], task: RunTask, answer: list[Outcome] | Outcome) -> None:
        """If a user's policy hung or crashed among many runs, each is tried alone, to find those that it costs."""
        if isinstance(answer, Outcome) and task.policy and len(places) > 1:
            self._designed.append(
                (replace(task, seeds=[seed], together=False), partial(self._on_runs, index, [place]))
                for place, seed in zip(places, task.seeds, strict=True)
            )
        else:
            self._on_runs(index, places, answer)

    def _on_runs(self, index: int, places: list[int], answer: list[Outcome] | Outcome) -> None:
        for place, outcome in zip(places, answer if isinstance(answer, list) else [answer] * len(places), strict=True):
            self._journal.add(index, place, self._sweep.seeds[place], outcome)


def _answer(future: "Future[Any]") -> Any:
    """Tasks report their own failures, so an exception here is the workers' and no run's."""
    try:
        return future.result()
    except RunError:
        raise
    except Exception as error:
        raise RunError(
            f"a worker could not take a task ({type(error).__name__}: {error}). Check that the cluster is up and has "
            "this version of ring-cosim, then run the same command again to resume"
        ) from None
