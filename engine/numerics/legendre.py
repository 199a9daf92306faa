"""Legendre polynomials and their quadrature rules, all on the interval from 0 to 1."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as series

from engine.numerics.arrays import Floats

_FEW_VALUES = 3000
"""Up to this many values SciPy's single call is quicker than NumPy's recurrence."""
_LOW_COUNT, _FEW_POINTS = 6, 100
"""Sums of powers give this many polynomials to 2e-15, and are the quickest way beyond this many points."""


class Rule(NamedTuple):
    """A quadrature rule."""

    nodes: Floats
    weights: Floats


def legendre(points: Floats, count: int) -> Floats:
    """The first `count` polynomials at each point, along a new last axis."""
    if count <= _LOW_COUNT and points.size > _FEW_POINTS:
        powers, centred = np.ones((count, points.size)), 2 * points.ravel() - 1
        for degree in range(1, count):
            np.multiply(powers[degree - 1], centred, out=powers[degree])
        return (powers.T @ _coefficients(count)).reshape(*points.shape, count)
    if points.size * count > _FEW_VALUES:
        return np.asarray(series.legvander(2 * points - 1, count - 1), np.float64)
    from scipy.special import eval_legendre  # slow to import, and formulas do without

    return np.asarray(eval_legendre(np.arange(count), (2 * points - 1)[..., None]))


@cache
def _coefficients(count: int) -> Floats:
    """A column for each polynomial, with its coefficients of the powers of 2 · point − 1."""
    columns = map(series.leg2poly, np.eye(count))
    return np.column_stack([np.pad(column, (0, count - len(column))) for column in columns])


@cache
def gauss(count: int) -> Rule:
    """Gauss's rule, which is exact up to degree 2 · count − 1."""
    nodes, weights = series.leggauss(count)
    return Rule((nodes + 1) / 2, weights / 2)


@cache
def lobatto(count: int) -> Rule:
    """Lobatto's rule, which has a node at each end and is exact up to degree 2 · count − 3."""
    last = series.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1.0], np.sort(last.deriv().roots().real), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    return Rule((nodes + 1) / 2, 1 / (count * (count - 1) * last(nodes) ** 2))


@cache
def analysis(count: int) -> Floats:
    """The matrix that takes a polynomial's values at Gauss's nodes to its Legendre coefficients."""
    nodes, weights = gauss(count)
    return (2.0 * np.arange(count)[:, None] + 1) * series.legvander(2 * nodes - 1, count - 1).T * weights


def composite(cuts: Floats, count: int) -> Rule:
    """Gauss's rule between each cut and the next, with a row for each interval."""
    nodes, weights = gauss(count)
    widths = (cuts[1:] - cuts[:-1])[:, None]
    return Rule(cuts[:-1, None] + widths * nodes, widths * weights)
