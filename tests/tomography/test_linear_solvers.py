from itertools import islice

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsqr

from nansei.core.inverse import artb_sweeps, solve_lsqr, solve_nonnegative
from nansei.core.ranks import Ranks


@pytest.fixture
def system():
    random = np.random.default_rng(0)
    matrix = sparse.random_array((90, 60), density=0.15, format="csr", dtype=np.float32, random_state=random)
    return matrix, random.normal(size=90), random.uniform(0.5, 3, 90), random.uniform(0.2, 2, 60)


def test_artb_converges_to_the_bayesian_solution(system):
    matrix, observed, weight, prior = system
    dense = matrix.toarray().astype(float)
    expected = prior**2 * (dense.T @ np.linalg.solve(dense * prior**2 @ dense.T + np.diag(weight**-2), observed))
    assert next(islice(artb_sweeps(*system, Ranks(), 0.1), 8000, None)) == pytest.approx(expected, abs=1e-8)


def test_millions_of_rows_and_unknowns_do_not_overflow_the_stack():
    matrix = sparse.eye_array(3_000_000, dtype=np.float32, format="csr")
    ones = np.ones(3_000_000)
    assert np.allclose(solve_lsqr(matrix, ones, ones, ones, Ranks(), 1e-8, 5).x, 0.5)
    assert np.allclose(solve_nonnegative(matrix, ones, Ranks(), damping=1).x, 0.5)


@pytest.mark.parametrize("steps", [3, 10, 500])
def test_lsqr_is_scipys_step_for_step(system, steps):
    matrix, observed, weight, prior = system
    scaled = weight[:, None] * matrix.toarray() * prior
    expected = prior * lsqr(scaled, weight * observed, damp=1, atol=0, btol=0, conlim=0, iter_lim=steps)[0]
    assert solve_lsqr(*system, Ranks(), 1e-13, steps).x == pytest.approx(expected, abs=1e-8)
