"""Legendre polynomials on the elements of a mesh, the matrices assembled from them, and their weights."""

import math

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, inline

_VOLATILITY, _CARRY, _INTENSITY = range(3)


def legendre(points: Floats, count: int) -> Floats:
    """The first `count` polynomials of the unit interval at each point, along a new last axis."""
    values = np.empty((points.size, count))
    _legendre(points.ravel(), values)
    return values.reshape(*points.shape, count)


@entry
def _legendre(points: Floats, values: Floats) -> None:
    for index in range(len(points)):
        _fill(values[index], points[index])


@inline
def _fill(values: Floats, point: float) -> None:
    before, last = 0.0, 1.0
    for degree in range(len(values)):
        values[degree] = last
        before, last = last, next_legendre(degree, 2 * point - 1, before, last)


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
def assemble(
    edges: Floats, weights: Floats, matrices: Floats, mass: Floats, parts: Floats, projection: Floats
) -> None:
    """Adds up a space's mass, the first three of its `parts`, and its `projection`, from the `weights`
    and `matrices` of a unit element: its diffusion, its advection and its Legendre coefficients."""
    degree, last = len(weights) - 1, len(mass) - 1
    for element in range(len(edges) - 1):
        for node in range(degree + 1):
            mass[element * degree + node] += (edges[element + 1] - edges[element]) * weights[node]
    for element in range(len(edges) - 1):
        first, width = element * degree, edges[element + 1] - edges[element]
        for node in range(degree + 1):
            row, scale = first + node, 1 / mass[first + node]
            for other in range(degree + 1):
                projection[row, element, other] = scale * matrices[2, node, other]
                if row:
                    parts[0, row, first + other] += scale / width * matrices[0, node, other]
                    parts[2 if row == last else 1, row, first + other] += scale * matrices[1, node, other]


@entry
def overlap(
    edges: Floats, source: int, sizes: Floats, chances: Floats, rule: Floats, values: Floats, out: Floats
) -> None:
    """Adds ∫ ψᵢ(y) E[ψⱼ(y + Y)] dy for the polynomials ψᵢ of one element to `out`, with axes (i, element, j).

    Y takes the `sizes`. The `rule` has a row of Gauss's nodes and a row of their weights.
    """
    low, high = edges[source], edges[source + 1]
    leaving, arriving = values[0], values[1]
    for index in range(len(sizes)):
        for target in range(len(edges) - 1):
            bottom, top = edges[target] - sizes[index], edges[target + 1] - sizes[index]
            start, length = max(low, bottom), min(high, top) - max(low, bottom)
            for node in range(rule.shape[1] if length > 0 else 0):
                point, weight = start + length * rule[0, node], chances[index] * length * rule[1, node]
                _fill(leaving, (point - low) / (high - low))
                _fill(arriving, (point - bottom) / (top - bottom))
                for row in range(len(leaving)):
                    for column in range(len(arriving)):
                        out[row, target, column] += weight * leaving[row] * arriving[column]


@entry
def shift(table: Floats, moves: Floats, shifts: Floats, drag: tuple[float, float], out: Floats) -> None:
    """The coefficients of the generator's four parts, from a `StretchTable`.

    `moves` are what a unit of each shift does to the table, with axes (shift, stretch, column). The drift is
    the carry, less a `drag` times the variance and another times the intensity.
    """
    for stretch in range(len(table)):
        volatility, carry, intensity = table[stretch]
        for index in range(len(shifts)):
            volatility += shifts[index] * moves[index, stretch, _VOLATILITY]
            carry += shifts[index] * moves[index, stretch, _CARRY]
            intensity += shifts[index] * moves[index, stretch, _INTENSITY]
        variance, intensity = volatility * volatility, max(intensity, 0.0)
        drift = carry - drag[0] * variance - drag[1] * intensity
        # Drift cannot carry the firm through the upper end. If it did, errors would grow there.
        own = out[stretch]
        own[0], own[1], own[2], own[3] = variance, drift, min(drift, 0.0), intensity


@entry
def differentiate(coefficients: Floats, moves: Floats, drag: tuple[float, float], out: Floats) -> None:
    """Copies the coefficients to the first tangent of `out`, and finds one more for each of the moves."""
    for stretch in range(len(out)):
        for part in range(4):
            out[stretch, 0, part] = coefficients[stretch, part]
        for index in range(len(moves)):
            move, own = moves[index, stretch], out[stretch, 1 + index]
            own[0], own[3] = 2 * math.sqrt(coefficients[stretch, 0]) * move[_VOLATILITY], move[_INTENSITY]
            own[1] = move[_CARRY] - drag[0] * own[0] - drag[1] * own[3]
            own[2] = own[1] if coefficients[stretch, 2] else 0.0


@entry
def are_near(own: Floats, other: Floats, slack: float, horizon: float) -> bool:
    """Whether each volatility and intensity is within a share of its own. So must each drift be, of one that
    would cover two deviations by the horizon."""
    for stretch in range(len(own)):
        room = slack * math.sqrt(own[stretch, 0])
        if (
            abs(math.sqrt(other[stretch, 0]) - math.sqrt(own[stretch, 0])) > room
            or abs(other[stretch, 1] - own[stretch, 1]) * math.sqrt(horizon) > 2 * room
            or abs(other[stretch, 3] - own[stretch, 3]) > slack * own[stretch, 3]
        ):
            return False
    return True
