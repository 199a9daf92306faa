"""Stochastic short rates, followed as their excess over today's forward rate.

The firm crosses an interval first, at a forecast rate if its barrier is watched continuously. The rate then
takes its own step, given the firm's Brownian increment, and the firm is corrected by the forecast's error.
Under Vasicek the firm, the rate and its integral thus have their exact means and covariances at every node.
"""

import math

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels import draws
from engine.solvers.simulation.kernels.tables import VASICEK, Interval, RateTable
from engine.solvers.simulation.kernels.tile import Tile, padded
from engine.solvers.simulation.kernels.vecmath import log, normal_quantile


@kernel
def start_rates(rates: RateTable, tile: Tile) -> None:
    for i in range(padded(tile.count)):
        tile.rate_deviation[i] = tile.surprise[i] = tile.default_surprise[i] = 0.0
        tile.regime[i] = rates.regime
    for factor in range(len(rates.starts)):
        for i in range(padded(tile.count)):
            tile.factors[factor, i] = rates.starts[factor]


@kernel
def forecast_rates(rates: RateTable, interval: Interval, tile: Tile) -> None:
    loading, convexity = rates.loading[interval.number], rates.convexity[interval.number]
    scale = rates.firm_share / (interval.end - interval.start)
    for i in range(padded(tile.count)):
        tile.excess_rate[i] = (tile.rate_deviation[i] * loading + convexity) * scale
        tile.undiffused[i] = tile.x[i]


@kernel
def advance_rates(
    rates: RateTable, interval: Interval, previous: Interval, is_watched: bool, tile: Tile
) -> None:
    """Steps the rate over an interval that the firm has crossed. `is_watched` means continuously."""
    if rates.model == VASICEK:
        _vasicek(rates, interval, is_watched, tile)
    else:
        _regime_switching(rates, interval, 0.5 * (interval.end - previous.start), tile)
    start, length = interval.start, interval.end - interval.start
    per_length = 1 / length
    for i in range(padded(tile.count)):
        excess = tile.excess[i]
        tile.surprise[i] -= excess
        tile.default_surprise[i] -= excess * _lived(tile.default_time[i], start, length) * per_length
        tile.x[i] += rates.firm_share * excess - tile.excess_rate[i] * length


@inline
def _lived(default_time: float, start: float, length: float) -> float:
    """For how long in an interval a firm was alive."""
    return min(max(default_time - start, 0.0), length)


@kernel
def _vasicek(rates: RateTable, interval: Interval, is_watched: bool, tile: Tile) -> None:
    """Draws the increment and the integral, from which the rate follows by its own equation.

    Given the increment, the integral keeps a variance of the order of length³. A uniform stands for that
    part, as it is too small for its shape to matter, and the plan drops it where it is negligible.
    """
    k, start, length = interval.number, interval.start, interval.end - interval.start
    draw, correlation = k * draws.INTERVAL_DRAWS + draws.RATE_DRAW, rates.correlation
    own = math.sqrt((1 - correlation * correlation) * length)
    if is_watched:
        # The firm's increment is recovered from its move, and is known only up to a default.
        draws.normals(tile, draw, tile.number, tile.normal, tile.count)
        own, drift, per_volatility = 1.0, interval.drift, 1 / interval.volatility
        for i in range(padded(tile.count)):
            lived = _lived(tile.default_time[i], start, length)
            diffused = tile.x[i] - tile.undiffused[i] - (drift + tile.excess_rate[i]) * lived
            tile.shock[i] = diffused * per_volatility
            tile.normal[i] *= math.sqrt(length - correlation * correlation * lived)
    else:
        draws.paired_normals(tile, draw, tile.normal)
    if rates.residual[k] > 0:
        draws.uniforms(tile, draw + 1, tile.number, tile.uniform, tile.count)
    loading, convexity, per_shock = rates.loading[k], rates.convexity[k], rates.per_shock[k]
    width = math.sqrt(12.0) * rates.residual[k]
    for i in range(padded(tile.count)):
        tile.rate_shock[i] = shock = correlation * tile.shock[i] + own * tile.normal[i]
        integral = tile.rate_deviation[i] * loading + per_shock * shock + width * (tile.uniform[i] - 0.5)
        tile.rate_deviation[i] += rates.volatility * shock - rates.speed * integral
        tile.excess[i] = integral + convexity


@kernel
def _regime_switching(rates: RateTable, interval: Interval, since: float, tile: Tile) -> None:
    """Draws the regime at the interval's middle, `since` after the last, and steps each factor in it."""
    length, draw = interval.end - interval.start, interval.number * draws.INTERVAL_DRAWS + draws.RATE_DRAW
    leave_0, leave_1 = rates.switch_rates
    settled = _loading(leave_0 + leave_1, since)
    draws.uniforms(tile, draw, tile.number, tile.uniform, tile.count)
    for i in range(padded(tile.count)):
        regime = tile.regime[i]
        switches = tile.uniform[i] < (leave_1 if regime > 0 else leave_0) * settled
        tile.regime[i] = 1 - regime if switches else regime
    today, convexity = 0.0, rates.convexity[interval.number]
    for factor in range(len(rates.starts)):
        draws.uniforms(tile, draw + 1 + factor, tile.number, tile.uniform, tile.count)
        _cir(rates.regimes[factor], length, tile.regime, tile.uniform, tile.factors[factor], tile.count)
        today += rates.starts[factor]
    for i in range(padded(tile.count)):
        deviation = tile.factors[0, i] + tile.factors[1, i] + tile.factors[2, i] - today
        tile.excess[i] = 0.5 * (tile.rate_deviation[i] + deviation) * length + convexity
        tile.rate_deviation[i] = deviation


@kernel
def _loading(speed: float, time: float) -> float:
    return -math.expm1(-speed * time) / speed if speed * time > 1e-100 else time


@kernel
def _cir(regimes: Floats, length: float, regime: Floats, uniform: Floats, factor: Floats, count: int) -> None:
    """Andersen's (2008) quadratic-exponential step, which matches two moments and never goes below zero."""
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
