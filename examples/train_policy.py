"""Learn a small policy in NumPy on the vector environment, then score it in SUMO. Needs the rl extra.

python examples/train_policy.py
"""

import gymnasium
import numpy as np
from numpy.typing import NDArray

from bridge import compare, linearise
from controller import Snapshot

Array = NDArray[np.float64]

TARGET = linearise("idm-jam").equilibrium[1]  # m/s


def accelerate(weights: Array, speed: Array, leader_speed: Array, gap: Array) -> Array:
    """Linear in what an AV can measure itself. The gap is scaled so that one step of the search suits all."""
    features = np.stack([np.ones_like(speed), TARGET - speed, leader_speed - speed, gap / 20], axis=-1)
    return np.asarray((features * weights).sum(axis=-1))


class Learned:
    vectorised = True

    def __init__(self, weights: list[float]) -> None:
        self.weights = np.array(weights)

    def __call__(self, ring: Snapshot) -> Array:
        avs = ring.avs
        return accelerate(self.weights, ring.speeds[..., avs], ring.leader_speeds[..., avs], ring.gaps[..., avs])


class NearTarget:
    """A reward of our own. The mean speed alone would be content with an AV that tailgates through the jam."""

    vectorised = True

    def __call__(self, ring: Snapshot, _asked: Array) -> Array:
        return np.asarray(-ring.step * np.abs(ring.speeds - TARGET).mean(axis=-1))


def train(generations: int = 12, candidates: int = 192) -> list[float]:
    """The cross-entropy method: each environment tries one candidate, and the best tenth sets the next draw."""
    envs = gymnasium.make_vec("bridge.gym:RingCosim-v0", candidates, scenario="idm-jam", reward=NearTarget())
    random, mean, spread = np.random.default_rng(0), np.zeros(4), np.ones(4)
    for generation in range(generations):
        weights = mean + spread * random.standard_normal((candidates, 4))
        seeds = [1000 + generation] * candidates  # one jam for all, and none that compare will use
        observations, _ = envs.reset(seed=seeds)  # type: ignore[arg-type]
        returns, playing = np.zeros(candidates), np.ones(candidates, dtype=bool)
        while playing.any():
            observations, rewards, terminated, truncated, _ = envs.step(accelerate(weights, *observations.T))
            returns += rewards * playing
            playing &= ~(terminated | truncated)
        best = weights[np.argsort(returns)[-candidates // 10 :]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.3 / (generation + 1)
        print(f"generation {generation + 1}: median return {np.median(returns):.0f}, best {returns.max():.0f}")
    envs.close()
    return [round(weight, 3) for weight in mean.tolist()]


if __name__ == "__main__":
    learned = train()
    print("weights:", learned)
    table = compare("idm-jam", policies=[Learned(learned)], seeds=3)
    print(table[["policy", "recovered", "recovery_time", "throughput", "fuel_ml", "max_av_gap"]].to_string(index=False))
