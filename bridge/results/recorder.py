"""Takes each state from the loop, and turns blocks of them into metrics and log rows."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bridge.errors import describe_os_error
from bridge.interrupts import postponed_interrupts
from bridge.results import logfile, storage
from bridge.results.folder import RunFolder
from bridge.results.metrics import Accumulator
from bridge.results.result import Result, Status
from controller.arrays import Floats, Indices
from controller.theory.equilibrium import Equilibrium
from sumo_scenarios import Scenario
from sumo_scenarios.fields import FORMAT
from sumo_scenarios.loading import resolved
from sumo_scenarios.ring import Ring
from sumo_scenarios.timeline import Timeline

_VALUES_PER_BLOCK = 8000  # small enough to stay in the processor's cache
_UNFINISHED = "the run is still going, or was killed before it could say why"


class Recorder:
    """``run.json`` exists from the start and says "interrupted" until :meth:`finish` knows better."""

    def __init__(
        self,
        scenario: Scenario,
        ring: Ring,
        avs: Indices,
        target: Equilibrium | None,
        goal: float,
        engine: str,
        notices: Sequence[str],
        folder: RunFolder | None,
    ) -> None:
        self._ring, self._folder = ring, folder
        self._timeline = Timeline.of(scenario)
        self._accumulator = Accumulator(
            self._timeline, avs, target is not None, scenario.metrics.settling_tolerance, goal
        )
        self._block: list[tuple[Floats, Floats, Floats, Floats]] = []
        self._block_rows = max(_VALUES_PER_BLOCK // ring.vehicles, 8)
        self._record: dict[str, Any] = {
            "format": FORMAT,
            "status": "interrupted",
            "message": _UNFINISHED,
            "engine": engine,
            "scenario": _with_avs(resolved(scenario), avs),
            "ring": {"length": ring.length, "vehicles": ring.vehicles, "sumo_ids": list(ring.sumo_ids)},
            "target_speed": target.speed if target else None,
            "notices": list(notices),
            "versions": storage.versions(),
            "metrics": self._accumulator.totals.metrics(self._timeline, ring, complete=False),
        }
        self._log: logfile.LogWriter | None = None
        if folder:
            logfile.require_format(scenario.log.format)
            storage.write_record(folder.path / storage.RUN_RECORD, self._record)
            av_flags = np.isin(np.arange(ring.vehicles), avs).astype(int).tolist()
            self._log = logfile.open_log(folder.path, scenario.log.format, av_flags)

    def add(self, positions: Floats, gaps: Floats, speeds: Floats, requested: Floats) -> None:
        self._block.append((positions, gaps, speeds, requested))
        if len(self._block) > self._block_rows:
            with postponed_interrupts():
                self._flush(final=False)

    def count_interventions(self, avs: int, humans: int) -> None:
        self._accumulator.totals.slowed_avs += avs
        self._accumulator.totals.slowed_humans += humans

    def finish(self, status: Status, message: str, open_ended: bool = False) -> Result:
        """``open_ended`` records how long the run really was, where it had no set duration."""
        record, totals = self._record, self._accumulator.totals
        with postponed_interrupts():
            try:
                self._flush(final=True)
                if self._log:
                    self._log.close()
            except OSError as error:
                status, message = "failed", describe_os_error(error)
            record |= {"status": status, "message": message}
            record["metrics"] = totals.metrics(self._timeline, self._ring, complete=status == "complete")
            if open_ended:
                record["scenario"]["duration"] = self._timeline.time(max(int(totals.states) - 1, 1))
            try:
                if self._folder:
                    storage.write_record(self._folder.path / storage.RUN_RECORD, record)
            except OSError as error:
                record |= {"status": "failed", "message": describe_os_error(error)}
        return Result(record, self._folder.path if self._folder else None, self._folder)

    def _flush(self, final: bool) -> None:
        """Unless ``final``, the newest state stays behind: its acceleration is not known yet."""
        if not self._block:
            return
        positions, gaps, speeds, requested = (np.array(column) for column in zip(*self._block, strict=True))
        self._block = [] if final else self._block[-1:]
        rows, first = len(speeds) - len(self._block), int(self._accumulator.totals.states)
        accelerations = np.diff(speeds, axis=0) / self._timeline.step
        self._accumulator.add(gaps[:rows], speeds[:rows], accelerations)

        logged = list(range(-first % self._timeline.log_every, rows, self._timeline.log_every))
        if final:
            accelerations = np.vstack([accelerations, np.full(self._ring.vehicles, np.nan)])
            logged = sorted({*logged, rows - 1})
        if self._log and logged:
            times = np.array([self._timeline.time(first + row) for row in logged])
            columns = (column[logged] for column in (gaps, speeds, requested, accelerations))
            self._write(self._log, logfile.Frames(times, positions[logged] % self._ring.length, *columns))

    def _write(self, log: logfile.LogWriter, frames: logfile.Frames) -> None:
        """After a failed write nothing more is appended, so the log has no hole in the middle."""
        try:
            log.write(frames)
        except OSError as error:
            self._log = None
            with suppress(OSError):
                log.close()
            raise OSError(error.errno, error.strerror, str(self._folder and self._folder.path)) from None


def _with_avs(scenario: dict[str, Any], avs: Indices) -> dict[str, Any]:
    control = {key: value for key, value in scenario["control"].items() if key not in ("av_count", "placement")}
    return scenario | {"control": control | {"avs": (avs + 1).tolist()}}
