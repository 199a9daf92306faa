"""Legendre polynomials and their quadrature rules, all on the interval from 0 to 1."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as series

from engine.numerics.arrays import Floats


class Rule(NamedTuple):
    """A quadrature rule."""

    nodes: Floats
    weights: Floats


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
    """Gauss's rule between each cut and the next."""
    nodes, weights = gauss(count)
    widths = (cuts[1:] - cuts[:-1])[:, None]
    return Rule((cuts[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel())
