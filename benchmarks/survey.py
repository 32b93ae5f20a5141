"""Does the AV help, or at least do no harm, on rings built as users build them?

python -m benchmarks.survey [FIRST_SEED] [RINGS] [MODEL ...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from benchmarks.user_rings import MODELS, build, draw
from bridge.design import design_for
from bridge.engines.survey import survey
from bridge.results.folder import RunFolder
from bridge.runner import simulate
from controller import InputError
from sumo_scenarios import load

DURATION, DEFAULT_DURATION, LATE = 600, 100, 400  # s
STOP_AND_GO = 0.5
"""There are waves where, after LATE, a car falls below this share of both the mean speed and the lowest limit."""


def try_ring(models: tuple[str, ...], seed: int) -> dict[str, Any]:
    recipe = draw(seed, models)
    row: dict[str, Any] = {"seed": seed, **recipe._asdict()}
    with TemporaryDirectory() as work:
        scenario = load(build(recipe, Path(work)), {"duration": DURATION, "log.interval": 1})
        try:
            ring = survey(scenario)
            designs = design_for(load(scenario, {"control.policy": "none"}), ring), design_for(scenario, ring)
        except InputError as error:
            return row | {"status": f"refused: {error}"}
        for name, design in zip(("without", "with"), designs, strict=True):
            result = simulate(design, "libsumo", RunFolder(None))
            log = result.to_pandas()
            late = log[log["time"] >= LATE]["speed"]
            row[f"{name}_status"], row[f"{name}_mean"] = result.status, result.metrics["mean_speed"]
            row[f"{name}_early"], row[f"{name}_late"] = (
                log[log["time"] <= DEFAULT_DURATION]["speed"].mean(),
                late.mean(),
            )
            row[f"{name}_waves"] = late.min() < STOP_AND_GO * min(late.mean(), ring.lowest_limits.min())
        drove = log[log["av"] == 1]["accel_requested"].notna()
    role = "drove" if drove.iloc[0] else "took over" if drove.any() else "stood by"
    return row | {"status": "ran", "role": role, "on_ring": ring.vehicles, "target": design.target_speed}


def summarise(table: pd.DataFrame) -> None:
    print(table["status"].value_counts().to_string(), "\n")
    table = table[table["status"] == "ran"].astype({"without_waves": bool, "with_waves": bool})
    print(pd.crosstab(table["without_status"], table["with_status"]), "\n")
    table = table[table["without_status"] == "complete"].copy()
    for span in ("mean", "early", "late"):
        table[span] = table[f"with_{span}"] / table[f"without_{span}"]
    table["cleared"] = table["without_waves"] & ~table["with_waves"]
    figures = {
        "rings": ("seed", "size"),
        "worst": ("mean", "min"),
        "median": ("mean", "median"),
        f"worst to {DEFAULT_DURATION} s": ("early", "min"),
        f"median from {LATE} s": ("late", "median"),
        "cleared": ("cleared", "sum"),
    }
    print("Mean speed with the AV over that without")
    for groups in (["without_waves"], ["without_waves", "model"], ["without_waves", "role"]):
        print(table.groupby(groups).agg(**figures).round(3).to_string(), "\n")
    losing = (table[["mean", "early"]].min(axis=1) < 0.97) | table["with_waves"]
    print(table[losing].drop(columns=table.filter(regex="status|with_[mel]|without_[me]")).round(2).to_string())


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3]) if len(sys.argv) > 2 else (1000, 150)
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(try_ring, tuple(sys.argv[3:]) or MODELS), range(first, first + count))
        summarise(pd.DataFrame(rows))
