"""What control changed over several seeds, each run with and without it, and whether chance could explain that."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from bridge.results.metrics import Metrics

Pair = tuple[Metrics, Metrics]
"""One seed's metrics without control, and with it."""
NEGLIGIBLE = 1e-6
"""No smaller difference is shown or called a change."""


def paired_changes(pairs: Sequence[Pair]) -> dict[str, dict[str, Any]]:
    """For each metric the two means, and their difference with Student's 95% interval from ``low`` to ``high``.

    A metric counts in the ``pairs`` that have it on both sides. With fewer than two it has no interval.
    """
    changes = {}
    for name in dict.fromkeys(name for _, controlled in pairs for name in controlled):
        both = [(before.get(name), after.get(name)) for before, after in pairs]
        if whole := [(before, after) for before, after in both if before is not None and after is not None]:
            changes[name] = _change(whole)
        else:
            before, after = (_mean([each for each in side if each is not None]) for side in zip(*both, strict=True))
            changes[name] = {"pairs": 0, "without": before, "with": after} | dict.fromkeys(_OF_DIFFERENCES)
    return changes


_OF_DIFFERENCES = ("difference", "low", "high", "beyond_chance")


def _mean(values: Sequence[float]) -> float | None:
    return statistics.fmean(values) if values else None


def _change(values: Sequence[tuple[float, float]]) -> dict[str, Any]:
    from scipy.special import stdtrit

    count, differences = len(values), [after - before for before, after in values]
    before, after = (_mean(side) for side in zip(*values, strict=True))
    mean = statistics.fmean(differences)
    change = {"pairs": count, "without": before, "with": after} | dict.fromkeys(_OF_DIFFERENCES) | {"difference": mean}
    if count < 2:
        return change
    reach = float(stdtrit(count - 1, 0.975)) * statistics.stdev(differences) / math.sqrt(count)
    return change | {"low": mean - reach, "high": mean + reach, "beyond_chance": abs(mean) > reach + NEGLIGIBLE}
