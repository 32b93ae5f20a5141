"""A run, arranged for drawing: its samples, and a route along which to unroll them."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bridge.pictures.routes import Route, RouteChoice, network_route, vehicles_of
from bridge.pictures.samples import USUAL_LENGTH, Samples, read_samples
from bridge.results.metric_terms import RoadKind, road_of
from bridge.results.result import Result
from controller import InputError
from controller.arrays import Floats, Indices, Mask

_MAX_TIMES = 1500
_MAX_SAMPLES = 600_000
_NEVER_DRIVEN = 10.0  # m from any logged position
_EMPTY_ROAD = 60.0  # m from any vehicle


@dataclass(frozen=True)
class RunData:
    """Arrays have an entry for each sample, unless they say otherwise."""

    name: str
    road: RoadKind
    times: Floats
    samples: Samples
    route: Route
    control_start: float | None
    """s, or None without control."""
    lane_lengths: dict[int, float]
    """m, by number, of the lanes that have a diagram each. A network has one for all lanes."""
    folder: Path

    @classmethod
    def read(
        cls,
        record: dict[str, Any],
        folder: Path,
        times: int = _MAX_TIMES,
        samples: int = _MAX_SAMPLES,
        route: Route | None = None,
    ) -> "RunData":
        road, control, ring = road_of(record), record["scenario"]["control"], record.get("ring", {})
        kept, found = read_samples(record, folder, times, samples)
        start = None if control["policy"] == "none" else control["start"] + record.get("network", {}).get("begin", 0)
        if road == "network":
            route = route or network_route(folder)
            lengths = {0: route.length}
        else:
            route = Route(ring["length"], np.zeros(found.lanes.max(initial=0) + 1))
            known = dict(zip(ring.get("lanes", ()), ring.get("lane_lengths", ()), strict=False))
            lengths = {lane: known.get(lane, ring["length"]) for lane in np.unique(found.lanes).tolist() or [0]}
        return cls(record["scenario"]["name"], road, kept, found, route, start, lengths, folder)

    @cached_property
    def along(self) -> Floats:
        """m along the route, and NaN off it."""
        return np.asarray(self.route.starts.take(self.samples.lanes, mode="clip") + self.samples.positions)

    def in_diagram(self, lane: int) -> Mask:
        return np.isfinite(self.along) if self.road == "network" else np.equal(self.samples.lanes, lane)

    @cached_property
    def is_av(self) -> Mask:
        """Without control nobody is one."""
        return self.samples.is_av & (self.control_start is not None)

    @cached_property
    def is_steered(self) -> Mask:
        """Where an AV is under control, which it is not before the start or while it stands by."""
        started = self.times[self.samples.frames] >= (self.control_start or 0) - 1e-9
        return np.asarray(self.is_av & np.isfinite(self.samples.requested) & started)

    @cached_property
    def is_leader(self) -> Mask:
        """Of a platoon."""
        return np.equal(self.samples.numbers, 1) & (self.road == "platoon")

    @cached_property
    def vehicle_lengths(self) -> Floats:
        """m. Only a network lists them; elsewhere it is what a follower's gap leaves of the distance between two."""
        samples = self.samples
        numbers, owners = np.unique(samples.numbers, return_inverse=True)
        lengths = dict.fromkeys(map(str, numbers.tolist()), USUAL_LENGTH)
        if self.road == "network":
            lengths |= {
                car["vehicle"]: float(car["length"]) for car in vehicles_of(self.folder) if car["vehicle"] in lengths
            }
        else:
            order = np.lexsort((samples.positions, samples.lanes, samples.frames))
            found = np.diff(samples.positions[order]) - samples.gaps[order[:-1]]
            valid = (np.diff(samples.lanes[order]) == 0) & (np.diff(samples.frames[order]) == 0) & (found > 0)
            ahead, found = samples.numbers[order[1:]][valid], found[valid]
            ranked = np.lexsort((found, ahead))
            cars, firsts, counts = np.unique(ahead[ranked], return_index=True, return_counts=True)
            lengths |= dict(zip(map(str, cars.tolist()), found[ranked][firsts + counts // 2].tolist(), strict=True))
        return np.array(list(lengths.values()))[owners]

    @cached_property
    def _by_vehicle(self) -> Indices:
        return np.argsort(self.samples.numbers, kind="stable")

    def moves(self, among: Mask) -> tuple[Indices, Indices]:
        """The samples from which a vehicle goes on to the next time, and those it reaches, all ``among`` these."""
        order = self._by_vehicle[among[self._by_vehicle]]
        goes_on = (np.diff(self.samples.numbers[order]) == 0) & (np.diff(self.samples.frames[order]) == 1)
        return order[:-1][goes_on], order[1:][goes_on]

    def per_time(self, among: Mask, values: Floats | None = None) -> Floats:
        """For each time the number of these samples, or the mean of their ``values``, which is NaN without any."""
        frames, size = self.samples.frames[among], len(self.times)
        counts = np.bincount(frames, minlength=size).astype(float)
        return counts if values is None else np.bincount(frames, values[among], size) / np.where(counts, counts, np.nan)

    def speed_field(self, lane: int, ends: tuple[float, float], cells: int, along: Floats | None = None) -> Floats:
        """m/s, with rows even in time and a column per cell between the ``ends``; NaN where the road is empty."""
        here, size = self.in_diagram(lane), (ends[1] - ends[0]) / cells
        along = (self.along if along is None else along)[here]
        cell = np.clip((along - ends[0]) // size, 0, cells - 1).astype(np.intp)
        keys, shape = self.samples.frames[here] * cells + cell, (len(self.times), cells)
        counts, sums = (
            np.bincount(keys, each, shape[0] * cells).reshape(shape) for each in (None, self.samples.speeds[here])
        )
        field, places, period = np.full(shape, np.nan), np.arange(cells), cells if self.road == "ring" else None
        for row in np.flatnonzero(counts.any(axis=1)):
            taken = np.flatnonzero(counts[row])
            field[row] = np.interp(places, taken, sums[row, taken] / counts[row, taken], period=period)
            if not period:
                field[row, _cells_from(taken, places) * size > _EMPTY_ROAD] = np.nan
        if len(self.lane_lengths) > 1:  # a lane may be missing from a part of the ring
            field[:, _cells_from(np.flatnonzero(counts.any(axis=0)), places) * size > _NEVER_DRIVEN] = np.nan
        return self._evenly(field)

    def _evenly(self, rows: Floats) -> Floats:
        """A network logs nothing while it is empty, so its times may have holes."""
        moments = np.linspace(self.times[0], self.times[-1], len(self.times))
        nearest = np.interp(moments, self.times, np.arange(len(self.times))).round().astype(np.intp)
        is_logged = np.abs(self.times[nearest] - moments) <= np.median(np.diff(self.times))
        return np.where(is_logged[:, None], rows[nearest], np.nan)


def _cells_from(taken: Indices, places: Indices) -> Floats:
    padded = np.concatenate([[-np.inf], taken, [np.inf]])
    after = np.searchsorted(padded, places)
    return np.asarray(np.minimum(padded[after] - places, places - padded[after - 1]))


def runs_to_show(
    result: Result, times: int = _MAX_TIMES, samples: int = _MAX_SAMPLES, route: RouteChoice = None
) -> list[RunData]:
    """The run alone, or after its baseline, and then the two named for what they are."""
    if route is not None and (road := road_of(result.record)) != "network":
        raise InputError(f"route: only a network has routes to choose from, and this is a {road}. Leave it out")
    chosen = None if route is None else network_route(result.folder, route)
    run, baseline = RunData.read(result.record, result.folder, times, samples, chosen), result.baseline
    if baseline is None:
        return [run]
    uncontrolled = RunData.read(baseline.record, baseline.folder, times, samples, run.route)
    ending = "" if baseline.status == "complete" else f" ({baseline.status})"
    return [replace(uncontrolled, name=f"without control{ending}"), replace(run, name="with control")]


def speed_range(runs: list[RunData]) -> tuple[float, float]:
    """m/s at the ends of the colour scale."""
    top = max(float(run.samples.speeds.max(initial=0.1)) for run in runs)
    return min(float(run.samples.speeds.min(initial=top - 0.1)) for run in runs), top


def extent(runs: list[RunData]) -> tuple[float, float]:
    """m: the part of the route to draw. A platoon's road is longer than it needs."""
    driven = [run.along for run in runs if run.road == "platoon" and len(run.along)]
    if not driven:
        return 0.0, runs[0].route.length
    return min(float(each.min()) for each in driven) - 1, max(float(each.max()) for each in driven) + 1
