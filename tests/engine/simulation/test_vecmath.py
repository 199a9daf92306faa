"""The hand-written maths and generator, against SciPy."""

import numba
import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

from engine.simulation.kernels import stream, vecmath
from engine.simulation.layout import LANES, MAX_REPLICATE

SMALLEST_UNIFORM = 2.0**-53


def vectorised(function, values):
    @numba.njit
    def apply(values, out):
        for i in range(len(values)):
            out[i] = function(values[i])

    out = np.empty_like(values)
    apply(values, out)
    return out


def test_exp():
    x = np.linspace(-708, 709, 200_001)
    ends = np.array([-709.0, -1e300, -np.inf])
    got = vectorised(vecmath.exp, np.concatenate([x, ends]))
    np.testing.assert_allclose(got, np.concatenate([np.exp(x), [0, 0, 0]]), rtol=1e-15)


def test_expm1():
    x = np.outer([-1, 1], np.geomspace(1e-200, 700, 100_001)).ravel()
    np.testing.assert_allclose(vectorised(vecmath.expm1, x), special.expm1(x), rtol=5e-15)


def test_log():
    x = np.concatenate(
        [np.geomspace(1e-300, 1e300, 100_000), 1 - np.geomspace(SMALLEST_UNIFORM, 0.9, 100_000)]
    )
    np.testing.assert_allclose(vectorised(vecmath.log, x), np.log(x), rtol=2e-12)


def test_normal_quantile_to_the_last_uniform_of_each_tail():
    tail = np.geomspace(SMALLEST_UNIFORM, 0.4999999, 200_000)
    u = np.concatenate([tail, 1 - tail])
    np.testing.assert_allclose(vectorised(vecmath.normal_quantile, u), special.ndtri(u), rtol=2e-10)


@numba.njit(_nrt=False)
def _fill(sampler, directions, seed, numbers, first_draw, out):
    for tile in range(out.shape[0]):
        replicate, first_point = divmod(tile * LANES, MAX_REPLICATE)
        opened = stream.open_stream(seed, replicate, first_point, directions)
        for draw in range(out.shape[1]):
            sampler(opened, first_draw + draw, numbers, out[tile, draw], LANES)


def drawn(sampler, paths, first_draw, draws, seed=0):
    """A row for each draw, and a column for each path."""
    out = np.empty((paths // LANES, draws, LANES))
    _fill(sampler, stream.sobol_directions(), np.uint64(seed), np.arange(LANES), first_draw, out)
    return out.transpose(1, 0, 2).reshape(draws, paths)


@pytest.mark.parametrize("first_draw", [0, stream.SOBOL_DRAWS, stream.INTERVAL_DRAWS])
@pytest.mark.parametrize(
    ("sampler", "law"), [(stream.normals, stats.norm), (stream.exponentials, stats.expon)]
)
def test_draws_follow_their_law_into_the_tails(sampler, law, first_draw):
    values = drawn(sampler, 2**20, first_draw, 8).ravel()
    tail = [0, 1e-6, 1e-5, 1e-4, 1e-3]
    levels = np.concatenate([tail, np.linspace(0.01, 0.99, 99), 1 - np.array(tail[::-1])])
    counts = np.histogram(values, law.ppf(levels))[0]
    assert stats.chisquare(counts, np.diff(levels) * len(values)).pvalue > 1e-4


def test_neighbouring_draws_paths_tiles_and_seeds_are_independent():
    u, other_seed = (drawn(stream.uniforms, 2**20, stream.SOBOL_DRAWS, 2, seed) for seed in (0, 1))
    for a, b in [(u[0], u[1]), (u[0, ::2], u[0, 1::2]), (u[0, LANES:], u[0, :-LANES]), (u[0], other_seed[0])]:
        counts = np.histogram2d(a, b, 64, [(0, 1), (0, 1)])[0]
        assert 1e-4 < stats.chisquare(counts.ravel()).pvalue < 1 - 1e-4


def test_a_replicate_is_scipys_sobol_net_under_a_digital_shift():
    bits = (drawn(stream.uniforms, MAX_REPLICATE, 0, stream.SOBOL_DRAWS).T * 2**30).astype(np.int64)
    net = (qmc.Sobol(stream.SOBOL_DRAWS, scramble=False).random(MAX_REPLICATE) * 2**30).astype(np.int64)
    np.testing.assert_array_equal(np.unique(bits ^ bits[0], axis=0), np.unique(net, axis=0))
