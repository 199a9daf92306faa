"""Integrals of the normal density that neither overflow nor lose a far tail."""

from math import erfc, exp, inf, pi, sqrt

ROOT_PI = sqrt(pi)


def erfcx(x: float) -> float:
    """e^(x²) · erfc(x), for x ≥ 0. SciPy has it too, but takes longer to import than the API to start."""
    if x < 25:
        return exp(x * x) * erfc(x)
    u = 0.5 / (x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u)))))) / (x * ROOT_PI)


def partial_moment(mean: float, variance: float, power: float, low: float, high: float) -> float:
    """E[e^(power · X); low < X < high] for a normal X. Only `low` may be infinite."""
    if low >= high:
        return 0.0
    width = sqrt(2 * variance)
    centre = mean + power * variance
    # The integrand is a bell around `centre`. Each end gives the tail on its own side of it.
    upper = 0.5 * exp(power * high - ((high - mean) / width) ** 2) * erfcx(abs(high - centre) / width)
    lower = 0.0
    if low > -inf:
        lower = 0.5 * exp(power * low - ((low - mean) / width) ** 2) * erfcx(abs(low - centre) / width)
    if high <= centre:
        return upper - lower
    if low >= centre:
        return lower - upper
    return exp(0.5 * power * (mean + centre)) - lower - upper
