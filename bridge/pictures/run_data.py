"""A run's log, thinned and arranged for drawing."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.results import logfile
from bridge.results.result import Result
from controller.arrays import Floats

_MAX_TIMES = 1500
_MAX_SAMPLES = 600_000
_NEVER_DRIVEN = 10.0  # m from any logged position
_USUAL_LENGTH = 5.0  # m, of a vehicle


@dataclass(frozen=True)
class RunData:
    """Arrays have a row per time and a column per vehicle, with NaN where it is not on the road."""

    frames: logfile.Frames
    length: float
    avs: list[int]
    """The columns in which the AVs start."""
    name: str
    control_start: float | None
    lane_numbers: list[int]
    """SUMO's indices, from the right, of the lanes that anyone drove in."""
    lane_lengths: dict[int, float]
    """m, by lane number, where the record gives them."""

    @classmethod
    def read(
        cls, record: dict[str, Any], folder: Path, times: int = _MAX_TIMES, samples: int = _MAX_SAMPLES
    ) -> "RunData":
        ring, control = record["ring"], record["scenario"]["control"]
        at_once = ring["vehicles"]
        if "lanes" in ring:  # far more may have come and gone than the road holds
            at_once = min(at_once, int(len(ring["lanes"]) * ring["length"] / _USUAL_LENGTH) + 1)
        frames = logfile.read_frames(folder, ring["vehicles"], max(min(times, samples // at_once), 50))
        driven = () if frames.lanes is None else np.unique(frames.lanes[np.isfinite(frames.lanes)])
        lane_numbers = [int(lane) for lane in driven] or [0]
        avs = [av - 1 for av in control["avs"] if av <= frames.speeds.shape[1]]
        start = None if control["policy"] == "none" else control["start"]
        lengths = dict(zip(ring.get("lanes", ()), ring.get("lane_lengths", ()), strict=False))
        return cls(frames, ring["length"], avs, record["scenario"]["name"], start, lane_numbers, lengths)

    @cached_property
    def lanes(self) -> Floats:
        return np.zeros_like(self.frames.speeds) if self.frames.lanes is None else self.frames.lanes

    @cached_property
    def lane_places(self) -> Floats:
        """Lanes counted from 0 at the outside of the ring."""
        return np.searchsorted(self.lane_numbers, np.nan_to_num(self.lanes)).astype(float)

    @cached_property
    def laps(self) -> Floats:
        """Positions as shares of a lap of the vehicle's own lane."""
        lengths = np.array([self.lane_lengths.get(lane, self.length) for lane in self.lane_numbers])
        return np.asarray(self.frames.positions / lengths[self.lane_places.astype(int)] % 1)

    @cached_property
    def is_av(self) -> NDArray[np.bool_]:
        numbers = self.frames.numbers
        if numbers is None:
            numbers = np.broadcast_to(np.arange(1, self.frames.speeds.shape[1] + 1), self.frames.speeds.shape)
        return np.isin(numbers, np.add(self.avs, 1))

    @cached_property
    def is_steered(self) -> NDArray[np.bool_]:
        """Where an AV is under control, which it is not before the start or while its policy stands by."""
        started = self.frames.times >= (np.inf if self.control_start is None else self.control_start)
        return np.asarray(self.is_av & np.isfinite(self.frames.requested) & started[:, None])

    @cached_property
    def vehicle_lengths(self) -> Floats:
        """m, for each column: what a follower's gap usually leaves of the distance between the two."""
        positions, gaps = self.frames.positions, self.frames.gaps
        order = np.lexsort((positions, self.lanes))
        lanes, positions, gaps = (np.take_along_axis(values, order, 1) for values in (self.lanes, positions, gaps))
        found = np.full(positions.shape, np.nan)
        behind = np.where(np.diff(lanes) == 0, np.diff(positions) - gaps[:, :-1], np.nan)
        np.put_along_axis(found, order[:, 1:], behind, 1)
        return np.array([np.median(each[each > 0]) if any(each > 0) else _USUAL_LENGTH for each in found.T])

    @cached_property
    def top_speed(self) -> float:
        return float(np.nanmax(self.frames.speeds, initial=0.1))

    def in_lane(self, values: Floats, lane: int) -> Floats:
        return np.where(self.lanes == lane, values, np.nan)

    def speed_field(self, lane: int, cells: int) -> Floats:
        """m/s, with a row per time and a column per cell of the road; NaN where a lane is empty or missing."""
        places = (np.arange(cells) + 0.5) * self.length / cells
        field = np.full((len(self.frames.times), cells), np.nan)
        for row, (positions, speeds) in enumerate(zip(self.frames.positions, self.frames.speeds, strict=True)):
            if (here := self.lanes[row] == lane).any():
                field[row] = np.interp(places, positions[here], speeds[here], period=self.length)
        if self.frames.lanes is not None:
            driven = np.sort(np.append(self.frames.positions[self.lanes == lane], [-np.inf, np.inf]))
            after = np.searchsorted(driven, places)
            field[:, np.minimum(driven[after] - places, places - driven[after - 1]) > _NEVER_DRIVEN] = np.nan
        return field


def runs_to_show(result: Result, times: int = _MAX_TIMES, samples: int = _MAX_SAMPLES) -> list[RunData]:
    """The run alone, or after its baseline, and then the two named for what they are."""
    run, baseline = RunData.read(result.record, result.folder, times, samples), result.baseline
    if baseline is None:
        return [run]
    uncontrolled = RunData.read(baseline.record, baseline.folder, times, samples)
    ending = "" if baseline.status == "complete" else f" ({baseline.status})"
    return [replace(uncontrolled, name=f"without control{ending}", avs=[]), replace(run, name="with control")]
