"""A grid point, with the files that its scenario names, so that workers need no shared disk."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from bridge.design import Design, make_design
from bridge.engines.selection import choose_engine
from bridge.engines.sumo.options import stage_user_files
from bridge.errors import RunError
from bridge.results import storage
from bridge.studies.batch.faults import MachineFault
from bridge.studies.batch.sources import Files
from controller import InputError
from sumo_scenarios import Scenario, checks
from sumo_scenarios.sweep import InputFile
from sumo_scenarios.user.staging import CONFIG


@dataclass(frozen=True)
class Point:
    scenario: Scenario
    design: Design | None = None
    files: Files = field(default_factory=dict)
    """Needed until there is a design."""

    @contextmanager
    def unpacked(self, engine: str) -> Iterator[Scenario]:
        """The scenario, naming a copy of its files, once the engine is known to run it here."""
        try:
            choose_engine(engine, self.scenario)
        except RunError as error:
            raise MachineFault(error) from None
        if not (file := InputFile.of(self.scenario)):
            yield self.scenario
            return
        with TemporaryDirectory(prefix="ring-cosim-") as work:
            storage.unpack(self.files, Path(work))
            copy = str(Path(work, CONFIG if file.is_sumo_config else file.path.name))
            table, _, name = file.key.partition(".")
            road = getattr(self.scenario, table).model_copy(update={name: copy})
            try:
                yield self.scenario.model_copy(update={table: road})
            except InputError as error:
                error.args = (str(error).replace(copy, str(file.path)),)
                raise


@dataclass(frozen=True)
class DesignTask:
    point: Point
    engine: str

    def __call__(self, _heartbeat: Callable[[], None]) -> Point:
        with self.point.unpacked(self.engine) as scenario:
            checks.check(scenario, with_start=False)
            design = make_design(scenario)
        for lane in design.lanes:  # found once here, and not again in each run that meets a jam
            _ = lane.synthesis and not lane.ramp.is_off and lane.synthesis.ramp_gain
        return Point(self.point.scenario, design)


def packed(scenario: Scenario) -> Point:
    file = InputFile.of(scenario)
    if not (file and file.is_sumo_config):
        return Point(scenario, files={file.path.name: file.read()} if file else {})
    with TemporaryDirectory(prefix="ring-cosim-") as work:
        # Any configuration may turn out to be a network, which keeps its own rules for teleports and collisions.
        stage_user_files(file.path, Path(work), scenario.step, scenario.seed, as_ring=False)
        return Point(scenario, files=files_in(Path(work)))


def files_in(folder: Path) -> Files:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
