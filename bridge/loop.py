"""The one closed loop: read the state, decide, apply, record."""

import numpy as np

from bridge.design import Design
from bridge.engines.protocol import Engine
from bridge.pilot import Pilot
from bridge.results.recorder import Recorder
from controller.arrays import leaders_of
from controller.snapshot import Traffic
from sumo_scenarios.timeline import Timeline


def describe_collision(vehicle_index: int, time: float) -> str:
    return f"vehicle {vehicle_index + 1} hit its leader at {time:g} s"


class ClosedLoop:
    """Call :meth:`tick` on each state and step the engine in between, for as long as it returns True."""

    def __init__(self, design: Design, pilot: Pilot, engine: Engine, recorder: Recorder) -> None:
        self._pilot, self._engine, self._recorder = pilot, engine, recorder
        self._safety = design.safety()
        self._timeline = Timeline.of(design.scenario)
        self._leaders = leaders_of(design.ring.vehicles)
        self._per_second = np.full(design.ring.vehicles, 1 / design.scenario.step)
        self.index = -1
        self.positions, self.speeds = engine.read()
        # Positions are not wrapped, so a gap is a plain difference plus a constant, and overtaking shows as negative.
        self._gap_offsets = design.ring.gaps_at(self.positions) - (self.positions[self._leaders] - self.positions)
        self.collision: str | None = None

    def tick(self) -> bool:
        self.index += 1
        positions, speeds = self._engine.read()
        gaps = positions[self._leaders] - positions + self._gap_offsets
        traffic = Traffic(gaps, speeds, speeds[self._leaders], (speeds - self.speeds) * self._per_second)
        for values in traffic:
            values.setflags(False)  # type: ignore[call-arg]  # read-only; the keyword form is slower
        self.positions, self.speeds = positions, speeds

        tightest = gaps.argmin()
        if gaps[tightest] <= 0:
            self.collision = describe_collision(int(tightest), self._timeline.time(self.index))
            self._recorder.add(positions, gaps, speeds, np.full(len(gaps), np.nan))
            return False

        requested = self._pilot.request(self.index, traffic)
        self._recorder.add(positions, gaps, speeds, requested)
        if self.index == self._timeline.last:
            return False

        phase = self._pilot.phase
        next_speeds, slowed_avs, slowed_humans = self._safety.next_speeds(requested, traffic, phase.avs)
        if slowed_avs or slowed_humans:
            self._recorder.count_interventions(slowed_avs, slowed_humans)
        self._engine.command(phase.commanded, next_speeds)
        return True
