"""Every car's motion on one even clock: smoothed, with short holes filled and speeds derived."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bridge.studies.fit import plausibility
from bridge.studies.fit.laps import unwrapped
from bridge.studies.fit.samples import MAX_SAMPLES, USUAL_STEPPING, Samples
from controller import InputError
from controller.arrays import Floats, Indices, Mask
from controller.fitting import smoothing
from controller.fitting.motion import Stepping

NOBODY = -1

_LONGEST_HOLE = 2.0  # s that are filled in, or at slow sampling one missing sample
_ORDERS = {"position": 3, "speed": 2, "gap": 3}
_NOTABLE_NOISE = 0.02  # m or m/s
_MOST_FINE_SAMPLES = 1_500_000
_TICKS = 2**40  # per vehicle in a row's key
_ROUNDING = 1e-4  # ticks


@dataclass(frozen=True)
class Tracks:
    """Arrays have a row per vehicle and tick at which its speed is known, sorted in that order. NaN is unknown."""

    names: list[str]
    stepping: Stepping
    start_time: float
    """s at tick 0."""
    ring_length: float | None
    speed_noise: float
    """m/s left after smoothing."""
    vehicles: Indices
    ticks: Indices
    positions: Floats
    speeds: Floats
    gaps: Floats
    lanes: Indices
    named_leaders: Indices | None
    steered: Mask
    lengths: Floats
    """m, per vehicle."""

    @cached_property
    def _keys(self) -> Indices:
        return self.vehicles * _TICKS + self.ticks

    @cached_property
    def joined(self) -> Mask:
        """For each row but the last, whether the next is the same car one tick later."""
        return np.equal(np.diff(self._keys), 1)

    def rows_of(self, vehicles: Indices | int, ticks: Indices) -> Indices:
        """NOBODY where a vehicle has no row at that tick."""
        return _find(self._keys, vehicles * _TICKS + ticks)

    def span_of(self, vehicle: int) -> slice:
        return slice(*np.searchsorted(self.vehicles, [vehicle, vehicle + 1]))

    def listed(self, vehicles: Iterable[int]) -> str:
        """The first few names, for a message."""
        names = [self.names[vehicle] for vehicle in sorted(vehicles)]
        return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


class _Curve(NamedTuple):
    keys: Indices
    values: Floats
    noise: float = 0.0

    def at(self, keys: Indices) -> Floats:
        return np.append(self.values, np.nan)[_find(self.keys, keys)]


def _find(keys: Indices, wanted: Indices) -> Indices:
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -2 * _TICKS)[places] == wanted, places, NOBODY)


def runs(joined: Mask) -> list[slice]:
    """The unbroken runs of rows, given whether each but the last is joined to the next."""
    edges = [0, *(np.flatnonzero(~joined) + 1).tolist(), len(joined) + 1]
    return list(map(slice, edges, edges[1:]))


def make_tracks(samples: Samples, ring_length: float | None, notes: list[str]) -> Tracks:
    table, names = _in_order(samples.table, notes)
    interval = plausibility.sampling_interval(table["time"].diff()[table["vehicle"].diff() == 0].to_numpy(), notes)
    start_time, stepping = float(table["time"].min()), samples.stepping
    if len(table) * interval / stepping.step > _MOST_FINE_SAMPLES:
        stepping = stepping._replace(step=max(stepping.step, USUAL_STEPPING.step))
    if len(table) * max(interval / stepping.step, 1) > MAX_SAMPLES:
        raise InputError(
            f"more than the limit of {MAX_SAMPLES:,} samples, counted {min(interval, stepping.step):g} s apart. Cut "
            "it to fewer cars or a shorter time"
        )
    table["time"] -= start_time
    table = table[table["time"] < stepping.step * _TICKS / 2]
    clock = _Clock(stepping.step, max(_LONGEST_HOLE, 2.5 * interval), interval)

    if "position" in table and len(placed := table.dropna(subset="position")) > 1:
        times, positions = placed["time"].to_numpy(), placed["position"].to_numpy()
        positions, ring_length, direction = unwrapped(times, positions, clock.joined(placed), ring_length, notes)
        table.loc[placed.index, "position"] = positions
        if direction < 0 and "speed" in table and table["speed"].mean() < 0:
            table["speed"] *= -1
    position, speed, gap = (clock.resample(table, quantity, notes) for quantity in _ORDERS)
    derived = _derived_speeds(position, stepping.step)
    keys = np.union1d(speed.keys, derived.keys)
    if not len(keys):
        raise InputError("no car has a position or a speed at several times in a row. Check the columns")
    speeds, from_positions = speed.at(keys), derived.at(keys)
    plausibility.check_speeds(speeds, from_positions, np.diff(keys) == 1, stepping.step)
    is_derived = np.isnan(speeds)
    if is_derived.any():
        notes.append(f"{'The' if is_derived.all() else 'Missing'} speeds were derived from the positions")
    noisy, order = (position, 3) if is_derived.mean() > 0.5 else (speed, 2)

    sample_keys = table["vehicle"] * _TICKS + np.ceil(table["time"] / stepping.step - _ROUNDING).astype(np.intp)
    latest = table.iloc[np.maximum(np.searchsorted(sample_keys, keys, side="right") - 1, 0)]
    lengths = table.groupby("vehicle")["length"].median() if "length" in table else pd.Series(dtype=float)
    return Tracks(
        names=names,
        stepping=stepping,
        start_time=start_time,
        ring_length=ring_length,
        speed_noise=smoothing.speed_noise(noisy.noise, interval, order),
        vehicles=keys // _TICKS,
        ticks=keys % _TICKS,
        positions=position.at(keys),
        speeds=np.where(is_derived, from_positions, speeds),
        gaps=gap.at(keys),
        lanes=latest["lane"].to_numpy() if "lane" in table else np.zeros(len(keys), dtype=np.intp),
        named_leaders=latest["leader"].to_numpy() if "leader" in table else None,
        steered=latest["steered"].to_numpy() if "steered" in table else np.zeros(len(keys), dtype=bool),
        lengths=lengths.reindex(range(len(names))).to_numpy(),
    )


def _in_order(table: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Sorted by vehicle and time, without repeats or empty columns, and with indices for names."""
    if table.empty:
        raise InputError("it holds no samples. Check the file")
    table = table.dropna(axis=1, how="all")
    names = sorted(table["vehicle"].unique(), key=lambda name: (len(name), name))
    numbered = {name: pd.Index(names).get_indexer(table[name]) for name in ("vehicle", "leader") if name in table}
    table = table.assign(**numbered).sort_values(["vehicle", "time"], kind="stable", ignore_index=True)
    if "lane" in table:
        table["lane"] = pd.factorize(table.groupby("vehicle")["lane"].ffill().bfill())[0]
    is_repeat = (table["vehicle"].diff() == 0) & (table["time"].diff() < 1e-6)
    if is_repeat.any():
        if (is_repeat & ~table.duplicated()).mean() > 0.1:
            first = table[is_repeat & ~table.duplicated()].iloc[0]
            raise InputError(
                f"vehicle {names[int(first['vehicle'])]} has differing rows for the time {first['time']:g}, as have "
                "many others. Keep one run per file, and enough digits in the times"
            )
        notes.append(f"Left out {is_repeat.sum()} row(s) that repeat a vehicle's time")
    return table[~is_repeat].copy(), [str(name) for name in names]


def _derived_speeds(position: _Curve, step: float) -> _Curve:
    """Over the step before, as a run moves by the new speed. A first row takes the second's."""
    slopes = np.where(np.diff(position.keys) == 1, np.diff(position.values) / step, np.nan)
    before, after = np.append(np.nan, slopes), np.append(slopes, np.nan)
    speeds = np.where(np.isnan(before), after, before)[: len(position.keys)]
    return _Curve(position.keys[np.isfinite(speeds)], speeds[np.isfinite(speeds)])


class _Clock(NamedTuple):
    """All in s."""

    step: float
    longest_hole: float
    interval: float

    def joined(self, table: pd.DataFrame, *same: str) -> Mask:
        joined: Mask = np.diff(table["time"]) <= self.longest_hole
        for name in ("vehicle", *same):
            if name in table:
                joined &= np.diff(table[name]) == 0
        return joined

    def resample(self, table: pd.DataFrame, quantity: str, notes: list[str]) -> _Curve:
        keys, curves = [np.empty(0, dtype=np.intp)], [np.empty(0)]
        if quantity not in table:
            return _Curve(keys[0], curves[0])
        order, same = _ORDERS[quantity], ("leader", "lane") if quantity == "gap" else ()
        known = table.dropna(subset=quantity)
        measured = known["time"].to_numpy(), known[quantity].to_numpy(), self.joined(known, *same)
        noise = smoothing.noise_level(*measured)
        is_stray = smoothing.impossible(*measured, noise, order)
        known = known[~is_stray]
        joined = self.joined(known, *same)
        self._say(quantity, known, joined, int(is_stray.sum()), noise, notes)

        vehicles, values = known["vehicle"].to_numpy(), known[quantity].to_numpy()
        ticks = known["time"].to_numpy() / self.step
        for run in runs(joined):
            if run.stop - run.start > order and ticks[run.stop - 1] - ticks[run.start] >= 1:
                base = int(ticks[run.start])
                inside = np.arange(
                    np.ceil(ticks[run.start] - _ROUNDING), int(ticks[run.stop - 1] + _ROUNDING) + 1, dtype=np.intp
                )
                curves.append(smoothing.smooth(ticks[run] - base, values[run], self.step, noise, order)[inside - base])
                keys.append(vehicles[run.start] * _TICKS + inside)
        return _Curve(np.concatenate(keys), np.concatenate(curves), noise)

    def _say(
        self, quantity: str, known: pd.DataFrame, joined: Mask, strays: int, noise: float, notes: list[str]
    ) -> None:
        intervals = np.diff(known["time"])
        filled = np.sum(joined & (intervals > 1.5 * self.interval))
        left_open = np.sum((np.diff(known["vehicle"]) == 0) & (intervals > self.longest_hole))
        unit = "m/s" if quantity == "speed" else "m"
        done = {
            f"dropped {strays} impossible value(s)": strays,
            f"filled {filled} short hole(s)": filled,
            f"left out {left_open} hole(s) of more than {self.longest_hole:.2g} s": left_open,
            f"smoothed noise of about {noise:.2g} {unit}": noise > _NOTABLE_NOISE,
        }
        if any(done.values()):
            notes.append(f"In the {quantity}s: {', '.join(words for words, happened in done.items() if happened)}")
