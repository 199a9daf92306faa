"""Two estimators of the assets' volatility σ from a history of equity.

At a trial σ, Merton's call is inverted on each date for the assets V. With steps Δt, the trend is
m = Σ Δln V / Σ Δt, and s² is the mean of (Δln V − m·Δt)² / Δt.

- KMV's estimate is the σ at which s = σ.
- Duan's (1994) minimises ln σ + s² / (2σ²) + the mean of ln(V · Φ(d₁)) over all dates but the first. This is
  minus the mean log-likelihood of the equity, with the trend at its best value.

Each is the root of an estimating equation in ln σ. The root is bracketed by a scan, because KMV's own
fixed-point iteration crawls for a firm near default, and the likelihood can have two peaks when debt steps.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.analytics.calibration.series import Series
from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.terms.equity import Estimator
from engine.terms.errors import RequestError

_SCAN_STEP = 0.5
"""In ln σ. Peaks of the likelihood that lie closer together than this are not told apart."""
_SCAN_MARGIN = 1.5
"""In ln σ: how far the scan reaches beyond the volatilities of the equity and of equity plus debt."""
_LEAST_VOLATILITY = 1e-7
"""Below this, a history's returns are rounding errors."""
_LAST_NEWTON_STEP = 1e-7
"""Of the assets' deviation over the horizon. Newton's method squares the error, which leaves rounding."""
_MOST_NEWTON_STEPS = 100
"""Newton's method converges from anywhere here, so this only guards against an endless loop."""
_CURVATURE_STEP = 1e-5
"""In ln σ, for the slope of an estimating equation."""


class Assets(NamedTuple):
    """What the equity implies at one trial volatility."""

    volatility: float
    log_values: Floats
    log_value_slopes: Floats
    """The derivative of each ln V in ln σ."""
    trend: float
    trend_slope: float
    """The derivative of the trend in ln σ."""
    variance_ratio: float
    """s² / σ²."""
    cost: float
    """Duan's objective."""
    score: float
    """The derivative of the cost in ln σ."""


class ImpliedAssets:
    """Turns a trial volatility into a path of assets.

    With `hold_debt`, each return is measured with the same debt at both ends, so that a step in the reported
    debt is not taken for a return on the assets.
    """

    def __init__(self, series: Series, maturity: float, *, hold_debt: bool = False) -> None:
        count = len(series.equity)
        held = np.flatnonzero(np.diff(series.debt) != 0) if hold_debt else np.arange(0)
        # Each held step adds an observation: the equity and rate at its start, under the debt at its end.
        rows = np.concatenate([np.arange(count), held])
        debt = np.concatenate([series.debt, series.debt[held + 1]])
        self._starts, self._ends = np.arange(count - 1), slice(1, count)
        self._starts[held] = count + np.arange(len(held))
        self._log_strikes = np.log(debt) - series.rate[rows] * maturity
        self._log_equity = np.log(series.equity[rows]) - self._log_strikes
        self.steps, self._root_maturity = series.steps, math.sqrt(maturity)
        self._most_moneyness = np.logaddexp(0, self._log_equity)
        self._moneyness: Floats = self._most_moneyness

    def limiting_volatilities(self) -> list[float]:
        """The values of s as σ falls to zero, where V is equity plus debt, and as it grows without limit."""
        limits = (self._most_moneyness + self._log_strikes, self._log_equity + self._log_strikes)
        return [math.sqrt(np.mean(self._detrended(each)[1] ** 2)) for each in limits]

    def at(self, log_volatility: float) -> Assets:
        from scipy.special import ndtr  # slow to import

        pulse()
        volatility = math.exp(log_volatility)
        deviation = volatility * self._root_maturity
        moneyness = self._invert(deviation)
        d1 = moneyness / deviation + deviation / 2
        delta = ndtr(d1)
        mills = np.exp(-0.5 * d1**2) / (math.sqrt(2 * math.pi) * delta)
        log_values, slopes = moneyness + self._log_strikes, -deviation * mills
        trend, shocks = self._detrended(log_values)
        trend_slope, shock_slopes = self._detrended(slopes)
        ratio = float(np.mean(shocks**2)) / volatility**2
        log_jacobian = float(np.mean((log_values + np.log(delta))[self._ends]))
        log_jacobian_slope = float(np.mean((-mills * (mills + d1))[self._ends]))
        return Assets(
            volatility=volatility,
            log_values=log_values,
            log_value_slopes=slopes,
            trend=trend,
            trend_slope=trend_slope,
            variance_ratio=ratio,
            cost=log_volatility + ratio / 2 + log_jacobian,
            score=1 - ratio + float(np.mean(shocks * shock_slopes)) / volatility**2 + log_jacobian_slope,
        )

    def _detrended(self, levels: Floats) -> tuple[float, Floats]:
        """The yearly trend of a series, and its changes about that trend, scaled to one year."""
        changes = levels[self._ends] - levels[self._starts]
        trend = float(changes.sum() / self.steps.sum())
        return trend, (changes - trend * self.steps) / np.sqrt(self.steps)

    def _invert(self, deviation: float) -> Floats:
        """ln(V / discounted debt) on each date, starting from the last answer.

        The logarithm of a call is concave in ln V, so Newton's method converges on it from anywhere.
        """
        from scipy.special import ndtr

        # A call is worth less than 10⁻¹⁵ of its strike eight deviations out, and the equity never is.
        lowest = np.maximum(self._log_equity, -deviation * (8 + deviation / 2))
        moneyness = np.maximum(self._moneyness, lowest)
        for _ in range(_MOST_NEWTON_STEPS):
            d1 = moneyness / deviation + deviation / 2
            held = np.exp(moneyness) * ndtr(d1)
            call = held - ndtr(d1 - deviation)
            step = (self._log_equity - np.log(call)) * call / held
            moneyness = np.clip(moneyness + step, lowest, self._most_moneyness)
            if np.abs(step).max() < max(_LAST_NEWTON_STEP * min(deviation, 1), 1e-14):
                break
        self._moneyness = moneyness
        return np.asarray(moneyness)


def estimate(implied: ImpliedAssets, estimator: Estimator) -> tuple[Assets, float]:
    """The assets at the estimated σ, and the standard error of ln σ from the estimating equation's slope."""
    returns = len(implied.steps)
    if estimator == "iterative":
        # The lowest root is the one that KMV's iteration reaches from the usual, low, start.
        assets, slope = _rising_roots(implied, lambda assets: -math.log(assets.variance_ratio))[0]
        return assets, math.sqrt(2 / returns) / slope
    assets, slope = min(_rising_roots(implied, lambda assets: assets.score), key=lambda root: root[0].cost)
    return assets, 1 / math.sqrt(returns * slope)


def _rising_roots(implied: ImpliedAssets, equation: Callable[[Assets], float]) -> list[tuple[Assets, float]]:
    """Where an estimating equation rises through zero, and its slope there. The lowest comes first."""
    from scipy.optimize import brentq  # slow to import

    @cache
    def value(log_volatility: float) -> float:
        return equation(implied.at(log_volatility))

    least, most = sorted(implied.limiting_volatilities())
    roots = []
    if most > _LEAST_VOLATILITY:
        lowest = max(math.log(least or most) - _SCAN_MARGIN, math.log(_LEAST_VOLATILITY))
        trials = np.arange(lowest, math.log(most) + _SCAN_MARGIN, _SCAN_STEP)
        for (low, below), (high, above) in pairwise((trial, value(trial)) for trial in trials.tolist()):
            if below < 0 <= above:
                root = brentq(value, low, high, xtol=1e-10)
                slope = (value(root + _CURVATURE_STEP) - value(root)) / _CURVATURE_STEP
                if slope > 0:
                    roots.append((implied.at(root), slope))
    if not roots:
        message = "No volatility fits, as the equity hardly moves beside the debt. Are both in one unit?"
        raise RequestError("history", message)
    return roots
