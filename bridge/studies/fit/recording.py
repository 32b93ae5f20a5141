"""What the fits need of a recording: each driver's stretches of following, and the ring if it is one."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.studies.fit.formats import read_samples
from bridge.studies.fit.leaders import Pairs, find_pairs
from bridge.studies.fit.samples import Hints
from bridge.studies.fit.tracks import NOBODY, Tracks, make_tracks, runs
from bridge.studies.fit.whole import Loop, WholeRing, find_loop, find_whole_ring
from controller import InputError
from controller.fitting.motion import Following, Stepping

_SHORTEST_STRETCH, _LEAST_FOLLOWING = 5.0, 20.0  # s
_FARTHEST = 200.0  # m: beyond it a driver follows nobody
_LEAST_SWING = 0.5  # m/s
_CALM = "too calm"


class Follower(NamedTuple):
    name: str
    leader: str | None
    """The one it followed longest; None if that was not recorded."""
    length: float
    """m."""
    stretches: list[Following]
    start_times: list[float]
    """s, of each stretch."""


@dataclass(frozen=True)
class Recording:
    format: str
    vehicles: int
    duration: float
    """s."""
    stepping: Stepping
    followers: list[Follower]
    left_out: dict[str, str]
    """Why each of the other vehicles is not fitted."""
    loop: Loop | None
    whole: WholeRing | None


def read_recording(path: Path, hints: Hints, notes: list[str]) -> Recording:
    samples = read_samples(path, hints, notes)
    if samples.ring_length and hints.ring_length and abs(hints.ring_length / samples.ring_length - 1) > 0.02:
        raise InputError(
            f"--ring-length: {hints.ring_length:g} m, but the recorded ring has {samples.ring_length:g} m. Leave it out"
        )
    tracks = make_tracks(samples, samples.ring_length or hints.ring_length, notes)
    pairs = find_pairs(tracks, samples, hints.vehicle_length, notes)

    followers, left_out = [], {}
    for vehicle, name in enumerate(tracks.names):
        found = _follower(tracks, pairs, vehicle)
        if isinstance(found, str):
            left_out[name] = found
        else:
            followers.append(found)
    _require_enough(len(followers), left_out)
    for reason in dict.fromkeys(left_out.values()):
        vehicles = [vehicle for vehicle, name in enumerate(tracks.names) if left_out.get(name) == reason]
        notes.append(f"Not fitted, {reason}: vehicle {tracks.listed(vehicles)}")

    whole = find_whole_ring(tracks, pairs, samples.is_complete, notes)
    loop = whole.loop if whole else find_loop(tracks, notes)
    duration = round(float(np.ptp(tracks.ticks)) * tracks.stepping.step, 3)
    return Recording(samples.format, len(tracks.names), duration, tracks.stepping, followers, left_out, loop, whole)


def _follower(tracks: Tracks, pairs: Pairs, vehicle: int) -> Follower | str:
    """Or the reason why this vehicle cannot be fitted."""
    span, step = tracks.span_of(vehicle), tracks.stepping.step
    whole, leader_rows = (
        Following(pairs.gaps[span], tracks.speeds[span], pairs.leader_speeds[span]),
        pairs.leader_rows[span],
    )
    if not len(whole.gaps):
        return "without data"
    if whole.speeds.mean() < -_LEAST_SWING:
        return "driving the other way"
    leaders = np.where(leader_rows == NOBODY, NOBODY, tracks.vehicles[leader_rows])
    is_usable = (whole.gaps < _FARTHEST) & ~tracks.steered[span]
    joined = (np.diff(tracks.ticks[span]) == 1) & (np.diff(leaders) == 0) & (is_usable[1:] == is_usable[:-1])
    kept = [run for run in runs(joined) if is_usable[run.start] and (run.stop - run.start) * step >= _SHORTEST_STRETCH]
    if sum(run.stop - run.start for run in kept) * step < _LEAST_FOLLOWING:
        if tracks.steered[span].mean() > 0.5:
            return "being an AV"
        return f"following for less than {_LEAST_FOLLOWING:g} s" if is_usable.any() else "without a recorded leader"

    stretches = [whole.cut(run.start, run.stop) for run in kept]
    speeds = np.concatenate([stretch.speeds for stretch in stretches])
    widest = np.sort(np.abs(speeds - np.median(speeds)))[-round(_LEAST_FOLLOWING / 2 / step) :]
    if widest.mean() < _LEAST_SWING + 3 * tracks.speed_noise:
        return _CALM
    leader = leaders[max(kept, key=lambda run: run.stop - run.start).start]
    start_times = [tracks.start_time + step * float(tracks.ticks[span][run.start]) for run in kept]
    leader_name = None if leader == NOBODY else tracks.names[leader]
    return Follower(tracks.names[vehicle], leader_name, float(pairs.lengths[vehicle]), stretches, start_times)


def _require_enough(followers: int, left_out: dict[str, str]) -> None:
    reasons = list(left_out.values())
    if reasons.count(_CALM) > 2 * followers:
        raise InputError(
            f"too calm to identify the drivers: {reasons.count(_CALM)} of them hardly stray {_LEAST_SWING:g} m/s from "
            "their usual speed, beyond the noise. Give a recording in which the cars brake and speed up again"
        )
    if not followers:
        counts = ", ".join(f"{reasons.count(reason)} {reason}" for reason in dict.fromkeys(reasons))
        raise InputError(
            f"no driver can be fitted ({counts}). Give a recording in which a car follows another for at least "
            f"{_LEAST_FOLLOWING:g} s"
        )
