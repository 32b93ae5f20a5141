"""The jam suite: random rings that are left to jam for 600 s, and then controlled for 500 s."""

from typing import Any

import numpy as np

from sumo_scenarios import Scenario, load

START, DURATION = 600, 1100  # s
JAMMED = 0.2
"""A ring is kept if its speeds' deviation at ``START`` is above this share of its equilibrium speed."""

_VEHICLES_PER_AV = 22
_RANGES = {
    "idm": ({"headway": (0.9, 1.6), "accel": (0.5, 1.2), "decel": (1.2, 2.5)}, (6, 28)),
    "ovm": ({"alpha": (0.4, 0.9), "beta": (0.85, 1.0)}, (14, 26)),
}
"""Per model: the ranges of its parameters, and of the mean gap (m)."""


def suite_ring(seed: int, changes: dict[str, Any]) -> Scenario:
    """The ring that this seed draws, which may or may not jam."""
    return load(load("paper-ring", _drawn_keys(seed)), changes)


def _drawn_keys(seed: int) -> dict[str, Any]:
    generator = np.random.default_rng(seed)
    vehicles = int(generator.integers(12, 61))
    model = "idm" if generator.random() < 2 / 3 else "ovm"
    parameters, mean_gaps = _RANGES[model]
    spread = generator.choice([0.0, 0.1, 0.2])
    drivers = {
        name: (generator.uniform(*limits) * generator.uniform(1 - spread, 1 + spread, vehicles)).round(3).tolist()
        for name, limits in parameters.items()
    }
    return {
        "name": f"jam-{seed}",
        "seed": seed,
        "duration": DURATION,
        "ring": {"vehicles": vehicles, "mean_gap": round(generator.uniform(*mean_gaps), 2)},
        "drivers": {"model": model, "noise": float(generator.choice([0.0, 0.03])), **drivers},
        "initial": {"position_jitter": 0.5, "speed_jitter": 1.0},
        "control": {"start": START, "av_count": max(round(vehicles / _VEHICLES_PER_AV), 1)},
    }
