"""Default at maturity, if x = ln(V / debt) is then below zero.

x is a normal variable plus the jumps. Under Vasicek rates the normal part includes ∫r, and present values
are expectations under the forward measure, which lowers its mean by Cov(x, ∫r) (Zhou 1997, §6). The
undiscounted legs stay under the spot measure.
"""

import math

from engine.analytic import fourier, merton
from engine.analytic.accuracy import transformed
from engine.analytic.payoff import Shortfall, payoff
from engine.jumps import Lognormal
from engine.legs import Legs, Solution
from engine.model import Model
from engine.rates.vasicek import VasicekCurve
from engine.terms.errors import NoFormulaError


def solve(model: Model) -> Solution:
    if model.request.rates.type == "regime_switching_cir":
        raise NoFormulaError("rates.type", "No formula prices default under regime_switching_cir rates")
    curve, maturity = model.curve, model.maturity
    log_discount = curve.log_discount(maturity)
    mean = model.start + model.drift * maturity
    variance = model.volatility**2 * maturity
    forward_shift = 0.0
    if isinstance(curve, VasicekCurve):
        cross = curve.terms.correlation * model.volatility * curve.integral_covariance(maturity)
        rate_variance = curve.integral_variance(maturity)
        mean += curve.integral_mean(maturity)
        variance += rate_variance + 2 * cross
        forward_shift = rate_variance + cross
    elif model.earns_rate:
        mean -= log_discount

    neutral, error = _shortfall(model, mean, variance)
    forward, forward_error = (
        _shortfall(model, mean - forward_shift, variance) if forward_shift else (neutral, error)
    )
    discount = math.exp(log_discount)
    default_value = discount * forward.probability
    # A swap's last premium has accrued in full by then, so only a bond loses a payment.
    lost = 0.0 if model.flows.accrues_at_default else model.flows.amounts[-1]
    legs = Legs(*neutral, lost * default_value, default_value, discount * forward.recovery)
    if model.jumps is None or isinstance(model.jumps, Lognormal):
        return Solution("closed_form", legs)
    return transformed(model, legs, max(error, forward_error))


def _shortfall(model: Model, mean: float, variance: float) -> tuple[Shortfall, float]:
    """The shortfall when x is this normal variable plus the jumps, and a bound on its error."""
    jumps = model.jumps
    if jumps is None:
        return merton.shortfall(mean, variance, payoff(model)), 0.0
    if isinstance(jumps, Lognormal):
        return merton.mixed_shortfall(mean, variance, payoff(model), jumps, model.maturity), 0.0
    return fourier.shortfall(mean, variance, payoff(model), jumps, model.maturity)
