"""The short rate as a table for the kernels."""

from functools import partial
from typing import assert_never

import numpy as np

from engine.model.process import Process
from engine.model.rates import vasicek
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.numerics.arrays import Floats
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.kernels.tables import RateTable
from engine.solvers.simulation.tabulate import at_each

_NEGLIGIBLE = 1e-6
"""A share of the firm's variance that is not worth a draw."""


def rate_table(process: Process, times: Floats, log_discounts: Floats) -> RateTable:
    rates = process.rates
    lengths = np.diff(times, append=times[-1])  # the last node forecasts an empty interval
    log_growth = np.diff(log_discounts, append=log_discounts[-1])
    zero = np.zeros(len(times))
    table = RateTable(
        model=tables.DETERMINISTIC,
        firm_share=float(process.earns_rate),
        loading=zero,
        convexity=zero,
        per_shock=zero,
        residual=zero,
    )
    match rates:
        case ForwardCurve():
            return table
        case vasicek.VasicekCurve():
            distinct, where = np.unique(lengths, return_inverse=True)
            loading, covariance, variance = (
                at_each(partial(moment, rates.speed), distinct)[where]
                for moment in (vasicek.loading, vasicek.loading_integral, vasicek.squared_loading_integral)
            )
            per_shock = covariance / np.maximum(lengths, 1e-300)
            means = at_each(rates.integral_mean, times)
            residual = rates.volatility**2 * (variance - per_shock * covariance)
            calmest = min(period.volatility for period in process.periods)
            residual[residual < _NEGLIGIBLE * calmest**2 * lengths] = 0.0
            return table._replace(
                model=tables.VASICEK,
                loading=loading,
                convexity=np.diff(means, append=means[-1]) + log_growth,
                per_shock=rates.volatility * per_shock,
                residual=np.sqrt(residual),
                speed=rates.speed,
                volatility=rates.volatility,
                correlation=rates.correlation,
            )
        case RegimeCurve():
            terms = rates.terms
            first, second, third, *_ = (*(factor.start for factor in terms.factors), 0.0, 0.0)
            regimes = [
                [(each.speed, each.mean, each.volatility, each.risk_price) for each in factor.regimes]
                for factor in terms.factors
            ]
            return table._replace(
                model=tables.REGIME_SWITCHING,
                loading=lengths,
                convexity=rates.short_rate() * lengths + log_growth,
                regime=float(terms.regime),
                switch_rates=(terms.switch_rates[0], terms.switch_rates[1]),
                starts=(first, second, third),
                regimes=np.array(regimes),
            )
        case _:
            assert_never(rates)
