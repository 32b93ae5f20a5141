"""The jam suite: random rings that are left to jam for 600 s, and then controlled for 500 s."""

from typing import Any

import numpy as np

from sumo_scenarios import Scenario, load

START, DURATION = 600, 1100  # s

_VEHICLES_PER_AV = 22
_RANGES = {
    "idm": ({"headway": (0.9, 1.6), "accel": (0.5, 1.2), "decel": (1.2, 2.5)}, (6, 28)),
    "ovm": ({"alpha": (0.4, 0.9), "beta": (0.85, 1.0)}, (14, 26)),
}
"""Per model: the ranges of its parameters, and of the mean gap (m)."""
_FITTED_RANGES = {
    "idm": {"v0": (12, 40), "headway": (0.5, 1.8), "accel": (0.4, 2), "decel": (1, 4), "s0": (0.5, 8)},
    "ovm": {"alpha": (0.3, 1.2), "beta": (0.3, 1), "s_stop": (1, 5), "s_go": (12, 35), "v_max": (9, 25)},
}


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


def fitted_ring(seed: int, changes: dict[str, Any]) -> Scenario:
    """A ring of drivers as fits return them, whose parameters range far wider than the suite's. It may not jam."""
    generator = np.random.default_rng([seed, 1])
    vehicles, model = int(generator.integers(10, 31)), "idm" if generator.random() < 0.75 else "ovm"
    drawn = {name: round(generator.uniform(*limits), 2) for name, limits in _FITTED_RANGES[model].items()}
    standing = drawn.get("s0") or drawn["s_stop"]
    room = (
        generator.uniform(2, 12) * drawn["headway"]
        if model == "idm"
        else generator.uniform(0.25, 0.7) * (drawn["s_go"] - standing)
    )
    keys = {
        "name": f"fitted-{seed}",
        "seed": seed,
        "duration": START + 600,
        "ring": {"vehicles": vehicles, "mean_gap": round(standing + room, 2), "vehicle_length": 4.5},
        "drivers": {"model": model, **drawn},
        "initial": {"position_jitter": 0.5, "speed_jitter": 1.0},
        "control.start": START,
    }
    return load(load("paper-ring", keys), changes)
