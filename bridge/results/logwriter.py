"""Writing the trajectory log as the run goes."""

from abc import ABC, abstractmethod
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from bridge.results.logfile import COLUMNS, CSV, LANE_COLUMNS, STREAM, Frames, arrow_batches
from bridge.results.rowfiles import ParquetRows, csv_cells
from controller.arrays import Indices
from sumo_scenarios.lineup import Lineup


class LogWriter(ABC):
    """A log has the columns of lane and leader from the start, or gains them once its vehicles' order changes."""

    def __init__(self, folder: Path, lineup: Lineup, av_numbers: Indices, with_lanes: bool) -> None:
        self._folder, self._av_numbers, self._with_lanes = folder, av_numbers, with_lanes
        self._label(lineup)

    def regroup(self, lineup: Lineup) -> None:
        """The frames from now on are of these vehicles."""
        if not self._with_lanes:
            self._with_lanes = True
            self._label(self._lineup)
            self._add_lane_columns()
        self._label(lineup)

    @property
    def _columns(self) -> tuple[str, ...]:
        return COLUMNS + LANE_COLUMNS if self._with_lanes else COLUMNS

    def _label(self, lineup: Lineup) -> None:
        self._lineup = lineup
        self._before = [lineup.numbers, (lineup.numbers[:, None] == self._av_numbers).any(axis=1).astype(np.int64)]
        self._after = [lineup.lane_numbers, lineup.leader_numbers] if self._with_lanes else []

    @abstractmethod
    def write(self, frames: Frames) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _add_lane_columns(self) -> None:
        """Write the rows so far again. The old file stays until the new one is whole."""


def open_log(folder: Path, log_format: str, lineup: Lineup, av_numbers: Indices, with_lanes: bool) -> LogWriter:
    return (_ParquetLog if log_format == "parquet" else _CsvLog)(folder, lineup, av_numbers, with_lanes)


class _CsvLog(LogWriter):
    def __init__(self, folder: Path, lineup: Lineup, av_numbers: Indices, with_lanes: bool) -> None:
        super().__init__(folder, lineup, av_numbers, with_lanes)
        self._file = (folder / CSV).open("wb")
        self._file.write(",".join(self._columns).encode() + b"\n")

    def write(self, frames: Frames) -> None:
        rows = csv_cells(np.stack(frames.values, axis=-1).reshape(-1, len(frames.values)))
        labels = [b",%d,%d," % pair for pair in zip(*(each.tolist() for each in self._before), strict=True)]
        pieces = [b""] * (4 * len(rows))
        pieces[0::4] = chain.from_iterable([repr(time).encode()] * len(labels) for time in frames.times.tolist())
        pieces[1::4] = labels * len(frames.times)
        pieces[2::4] = rows
        pieces[3::4] = self._endings() * len(frames.times)
        self._file.write(b"".join(pieces))
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def _endings(self) -> list[bytes]:
        if not self._after:
            return [b"\n"] * len(self._lineup.numbers)
        return [b",%d,%d\n" % pair for pair in zip(*(each.tolist() for each in self._after), strict=True)]

    def _add_lane_columns(self) -> None:
        path, draft, endings = self._folder / CSV, self._folder / f".{CSV}.draft", self._endings()
        self._file.close()
        try:
            with path.open("rb") as old, draft.open("wb") as new:
                old.readline()
                new.write(",".join(self._columns).encode() + b"\n")
                new.writelines(line[:-1] + endings[row % len(endings)] for row, line in enumerate(old))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        self._file = path.open("ab")


class _ParquetLog(LogWriter):
    def __init__(self, folder: Path, lineup: Lineup, av_numbers: Indices, with_lanes: bool) -> None:
        super().__init__(folder, lineup, av_numbers, with_lanes)
        self._rows = ParquetRows(folder, self._columns)

    def write(self, frames: Frames) -> None:
        times, vehicles = frames.speeds.shape
        values = [np.where(np.isinf(each), np.nan, each).ravel() for each in frames.values]
        self._append([np.repeat(frames.times, vehicles), *(np.tile(each, times) for each in self._before), *values])

    def close(self) -> None:
        self._rows.close()

    def _append(self, columns: list[Any]) -> None:
        """``columns`` are the first eight, for whole logged times."""
        times = len(columns[0]) // len(self._lineup.numbers)
        self._rows.append([*columns, *(np.tile(each, times) for each in self._after)])

    def _add_lane_columns(self) -> None:
        self._rows.close_stream()
        old = (self._folder / STREAM).replace(self._folder / f".{STREAM}.old")  # Windows cannot rename the open one
        self._rows = ParquetRows(self._folder, self._columns)
        try:
            for batch in arrow_batches(old):
                self._append(batch.columns)
        except OSError:
            with suppress(OSError):
                self._rows.close_stream()
            old.replace(self._folder / STREAM)
            raise
        old.unlink()
