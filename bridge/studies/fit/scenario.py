"""A fitted ring as a scenario file."""

import math
from typing import Any

import numpy as np

from bridge.studies.fit.rings import FittedRing
from controller.arrays import Floats
from controller.fitting.motion import Stepping
from controller.fitting.whole_ring import HORIZON
from sumo_scenarios.fields import FORMAT
from sumo_scenarios.schema import Limits

_VEHICLES_PER_AV = 25
_JAMMING_TIME = 300.0  # s before control, where the ring jams by itself
_LOG_INTERVAL = 0.5  # s


def scenario_table(ring: FittedRing, model: str, stepping: Stepping, name: str, jams: bool) -> dict[str, Any]:
    """The keys of scenario.toml. Where the ring does not jam, control starts at once, to meet the disturbance."""
    step, vehicles, start = stepping.step, len(ring.gaps), _JAMMING_TIME if jams else 0.0
    spacings = ring.gaps + np.roll(ring.lengths, 1)
    positions = ring.length + spacings[0] / 2 - np.cumsum(spacings)

    def whole_steps(time: float) -> float:
        return round(math.ceil(time / step - 1e-9) * step, 3)

    table: dict[str, Any] = {
        "format": FORMAT,
        "name": name,
        "description": f"{vehicles} {model.upper()} drivers fitted to a recording; control starts at {start:g} s",
        "duration": whole_steps(HORIZON),
        "step": step,
        "ring": {"vehicles": vehicles, "length": ring.length, "vehicle_length": _one_or_each(ring.lengths.round(4))},
        "drivers": {"model": model}
        | dict(zip(ring.drivers.parameters(), map(_one_or_each, ring.drivers.rows.T), strict=True)),
        "control": {"av_count": math.ceil(vehicles / _VEHICLES_PER_AV), "start": start},
        "log": {"interval": whole_steps(_LOG_INTERVAL)},
        "initial": {"positions": positions.round(4).tolist(), "speeds": ring.speeds.round(4).tolist()},
    }
    if ring.calm_speed < ring.own_speed:
        table["control"]["target_speed"] = round(ring.calm_speed, 3)
    limits = {"accel_max": stepping.accel_max, "accel_min": stepping.accel_min}
    if limits != Limits().model_dump():
        table["limits"] = limits
    return table


def _one_or_each(values: Floats) -> float | list[float]:
    return float(values[0]) if np.ptp(values) == 0 else values.tolist()
