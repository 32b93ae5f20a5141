"""The trajectory log, written as the run goes and readable however the run ended."""

from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import orjson

from controller import InputError
from controller.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

CSV, PARQUET = "trajectories.csv", "trajectories.parquet"
STREAM = "trajectories.arrows"
"""Parquet cannot be read until it is closed, so a run streams to this Arrow file and converts it at the end."""
FILES = (CSV, PARQUET, STREAM)
COLUMNS = ("time", "vehicle", "av", "position", "gap", "speed", "accel_requested", "accel")

_TYPES = dict.fromkeys(COLUMNS, "float64") | {"vehicle": "int64", "av": "int64"}
_ROWS_PER_GROUP = 100_000
_ROWS_PER_CHUNK = 10_000


class Frames(NamedTuple):
    """Logged states: ``times`` (s), and for the other columns a row per time and a column per vehicle."""

    times: Floats
    positions: Floats
    gaps: Floats
    speeds: Floats
    requested: Floats
    accelerations: Floats


class LogWriter(Protocol):
    def write(self, frames: Frames) -> None: ...

    def close(self) -> None: ...


def require_format(log_format: str) -> None:
    if log_format == "parquet" and find_spec("pyarrow") is None:
        raise InputError('log.format: "parquet" needs pyarrow. Install ring-cosim with its parquet extra, or use "csv"')


def open_log(folder: Path, log_format: str, av_flags: list[int]) -> LogWriter:
    return _ParquetLog(folder, av_flags) if log_format == "parquet" else _CsvLog(folder / CSV, av_flags)


class _CsvLog:
    def __init__(self, path: Path, av_flags: list[int]) -> None:
        self._file = path.open("wb")
        self._labels = [b",%d,%d," % pair for pair in enumerate(av_flags, start=1)]
        self._file.write(",".join(COLUMNS).encode() + b"\n")

    def write(self, frames: Frames) -> None:
        # orjson prints the shortest digits that read back exactly, many times faster than repr or pandas.
        values = np.stack(frames[1:], axis=-1).reshape(-1, len(frames) - 1)
        rows = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"null", b"").split(b"],[")
        vehicles = len(self._labels)
        pieces = [b"\n"] * (4 * len(rows))
        pieces[0::4] = chain.from_iterable([repr(time).encode()] * vehicles for time in frames.times.tolist())
        pieces[1::4] = self._labels * len(frames.times)
        pieces[2::4] = rows
        self._file.write(b"".join(pieces))
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class _ParquetLog:
    def __init__(self, folder: Path, av_flags: list[int]) -> None:
        import pyarrow as pa

        self._folder, self._av_flags = folder, np.array(av_flags)
        self._schema = pa.schema(list(_TYPES.items()))
        self._file = (folder / STREAM).open("wb")
        self._stream = pa.ipc.new_stream(self._file, self._schema)

    def write(self, frames: Frames) -> None:
        import pyarrow as pa

        times, vehicles = frames.speeds.shape
        labels = [
            np.repeat(frames.times, vehicles),
            np.tile(np.arange(1, vehicles + 1), times),
            np.tile(self._av_flags, times),
        ]
        columns = [pa.array(values.ravel()) for values in (*labels, *frames[1:])]
        self._stream.write_batch(pa.record_batch(columns, schema=self._schema))
        self._file.flush()

    def close(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        with self._file:
            self._stream.close()
        draft = self._folder / f".{PARQUET}.draft"
        try:
            # Dictionaries only pay for the columns that repeat.
            with (
                draft.open("wb") as file,
                pq.ParquetWriter(file, self._schema, use_dictionary=list(COLUMNS[:3])) as writer,
            ):
                group: list[Any] = []
                for batch in _arrow_batches(self._folder / STREAM):
                    group.append(batch)
                    if sum(map(len, group)) >= _ROWS_PER_GROUP:
                        writer.write_table(pa.Table.from_batches(group))
                        group = []
                if group:
                    writer.write_table(pa.Table.from_batches(group))
            draft.replace(self._folder / PARQUET)
        finally:
            draft.unlink(missing_ok=True)
        (self._folder / STREAM).unlink()


def find_log(folder: Path) -> Path | None:
    return next((folder / name for name in FILES if (folder / name).exists()), None)


def read_table(folder: Path, vehicles: int) -> "pd.DataFrame":
    """Every whole logged time. What a crash cut short at the end is left out."""
    import pandas as pd

    rows = np.concatenate([np.empty((0, len(COLUMNS))), *_row_chunks(folder, vehicles, 1)])
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(_TYPES)


def read_frames(folder: Path, vehicles: int, at_most: int) -> Frames:
    """Evenly thinned to at most this many times, in memory that does not grow with the log."""
    stride = max(-(-_count_rows(folder) // vehicles // at_most), 1)
    rows = np.concatenate([np.empty((0, len(COLUMNS))), *_row_chunks(folder, vehicles, stride)])
    table = rows.reshape(-1, vehicles, len(COLUMNS))
    return Frames(table[:, 0, 0], *np.moveaxis(table[:, :, 3:], -1, 0))


def _count_rows(folder: Path) -> int:
    path = find_log(folder)
    if path is None:
        return 0
    if path.name != CSV:
        return sum(map(len, _arrow_batches(path)))
    with path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b"")) - 1


def _row_chunks(folder: Path, vehicles: int, stride: int) -> Iterator[Floats]:
    """The rows of every ``stride``-th logged time."""
    path = find_log(folder)
    if path is None:
        return
    try:
        yield from _csv_chunks(path, vehicles, stride) if path.name == CSV else _arrow_chunks(path, vehicles, stride)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{path}: not a log as ring-cosim wrote it ({error!s:.100}). Restore it, or run again"
        ) from None


def _csv_chunks(path: Path, vehicles: int, stride: int) -> Iterator[Floats]:
    def parsed(lines: list[bytes]) -> Floats:
        """As JSON, which orjson reads exactly; pandas' default parser can lose the last digit."""
        rows = b"[[" + b"],[".join(map(bytes.rstrip, lines)) + b"]]"
        return np.array(orjson.loads(rows.replace(b",,", b",null,").replace(b",]", b",null]")), dtype=float)

    with path.open("rb") as file:
        header = file.readline()
        if header.endswith(b"\n") and header.decode("utf-8-sig").strip() != ",".join(COLUMNS):
            raise ValueError("its columns differ")
        lines: list[bytes] = []
        for frame in islice(zip(*[file] * vehicles, strict=False), 0, None, stride):
            if frame[-1].endswith(b"\n"):
                lines += frame
            if len(lines) >= _ROWS_PER_CHUNK:
                yield parsed(lines)
                lines = []
        if lines:
            yield parsed(lines)


def _arrow_chunks(path: Path, vehicles: int, stride: int) -> Iterator[Floats]:
    first = 0
    for batch in _arrow_batches(path):
        wanted = (first + np.arange(len(batch))) // vehicles % stride == 0
        yield np.column_stack([batch[name].to_numpy(zero_copy_only=False)[wanted] for name in COLUMNS])
        first += len(batch)


def _arrow_batches(path: Path) -> Iterator[Any]:
    require_format("parquet")
    import pyarrow as pa
    import pyarrow.parquet as pq

    with path.open("rb") as file:
        if path.name == PARQUET:
            parquet = pq.ParquetFile(file)
            for group in range(parquet.num_row_groups):
                yield from parquet.read_row_group(group, use_threads=False).to_batches()
        else:
            with suppress(OSError, pa.ArrowInvalid):  # the last batch may be cut short
                yield from pa.ipc.open_stream(file)
