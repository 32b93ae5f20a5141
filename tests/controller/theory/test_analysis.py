from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.drivers.model import Coefficients
from controller.theory import analysis
from controller.theory.equilibrium import NO_AVS
from controller.theory.linear import LinearChain
from tests.support import ovm


def exact_kalman_rank(ring):
    a, block = (np.vectorize(Fraction)(matrix) for matrix in (ring.a, ring.b))
    rows = []
    for _ in range(len(a)):
        rows += list(block.T)
        block = a.dot(block)
    rank = 0
    while rows := [row for row in rows if any(row)]:
        pivot, rank = rows.pop(), rank + 1
        place = next(index for index, value in enumerate(pivot) if value)
        rows = [row - pivot * (row[place] / pivot[place]) for row in rows]
    return rank


def test_circulant_blocks_give_the_full_matrix_eigenvalues():
    coefficients = ovm().coefficients(15)
    by_blocks = np.append(analysis.human_poles(coefficients), 0)
    direct = np.linalg.eigvals(LinearChain(coefficients, NO_AVS).a)
    distances = np.abs(by_blocks[:, None] - direct)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9


@pytest.mark.parametrize(
    ("alpha", "beta", "stable"), [(0.6, 0.9, False), (1.3, 0.9, False), (1.4, 0.9, True), (1.5, 1.5, True)]
)
def test_criterion_agrees_with_the_poles_of_a_long_ring(alpha, beta, stable):
    coefficients = ovm(300, alpha, beta).coefficients(15)
    assert analysis.meets_stability_criterion(coefficients) == stable == (alpha + 2 * beta >= np.pi)
    assert analysis.is_stabilisable(coefficients, NO_AVS) == stable


@pytest.mark.parametrize(("beta", "rank"), [(0.9, 39), (np.pi / 2, 20)])
def test_both_cases_of_the_rank_theorem(beta, rank):
    coefficients = ovm(beta=beta).coefficients(15)
    assert analysis.controllable_rank(coefficients, np.array([0])) == rank
    assert analysis.is_stabilisable(coefficients, np.array([0]))


# Small whole numbers, so that poles and zeros of different drivers often coincide.
DRIVER = st.sampled_from([(2, 3, 1), (1, 2, 1), (2, 3, 2), (6, 5, 2), (3, 4, 1), (1, 3, 1), (2, 3, 0)])


@given(st.lists(DRIVER, min_size=5, max_size=5), st.sets(st.integers(0, 4), min_size=1, max_size=3))
def test_rank_equals_kalmans_in_exact_arithmetic(drivers, avs):
    coefficients, avs = Coefficients(*np.array(drivers, dtype=float).T), np.array(sorted(avs, reverse=True))
    assert analysis.controllable_rank(coefficients, avs) == exact_kalman_rank(LinearChain(coefficients, avs))
