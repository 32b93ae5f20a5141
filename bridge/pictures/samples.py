"""A log, evenly thinned, with an entry for each vehicle at each time that is kept."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bridge.results import logfile
from bridge.results.folder import NETWORK
from controller.arrays import Floats, Indices, Mask

USUAL_LENGTH = 5.0  # m, of a vehicle
_FEWEST_TIMES = 50


class Samples(NamedTuple):
    """In the order of time. ``frames`` index the times that are kept."""

    frames: Indices
    numbers: Indices
    lanes: Indices
    is_av: Mask
    positions: Floats
    gaps: Floats
    speeds: Floats
    requested: Floats
    accelerations: Floats


def read_samples(record: dict[str, Any], folder: Path, times: int, samples: int) -> tuple[Floats, Samples]:
    """The times (s), of which there are at most ``times``, and about as many ``samples`` at most."""
    at_most = max(min(times, int(samples / _vehicles_at_once(record))), _FEWEST_TIMES)
    if NETWORK in record:
        log = logfile.read_table(folder, at_most=at_most).reindex(columns=logfile.NETWORK_COLUMNS)
        kept, frames = np.unique(log["time"].to_numpy(float), return_inverse=True)
        numbers, lanes, is_av = (log[name].to_numpy(np.intp) for name in ("vehicle", "lane", "av"))
        return kept, Samples(frames, numbers, lanes, is_av > 0, *log[list(logfile.COLUMNS[3:])].to_numpy(float).T)
    table = logfile.read_frames(folder, record["ring"]["vehicles"], at_most)
    frames, columns = here = np.nonzero(np.isfinite(table.positions))
    numbers = columns + 1 if table.numbers is None else table.numbers[here].astype(np.intp)
    lanes = np.zeros_like(columns) if table.lanes is None else table.lanes[here].astype(np.intp)
    is_av = np.isin(numbers, record["scenario"]["control"]["avs"])
    return table.times, Samples(frames, numbers, lanes, is_av, *(values[here] for values in table.values))


def _vehicles_at_once(record: dict[str, Any]) -> float:
    """No fewer than their mean number on the road, which may be far below that of all who came and went."""
    if NETWORK in record:
        hours, facts = record["metrics"].get("total_time_spent"), record[NETWORK]
        return np.inf if hours is None else float(3600 * hours / max(facts["end"] - facts["begin"], 1e-3) + 1)
    ring = record["ring"]
    room = len(ring["lanes"]) * ring["length"] / USUAL_LENGTH + 1 if "lanes" in ring else np.inf
    return float(min(ring["vehicles"], room))
