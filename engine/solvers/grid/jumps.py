"""Jumps, integrated against the Legendre polynomials of a mesh's elements.

With ψ running over those polynomials, each zero outside its element:

    overlaps[i, j] = ∫ ψᵢ(y) E[ψⱼ(y + Y)] dy

Elements can be a million times wider or narrower than the jumps, so no single quadrature serves. Each form of
distribution has its own, and all are good to about 1e-12.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.matrices import product
from engine.numerics.distributions import Atoms, Density, Exponentials, Shape
from engine.numerics.legendre import Rule, analysis, composite, gauss
from engine.numerics.progress import pulse
from engine.solvers.grid.kernels.algebra import integrate, legendre

_NODES = 14
"""The Gauss nodes that resolve a distribution between two of its knots."""
_MOST_PANELS = 64
"""A double sum over more panels than this is slower than integrating each pair of elements on its own."""
_DECAYS = 40.0
"""An exponential density is negligible after this many mean sizes."""
_DECAY_NODES = 40
"""Enough to integrate that whole decay against a polynomial of degree 20."""
_BATCH = 50_000
"""Points handled at once, which bounds the memory."""


def overlaps(edges: Floats, modes: int, jumps: Shape) -> Floats:
    """The matrix above, for `modes` polynomials on each element."""
    if isinstance(jumps, Exponentials):
        return _exponential(edges, modes, jumps)
    if isinstance(jumps, Atoms):
        return _by_pairs(edges, modes, Rule(jumps.sizes, jumps.probabilities))
    if widest := jumps.smooth_width():
        spans = [(low, high, math.ceil((high - low) / widest)) for low, high in pairwise(edges.tolist())]
        if sum(count for _, _, count in spans) <= _MOST_PANELS:
            cuts = [low + (high - low) * step / count for low, high, count in spans for step in range(count)]
            return _double_sum(edges, modes, jumps, np.array([*cuts, edges[-1]]))
    knots = jumps.knots()
    shifts = np.union1d(knots, np.clip(np.subtract.outer(edges, edges), knots[0], knots[-1]))
    sizes, weights = composite(shifts, _NODES + modes)
    weights = weights * jumps.density(sizes)
    return _by_pairs(edges, modes, Rule(sizes, weights / weights.sum()))


def tails(edges: Floats, modes: int, jumps: Shape, level: float) -> Floats:
    """∫ ψ(y) P(y + Y ≤ level) dy, and the same with the weight e^(y + Y), by element and degree."""
    knots = level - jumps.knots()
    cuts = np.concatenate([edges, knots[(knots > edges[0]) & (knots < edges[-1])]])
    cuts.sort()
    # Between two of many atoms there is only a polynomial to integrate, and a sliver of e^y.
    rule = composite(cuts, _NODES if len(cuts) < 1000 else modes)
    probabilities, moments = jumps.below(level - rule.nodes)
    return _integrals(edges, modes, rule, np.array([probabilities, np.exp(rule.nodes) * moments]))


def _double_sum(edges: Floats, modes: int, jumps: Density, cuts: Floats) -> Floats:
    """Gauss's rule in both variables, for a density that is smooth between each cut and the next."""
    rule, size = composite(cuts, _NODES), (len(edges) - 1) * modes
    arriving = _integrals(edges, modes, rule, jumps.density(rule.nodes[:, None] - rule.nodes).T)
    return _integrals(edges, modes, rule, arriving.reshape(size, -1)).reshape(size, size)


def _integrals(edges: Floats, modes: int, rule: Rule, functions: Floats) -> Floats:
    """Of each row of values, against every ψ."""
    moments = np.zeros((len(edges) - 1, modes, len(functions)))
    integrate(edges, *rule, np.ascontiguousarray(functions.T), moments)
    return moments


def _exponential(edges: Floats, modes: int, jumps: Exponentials) -> Floats:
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


def _by_pairs(edges: Floats, modes: int, atoms: Rule) -> Floats:
    """Any distribution, given as rising sizes and their probabilities.

    As one element is shifted across another, their overlap is a polynomial in the shift on each of three
    ranges: entering, inside and leaving. The atoms in a range matter only through their first moments there.
    """
    count = len(edges) - 1
    shifts = edges - edges[:, None]
    lows, highs = shifts[:-1, :-1], shifts[1:, 1:]
    bounds = np.stack([shifts[1:, :-1], np.minimum(lows, highs), np.maximum(lows, highs), shifts[:-1, 1:]])
    indexes = np.searchsorted(atoms.nodes, bounds)
    part, source, target = np.nonzero(indexes[1:] > indexes[:-1])
    firsts, counts = indexes[part, source, target], np.diff(indexes, axis=0)[part, source, target]
    starts, ends = bounds[part, source, target], bounds[part + 1, source, target]

    blocks = np.zeros((count, count, modes, modes))
    loads = np.cumsum(counts + 2 * modes**2) // _BATCH
    for batch in np.split(np.arange(len(part)), np.flatnonzero(np.diff(loads)) + 1):
        if not len(batch):
            continue
        pulse()
        sizes, weights = _condensed(
            atoms, firsts[batch], counts[batch], starts[batch], ends[batch], 2 * modes
        )
        sources, targets = source[batch], target[batch]
        np.add.at(blocks, (sources, targets), _shifted(edges, modes, sources, targets, Rule(sizes, weights)))
    return blocks.swapaxes(1, 2).reshape(count * modes, count * modes)


def _condensed(atoms: Rule, firsts: Ints, counts: Ints, starts: Floats, ends: Floats, most: int) -> Rule:
    """For each range, at most `most` atoms that give every polynomial of a lower degree the same mean."""
    if counts.max() <= most:
        offsets = np.arange(counts.max())
        chosen = firsts[:, None] + np.minimum(offsets, counts[:, None] - 1)
        return Rule(atoms.nodes[chosen], atoms.weights[chosen] * (offsets < counts[:, None]))
    offsets = np.cumsum(counts) - counts
    chosen = np.arange(counts.sum()) + np.repeat(firsts - offsets, counts)
    positions = (atoms.nodes[chosen] - np.repeat(starts, counts)) / np.repeat(ends - starts, counts)
    moments = np.add.reduceat(legendre(positions, most).T * atoms.weights[chosen], offsets, axis=1).T
    return Rule(
        starts[:, None] + (ends - starts)[:, None] * gauss(most).nodes, product(moments, analysis(most))
    )


def _shifted(edges: Floats, modes: int, sources: Ints, targets: Ints, atoms: Rule) -> Floats:
    """The overlaps of pairs of elements, each summed over its own row of atoms."""
    low, high = edges[sources, None, None], edges[sources + 1, None, None]
    sizes = atoms.nodes[..., None]
    target_low, target_high = edges[targets, None, None], edges[targets + 1, None, None]
    first = np.maximum(low, target_low - sizes)
    length = np.maximum(np.minimum(high, target_high - sizes) - first, 0.0)
    nodes, weights = gauss(modes)
    points, flat = first + length * nodes, (len(sources), -1)
    leaving = legendre(((points - low) / (high - low)).reshape(flat), modes)
    arriving = legendre(((points + sizes - target_low) / (target_high - target_low)).reshape(flat), modes)
    leaving *= (atoms.weights[..., None] * length * weights).reshape(flat)[..., None]
    return leaving.swapaxes(1, 2) @ arriving
