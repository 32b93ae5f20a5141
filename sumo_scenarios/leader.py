"""A platoon's leader, as its scenario gives it."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from controller import InputError
from controller.errors import blaming
from sumo_scenarios.schema import PlatoonSettings
from sumo_scenarios.speed_trace import SpeedTrace, checked_trace, read_speed_trace


def leader_of(platoon: PlatoonSettings) -> SpeedTrace:
    """Knots are in the run's own time, and the first speed holds from time 0."""
    with blaming("platoon.leader"):
        if isinstance(platoon.leader, str):
            try:
                status = Path(platoon.leader).stat()
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", error)
                raise InputError(f"{platoon.leader}: cannot be read ({cause}). Check the path") from None
            return _read(platoon.model_dump_json(), status.st_mtime_ns, status.st_size)
        knots = platoon.leader
        if not knots[0][0] >= 0:
            raise InputError(f"the first knot is at {knots[0][0]:g} s. Begin at 0 or later")
        if len(knots) == 1:
            knots = [*knots, [knots[0][0] + 100, knots[0][1]]]
        return checked_trace(*np.array([[0.0, knots[0][1]]] * (knots[0][0] > 0) + knots).T)


@lru_cache(maxsize=8)
def _read(settings: str, _modified: int, _size: int) -> SpeedTrace:
    """A scenario is loaded several times for one run, and a sweep's at every point."""
    platoon = PlatoonSettings.model_validate_json(settings)
    return read_speed_trace(Path(str(platoon.leader)), platoon.columns, platoon.units)
