"""u = -K (x - x*) on an open road, where each AV's x* follows the pace of the traffic ahead of it."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, humans_among
from controller.open_road.chain import OpenChain
from controller.snapshot import Snapshot


class Feedback(NamedTuple):
    """A column per AV. The foremost car's gap, which is infinite, has no row."""

    on_gaps: Floats
    on_speeds: Floats
    on_trend: Floats
    """On the foremost car's acceleration, as a row."""
    on_own_gap: Floats
    at_rest: Floats
    """K x*, with a row for each of the chain's speeds."""

    def of(self, seen: Snapshot) -> Floats:
        """K x."""
        return (
            seen.gaps[..., 1:] @ self.on_gaps
            + seen.speeds @ self.on_speeds
            + seen.accelerations[..., :1] * self.on_trend
        )


def feedback_of(gain: Floats, chain: OpenChain) -> Feedback:
    on_gaps, on_speeds, avs = gain[:, 0::2].T.copy(), gain[:, 1::2].T.copy(), np.arange(len(chain.avs))
    if not chain.knows_drivers:
        _judge_gaps_by_speeds(on_gaps, on_speeds, chain)
    at_rest = chain.usual_gaps[:, 1:] @ on_gaps[1:] + np.outer(chain.speeds, on_speeds.sum(axis=0))
    return Feedback(on_gaps[1:], on_speeds, on_gaps[0], on_gaps[chain.avs, avs], at_rest)


def _judge_gaps_by_speeds(on_gaps: Floats, on_speeds: Floats, chain: OpenChain) -> None:
    """A stranger's gap says little, as its habits are unknown. So take the gap that its model would have at these
    speeds: a driver who copies its leader T = (alpha2 - alpha3) / alpha1 later accelerates at (v_leader - v) / T.
    """
    humans = np.flatnonzero(humans_among(len(on_gaps), chain.avs))[1:]
    alpha1, alpha2, alpha3 = (values[humans, None] for values in chain.drivers.coefficients(chain.speed))
    per_lag = alpha1 / (alpha2 - alpha3)
    on_speeds[humans] += on_gaps[humans] * (alpha2 - per_lag) / alpha1
    on_speeds[humans - 1] += on_gaps[humans] * (per_lag - alpha3) / alpha1
    on_gaps[humans] = on_gaps[0] = 0.0  # one stranger's acceleration is mostly noise
