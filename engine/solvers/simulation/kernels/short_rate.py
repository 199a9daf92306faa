"""Stochastic short rates, followed as their excess over today's forward rate.

The firm crosses an interval at a forecast rate. The rate then takes its own step, given the firm's Brownian
increment, and the firm is corrected by the forecast's error. Under Vasicek the firm, the rate and its
integral thus have their exact means and covariances at every node.
"""

import math

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels.paths import Interval, Paths
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.stream import Stream, normals, paired_normals, uniforms
from engine.solvers.simulation.kernels.tables import VASICEK, RateTable
from engine.solvers.simulation.kernels.vecmath import log, normal_quantile

_FIRST_DRAW = 1 << 30
"""Far beyond the draws that the firm can take in an interval."""


@kernel
def start_rates(table: RateTable, times: Floats, paths: Paths, count: int) -> None:
    for i in range(padded(count)):
        paths.excess_rate[i] = table.convexity[0] / times[1]
        paths.rate_deviation[i] = paths.surprise[i] = paths.default_surprise[i] = 0.0
        paths.regime[i] = table.regime
        paths.factor_0[i], paths.factor_1[i], paths.factor_2[i] = table.starts


@kernel
def advance_rates(
    table: RateTable,
    times: Floats,
    interval: Interval,
    bridged: bool,
    stream: Stream,
    paths: Paths,
    draws: Draws,
    count: int,
) -> None:
    """Steps the rate over an interval that the firm has crossed. A bridged firm needs a forecast too."""
    k, length = interval.number, interval.end - interval.start
    if table.model == VASICEK:
        _vasicek(table, interval, bridged, stream, paths, draws, count)
    else:
        _regime_switching(
            table, interval, 0.5 * (interval.end - times[max(k - 1, 0)]), stream, paths, draws, count
        )
    for i in range(padded(count)):
        paths.surprise[i] -= paths.excess[i]
        paths.x[i] += table.firm_share * paths.excess[i]
    if bridged:
        loading, convexity, per_length = table.loading[k + 1], table.convexity[k + 1], 1 / length
        per_next_length = 1 / (times[k + 2] - interval.end) if k + 2 < len(times) else 0.0
        for i in range(padded(count)):
            lived = min(max((paths.default_time[i] - interval.start) * per_length, 0.0), 1.0)
            paths.default_surprise[i] -= paths.excess[i] * lived
            paths.x[i] -= paths.excess_rate[i] * length
            paths.excess_rate[i] = (paths.rate_deviation[i] * loading + convexity) * per_next_length


@kernel
def _vasicek(
    table: RateTable,
    interval: Interval,
    bridged: bool,
    stream: Stream,
    paths: Paths,
    draws: Draws,
    count: int,
) -> None:
    """Draws the increment and the integral, from which the rate follows by its own equation.

    Given the increment, the integral keeps a variance of the order of length³. A uniform stands for that
    part, as it is too small for its shape to matter, and the plan drops it where it is negligible.
    """
    k, draw, correlation = interval.number, interval.first_draw + _FIRST_DRAW, table.correlation
    if table.residual[k] > 0:
        uniforms(stream, draw + 1, paths.number, draws.uniform, count)
    own_variance = (1 - correlation * correlation) * (interval.end - interval.start)
    own = math.sqrt(own_variance)
    if bridged:
        own = 1.0
        normals(stream, draw, paths.number, draws.normal, count)  # unpaired, as these paths change lanes
        for i in range(padded(count)):
            draws.normal[i] *= math.sqrt(
                own_variance + correlation * correlation * max(paths.unfollowed[i], 0.0)
            )
    else:
        paired_normals(stream, draw, paths.number, draws.normal, count)
    loading, convexity, per_shock = table.loading[k], table.convexity[k], table.per_shock[k]
    width = math.sqrt(12.0) * table.residual[k]
    for i in range(padded(count)):
        paths.rate_shock[i] = shock = correlation * paths.shock[i] + own * draws.normal[i]
        integral = paths.rate_deviation[i] * loading + per_shock * shock + width * (draws.uniform[i] - 0.5)
        paths.rate_deviation[i] += table.volatility * shock - table.speed * integral
        paths.excess[i] = integral + convexity


@kernel
def _regime_switching(
    table: RateTable, interval: Interval, since: float, stream: Stream, paths: Paths, draws: Draws, count: int
) -> None:
    """Draws the regime at the interval's middle, `since` after the last, and steps each factor in it."""
    length, draw = interval.end - interval.start, interval.first_draw + _FIRST_DRAW
    leave_0, leave_1 = table.switch_rates
    settled = _loading(leave_0 + leave_1, since)
    uniforms(stream, draw, paths.number, draws.uniform, count)
    for i in range(padded(count)):
        regime = paths.regime[i]
        switches = draws.uniform[i] < (leave_1 if regime > 0 else leave_0) * settled
        paths.regime[i] = 1 - regime if switches else regime
    factors = (paths.factor_0, paths.factor_1, paths.factor_2)
    for j in range(len(table.regimes)):
        uniforms(stream, draw + 1 + j, paths.number, draws.uniform, count)
        _cir(table.regimes[j], length, paths.regime, draws.uniform, factors[j], count)
    today, convexity = table.starts[0] + table.starts[1] + table.starts[2], table.convexity[interval.number]
    for i in range(padded(count)):
        deviation = paths.factor_0[i] + paths.factor_1[i] + paths.factor_2[i] - today
        paths.excess[i] = 0.5 * (paths.rate_deviation[i] + deviation) * length + convexity
        paths.rate_deviation[i] = deviation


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
