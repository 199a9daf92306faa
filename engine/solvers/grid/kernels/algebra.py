"""Legendre polynomials on the elements of a mesh, and the matrices that are assembled from them."""

import math

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, inline
from engine.numerics.compiled.matrices import multiply_add


def legendre(points: Floats, count: int) -> Floats:
    """The first `count` polynomials of the unit interval at each point, along a new last axis."""
    values = np.empty((points.size, count))
    _legendre(points.ravel(), values)
    return values.reshape(*points.shape, count)


@entry
def _legendre(points: Floats, values: Floats) -> None:
    for index in range(len(points)):
        centred, before, last = 2 * points[index] - 1, 0.0, 1.0
        for degree in range(values.shape[1]):
            values[index, degree] = last
            before, last = last, next_legendre(degree, centred, before, last)


@inline
def next_legendre(degree: int, centred: float, before: float, last: float) -> float:
    return centred * last + degree / (degree + 1) * (centred * last - before)


@entry
def integrate(edges: Floats, points: Floats, weights: Floats, values: Floats, moments: Floats) -> None:
    """Adds the integrals of some functions against each element's polynomials to `moments`, whose axes are
    (element, degree, function). `values` has a row for each of the rising `points` of a quadrature."""
    element = 0
    for index in range(len(points)):
        while element + 1 < len(moments) and points[index] > edges[element + 1]:
            element += 1
        centred = 2 * (points[index] - edges[element]) / (edges[element + 1] - edges[element]) - 1
        before, last, row = 0.0, weights[index], values[index]
        for degree in range(moments.shape[1]):
            own = moments[element, degree]
            for function in range(len(row)):
                own[function] += last * row[function]
            before, last = last, next_legendre(degree, centred, before, last)


@entry
def integrate_below(edges: Floats, levels: Floats, nodes: Floats, weights: Floats, moments: Floats) -> None:
    """Likewise for 1 and e^y, cut off above each level, by a quadrature of the unit interval."""
    for element in range(len(moments)):
        low, width, own = edges[element], edges[element + 1] - edges[element], moments[element]
        for level in range(len(levels)):
            length = min(levels[level] - low, width)
            for node in range(len(nodes) if length > 0 else 0):
                height, before, last = length * nodes[node], 0.0, length * weights[node]
                value = math.exp(low + height)
                for degree in range(len(own)):
                    own[degree, 2 * level] += last
                    own[degree, 2 * level + 1] += last * value
                    before, last = last, next_legendre(degree, 2 * height / width - 1, before, last)


@entry
def project(series: Floats, scales: Floats, moments: Floats, out: Floats) -> None:
    """Takes integrals against each element's Legendre polynomials to those against its nodal ones, whose
    coefficients are the rows of `series`. They are scaled for each node, and added to `out`."""
    degree = len(series) - 1
    for element in range(len(moments)):
        first = element * degree
        own = out[first : first + degree + 1]
        multiply_add(own, own, scales[first:], series, moments[element][: degree + 1])


@entry
def assemble(
    edges: Floats, weights: Floats, diffusion: Floats, advection: Floats, mass: Floats, parts: Floats
) -> None:
    """Adds up the mass, and then the first three of a space's `parts`, from those of a unit element."""
    degree, last = len(weights) - 1, len(mass) - 1
    for element in range(len(edges) - 1):
        for node in range(degree + 1):
            mass[element * degree + node] += (edges[element + 1] - edges[element]) * weights[node]
    for element in range(len(edges) - 1):
        first, width = element * degree, edges[element + 1] - edges[element]
        for node in range(0 if element else 1, degree + 1):
            row = first + node
            for other in range(degree + 1):
                parts[0, row, first + other] += diffusion[node, other] / (mass[row] * width)
                parts[2 if row == last else 1, row, first + other] += advection[node, other] / mass[row]
