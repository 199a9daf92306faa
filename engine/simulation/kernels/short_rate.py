"""Stochastic short rates, followed as their excess over today's forward rate.

The firm crosses an interval at a forecast rate. The rate then takes its own step, given the firm's Brownian
increment, and the firm is corrected by the forecast's error. Under Vasicek the firm, the rate and its
integral are thus exact at every stop.
"""

import math

from engine.arrays import Floats
from engine.simulation.kernels.jit import kernel
from engine.simulation.kernels.records import Draws, Paths, padded
from engine.simulation.kernels.stream import Stream, paired_normals, uniforms
from engine.simulation.kernels.vecmath import log, normal_quantile
from engine.simulation.tables import VASICEK, RateTable

_FIRST_DRAW = 1 << 30


class ShortRates:
    deviation: Floats
    """The short rate less its expectation (Vasicek), or less today's (CIR)."""
    excess: Floats
    """The integral over the last interval of the short rate less the forward rate."""
    shock: Floats
    """Vasicek's Brownian increment over the last interval."""
    regime: Floats
    factor_0: Floats
    factor_1: Floats
    factor_2: Floats


@kernel
def start_rates(table: RateTable, times: Floats, paths: Paths, rates: ShortRates, count: int) -> None:
    for i in range(padded(count)):
        paths.excess_rate[i] = table.convexity[0] / times[1]
        rates.deviation[i] = rates.excess[i] = rates.shock[i] = 0.0
        rates.regime[i] = table.regime
        rates.factor_0[i], rates.factor_1[i], rates.factor_2[i] = table.starts


@kernel
def advance_rates(
    table: RateTable,
    k: int,
    times: Floats,
    first_draw: int,
    stream: Stream,
    paths: Paths,
    rates: ShortRates,
    history: Floats,
    draws: Draws,
    count: int,
) -> None:
    """Steps the rate from stop k to the next, and forecasts the interval after that.

    `history[k]` holds the logarithm of each path's discount to stop k, over today's.
    """
    length = times[k + 1] - times[k]
    draw = first_draw + _FIRST_DRAW
    if table.model == VASICEK:
        _vasicek(table, k, length, stream, draw, paths, rates, draws, count)
    else:
        since = 0.5 * (times[k + 1] - times[max(k - 1, 0)])
        _regime_switching(table, k, length, since, stream, draw, paths, rates, draws, count)
    before, after = history[k], history[k + 1]
    loading, convexity = table.loading[k + 1], table.convexity[k + 1]
    per_year = 1 / (times[k + 2] - times[k + 1]) if k + 2 < len(times) else 0.0
    for i in range(padded(count)):
        after[i] = before[i] - rates.excess[i]
        paths.x[i] += rates.excess[i] - paths.excess_rate[i] * length
        paths.excess_rate[i] = (rates.deviation[i] * loading + convexity) * per_year


@kernel
def _vasicek(
    table: RateTable,
    k: int,
    length: float,
    stream: Stream,
    draw: int,
    paths: Paths,
    rates: ShortRates,
    draws: Draws,
    count: int,
) -> None:
    """The exact transition. Given the increment and the integral, the rate follows from its own equation."""
    paired_normals(stream, draw, paths.index, draws.normal, count)
    paired_normals(stream, draw + 1, paths.index, draws.other_normal, count)
    correlation, speed, volatility = table.correlation, table.speed, table.volatility
    loading, convexity, per_shock, residual = (
        table.loading[k],
        table.convexity[k],
        table.per_shock[k],
        table.residual[k],
    )
    for i in range(padded(count)):
        unknown = math.sqrt(max(length - correlation * correlation * paths.followed[i], 0.0))
        rates.shock[i] = shock = correlation * paths.shock[i] + unknown * draws.normal[i]
        integral = rates.deviation[i] * loading + per_shock * shock + residual * draws.other_normal[i]
        rates.deviation[i] += volatility * shock - speed * integral
        rates.excess[i] = integral + convexity


@kernel
def _regime_switching(
    table: RateTable,
    k: int,
    length: float,
    since: float,
    stream: Stream,
    draw: int,
    paths: Paths,
    rates: ShortRates,
    draws: Draws,
    count: int,
) -> None:
    """Draws the regime at the interval's middle, `since` after the last, and steps each factor in it."""
    leave_0, leave_1 = table.switch_rates
    settled = _loading(leave_0 + leave_1, since)
    uniforms(stream, draw, paths.index, draws.uniform, count)
    for i in range(padded(count)):
        regime = rates.regime[i]
        switches = draws.uniform[i] < (leave_1 if regime > 0 else leave_0) * settled
        rates.regime[i] = 1 - regime if switches else regime
    factors = (rates.factor_0, rates.factor_1, rates.factor_2)
    for j in range(len(table.regimes)):
        uniforms(stream, draw + 1 + j, paths.index, draws.uniform, count)
        _cir(table.regimes[j], length, rates.regime, draws.uniform, factors[j], count)
    today, convexity = sum(table.starts), table.convexity[k]
    for i in range(padded(count)):
        deviation = rates.factor_0[i] + rates.factor_1[i] + rates.factor_2[i] - today
        rates.excess[i] = 0.5 * (rates.deviation[i] + deviation) * length + convexity
        rates.deviation[i] = deviation


@kernel
def _loading(speed: float, time: float) -> float:
    return -math.expm1(-speed * time) / speed if speed * time > 1e-100 else time


@kernel
def _cir(regimes: Floats, length: float, regime: Floats, uniform: Floats, factor: Floats, count: int) -> None:
    """Andersen's quadratic-exponential step, which matches two moments and never goes below zero."""
    first = (regimes[0, 0], regimes[0, 1], regimes[0, 2], regimes[0, 3], _loading(regimes[0, 0], length))
    second = (regimes[1, 0], regimes[1, 1], regimes[1, 2], regimes[1, 3], _loading(regimes[1, 0], length))
    for i in range(padded(count)):
        speed, level, volatility, risk_price, loading = second if regime[i] > 0 else first
        x, u = factor[i], uniform[i]
        reverted = x + speed * loading * (level - x)
        premium = risk_price * volatility * loading
        middle = max(0.5 * (x + reverted - premium * math.sqrt(x)), 0.0)
        mean = max(reverted - premium * math.sqrt(middle), 1e-100)
        variance = volatility**2 * loading * (x * (1 - speed * loading) + 0.5 * level * speed * loading)
        spread = variance / (mean * mean)
        central = math.sqrt(max(1 - 0.5 * spread, 0.0))
        root = math.sqrt(central) + math.sqrt(0.5 * spread / (1 + central)) * normal_quantile(u)
        positive = 2 / (1 + spread)
        tail = max(log(positive / (1 - u)), 0.0) / positive
        factor[i] = mean * (root * root if spread < 1.5 else tail)
