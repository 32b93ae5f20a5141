"""Roads of several lanes: what control achieves, what a step costs, and whether memory stays flat.

python -m benchmarks.lanes [SECTION ...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import memory, peers, speed
from benchmarks.user_rings import build_with_ramps
from bridge import run
from bridge.design import make_design
from controller.policies import POLICIES
from sumo_scenarios import load

LATE = 600  # s; the bundled road's control starts at 300 and ends at 900
CALM = 0.1  # m/s: the speeds' deviation at the end, in the least calm lane
DRIVERS = {"reluctant": {"assertive": 1, "speed_gain": 1}, "eager": {"assertive": 5, "speed_gain": 20}}
ABREAST = (1, 23)
"""The AVs that av_count = 2 chooses. They start side by side, where 1 and 34 start half a lap apart."""

Trial = tuple[int, str, int, tuple[int, ...], str]
"""Seed, drivers, lanes, AVs and policy."""


def attempt(trial: Trial) -> dict[str, Any]:
    seed, drivers, lanes, avs, policy = trial
    length = round(float(np.random.default_rng([seed, 12]).uniform(240, 280)), 1)
    changes = {
        "seed": seed,
        "ring": {"length": length, "lanes": lanes, "vehicles": 22 * lanes},
        "lane_changing": DRIVERS[drivers],
        "control": {"policy": policy, "avs": list(avs)},
        "log.interval": 2,
    }
    result = run(load("two-lane-jam", changes))
    late = result.to_pandas().query(f"time >= {LATE}")["speed"].mean()
    row = dict(zip(("seed", "drivers", "lanes", "avs", "policy"), trial, strict=True))
    return row | result.metrics | {"late": late, "collided": result.status != "complete", "length": length}


def tabulate(seeds: int, lanes: int, avs: tuple[int, ...], policies: list[str]) -> None:
    trials = [
        (seed, drivers, lanes, avs, policy)
        for drivers in DRIVERS
        for policy in ("none", *policies)
        for seed in range(seeds)
    ]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(attempt, trials))
    without = table[table["policy"] == "none"].set_index(["drivers", "seed"])["late"]
    table["gain"] = table["late"] / without[list(zip(table["drivers"], table["seed"], strict=True))].to_numpy() - 1
    table["calm"] = (table["final_speed_std"] < CALM) & ~table["collided"]
    table["faster"] = table["gain"] >= 0.3
    figures = {
        "collided": ("collided", "sum"),
        "calm": ("calm", "sum"),
        "30% faster": ("faster", "sum"),
        "median gain": ("gain", "median"),
        "least gain": ("gain", "min"),
        "recovery": ("recovery_time", "median"),
        "lane changes": ("lane_changes", "median"),
        "cut-ins": ("cut_ins", "median"),
        "least gap": ("min_gap", "min"),
    }
    print(f"\n{lanes} lanes, AVs {list(avs)}, {seeds} seeds; gain is of the mean speed from {LATE} s")
    print(table.groupby(["drivers", "policy"], sort=False).agg(**figures).round(2).to_string())
    failing = table[table["policy"].isin(["h2", "mpc"]) & ~(table["calm"] & table["faster"])]
    if len(avs) == lanes and len(failing):
        print(
            failing[["seed", "drivers", "policy", "length", "gain", "final_speed_std", "cut_ins"]].round(2).to_string()
        )


def two() -> None:
    tabulate(20, 2, ABREAST, ["h2", "mpc"])


def others() -> None:
    for lanes, avs in ((2, (1,)), (2, (1, 34)), (3, (1, 23, 45))):
        tabulate(4, lanes, avs, ["h2", "mpc"])


def rivals() -> None:
    tabulate(4, 2, ABREAST, [name for name in POLICIES if name not in ("h2", "mpc")])


def step() -> None:
    design = make_design(load("two-lane-jam", {"control.start": 100, "duration": 400, "log.interval": 10}))
    ours, bare = partial(speed.our_step, design, "libsumo"), partial(peers.bare_libsumo_steps, design, 4000)
    speed.race("step, two lanes, n = 44 / simulationStep", ours, bare)


def come_and_go() -> None:
    with TemporaryDirectory() as work:
        options = f"run {build_with_ramps(Path(work))} --no-plots --set log.interval=10 --set control.target_speed=5"
        peaks = (memory.peak(f"{options} --set duration={3600 * hours}") for hours in (1, 10))
        memory.compare("1 h and 10 h of cars coming and going", *peaks)


SECTIONS = {section.__name__: section for section in (two, others, rivals, step, come_and_go)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
