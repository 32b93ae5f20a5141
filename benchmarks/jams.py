"""Switching the AV on inside a developed jam, in SUMO, over many seeds, ring lengths and moments."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from bridge import run
from sumo_scenarios import load

CALM = 0.1  # m/s of speed deviation
OBSERVED = 300  # s under control


def trial(name: str, seed: int) -> dict[str, float]:
    """Control starts at a random moment between 600 and 660 s, by when the jam is fully grown."""
    generator = np.random.default_rng(seed)
    start = int(generator.integers(600, 661))
    changes = {"seed": seed, "control.start": start, "duration": start + OBSERVED, "log.interval": 0.5}
    if name == "idm-jam":
        changes["ring.length"] = int(generator.integers(220, 291))
    result = run(load(name, changes), "libsumo")
    deviation = result.to_pandas().groupby("time")["speed"].std(ddof=0).loc[start:]
    metrics = result.record["metrics"]
    return {
        "collided": result.status != "complete",
        "deviation at switch-on (m/s)": deviation.iloc[0],
        "time until calm for good (s)": deviation.index[deviation >= CALM].max() + 0.5 - start,
        "final speed error (%)": 100 * abs(metrics["final_mean_speed"] / result.record["target_speed"] - 1),
        "largest AV gap (m)": metrics["max_av_gap"],
        "safety interventions": metrics["safety_interventions"],
    }


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with ProcessPoolExecutor() as pool:
        for scenario in ("idm-jam", "paper-ring"):
            table = pd.DataFrame(pool.map(trial, [scenario] * runs, range(runs)))
            print(f"\n{scenario}: {table.pop('collided').sum()} of {runs} runs collided")
            print(table.agg(["min", "median", "max"]).T.round(3).to_string())
