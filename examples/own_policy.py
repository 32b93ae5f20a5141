"""A policy of your own.

ring-cosim run paper-brake --policy examples/own_policy.py:Cruise
"""

from numpy.typing import ArrayLike

from bridge import run
from controller import Snapshot
from sumo_scenarios import load


class Cruise:
    """Holds the target speed and only slowly corrects its gap, so it passes no wave on."""

    vectorised = True  # it indexes the last axis, so a batch may give it many runs at once

    def __init__(self, wanted_gap: float = 20.0) -> None:
        self.wanted_gap = wanted_gap

    def __call__(self, ring: Snapshot) -> ArrayLike:
        gaps, speeds = ring.gaps[..., ring.avs], ring.speeds[..., ring.avs]
        return 0.01 * (gaps - self.wanted_gap) + (ring.target_speed - speeds)


if __name__ == "__main__":
    result = run(load("paper-brake"), policy=Cruise())
    print(result.status, result.metrics["settling_time"])
