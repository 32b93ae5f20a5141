"""Positions along the road, from places on SUMO's edges or in the plane."""

import numpy as np
import pandas as pd

from controller import InputError
from controller.arrays import Floats

_SLACK = 5.0  # m by which two measures of one distance may differ
_ROUNDNESS = 0.05
_NOT_ONE_ROAD = (
    "the cars drive on roads that branch, merge or never meet. Keep one road or loop, for instance with SUMO's "
    "--fcd-output.filter-edges.input-file"
)


def are_sumo_lanes(lanes: pd.Series) -> bool:
    """Whether they are named EDGE_INDEX, on more than one edge."""
    parts = pd.Series(lanes.dropna().unique(), dtype="string").str.extract(r"^(.+)_\d+$")[0]
    return bool(parts.notna().all() and parts.nunique() > 1)


def along_edges(table: pd.DataFrame) -> tuple[pd.DataFrame, float | None]:
    """The table with positions along the whole road and lanes as indices, and the length (m) if the road is a loop.

    No network is needed: each car that passes from one edge to another shows how far apart their starts are.
    """
    table = table.dropna(subset=["lane", "position", "speed"]).sort_values(["vehicle", "time"])
    codes, lanes = pd.factorize(table["lane"])
    edge_names, _, indices = zip(*(lane.rpartition("_") for lane in lanes), strict=True)
    edges = pd.factorize(np.array(edge_names))[0][codes]
    shifts = _shifts(table, edges)

    starts = np.full(edges.max() + 1, np.nan)
    starts[edges[0]] = 0.0
    while links := [link for link in shifts if np.isnan(starts[link[0]]) != np.isnan(starts[link[1]])]:
        old, new, shift = links[0]
        if np.isnan(starts[new]):
            starts[new] = starts[old] + shift
        else:
            starts[old] = starts[new] - shift
    if np.isnan(starts).any():
        raise InputError(_NOT_ONE_ROAD)

    laps = [lap for old, new, shift in shifts if (lap := abs(starts[old] + shift - starts[new])) > 4 * _SLACK]
    length = round(float(laps[0]), 2) if laps else None
    positions = starts[edges] + table["position"].to_numpy()
    covered = pd.Series(positions).groupby(edges).agg(np.ptp).sum()
    if covered > 1.02 * (length or np.ptp(positions)) + _SLACK:
        raise InputError(_NOT_ONE_ROAD)
    return table.assign(position=positions % length if length else positions, lane=np.array(indices)[codes]), length


def _shifts(table: pd.DataFrame, edges: np.ndarray) -> list[tuple[int, int, float]]:
    """Two edges and the distance (m) from the first's start to the second's, the most often seen first."""
    times, positions, speeds, vehicles = (table[name].to_numpy() for name in ("time", "position", "speed", "vehicle"))
    intervals, same_car = np.diff(times), vehicles[1:] == vehicles[:-1]
    if not same_car.any():
        return []
    joined = same_car & (intervals < 1.5 * np.median(intervals[same_car]))
    unexplained, gained = np.diff(positions) - speeds[:-1] * intervals, np.diff(speeds) * intervals
    stays = joined & (edges[1:] == edges[:-1]) & (np.diff(positions) >= 0)
    # The new speed's share of a move is 1 if every Euler step was written, and otherwise nearer a half.
    share = np.clip(unexplained[stays] @ gained[stays] / (gained[stays] @ gained[stays] + 1e-12), 0.5, 1.0)
    moves = pd.DataFrame({"old": edges[:-1], "new": edges[1:], "shift": share * gained - unexplained})
    seen = moves[joined & ~stays].groupby(["old", "new"])["shift"].agg(["median", "size"])
    return [
        (*pair, shift) for pair, shift in seen.sort_values("size", ascending=False, kind="stable")["median"].items()
    ]


def along_line_or_circle(x: Floats, y: Floats, notes: list[str]) -> tuple[Floats, float | None]:
    """Positions (m), and the length (m) if the points lie on a circle."""
    points = np.column_stack([x, y])
    known = points[np.isfinite(points).all(axis=1)]
    if len(known) < 3 or known[:, 1].std() <= _ROUNDNESS * known[:, 0].std():
        return x, None
    points, known = points - known.mean(axis=0), known - known.mean(axis=0)
    spreads, directions = np.linalg.eigh(known.T @ known)
    if spreads[0] < _ROUNDNESS**2 * spreads[1]:
        return points @ directions[:, 1], None
    centre = np.linalg.lstsq(np.column_stack([2 * known, np.ones(len(known))]), (known**2).sum(axis=1))[0][:2]
    radii = np.hypot(*(known - centre).T)
    if radii.std() > _ROUNDNESS * radii.mean():
        raise InputError(
            "x and y lie on neither a line nor a circle. Add the distance along the road as a column named position"
        )
    length = round(2 * np.pi * float(radii.mean()), 2)
    notes.append(f"x and y lie on a circle of {length:g} m, along which the positions were measured")
    east, north = (points - centre).T
    return np.arctan2(north, east) / (2 * np.pi) % 1 * length, length
