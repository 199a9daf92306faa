"""The Brownian bridge's formulas, against densities and quadrature."""

import numba
import numpy as np
import pytest
from scipy import integrate, stats

from engine.solvers.simulation.kernels import bridge


def touch_density(time, a, b, length, volatility):
    """Of the first touch of zero, for a bridge from a > 0 to b: Ruf-Scherer's equation (3)."""
    first = a / time * stats.norm.pdf(a, scale=volatility * time**0.5)
    onward = stats.norm.pdf(b, scale=volatility * (length - time) ** 0.5)
    return first * onward / stats.norm.pdf(b - a, scale=volatility * length**0.5)


@numba.njit
def fractions(a, b, v, normals, uniforms):
    return np.array([bridge.touch_fraction(a, b, v, normals[i], uniforms[i]) for i in range(len(normals))])


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.2), (0.3, -0.6), (0.05, 0.9), (0.4, 0.0)])
def test_the_time_of_a_touch_has_its_density(a, b):
    rng = np.random.default_rng(0)
    drawn = fractions(a, b, 0.25, rng.standard_normal(200_000), rng.random(200_000))
    edges = np.array([0, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1])
    mass = np.array([integrate.quad(touch_density, *edges[i : i + 2], (a, b, 1, 0.5))[0] for i in range(9)])
    assert mass.sum() == pytest.approx(min(1, np.exp(-2 * a * b / 0.25)), rel=1e-6)
    expected = mass / mass.sum() * len(drawn)
    assert np.all(abs(np.histogram(drawn, edges)[0] - expected) <= 4 * np.sqrt(expected) + 1)


@numba.njit(_nrt=False)
def stay_within(width, a, b, v, out):
    bridge.stay_within(width, a, b, v, out, len(a))


@pytest.mark.parametrize("v", [0.03, 0.3, 1.0, 4.0, 30.0])
def test_staying_in_a_corridor_agrees_with_the_sine_series(v):
    a, b = (grid.ravel() for grid in np.meshgrid([0, 1e-9, 0.1, 0.5, 0.8], [1e-6, 0.3, 0.7, 0.8]))
    got = np.empty_like(a)
    stay_within(1.0, a, b, np.full_like(a, v), got)
    n, a = np.pi * np.arange(1, 200)[:, None], np.maximum(a, 1e-12)
    corridor = 2 * np.sum(np.sin(n * a) * np.sin(n * b) * np.exp(-(n**2) * v / 2), axis=0)
    half_line = stats.norm.pdf(b - a, scale=v**0.5) * -np.expm1(-2 * a * b / v)
    np.testing.assert_allclose(got, corridor / half_line, atol=1e-8)
