"""Who follows whom at each tick, and at what gap."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation, median_filter

from bridge.studies.fit import plausibility
from bridge.studies.fit.samples import Samples
from bridge.studies.fit.tracks import NOBODY, Tracks, runs
from controller import InputError
from controller.arrays import Floats, Indices, Mask

_MATCHED = 0.8  # correlation between a gap's change and the difference of two speeds
_MATCHING_TICKS = 300
_JUMP = 3.0  # m in a second by which a gap may stray from what the speeds imply
_TOO_MANY_OVERLAPS = 0.05


class Pairs(NamedTuple):
    """For each row of the tracks. The gap (m) is NaN where the car follows nobody that we know of."""

    leader_rows: Indices
    gaps: Floats
    leader_speeds: Floats
    lengths: Floats
    """m, per vehicle."""


def find_pairs(tracks: Tracks, samples: Samples, vehicle_length: float | None, notes: list[str]) -> Pairs:
    if tracks.named_leaders is not None:
        leaders = tracks.rows_of(tracks.named_leaders, tracks.ticks)
    elif np.isfinite(tracks.positions).any():
        leaders = _next_ahead(tracks)
        if not samples.is_complete:
            _forget_unseen_between(tracks, leaders)
    else:
        leaders = _by_speeds(tracks)
    leaders[leaders == np.arange(len(leaders))] = NOBODY

    spacings = _spacings(tracks, leaders)
    lengths = _lengths(tracks, leaders, spacings, vehicle_length, samples.usual_length, notes)
    gaps = np.where(np.isnan(tracks.gaps), spacings - lengths[tracks.vehicles[leaders]], tracks.gaps)
    _check_overlaps(gaps, notes)

    leader_speeds = np.where(leaders == NOBODY, np.nan, tracks.speeds[leaders])
    if np.isfinite(tracks.gaps).any():
        _check_scale(tracks, leader_speeds)
        if not samples.is_complete:
            _imply_leaders(tracks, leaders, leader_speeds, notes)
        gaps[_jumps(tracks, leaders, leader_speeds, notes)] = np.nan
    return Pairs(leaders, np.where(np.isnan(leader_speeds), np.nan, gaps), leader_speeds, lengths)


def _spacings(tracks: Tracks, leaders: Indices) -> Floats:
    """m from front to front."""
    spacings = np.where(leaders == NOBODY, np.nan, tracks.positions[leaders] - tracks.positions)
    return spacings % tracks.ring_length if tracks.ring_length else spacings


def _next_ahead(tracks: Tracks) -> Indices:
    placed = np.flatnonzero(np.isfinite(tracks.positions))
    places = tracks.positions % tracks.ring_length if tracks.ring_length else tracks.positions
    order = placed[np.lexsort((places[placed], tracks.lanes[placed], tracks.ticks[placed]))]
    is_front = np.append((np.diff(tracks.ticks[order]) != 0) | (np.diff(tracks.lanes[order]) != 0), True)
    leaders = np.full(len(places), NOBODY)
    leaders[order] = np.roll(order, -1)
    leaders[order[is_front]] = order[np.roll(is_front, 1)] if tracks.ring_length else NOBODY
    return leaders


def _forget_unseen_between(tracks: Tracks, leaders: Indices) -> None:
    """While a car goes unrecorded, its follower does not follow the next one."""
    names = np.where(leaders == NOBODY, NOBODY, tracks.vehicles[leaders])
    spells = [run for run in runs((np.diff(tracks.vehicles) == 0) & (np.diff(names) == 0)) if names[run.start] >= 0]

    def is_seen(leading_in: slice, during: slice) -> bool:
        rows = tracks.rows_of(int(names[leading_in.start]), tracks.ticks[during])
        return bool(np.mean((rows != NOBODY) & np.isfinite(tracks.positions[rows])) > 0.5)

    for before, after in pairwise(spells):
        if tracks.vehicles[before.start] == tracks.vehicles[after.start]:
            for spell, other in ((before, after), (after, before)):
                if is_seen(spell, other) and not is_seen(other, spell):
                    leaders[spell] = NOBODY

    # A recorded gap gives away a car that was never recorded at all: what lies between is no car's length.
    between = pd.Series(_spacings(tracks, leaders) - tracks.gaps).groupby([tracks.vehicles, names])
    leaders[(between.transform("std") > 1.0).to_numpy()] = NOBODY


def _change(tracks: Tracks, values: Floats) -> Floats:
    """Per second, over about the second before each row."""
    ticks = max(round(1 / tracks.stepping.step), 1)
    earlier = tracks.rows_of(tracks.vehicles, tracks.ticks - ticks)
    return np.where(earlier == NOBODY, np.nan, values - values[earlier]) / (ticks * tracks.stepping.step)


def _averaged(tracks: Tracks, speeds: Floats) -> Floats:
    """Over the same second as :func:`_change`."""
    is_whole = _change(tracks, np.cumsum(np.isnan(speeds)).astype(float)) == 0
    return np.where(is_whole, _change(tracks, np.nancumsum(speeds) * tracks.stepping.step), np.nan)


def _by_speeds(tracks: Tracks) -> Indices:
    """A gap grows by the leader's speed less the follower's, which singles out the leader in any unit of speed."""
    opening, speeds = _change(tracks, tracks.gaps), _averaged(tracks, tracks.speeds)
    by_tick = np.argsort(tracks.ticks, kind="stable")
    sorted_ticks = tracks.ticks[by_tick]
    matches = []
    for follower in range(len(tracks.names)):
        span = tracks.span_of(follower)
        rows = span.start + np.flatnonzero(np.isfinite(opening[span]))
        rows = rows[:: len(rows) // _MATCHING_TICKS + 1]
        if len(rows) < 10:
            continue
        firsts, ends = (np.searchsorted(sorted_ticks, tracks.ticks[rows], side) for side in ("left", "right"))
        others, own = (
            np.concatenate([by_tick[first:end] for first, end in zip(firsts, ends, strict=True)]),
            np.repeat(rows, ends - firsts),
        )
        faster, cars = speeds[others] - speeds[own], tracks.vehicles[others]
        faster, opens = np.nan_to_num(faster), np.where(np.isnan(faster), 0.0, opening[own])
        scales = np.sqrt(np.bincount(cars, faster**2) * np.bincount(cars, opens**2))
        likeness = np.bincount(cars, faster * opens) / (scales + 1e-9) * (np.bincount(cars) > len(rows) / 4)
        matches.append((likeness.max(), follower, int(likeness.argmax())))
    named = np.full(len(tracks.names), NOBODY)
    for likeness, follower, leader in sorted(matches, reverse=True):
        if likeness > _MATCHED and leader not in named:
            named[follower] = leader
    return tracks.rows_of(named[tracks.vehicles], tracks.ticks)


def _check_scale(tracks: Tracks, leader_speeds: Floats) -> None:
    opening, faster = _change(tracks, tracks.gaps), _averaged(tracks, leader_speeds - tracks.speeds)
    is_clear = (np.abs(opening) > 0.5) & (np.abs(faster) > 0.5) & (opening * faster > 0)
    if is_clear.sum() * tracks.stepping.step > 10 and is_clear.sum() > 0.5 * np.sum(np.abs(faster) > 1.5):
        plausibility.check_speed_scale(float(np.median(faster[is_clear] / opening[is_clear])), "gaps")


def _imply_leaders(tracks: Tracks, leaders: Indices, leader_speeds: Floats, notes: list[str]) -> None:
    """Fill in the speed of a leader who was not recorded, from the gap to it."""
    is_open = (leaders == NOBODY) & np.isfinite(tracks.gaps)
    step, followers = tracks.stepping.step, set()
    for run in runs(tracks.joined & is_open[1:] & is_open[:-1] | ~(is_open[1:] | is_open[:-1])):
        # A constant stands for "no leader".
        if is_open[run.start] and (run.stop - run.start) * step > 5 and np.ptp(tracks.gaps[run]) > 1e-3:
            opening = median_filter(np.gradient(tracks.gaps[run], step), round(1 / step) | 1, mode="nearest")
            leader_speeds[run] = tracks.speeds[run] + opening
            followers.add(tracks.vehicles[run.start])
    if followers:
        notes.append(f"An unrecorded leader's speed was derived from the gap for vehicle {tracks.listed(followers)}")


def _jumps(tracks: Tracks, leaders: Indices, leader_speeds: Floats, notes: list[str]) -> Mask:
    """The rows around a change of the recorded gap that the speeds do not explain."""
    names = np.where(leaders == NOBODY, NOBODY, tracks.vehicles[leaders])
    same_leader = _change(tracks, np.cumsum(np.diff(names, prepend=NOBODY) != 0).astype(float)) == 0
    strayed = np.abs(_change(tracks, tracks.gaps) - _averaged(tracks, leader_speeds - tracks.speeds))
    jumps: Mask = binary_dilation(same_leader & (strayed > _JUMP), iterations=max(round(1 / tracks.stepping.step), 1))
    if jumps.any():
        notes.append(f"Left out {jumps.sum() * tracks.stepping.step:.0f} s in which a gap jumps, as when a car cuts in")
    return jumps


def _lengths(
    tracks: Tracks, leaders: Indices, spacings: Floats, stated: float | None, usual: float, notes: list[str]
) -> Floats:
    measured = pd.Series(spacings - tracks.gaps).groupby(tracks.vehicles[leaders]).median()
    if stated and measured.notna().any() and abs(measured.median() - stated) > 0.05:
        notes.append(f"--vehicle-length has no effect: the positions and gaps show cars of {measured.median():.3g} m")
    elif stated:
        return np.full(len(tracks.names), stated)
    lengths = pd.Series(tracks.lengths).fillna(measured.round(3))
    lengths = lengths.where(lengths.between(0.1, 100))
    if lengths.notna().any():
        return np.asarray(lengths.fillna(lengths.median()))
    if np.isfinite(spacings).any():
        closest = float(np.nanquantile(spacings, _TOO_MANY_OVERLAPS / 2))
        usual = round(closest - 0.5, 1) if 2.5 < closest < usual else usual
        notes.append(f"The cars were taken to be {usual:g} m long; --vehicle-length sets that")
    return np.full(len(tracks.names), usual)


def _check_overlaps(gaps: Floats, notes: list[str]) -> None:
    overlaps = np.sum(gaps < -0.01)
    share = overlaps / max(np.isfinite(gaps).sum(), 1)
    if share > 3 * _TOO_MANY_OVERLAPS:
        raise InputError(
            f"{share:.0%} of the gaps are negative, so the cars overlap. Check --vehicle-length, --ring-length and "
            "the positions' unit; on several lanes, name their column with --column lane=NAME"
        )
    if overlaps:
        notes.append(
            f"{100 * share:.2g}% of the gaps are negative, down to {np.nanmin(gaps):.2g} m, and were kept as measured"
        )
