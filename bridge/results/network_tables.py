"""The tables beside a network's log. With them it can be read and drawn without the user's SUMO files."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.results import logfile
from bridge.results.folder import LANES, VEHICLES
from controller import InputError

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {
    VEHICLES: {
        "vehicle": int,
        "sumo_id": str,
        "type": str,
        "av": int,
        "length": float,
        "depart": float,
        "route": str,
        "route_id": str,
    },
    LANES: {
        "lane": int,
        "sumo_id": str,
        "edge": str,
        "length": float,
        "speed_limit": float,
        "width": float,
        "next": str,
        "shape": str,
    },
}
"""As in SUMO's files, ``route`` lists edges, ``next`` lanes and ``shape`` points "x,y", with spaces between."""


class TableFile:
    """One of the tables, written as the run goes."""

    def __init__(self, folder: Path, name: str) -> None:
        self._file = (folder / name).open("w", encoding="utf-8", errors="backslashreplace", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self.append([_COLUMNS[name]])

    def append(self, rows: Iterable[Iterable[object]]) -> None:
        self._writer.writerows(rows)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def read_vehicles(folder: Path) -> "pd.DataFrame":
    """By the log's ``vehicle``. The route is the one with which it departed."""
    return _read(folder, VEHICLES)


def read_lanes(folder: Path) -> "pd.DataFrame":
    """By the log's ``lane``: every lane of the network, those inside junctions too."""
    return _read(folder, LANES)


def read_log(folder: Path, at_most: int | None = None) -> "pd.DataFrame":
    """With SUMO's names for vehicles and lanes. ``at_most`` thins it evenly to that many logged times."""
    log = logfile.read_table(folder, at_most=at_most).reindex(columns=logfile.NETWORK_COLUMNS)
    return log.assign(
        sumo_id=log["vehicle"].map(read_vehicles(folder)["sumo_id"]),
        sumo_lane=log["lane"].map(read_lanes(folder)["sumo_id"]),
    )


def _read(folder: Path, name: str) -> "pd.DataFrame":
    import pandas as pd

    columns = _COLUMNS[name]
    try:
        whole_lines = io.BytesIO((folder / name).read_bytes().rpartition(b"\n")[0])  # a crash may cut the last short
        table = pd.read_csv(whole_lines, usecols=list(columns), dtype=columns, keep_default_na=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{folder / name}: cannot be read ({cause!s:.100}). Restore it, or run again") from None
    return table.set_index(next(iter(columns)))
