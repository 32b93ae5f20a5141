"""Where on the ring to put a given number of AVs."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np

from controller.drivers.model import Coefficients
from controller.errors import InputError
from controller.synthesis.h2 import H2Problem, Weights
from controller.theory.analysis import are_alike
from controller.theory.linear import LinearChain

Places = tuple[int, ...]
Search = Literal["exhaustive", "local search"]

MAX_VEHICLES = 200
_EXHAUSTIVE_WORK = 2e7  # candidates times vehicles cubed: a few seconds
_MAX_CANDIDATES = 5000


def evenly_spread(vehicles: int, count: int) -> Places:
    return tuple(index * vehicles // count for index in range(count))


def adjacent(count: int) -> Places:
    return tuple(range(count))


def optimal(coefficients: Coefficients, weights: Weights, count: int) -> tuple[Places, Search]:
    """The places with the lowest full-information H2 cost, and how they were found."""
    vehicles = len(coefficients.alpha1)
    if vehicles > MAX_VEHICLES:
        raise InputError(f'the search covers at most {MAX_VEHICLES} vehicles. Use "even" or "adjacent"')
    alike = are_alike(coefficients)

    @cache
    def solved(places: Places) -> float:
        try:
            return H2Problem(LinearChain(coefficients, np.array(places)), weights).optimum()[1]
        except np.linalg.LinAlgError:
            return math.inf

    def standard(places: Places) -> Places:
        """Among identical drivers, all rotations of a formation cost the same: use the first."""
        turns = places if alike else (0,)
        return min(tuple(sorted((place - turn) % vehicles for place in places)) for turn in turns)

    def cost(places: Places) -> float:
        return solved(standard(places))

    candidates = math.comb(vehicles, count) // (vehicles if alike else 1)
    if candidates <= min(_MAX_CANDIDATES, max(_EXHAUSTIVE_WORK / vehicles**3, vehicles)):
        return standard(min(combinations(range(vehicles), count), key=cost)), "exhaustive"
    starts = (evenly_spread(vehicles, count), adjacent(count))
    return standard(min((_improve(start, vehicles, cost) for start in starts), key=cost)), "local search"


def _improve(places: Places, vehicles: int, cost: Callable[[Places], float]) -> Places:
    """Move one AV at a time for as long as that lowers the cost, but no more than ``vehicles`` times."""
    for _ in range(vehicles):
        better = next((moved for moved in _moves(places, vehicles) if cost(moved) < cost(places) * (1 - 1e-9)), None)
        if better is None:
            break
        places = better
    return places


def _moves(places: Places, vehicles: int) -> Iterator[Places]:
    for index, place in enumerate(places):
        for neighbour in ((place + 1) % vehicles, (place - 1) % vehicles):
            if neighbour not in places:
                yield (*places[:index], neighbour, *places[index + 1 :])
