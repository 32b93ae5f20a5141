"""Turns each state of a network into metrics and log rows, and keeps the run's record."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bridge.interrupts import postponed_interrupts
from bridge.network.log import NetworkLog
from bridge.network.metrics import NetworkMetrics
from bridge.network.pilot import NetworkPilot
from bridge.results import logfile, storage
from bridge.results.ending import first_record, with_last_record
from bridge.results.folder import NETWORK, RunFolder
from bridge.results.result import Result, Status
from controller.arrays import Floats
from sumo_scenarios import Scenario
from sumo_scenarios.loading import resolved
from sumo_scenarios.timeline import Timeline


class NetworkRecorder:
    """Call :meth:`begin` once SUMO runs, :meth:`add` after each act of the pilot, and :meth:`finish` in any case."""

    def __init__(self, scenario: Scenario, engine: str, notices: Sequence[str], folder: RunFolder | None) -> None:
        self._folder, self._log_every = folder, Timeline.of(scenario).log_every
        self._facts: dict[str, Any] = {"begin": 0.0, "end": 0.0, "vehicles": 0, "avs": 0}
        self._record = first_record(resolved(scenario), engine, notices) | {NETWORK: self._facts, "metrics": {}}
        self.notices: list[str] = self._record["notices"]
        self._pilot: NetworkPilot | None = None
        self._last: tuple[Floats, Floats, list[int]] | None = None
        """The last state's speeds, requests and rows of parked vehicles, until its accelerations are known."""
        self._log: NetworkLog | None = None
        if folder:
            logfile.require_format(scenario.log.format)
            storage.write_record(folder.path / storage.RUN_RECORD, self._record)
            self._log = NetworkLog(folder.path, scenario.log.format)

    def begin(self, pilot: NetworkPilot) -> None:
        self.metrics = NetworkMetrics(pilot.roster)
        self._pilot = pilot
        self._facts["begin"] = self._facts["end"] = pilot.roster.time
        if self._log:
            self._log.describe_lanes(pilot.roster.api)

    def add(self) -> None:
        assert self._pilot, "begin comes first"
        roster, requested = self._pilot.roster, self._pilot.requested
        if self._last:
            accelerations = np.full(len(self._last[0]) + 1, np.nan)  # newcomers fill the extra place
            accelerations[roster.earlier_rows] = roster.accelerations
            self._complete_last(accelerations[:-1])
        self.metrics.add_state()
        self._last = roster.speeds, requested, [roster.rows[car] for car in roster.parked]
        self._facts["end"] = round(roster.time + roster.step, 3)
        if self._log:
            self._log.describe_newcomers(roster)
            if self._pilot.index % self._log_every == 0:
                self._log.read_state(roster, requested)

    def finish(self, status: Status, message: str) -> Result:
        """Asks SUMO nothing, since it may be gone."""
        log_error = None
        with postponed_interrupts():
            try:
                if self._last:
                    self._complete_last(np.full(len(self._last[0]), np.nan))
                if self._log:
                    self._log.close()
            except OSError as error:
                status, log_error = "failed", error
            self._record |= {"status": status, "message": message}
            if self._pilot:
                self._sum_up(self._pilot, is_complete=status == "complete")
            return with_last_record(self._record, self._folder, log_error)

    def _complete_last(self, accelerations: Floats) -> None:
        """``accelerations`` are NaN for the vehicles that have left."""
        assert self._last
        (speeds, requested, parked), self._last = self._last, None
        known = np.where(np.isnan(accelerations), 0.0, accelerations)
        moving = np.delete(np.arange(len(speeds)), parked) if parked else slice(None)
        self.metrics.add_motion(speeds[moving], known[moving], known[~np.isnan(requested)])
        if self._log:
            try:
                self._log.write_state(accelerations)
            except OSError as error:
                log, self._log = self._log, None  # nothing more is appended, so the log has no hole in the middle
                with suppress(OSError):
                    log.close()
                raise OSError(error.errno, error.strerror, str(self._folder and self._folder.path)) from None

    def _sum_up(self, pilot: NetworkPilot, is_complete: bool) -> None:
        self._record["metrics"] = self.metrics.values()
        self._facts |= {
            "vehicles": pilot.roster.vehicles_so_far,
            "avs": pilot.roster.avs_so_far,
            "share_in_control": pilot.share_in_control,
            "running_at_end": self.metrics.running,
            "waiting_at_end": self.metrics.waiting,
        }
        if counts := pilot.counts():
            self._record["policy_counts"] = counts
        self.notices += [*self._incidents(), *(pilot.notices() if is_complete else ())]

    def _incidents(self) -> Iterator[str]:
        metrics = self._record["metrics"]
        if metrics["collisions"]:
            yield f"SUMO counted {metrics['collisions']} collision(s), and dealt with them as your settings say"
        if metrics["teleports"]:
            yield f"SUMO teleported a vehicle {metrics['teleports']} time(s). The way it skipped counts in no metric"
