"""A log's file, to which rows are appended. What was appended can be read even if the run is killed."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from bridge.results.logfile import COLUMNS, CSV, LANE_COLUMNS, PARQUET, STREAM, TYPES, arrow_batches

_ROWS_PER_GROUP = 100_000


def csv_cells(table: Any) -> list[bytes]:
    """Each row of an array, joined by commas. NaN and infinity are left empty."""
    # orjson prints the shortest digits that read back exactly, many times faster than repr or pandas.
    return orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"null", b"").split(b"],[")


class CsvRows:
    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        self._file = (folder / CSV).open("wb")
        self._file.write(",".join(names).encode() + b"\n")

    def append(self, columns: Sequence[Any]) -> None:
        parts = [csv_cells(np.column_stack(list(alike))) for _, alike in groupby(columns, lambda each: each.dtype)]
        self._file.write(b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n")
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class ParquetRows:
    """Streams to an Arrow file, which :meth:`close` converts."""

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        import pyarrow as pa

        self._folder, self._schema = folder, pa.schema([(name, TYPES[name]) for name in names])
        self._file = (folder / STREAM).open("wb")
        self._stream = pa.ipc.new_stream(self._file, self._schema)

    def append(self, columns: Sequence[Any]) -> None:
        import pyarrow as pa

        self._stream.write_batch(pa.record_batch([pa.array(each) for each in columns], schema=self._schema))
        self._file.flush()

    def close_stream(self) -> None:
        with self._file:
            self._stream.close()

    def close(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        self.close_stream()
        draft = self._folder / f".{PARQUET}.draft"
        try:
            # Dictionaries only pay for the columns that repeat.
            with (
                draft.open("wb") as file,
                pq.ParquetWriter(file, self._schema, use_dictionary=[*COLUMNS[:3], *LANE_COLUMNS]) as writer,
            ):
                group: list[Any] = []
                for batch in arrow_batches(self._folder / STREAM):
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


def open_rows(folder: Path, log_format: str, names: Sequence[str]) -> CsvRows | ParquetRows:
    return (ParquetRows if log_format == "parquet" else CsvRows)(folder, names)
