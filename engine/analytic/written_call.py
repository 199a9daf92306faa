"""The written call's part in the short spread: a jump of its asset can bring the firm down too.

The default-free call is Merton's (1976) Poisson mixture of Black's formula, on the forward to its expiry. Its
put is the loss of a bond that recovers the whole firm, so that sum is reused.
"""

import math

from engine.analytic import merton
from engine.analytic.payoff import Payoff
from engine.jumps import Lognormal, compensator, jump_law
from engine.model import Model
from engine.rates.vasicek import VasicekCurve
from engine.terms.covenant import WrittenCall

_DEVIATIONS = 12.0


def liability(model: Model, call: WrittenCall, jump: float = 0.0) -> float:
    """The calls' value as a multiple of the debt, after the asset's logarithm has moved by `jump`."""
    curve, expiry = model.curve, call.maturity
    log_asset = math.log(call.spot) + jump - call.payout * expiry
    log_strike = math.log(call.strike) + curve.log_discount(expiry)
    variance = call.volatility**2 * expiry
    if isinstance(curve, VasicekCurve):
        cross = call.rate_correlation * call.volatility * curve.integral_covariance(expiry)
        variance += curve.integral_variance(expiry) + 2 * cross
    jumps, whole = jump_law(call.jumps), Payoff(0.0, 1.0, -math.inf)
    mean = log_asset - log_strike - 0.5 * variance - compensator(jumps) * expiry
    if isinstance(jumps, Lognormal):
        below = merton.mixed_shortfall(mean, variance, whole, jumps, expiry)
    else:
        below = merton.shortfall(mean, variance, whole)
    value = math.exp(log_asset) - math.exp(log_strike) * (1 - below.probability + below.recovery)
    return call.quantity * max(value, 0.0) / model.request.firm.debt


def loss_rate(model: Model, call: WrittenCall, debt_protection: float, payment: float) -> float:
    """λ · E[1 − R / payment; the asset's jump breaches the covenant], for a firm that now meets it."""
    from scipy import integrate, optimize  # slow to import, and seldom needed

    jumps = jump_law(call.jumps)
    if not isinstance(jumps, Lognormal):
        return 0.0

    def owed(deviations: float) -> float:
        return liability(model, call, jumps.mean + deviations * jumps.volatility)

    def cushion(deviations: float) -> float:
        return math.exp(model.start) - debt_protection - call.protection * owed(deviations)

    def loss(deviations: float) -> float:
        recovery = model.recovery(model.start - math.log1p(owed(deviations)))
        return (1 - recovery / payment) * math.exp(-0.5 * deviations**2) / math.sqrt(2 * math.pi)

    if cushion(_DEVIATIONS) > 0:
        return 0.0
    first = optimize.brentq(cushion, -_DEVIATIONS, _DEVIATIONS) if cushion(-_DEVIATIONS) > 0 else -_DEVIATIONS
    return (
        jumps.intensity
        * integrate.quad(loss, first, _DEVIATIONS, epsabs=1e-12, epsrel=1e-7, full_output=True)[0]
    )
