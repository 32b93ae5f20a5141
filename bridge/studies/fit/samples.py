"""What every format is read into, and what the user may say about a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from controller.fitting.motion import Stepping

MAX_BYTES = 200_000_000
MAX_SAMPLES = 5_000_000
USUAL_STEPPING = Stepping(0.1)


@dataclass(frozen=True)
class Hints:
    ring_length: float | None = None
    """m."""
    vehicle_length: float | None = None
    """m."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """For a quantity, its column's name or number from 1."""
    units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def given(
        cls,
        ring_length: float | None,
        vehicle_length: float | None,
        columns: Mapping[str, object],
        units: Mapping[str, object],
    ) -> "Hints":
        """As typed: in any letter case, and with numbers for text."""
        names, sizes = (
            {key.strip().lower(): str(value).strip() for key, value in each.items()} for each in (columns, units)
        )
        return cls(ring_length, vehicle_length, names, sizes)


@dataclass(frozen=True)
class Samples:
    """A recording as it was measured, in SI units."""

    format: str
    table: pd.DataFrame
    """A row per time and vehicle. Further columns may be position, speed, gap, leader, lane and length, and
    ``steered``, which is true while something other than the driver decides."""
    ring_length: float | None = None
    """m, where the file says."""
    is_complete: bool = False
    """Whether a car without a row is known to be off the road, and not just unseen."""
    usual_length: float = 5.0
    """m, for cars whose length nothing tells."""
    stepping: Stepping = USUAL_STEPPING
