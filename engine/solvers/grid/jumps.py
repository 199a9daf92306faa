"""Jumps, integrated against the Legendre polynomials of a mesh's elements.

With ψ running over those polynomials, each zero outside its element:

    overlaps[i, j] = ∫ ψᵢ(y) E[ψⱼ(y + Y)] dy

Elements can be a million times wider or narrower than the jumps. A sum over sizes of jump serves for any law,
and two common cases have quadratures that are many times faster. All are good to about 1e-12.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np

from engine.model.jumps import DoubleExponential, Empirical, JumpLaw, Lognormal
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.legendre import Rule, analysis, composite, gauss
from engine.numerics.progress import pulse
from engine.solvers.grid.kernels.algebra import integrate, legendre, overlap

_NODES = 14
"""The Gauss nodes that resolve a law between two of its knots, and a normal one over four deviations."""
_MOST_PANELS = 64
"""A double sum over more panels than this is slower than a sum over sizes."""
_DECAYS = 40.0
"""An exponential density is negligible after this many mean sizes."""
_DECAY_NODES = 40
"""Enough to integrate that whole decay against a polynomial of degree 20."""


def overlaps(edges: Floats, modes: int, jumps: JumpLaw) -> Floats:
    """The matrix above, for `modes` polynomials on each element."""
    if isinstance(jumps, DoubleExponential):
        return _exponential(edges, modes, jumps)
    if isinstance(jumps, Lognormal):
        counts = [math.ceil((high - low) / (4 * jumps.volatility)) for low, high in pairwise(edges.tolist())]
        if sum(counts) <= _MOST_PANELS:
            return _double_sum(edges, modes, jumps, counts)
    count, rule, values = len(edges) - 1, np.array(gauss(modes)), np.empty((2, modes))
    found = np.zeros((count, modes, count, modes))
    for source in range(count):
        pulse()
        overlap(edges, source, *_sizes(edges, source, modes, jumps), rule, values, found[source])
    return found.reshape(count * modes, -1)


def tails(edges: Floats, modes: int, jumps: JumpLaw, level: float) -> Floats:
    """∫ ψ(y) P(y + Y ≤ level) dy, and the same with the weight e^(y + Y), in two columns."""
    knots = level - jumps.knots()
    cuts = np.concatenate([edges, knots[(knots > edges[0]) & (knots < edges[-1])]])
    cuts.sort()
    # Between two of many listed sizes there is only a polynomial to integrate, and a sliver of e^y.
    rule = composite(cuts, _NODES if len(cuts) < 1000 else modes)
    values = jumps.below(level - rule.nodes)
    values[1] *= np.exp(rule.nodes)
    return _integrals(edges, modes, rule, values.T)


def _integrals(edges: Floats, modes: int, rule: Rule, values: Floats) -> Floats:
    """Of each column of values at a rule's nodes, with a row for each ψ."""
    moments = np.zeros((len(edges) - 1, modes, values.shape[1]))
    integrate(edges, *rule, np.ascontiguousarray(values), moments)
    return moments.reshape(-1, values.shape[1])


def _sizes(edges: Floats, source: int, modes: int, jumps: Lognormal | Empirical) -> Rule:
    """Sizes of jump and their probabilities, which stand for the law in the overlaps of one element.

    Those are polynomials in the size, of a degree below 2 · modes, until an end of the element meets an edge.
    """
    if isinstance(jumps, Empirical) and len(jumps.sizes) <= 2 * modes * len(edges):
        return Rule(*jumps.rising)
    meetings = np.union1d(edges - edges[source], edges - edges[source + 1])
    if isinstance(jumps, Empirical):
        # Many sizes between two meetings matter only through their first moments there.
        sizes, chances = jumps.rising
        reach = slice(*sizes.searchsorted(meetings[[0, -1]]))
        ones = np.ones((reach.stop - reach.start, 1))
        moments = _integrals(meetings, 2 * modes, Rule(sizes[reach], chances[reach]), ones)
        chances = product(moments.reshape(-1, 2 * modes), analysis(2 * modes)).ravel()
        return Rule(composite(meetings, 2 * modes).nodes[chances != 0], chances[chances != 0])
    knots = jumps.knots()
    sizes, weights = composite(np.union1d(knots, meetings.clip(knots[0], knots[-1])), _NODES + modes)
    chances = weights * jumps.density(sizes)
    return Rule(sizes, chances / chances.sum())


def _double_sum(edges: Floats, modes: int, jumps: Lognormal, counts: list[int]) -> Floats:
    """Gauss's rule in both y and y + Y, on so many equal panels of each element."""
    spans = zip(pairwise(edges.tolist()), counts, strict=True)
    cuts = [low + (high - low) * step / count for (low, high), count in spans for step in range(count)]
    rule = composite(np.array([*cuts, edges[-1]]), _NODES)
    arriving = _integrals(edges, modes, rule, jumps.density(rule.nodes[:, None] - rule.nodes))
    return _integrals(edges, modes, rule, arriving.T)


def _exponential(edges: Floats, modes: int, jumps: DoubleExponential) -> Floats:
    """An exponential density is a product of a function of y and one of y + Y, except within one element."""
    widths, count = edges[1:] - edges[:-1], len(edges) - 1
    rates = np.array([jumps.up_rate, jumps.down_rate])[:, None]
    chances = np.array([jumps.up_probability, 1 - jumps.up_probability])[:, None, None]
    decays = (rates * widths)[..., None]
    reach = np.minimum(1.0, _DECAYS / decays)
    nodes, weights = gauss(_DECAY_NODES)
    densities = reach * weights * decays * np.exp(-decays * reach * nodes)
    moments = (densities[:, :, None] @ legendre(reach * nodes, 2 * modes))[:, :, 0]

    # Both directions are built as jumps upwards. The downward matrix is then the transpose.
    arriving = moments[:, :, :modes]
    leaving = arriving * (-1.0) ** np.arange(modes) * chances / rates[:, None]
    gaps = edges[:-1] - edges[1:, None]
    crossing = (gaps >= 0) * np.exp(-np.clip(rates[:, None] * gaps, 0.0, 2 * _DECAYS))
    blocks = leaving[:, :, :, None, None] * crossing[:, :, None, :, None] * arriving[:, None, None, :, :]
    own = product(chances * widths[:, None] * moments, _autocorrelation(modes))
    diagonal = np.arange(count)
    blocks[:, diagonal, :, diagonal, :] = own.reshape(2, count, modes, modes).swapaxes(0, 1)
    up, down = blocks.reshape(2, count * modes, count * modes)
    return np.asarray(up + down.T)


@cache
def _autocorrelation(modes: int) -> Floats:
    """The Legendre coefficients in z of ∫ Pᵢ(y) Pⱼ(y + z) dy on the unit interval, for z from 0 to 1."""
    shifts = gauss(2 * modes).nodes[:, None]
    nodes, weights = gauss(modes)
    points = (1 - shifts) * nodes
    sources = ((1 - shifts) * weights)[..., None] * legendre(points, modes)
    values = sources.swapaxes(1, 2) @ legendre(points + shifts, modes)
    return product(analysis(2 * modes), values.reshape(2 * modes, -1))
