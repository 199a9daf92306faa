"""Default at maturity, without jumps or with lognormal ones.

Given n jumps, x = ln(V / debt) at maturity is normal, so with Poisson weights wₙ

    P(default) = Σ wₙ P(x < 0 | n),    E[R; default] = Σ wₙ E[fixed + proportional · e^x; cut < x < 0 | n].

Sources: Merton (1974) is the term n = 0. Zhou (1997) has the sum: Theorem 1 without the floor on
recovery, and Theorem 2 with it.
"""

from math import erfc, exp, lgamma, log, sqrt

from engine.analytic.normal import partial_moment
from engine.analytic.payoff import Payoff, Shortfall
from engine.jumps import Lognormal

_NEGLIGIBLE = 1e-13


def shortfall(mean: float, variance: float, payoff: Payoff) -> Shortfall:
    """For a normal x."""
    return Shortfall(*_normal(mean, variance, *payoff))


def mixed_shortfall(
    mean: float, variance: float, payoff: Payoff, jumps: Lognormal, maturity: float
) -> Shortfall:
    """For a normal x plus the jumps up to maturity."""
    fixed, proportional, cut = payoff
    expected, jump_mean, jump_variance = jumps.intensity * maturity, jumps.mean, jumps.volatility**2
    # Summing outwards from the likeliest count keeps e^(−λT) from underflowing.
    mode = int(expected)
    peak = exp(mode * log(expected) - expected - lgamma(mode + 1)) if mode else exp(-expected)
    total = probability = recovery = 0.0
    for count, weight, step in ((mode, peak, 1), (mode - 1, peak * mode / expected if mode else 0.0, -1)):
        while weight > _NEGLIGIBLE * probability + 1e-305:
            defaults, recovers = _normal(
                mean + count * jump_mean, variance + count * jump_variance, fixed, proportional, cut
            )
            total += weight
            probability += weight * defaults
            recovery += weight * recovers
            weight *= expected / (count + 1) if step > 0 else count / expected
            count += step
    # Dividing by the total removes the rounding in `peak`, which grows with λT.
    return Shortfall(probability / total, recovery / total)


def _normal(
    mean: float, variance: float, fixed: float, proportional: float, cut: float
) -> tuple[float, float]:
    width = sqrt(2 * variance)
    probability = 0.5 * erfc(mean / width)
    if cut >= 0:
        return probability, 0.0
    recovery = fixed * (probability - 0.5 * erfc((mean - cut) / width))
    centre = mean + variance
    if centre > 25 * width or centre > 600:  # e^mean would overflow, or the tail beside it underflow
        return probability, recovery + proportional * partial_moment(mean, variance, 1.0, cut, 0.0)
    tail = erfc(centre / width) - erfc((centre - cut) / width)
    return probability, recovery + 0.5 * proportional * exp(centre - 0.5 * variance) * tail
