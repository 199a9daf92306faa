"""Galerkin steps against the matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from engine.solvers.grid.stepper import Stepper


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("size", [20, 90])
def test_steps_follow_the_exponential_where_the_solver_must_swap_rows(size, inverted):
    random = np.random.default_rng(size)
    # Entries far above the diagonal's force swaps, and a similarity leaves the eigenvalues small.
    scales = 10 ** random.uniform(-3, 3, size)
    generator = random.normal(size=(size, size)) / size * scales[:, None] / scales
    start = random.uniform(size=size) / scales
    steps = Stepper(generator, 0.5, 6, inverted=inverted).free(start, 4, np.ones((size, 1)))
    assert steps.end * scales == pytest.approx(start @ expm(2 * generator) * scales, abs=1e-8)
