"""European calls that the firm has sold on another asset.

The default-free call is a Poisson mixture of Black's formula, on the forward to its expiry. It is found from
the put, whose terms are bounded.

Source: Merton (1976).
"""

import math
from typing import NamedTuple

from engine.model.jumps import Lognormal, compensator
from engine.model.rates import Curve
from engine.model.rates.vasicek import VasicekCurve
from engine.numerics.normal import partial_moment

_POISSON_DEVIATIONS = 9.0
"""Counts of jumps beyond this many standard deviations, and 10 more, weigh under 1e-16."""


class WrittenCall(NamedTuple):
    """Amounts of money are multiples of the firm's debt today."""

    spot: float
    strike: float
    expiry: float
    volatility: float
    payout: float
    quantity: float
    firm_correlation: float
    rate_correlation: float
    protection: float
    """The multiple of the calls' value that the firm must cover before expiry."""
    recovery: float
    jumps: Lognormal | None

    def forward_variance(self, rates: Curve, years: float) -> float:
        """The variance of the logarithm of the asset's forward price over its last years, without jumps."""
        variance = self.volatility**2 * years + rates.integral_variance(years)
        if isinstance(rates, VasicekCurve):
            variance += 2 * self.rate_correlation * self.volatility * rates.integral_covariance(years)
        return max(variance, 0.0)

    def liability(self, rates: Curve, jump: float = 0.0) -> float:
        """The value of all the calls today, after the asset's logarithm has moved by `jump`."""
        expiry, jumps = self.expiry, self.jumps or Lognormal(intensity=0.0, mean=0.0, volatility=0.0)
        log_asset = math.log(self.spot) + jump - self.payout * expiry
        log_strike = math.log(self.strike) + rates.log_discount(expiry)
        variance = self.forward_variance(rates, expiry)
        mean = log_asset - log_strike - 0.5 * variance - compensator(jumps) * expiry
        expected = jumps.intensity * expiry
        reach = _POISSON_DEVIATIONS * math.sqrt(expected) + 10 if expected else 0.0
        put = 0.0
        for count in range(int(max(expected - reach, 0.0)), int(expected + reach) + 1):
            log_weight = count * math.log(expected) - expected - math.lgamma(count + 1) if expected else 0.0
            normal = mean + count * jumps.mean, variance + count * jumps.volatility**2
            chance, asset = (partial_moment(*normal, power, -math.inf, 0.0) for power in (0.0, 1.0))
            put += math.exp(log_weight) * (chance - asset)
        return self.quantity * max(math.exp(log_asset) - math.exp(log_strike) * (1 - put), 0.0)
