"""What a Brownian bridge does between its ends. Its variance over its whole length is v."""

import math

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels.vecmath import exp, expm1

_TINY = 1e-300


@inline
def touch_probability(a: float, b: float, v: float) -> float:
    """Of touching zero, from a to b."""
    return exp(-2.0 * max(a * b, 0.0) / (v + _TINY))


@inline
def touch_fraction(a: float, b: float, v: float, normal: float, uniform: float) -> float:
    """The part of its length after which a bridge first touches zero, given that it does.

    It is Y / (1 + Y), with Y inverse Gaussian of mean |a / b| and shape a² / v. This is the
    Michael-Schucany-Haas draw of Y, rearranged so that either end may be zero.
    """
    product = abs(a * b)
    half_square = 0.5 * v * normal * normal
    root = product + half_square + math.sqrt(half_square * (half_square + 2.0 * product)) + _TINY
    early = uniform * (root + product) <= root
    return (a * a if early else root) / (root + (a * a if early else b * b))


@kernel
def stay_within(width: float, a: Floats, b: Floats, v: Floats, probability: Floats, count: int) -> None:
    """The probability that a bridge from a ≥ 0 to b > 0, given that it stays positive, stays under `width`.

    The series of images is Σₖ e^(−2kw(kw + b − a)/v) · (1 − e^(−2a(2kw + b)/v)) / (1 − e^(−2ab/v)).
    """
    widest = 0.0
    for i in range(count):
        probability[i] = 1.0
        widest = max(widest, v[i])
    # The terms from k on are under e^(−2(k − 1)²w²/v). With v over 20 w², the probability is under 1e-38.
    hopeless = 20.0 * width * width
    for k in range(1, 2 + int(math.sqrt(20.0 * min(widest, hopeless)) / width)):
        shift = k * width
        for i in range(count):
            scale = -2.0 / (v[i] + _TINY)
            start, end = max(a[i], 1e-100), max(b[i], 1e-8 * width)
            outer = exp(scale * shift * (shift + end - start)) * expm1(scale * start * (2 * shift + end))
            inner = exp(scale * (shift - start) * (shift - end)) * expm1(scale * start * (2 * shift - end))
            probability[i] += (outer - inner) / expm1(scale * start * end)
    for i in range(count):
        probability[i] = probability[i] if (v[i] < hopeless) & (b[i] < width) else 0.0
