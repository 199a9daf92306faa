"""Default at maturity under any law of jumps, by Fourier inversion.

The paths without a jump are Merton's. For the others, with M(w) = E[e^(−wx); at least one jump],

    E[e^(px); x < k] = 1/(2πi) ∫ M(w) · e^((w + p)k) / (w + p) dw    along Re w = a > 0.

The line passes through the integrand's saddle point, so that a small probability keeps its digits. The
trapezoidal rule with step 2π/L adds copies of the answer at k ± L, which Chernoff's bound makes negligible,
and the normal part of x bounds the integrand's tail.

Source: the inversion along a shifted line of Lewis (2001).
"""

import math

import numpy as np

from engine.model.jumps import JumpLaw
from engine.model.recovery import Recovery
from engine.numerics.arrays import Complexes
from engine.numerics.errors import AccuracyError
from engine.solvers.formulas import merton
from engine.solvers.formulas.merton import Shortfall

_LOG_ACCURACY = 34.0
"""Terms below e^(−34), or 2e-15, of the answer are lost in its rounding."""
_MAX_NODES = 300_000
_MAX_EXPONENTIALS = 5_000_000
"""With `_MAX_NODES`, this keeps one inversion under a second, as the API answers it without a worker."""
_LOG_UNDERFLOW = -700.0
"""e to this power is near the smallest float."""


def shortfall(mean: float, variance: float, recovery: Recovery, jumps: JumpLaw, maturity: float) -> Shortfall:
    """For a normal x plus the jumps up to maturity, with a bound on the error."""
    expected = jumps.intensity * maturity
    calm, weight = merton.shortfall(mean, variance, recovery), math.exp(-expected)
    probability, recovered = weight * calm.probability, weight * calm.recovery

    powers, moments = jumps.exponential_moments(-1)
    tilted = np.maximum(expected * moments, 1e-300)
    bounds = powers * (0.5 * variance * powers - mean) + tilted - expected + np.log(-np.expm1(-tilted))
    if bounds.min() < _LOG_UNDERFLOW:
        return Shortfall(probability, recovered)
    saddle = int(np.argmin((bounds - np.log(powers))[:-1]))
    line, bound = powers[saddle], bounds[saddle]
    excess = bounds - bound + _LOG_ACCURACY
    period = max(
        np.min(excess[:saddle] / (line - powers[:saddle]), initial=(_LOG_ACCURACY - bound) / line),
        np.min(excess[saddle + 1 :] / (powers[saddle + 1 :] - line)),
    )
    step = 2 * math.pi / period
    count = math.sqrt(2 * _LOG_ACCURACY / variance) / step + 1
    if not 0 < count <= min(_MAX_NODES, _MAX_EXPONENTIALS / jumps.transform_cost()):
        raise AccuracyError

    w = line + 1j * step * (np.arange(math.ceil(count)) + 0.5)
    normal = w * (0.5 * variance * w - mean)
    arrivals = expected * jumps.transform(-w)
    terms = step / math.pi * _with_a_jump(normal - expected, arrivals)

    def moment(power: float, level: float) -> float:
        return float(np.sum(terms * np.exp((w + power) * level) / (w + power)).real)

    defaults = moment(0.0, 0.0)
    for low, _, fixed, proportional in recovery.ramps():
        if low < 0:
            recovered += fixed * defaults + proportional * moment(1.0, 0.0)
            if low > -math.inf:
                recovered -= fixed * moment(0.0, low) + proportional * moment(1.0, low)
    rounding = 4e-16 * float(np.sum(np.abs(terms / w) * (4 + np.abs(normal) + np.abs(arrivals) + expected)))
    error = (rounding + 4 * math.exp(bound - _LOG_ACCURACY)) * recovery.magnification()
    return Shortfall(probability + defaults, recovered, error)


def _with_a_jump(exponent: Complexes, arrivals: Complexes) -> Complexes:
    """e^exponent · (e^arrivals − 1), which neither cancels for rare jumps nor overflows for frequent ones."""
    sign = np.where(arrivals.real > 0, -1.0, 1.0)
    value: Complexes = sign * np.exp(exponent + arrivals * (sign < 0)) * np.expm1(sign * arrivals)
    return value
