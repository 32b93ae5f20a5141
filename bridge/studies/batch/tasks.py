"""The units of a batch's work. They carry their inputs and return their outputs, so workers need no shared disk."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from bridge.design import Design, make_design
from bridge.engines.selection import choose_engine
from bridge.errors import RunError
from bridge.results import storage
from bridge.results.folder import RunFolder
from bridge.results.journal import Outcome
from bridge.runner import simulate
from bridge.studies.batch import compiled
from controller import InputError
from sumo_scenarios import Scenario, checks
from sumo_scenarios.user.config import CONFIG, UserConfig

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

    def __call__(self, heartbeat: Heartbeat) -> list[Outcome]:
        if self.point.design and is_compiled(self.point.scenario, self.engine, self.trajectories):
            return list(compiled.run_seeds(self.point.design, self.seeds, heartbeat))
        return [self._run(seed, heartbeat) for seed in self.seeds]

    def _run(self, seed: int, heartbeat: Heartbeat) -> Outcome:
        folder = RunFolder(None) if self.trajectories else None
        with self._design(seed) as design:
            result = simulate(design, self.engine, folder, progress=lambda _steps: heartbeat())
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


def is_compiled(scenario: Scenario, engine: str, trajectories: bool) -> bool:
    return engine == "reference" and not trajectories and compiled.covers(scenario)


def user_ring_point(scenario: Scenario, sumocfg: Path) -> Point:
    with TemporaryDirectory(prefix="ring-cosim-") as work:
        UserConfig.read(sumocfg).stage(Path(work), scenario.step, scenario.seed)
        return Point(scenario, sumo_files=_pack(Path(work)))


def failure(error: Exception) -> Outcome:
    if isinstance(error, InputError):
        return Outcome("infeasible", str(error))
    return Outcome("failed", str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}")


def _pack(folder: Path) -> Files:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
