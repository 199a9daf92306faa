"""The grid's matrices against SciPy's quadrature and exponential."""

import numpy as np
import pytest
from scipy import integrate, linalg, special

from engine.model.jumps import DoubleExponential, Empirical, Lognormal
from engine.solvers.grid.jumps import overlaps
from engine.solvers.grid.kernels.exponential import Propagator

EDGES = np.array([-1.0, -0.1, 0.0, 0.02, 0.5])
MODES = 5


def shifted(row, column, size):
    """∫ ψ(y) ψ(y + size) dy for two of the elements' Legendre polynomials."""
    (source, i), (target, j) = divmod(row, MODES), divmod(column, MODES)
    (a, b), (c, d) = EDGES[source : source + 2], EDGES[target : target + 2]

    def product(y):
        left = special.eval_legendre(i, 2 * (y - a) / (b - a) - 1)
        return left * special.eval_legendre(j, 2 * (y + size - c) / (d - c) - 1)

    low, high = max(a, c - size), min(b, d - size)
    return integrate.fixed_quad(product, low, high, n=MODES)[0] if low < high else 0.0


def normal(mean, deviation):
    return lambda z: np.exp(-0.5 * ((z - mean) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))


PAIRS = [(0, 0), (4, 3), (2, 7), (8, 1), (11, 6), (13, 14), (16, 4), (15, 10), (6, 19)]


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (Lognormal(1, -0.1, 0.4), normal(-0.1, 0.4)),
        (Lognormal(1, -0.09, 0.004), normal(-0.09, 0.004)),
        (DoubleExponential(1, 0.3, 90, 2), lambda z: 27 * np.exp(-90 * z) if z > 0 else 1.4 * np.exp(2 * z)),
    ],
    ids=["wide normal", "narrow normal", "exponentials"],
)
def test_overlaps_of_a_density(law, density):
    matrix = overlaps(EDGES, MODES, law)
    breaks = np.unique([*np.subtract.outer(EDGES, EDGES).ravel(), -0.09, -0.06, -0.13])
    for pair in PAIRS:
        exact = integrate.quad(
            lambda z, at: density(z) * shifted(*at, z), -1.6, 1.6, (pair,), points=breaks, epsabs=1e-13
        )
        assert matrix[pair] == pytest.approx(exact[0], abs=1e-12)


@pytest.mark.parametrize("count", [3, 300])
def test_overlaps_of_listed_sizes(count):
    sizes = np.append(np.random.default_rng(0).normal(0, 0.3, count - 2), [0.0, -0.1])
    matrix = overlaps(EDGES, MODES, Empirical(1, sizes, np.full(count, 1 / count)))
    for pair in PAIRS:
        assert matrix[pair] == pytest.approx(np.mean([shifted(*pair, size) for size in sizes]), abs=1e-13)


def stiff_generator():
    rates = np.geomspace(0.1, 1e4, 12)[:, None] * np.random.default_rng(0).random((12, 12))
    return rates - np.diag(rates.sum(axis=1) + 0.3)


def test_each_row_and_its_tangent_go_their_own_distance():
    generator, times = stiff_generator(), np.array([0, 0.01, 0.1234, 0.5])
    change, rows = np.random.default_rng(1).normal(size=(12, 12)), np.zeros((3, 4, 12))
    rows[0] = np.eye(12)[:4]
    # The second tangent is in the last of the generator's four parts, and the first is in none.
    weights = np.array([[[1.0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]]])
    propagator = Propagator(np.array([generator, 0 * change, 0 * change, change]), weights, 0.5, len(times))
    propagator.enter(0)
    propagator.advance(rows, times.copy())
    moved, still, tangent = rows
    assert not still.any()
    for index, time in enumerate(times):
        exact, slope = linalg.expm_frechet(time * generator, time * change)
        assert moved[index] == pytest.approx(exact[index], abs=1e-10)
        assert tangent[index] == pytest.approx(slope[index], abs=1e-9)
