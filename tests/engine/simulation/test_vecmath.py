"""The hand-written maths and generator, against SciPy."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from engine.solvers.simulation.kernels import draws, vecmath
from engine.solvers.simulation.kernels.tile import LANES, Tile, allocate

REPLICATE = 2**14
HASHED = len(draws.GENERATING_VECTOR)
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
    np.testing.assert_allclose(got, np.concatenate([np.exp(x), [0, 0, 0]]), rtol=4e-13)


def test_expm1():
    x = np.outer([-1, 1], np.geomspace(1e-200, 700, 100_001)).ravel()
    np.testing.assert_allclose(vectorised(vecmath.expm1, x), special.expm1(x), rtol=2e-12)


def test_log():
    x = np.concatenate(
        [np.geomspace(1e-300, 1e300, 100_000), 1 - np.geomspace(SMALLEST_UNIFORM, 0.9, 100_000)]
    )
    np.testing.assert_allclose(vectorised(vecmath.log, x), np.log(x), rtol=2e-12)


def test_sin_pi():
    x = np.linspace(-0.5, 0.5, 100_001)
    np.testing.assert_allclose(vectorised(vecmath.sin_pi, x), special.sindg(180 * x), atol=1e-11, rtol=0)


def test_normal_quantile_to_the_last_uniform_of_each_tail():
    tail = np.geomspace(SMALLEST_UNIFORM, 0.4999999, 200_000)
    u = np.concatenate([tail, 1 - tail])
    np.testing.assert_allclose(vectorised(vecmath.normal_quantile, u), special.ndtri(u), rtol=2e-10)


@numba.njit(_nrt=False)
def _fill(sampler, tile, seed, first_draw, out):
    for index in range(out.shape[0]):
        replicate, first_point = divmod(index * LANES, REPLICATE)
        draws.open_stream(tile, seed, replicate, first_point)
        for draw in range(out.shape[1]):
            sampler(tile, first_draw + draw, tile.number, out[index, draw], LANES)


@numba.njit(_nrt=False)
def paired_normals(tile, draw, _numbers, out, _count):
    draws.paired_normals(tile, draw, out)


def drawn(sampler, paths, first_draw, count, seed=0):
    """A row for each draw, and a column for each path."""
    tile, out = allocate(Tile), np.empty((paths // LANES, count, LANES))
    tile["count"], tile["number"][:LANES] = LANES, np.arange(LANES)
    _fill(sampler, tile, np.uint64(seed), first_draw, out)
    return out.transpose(1, 0, 2).reshape(count, paths)


@pytest.mark.parametrize("first_draw", [0, HASHED, draws.INTERVAL_DRAWS])
@pytest.mark.parametrize(("sampler", "law"), [(draws.normals, stats.norm), (draws.exponentials, stats.expon)])
def test_draws_follow_their_law_into_the_tails(sampler, law, first_draw):
    values = drawn(sampler, 2**20, first_draw, 8).ravel()
    tail = [0, 1e-6, 1e-5, 1e-4, 1e-3]
    levels = np.concatenate([tail, np.linspace(0.01, 0.99, 99), 1 - np.array(tail[::-1])])
    counts = np.histogram(values, law.ppf(levels))[0]
    assert stats.chisquare(counts, np.diff(levels) * len(values)).pvalue > 1e-4


def test_neighbouring_draws_paths_tiles_and_seeds_are_independent():
    u, other_seed = (drawn(draws.uniforms, 2**20, HASHED, 2, seed) for seed in (0, 1))
    for a, b in [(u[0], u[1]), (u[0, ::2], u[0, 1::2]), (u[0, LANES:], u[0, :-LANES]), (u[0], other_seed[0])]:
        counts = np.histogram2d(a, b, 64, [(0, 1), (0, 1)])[0]
        assert 1e-4 < stats.chisquare(counts.ravel()).pvalue < 1 - 1e-4


def test_paired_normals_are_independent_normals_and_their_negatives():
    x, y, minus_x, minus_y = drawn(paired_normals, 2**23, HASHED, 1).reshape(-1, 4, LANES // 4).swapaxes(0, 1)
    np.testing.assert_array_equal([minus_x, minus_y], [-x, -y])
    edges = np.array([0, 0.003, 0.03, *np.linspace(0.1, 0.9, 9), 0.97, 0.997, 1])
    counts = np.histogram2d(special.ndtr(x).ravel(), special.ndtr(y).ravel(), edges)[0]
    assert (
        stats.chisquare(counts.ravel(), x.size * np.outer(np.diff(edges), np.diff(edges)).ravel()).pvalue
        > 1e-4
    )


def test_a_replicate_is_spread_evenly_in_every_lattice_draw():
    """Random points would leave gaps about ten times as wide."""
    u = np.sort(drawn(draws.uniforms, REPLICATE, 0, HASHED), axis=1)
    assert np.diff(u).max() <= 2 / REPLICATE
