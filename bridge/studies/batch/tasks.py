"""The units of a batch's work. They carry their inputs and return their outputs, so workers need no shared disk."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from numpy.typing import ArrayLike

from bridge.design import Design, make_design
from bridge.engines.selection import choose_engine
from bridge.engines.sumo.options import stage_user_files
from bridge.errors import RunError
from bridge.many_runs import route
from bridge.own_policy import MakePolicy, policy_maker
from bridge.pilot import Pilot
from bridge.results import storage
from bridge.results.folder import RunFolder
from bridge.results.journal import Outcome
from bridge.runner import simulate
from bridge.studies.batch.policy_code import PolicyCode
from bridge.studies.batch.vectorised import NotTogetherError, Watched
from controller import InputError, Policy, Snapshot
from sumo_scenarios import Scenario, checks
from sumo_scenarios.sweep import DEFAULT_TIMEOUT
from sumo_scenarios.user.staging import CONFIG

Heartbeat = Callable[[], None]
Files = dict[str, bytes]


@dataclass(frozen=True)
class Point:
    """A grid point, ready to run. A user's ring has ``sumo_files`` and no design: its cars depend on the seed."""

    scenario: Scenario
    design: Design | None = None
    sumo_files: Files | None = None


@dataclass(frozen=True)
class DesignTask:
    scenario: Scenario
    engine: str

    def __call__(self, _heartbeat: Heartbeat) -> Point:
        choose_engine(self.engine, self.scenario)
        checks.check(self.scenario, with_start=False)
        design = make_design(self.scenario)
        if design.synthesis and design.ramp().steps:
            _ = design.synthesis.ramp_gain  # found once here, and not again in each run that meets a jam
        return Point(self.scenario, design)


@dataclass(frozen=True)
class RunTask:
    point: Point
    seeds: Sequence[int]
    engine: str
    trajectories: bool
    policy: PolicyCode | None = None
    together: bool = False
    """Whether the seeds take the many-runs route."""

    def __call__(self, heartbeat: Heartbeat) -> list[Outcome]:
        design = self.point.design
        if not (design and self.together):
            return [self._run(seed, heartbeat) for seed in self.seeds]
        with _excused(heartbeat):
            route.load_kernel(design)
        if self.policy:
            return self._run_together(design, heartbeat)
        outcomes = zip(self.seeds, route.run_seeds(design, self.seeds, heartbeat), strict=True)
        return [outcome or self._run(seed, heartbeat) for seed, outcome in outcomes]

    def _run_together(self, design: Design, heartbeat: Heartbeat) -> list[Outcome]:
        """Runs in which the user's policy fails are made again alone, so that they fail as they would in ``run``."""
        try:
            with self._policy_maker(heartbeat) as make_policy:
                assert make_policy
                watched = Watched(make_policy, len(self.seeds))
                outcomes = list(route.run_seeds(design, self.seeds, heartbeat, lambda: watched))
        except NotTogetherError as error:
            remark = f"The policy is marked as vectorised, but given many runs it {error}. They were made one by one"
            outcomes = [self._run(seed, heartbeat) for seed in self.seeds]
            if any(outcome.status == "failed" for outcome in outcomes):
                return outcomes
            return [replace(outcome, reason=outcome.reason or remark) for outcome in outcomes]
        redone = zip(self.seeds, outcomes, watched.not_finite, strict=True)
        return [self._run(seed, heartbeat) if again or not outcome else outcome for seed, outcome, again in redone]

    @contextmanager
    def _policy_maker(self, heartbeat: Heartbeat) -> Iterator[MakePolicy | None]:
        if self.policy is None:
            yield None
            return
        given = self.point.scenario.control.parameters
        with self.policy.loaded() as policy:
            make = policy_maker(policy, {key: value for key, value in given.items() if key not in self.policy.ignored})
            yield make and (lambda: _showing_life(make(), heartbeat))

    def _run(self, seed: int, heartbeat: Heartbeat) -> Outcome:
        folder = RunFolder(None) if self.trajectories else None
        try:
            with ExitStack() as stack:
                # A policy's own timeout is for its calls, not for surveying a ring or importing a large library.
                with _excused(heartbeat) if self.policy and self.policy.timeout else nullcontext():
                    design = stack.enter_context(self._design(seed))
                    make_policy = stack.enter_context(self._policy_maker(heartbeat))
                pilot = Pilot(design, make_policy)
                result = simulate(design, self.engine, folder, pilot=pilot, progress=lambda _steps: heartbeat())
        except (InputError, RunError) as error:
            return failure(error)
        if folder is None:
            return Outcome(result.status, result.message, result.metrics)
        if self.point.sumo_files:  # name the user's own files, not this worker's copy
            result.record["scenario"]["ring"]["sumocfg"] = self.point.scenario.ring.sumocfg
            storage.write_record(folder.path / storage.RUN_RECORD, result.record)
        return Outcome(result.status, result.message, result.metrics, _pack(folder.path))

    @contextmanager
    def _design(self, seed: int) -> Iterator[Design]:
        if self.point.design:
            yield self.point.design.with_seed(seed)
            return
        scenario = self.point.scenario
        choose_engine(self.engine, scenario)
        checks.check(scenario)
        with TemporaryDirectory(prefix="ring-cosim-") as work:
            storage.unpack(self.point.sumo_files or {}, Path(work))
            ring = scenario.ring.model_copy(update={"sumocfg": str(Path(work, CONFIG))})
            try:
                yield make_design(scenario.model_copy(update={"seed": seed, "ring": ring}))
            except InputError as error:
                raise InputError(str(error).replace(str(ring.sumocfg), str(scenario.ring.sumocfg))) from None


@contextmanager
def _excused(heartbeat: Heartbeat) -> Iterator[None]:
    """Work that cannot show signs of life itself gets the default timeout, however short the chosen one."""
    done, deadline = threading.Event(), time.monotonic() + DEFAULT_TIMEOUT

    def beat() -> None:
        while not done.wait(0.25) and time.monotonic() < deadline:
            heartbeat()

    thread = threading.Thread(target=beat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _showing_life(policy: Policy, heartbeat: Heartbeat) -> Policy:
    """A slow policy has the whole timeout for each call."""

    def call(snapshot: Snapshot) -> ArrayLike:
        heartbeat()
        try:
            return policy(snapshot)
        except SystemExit as leaving:
            raise RuntimeError(f"it called exit({leaving.code!r})").with_traceback(leaving.__traceback__) from None

    return call


def user_ring_point(scenario: Scenario, sumocfg: Path) -> Point:
    with TemporaryDirectory(prefix="ring-cosim-") as work:
        stage_user_files(sumocfg, Path(work), scenario.step, scenario.seed)
        return Point(scenario, sumo_files=_pack(Path(work)))


def failure(error: Exception) -> Outcome:
    if isinstance(error, InputError):
        return Outcome("infeasible", str(error))
    return Outcome("failed", str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}")


def _pack(folder: Path) -> Files:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
