"""Default at maturity, if x = ln(V / debt) is then below zero.

x is a normal variable plus the jumps. Under Vasicek rates the normal part includes ∫r, and present values
are expectations under the forward measure, which lowers its mean by Cov(x, ∫r) (Zhou 1997, §6). The default
probability and the expected recovery stay under the spot measure.
"""

import math

from engine.contracts.expectations import DefaultExpectations
from engine.model.jumps import JumpLaw, Lognormal
from engine.model.rates.vasicek import VasicekCurve
from engine.solvers.formulas import fourier, merton
from engine.solvers.formulas.merton import Shortfall
from engine.solvers.problem import FirmProblem


def solve(problem: FirmProblem) -> tuple[DefaultExpectations, float | None]:
    """The expectations, and a bound on their error unless they are in closed form."""
    process, flows, maturity = problem.process, problem.flows, problem.maturity
    rates, dynamics = process.rates, process.average(0.0, maturity)
    log_discount = rates.log_discount(maturity)
    mean = process.start + dynamics.drift * maturity
    variance = dynamics.volatility**2 * maturity
    forward_shift = 0.0
    if isinstance(rates, VasicekCurve):
        cross = sum(
            rates.correlation
            * period.volatility
            * (rates.integral_covariance(maturity - start) - rates.integral_covariance(maturity - end))
            for start, end, period in process.spans(0.0, maturity)
        )
        rate_variance = rates.integral_variance(maturity)
        mean += rates.integral_mean(maturity)
        variance += rate_variance + 2 * cross
        forward_shift = rate_variance + cross
    elif process.earns_rate:
        mean -= log_discount

    spot = forward = _shortfall(problem, mean, variance, dynamics.jumps)
    if forward_shift:
        forward = _shortfall(problem, mean - forward_shift, variance, dynamics.jumps)
    discount = math.exp(log_discount)
    default_value = discount * forward.probability
    expected = DefaultExpectations(
        default_probability=spot.probability,
        recovery=spot.recovery,
        forgone=flows.lost_at_maturity(rates) * default_value,
        default_value=flows.exposures[-1] * default_value,
        recovery_value=flows.exposures[-1] * discount * forward.recovery,
    )
    if dynamics.jumps is None or isinstance(dynamics.jumps, Lognormal):
        return expected, None
    return expected, max(spot.error, forward.error)


def _shortfall(problem: FirmProblem, mean: float, variance: float, jumps: JumpLaw | None) -> Shortfall:
    """When x is this normal variable plus the jumps. Fourier inversion serves every law without a series."""
    if jumps is None:
        return merton.shortfall(mean, variance, problem.recovery)
    if isinstance(jumps, Lognormal):
        return merton.mixed_shortfall(mean, variance, problem.recovery, jumps, problem.maturity)
    return fourier.shortfall(mean, variance, problem.recovery, jumps, problem.maturity)
