"""From a table's columns to samples: named cars, in SI units, all driving one way along one road."""

import numpy as np
import pandas as pd

from bridge.recordings import links, plane
from bridge.recordings.names import distinct, named
from bridge.recordings.samples import Hints, Samples
from controller import InputError
from sumo_scenarios.tables.table import Table, in_the_plane
from sumo_scenarios.tables.units import settle

_TO_THE_LEADER = {"gap", "spacing", "leader_position"}
_SUGIYAMAS_CARS = 3.9  # m; the files give no length
_LEAST_TRAVEL = 10.0  # m


def to_samples(table: Table, hints: Hints, notes: list[str]) -> Samples:
    values, layout = links.with_links(named(table.values, notes)), table.layout
    is_lone = values["vehicle"].nunique() == 1
    if is_lone and not _TO_THE_LEADER & set(values):
        raise InputError(
            "it holds one vehicle, and nothing about its leader. Name a column with --column gap=NAME or --column "
            "vehicle=NAME, or give the other cars' files too"
        )
    has_odometers = _are_odometers(values)
    if has_odometers:
        notes.append(f"Every car's {table.headings.get('position', 'position')} starts alike, so it is an odometer")
        if {"x", "latitude"} & set(values):
            values, has_odometers = values.drop(columns="position"), False
    if "position" in values:
        values = values.drop(columns=["x", "y"], errors="ignore")
    elif {"x", "y"} <= set(values) and "position" not in table.stated:
        _refuse_degrees(values, table)
    table = in_the_plane(table._replace(values=values), hints.table)
    values, has_doubtful_units, is_unit_guessed = settle(table, hints.table, notes)
    values = distinct(values, notes)
    if not _TO_THE_LEADER & set(values) and (has_odometers or not {"position", "x"} & set(values)):
        raise InputError(
            "nothing tells how far apart the cars are. Name a column of places along the road with --column "
            "position=NAME, or one of gaps with --column gap=NAME"
        )
    _mark_steering(values, notes)
    for name in {"gap", "spacing"} & set(values):
        values[name] = values[name].mask(values[name].isin([0, -1]))  # these stand for no leader

    ring_length, reference = None, layout.reference
    if "leader_position" in values and "position" in values:
        spacings = values.pop("leader_position") - values["position"]
        direction = np.sign(spacings.median())
        values = values.assign(spacing=direction * spacings, position=direction * values["position"])
        has_odometers = True
    elif "x" in values:
        values, ring_length, has_odometers = plane.along_the_road(values, notes)
    elif "link" in values and "position" in values and not has_odometers:
        values, ring_length = links.along_links(values)
    has_odometers |= is_lone or ("leader_speed" in values and "leader" not in values)
    if reference == "corner":
        values["position"] += values.get("length", 0.0) / 2
        reference = "centre"
    if "position" in values and not has_odometers:
        _turn_one_way(values, notes)
    is_sumos = layout.name == "fcd" or table.headings.get("time") == "timestep_time"
    return Samples(
        "fcd" if is_sumos else layout.name,
        values.drop(columns=["link", "y", "leader_position"], errors="ignore"),
        ring_length,
        is_complete=is_sumos,
        has_odometers=has_odometers,
        reference="front" if is_sumos else reference,
        doubts=("the units are in doubt",) if has_doubtful_units else (),
        is_unit_guessed=is_unit_guessed,
        headings=table.headings,
        usual_length=_SUGIYAMAS_CARS if layout.name == "sugiyama" else Samples.usual_length,
    )


def _are_odometers(values: pd.DataFrame) -> bool:
    """Cars cannot start at one time in one place."""
    if "position" not in values or "leader_position" in values:
        return False
    placed = values.dropna(subset="position").sort_values("time")
    firsts = placed.drop_duplicates("vehicle").sort_values("position")
    together = [name for name in ("time", "link", "lane") if name in firsts]
    apart = firsts.groupby(together)["position"].diff().dropna()
    step = placed.groupby("vehicle")["position"].diff().abs().median()
    return len(apart) >= (len(firsts) - 1) / 3 and bool((apart <= step / 2).mean() > 0.6)


def _refuse_degrees(values: pd.DataFrame, table: Table) -> None:
    points = values[["x", "y"]]
    if (points.max() - points.min()).max() < 0.5 and points.abs().max().max() <= 180:
        x, y = table.headings["x"], table.headings["y"]
        raise InputError(
            f"{x} and {y} hardly change. If they are degrees, add --column longitude={x} --column latitude={y}; "
            "otherwise give their unit, as in --unit position=km"
        )


def _mark_steering(values: pd.DataFrame, notes: list[str]) -> None:
    if "av" in values:
        values["steered"] = values.pop("av") == 1
        if values["steered"].any():
            notes.append(
                "A log alone does not say when its AVs were in control. For a fuller fit, give the run's folder"
            )


def _turn_one_way(values: pd.DataFrame, notes: list[str]) -> None:
    """Oncoming cars are counted from the other end, in lanes of their own."""
    rows = values[["vehicle", "time", "position"]].dropna().sort_values("time")
    moves = rows.groupby("vehicle")["position"].diff()
    travel = moves.where(moves.abs() <= 5 * moves[moves != 0].abs().quantile(0.9)).groupby(rows["vehicle"]).sum()
    if not travel.min() < -_LEAST_TRAVEL < _LEAST_TRAVEL < travel.max():
        return
    notes.append(f"{np.sum(travel < 0)} vehicle(s) drive the other way, and were counted from the other end")
    is_oncoming = values["vehicle"].isin(travel.index[travel < 0])
    values.loc[is_oncoming, "position"] *= -1
    values["lane"] = 2 * (pd.factorize(values["lane"])[0] if "lane" in values else 0) + is_oncoming
    if "speed" in values:
        values["speed"] = values["speed"].abs()
