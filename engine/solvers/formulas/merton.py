"""Default at maturity, without jumps or with lognormal ones.

Given n jumps, x = ln(V / debt) at maturity is normal, so with Poisson weights wₙ, and for each ramp of the
recovery,

    P(default) = Σ wₙ P(x < 0 | n),    E[R; default] = Σ wₙ E[fixed + proportional · e^x; low < x < 0 | n].

Sources: Merton (1974) is the term n = 0. Zhou (1997) has the sum: Theorem 1 without the floor on
recovery, and Theorem 2 with it.
"""

from math import erfc, exp, lgamma, log, sqrt
from typing import NamedTuple

from engine.model.jumps import Lognormal
from engine.model.recovery import Piece, Recovery
from engine.numerics.normal import partial_moment

_NEGLIGIBLE = 1e-13
"""A Poisson weight this small beside the probability so far ends the sum."""


class Shortfall(NamedTuple):
    """The defaults that happen at maturity, because V < debt."""

    probability: float
    recovery: float
    """E[R; such a default]."""
    error: float = 0.0
    """A bound on the error of either."""


def shortfall(mean: float, variance: float, recovery: Recovery) -> Shortfall:
    """For a normal x."""
    return Shortfall(*_normal(mean, variance, recovery.ramps()))


def mixed_shortfall(
    mean: float, variance: float, recovery: Recovery, jumps: Lognormal, maturity: float
) -> Shortfall:
    """For a normal x plus the jumps up to maturity."""
    ramps = recovery.ramps()
    expected, jump_mean, jump_variance = jumps.intensity * maturity, jumps.mean, jumps.volatility**2
    # Summing outwards from the likeliest count keeps e^(−λT) from underflowing.
    mode = int(expected)
    peak = exp(mode * log(expected) - expected - lgamma(mode + 1)) if mode else exp(-expected)
    total = probability = recovered = 0.0
    for count, weight, step in ((mode, peak, 1), (mode - 1, peak * mode / expected if mode else 0.0, -1)):
        while weight > _NEGLIGIBLE * probability + 1e-305:
            defaults, recovers = _normal(mean + count * jump_mean, variance + count * jump_variance, ramps)
            total += weight
            probability += weight * defaults
            recovered += weight * recovers
            weight *= expected / (count + 1) if step > 0 else count / expected
            count += step
    # Dividing by the total removes the rounding in `peak`, which grows with λT.
    return Shortfall(probability / total, recovered / total)


def _normal(mean: float, variance: float, ramps: tuple[Piece, ...]) -> tuple[float, float]:
    width, centre = sqrt(2 * variance), mean + variance
    probability, recovered = 0.5 * erfc(mean / width), 0.0
    for low, _, fixed, proportional in ramps:
        if low >= 0:
            continue
        recovered += fixed * (probability - 0.5 * erfc((mean - low) / width))
        if centre > 25 * width or centre > 600:  # e^mean would overflow, or the tail beside it underflow
            recovered += proportional * partial_moment(mean, variance, 1.0, low, 0.0)
        else:
            tail = erfc(centre / width) - erfc((centre - low) / width)
            recovered += 0.5 * proportional * exp(centre - 0.5 * variance) * tail
    return probability, recovered
