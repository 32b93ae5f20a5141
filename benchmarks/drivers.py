"""What one AV achieves on the ring of ``idm-jam`` among SUMO's own driver models, and among drivers it misjudges."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import pandas as pd

from bridge import run
from sumo_scenarios import load

OBSERVED_FROM, DURATION = 600, 700  # s; control starts at 300 s
ASSUMED = {"headway": 1.0, "accel": 1.0, "decel": 1.5, "s0": 2.0}


def misjudged(**factors: float) -> dict[str, Any]:
    """The real drivers' parameters are these multiples of the assumed ones."""
    return {"drivers": {name: ASSUMED[name] * factor for name, factor in factors.items()}, "control.assumed": ASSUMED}


CASES = {
    **{model: {"drivers.model": model} for model in ("sumo-idm", "sumo-eidm", "sumo-krauss")},
    "headway -20%": misjudged(headway=0.8),
    "headway +20%": misjudged(headway=1.2),
    "accel -20%": misjudged(accel=0.8),
    "headway, s0, accel -20%, decel +20%": misjudged(headway=0.8, s0=0.8, accel=0.8, decel=1.2),
    "headway, s0, decel +20%, accel -20%": misjudged(headway=1.2, s0=1.2, accel=0.8, decel=1.2),
}


def trial(case: str, policy: str, seed: int) -> dict[str, object]:
    changes = {"control.policy": policy, "seed": seed, "duration": DURATION, "log.interval": 1}
    result = run(load("idm-jam", CASES[case] | changes), "libsumo")
    speeds = result.to_pandas().query(f"time >= {OBSERVED_FROM}").groupby("time")["speed"]
    return {
        "case": case,
        "policy": policy,
        "collided": result.status != "complete",
        "mean speed": speeds.mean().mean(),
        "speed deviation": speeds.std(ddof=0).mean(),
        "largest AV gap": result.metrics["max_av_gap"],
    }


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(trial, *zip(*product(CASES, ("none", "h2", "mpc"), seeds), strict=True)))
    print(table.groupby(["case", "policy"], sort=False).mean().round(3).to_string())
