"""What one AV achieves among each of SUMO's own driver models, on the ring of ``idm-jam``."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import pandas as pd

from bridge import run
from sumo_scenarios import load

SEEDS = range(10)
OBSERVED_FROM, DURATION = 700, 900  # s; control starts at 300 s


def trial(model: str, policy: str, seed: int) -> dict[str, object]:
    changes = {"drivers.model": model, "control.policy": policy, "seed": seed, "duration": DURATION, "log.interval": 1}
    result = run(load("idm-jam", changes), "libsumo")
    speeds = result.to_pandas().query(f"time >= {OBSERVED_FROM}").groupby("time")["speed"]
    return {
        "model": model,
        "policy": policy,
        "collided": result.status != "complete",
        "mean speed": speeds.mean().mean(),
        "speed deviation": speeds.std(ddof=0).mean(),
    }


if __name__ == "__main__":
    cases = product(("sumo-idm", "sumo-eidm", "sumo-krauss"), ("none", "h2"), SEEDS)
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(trial, *zip(*cases, strict=True)))
    print(table.groupby(["model", "policy"], sort=False).mean().round(3).to_string())
