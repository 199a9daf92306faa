"""The default-free curve when the short rate is a sum of CIR factors that share a two-state regime.

A price of risk adds −risk_price · volatility · √x to a factor's drift, and the shared regime ties the factors
together, so the price is not exponential-affine. It solves, for each regime s,

    ∂P_s/∂t = Σᵢ (Lᵢ,ₛ − xᵢ) P_s + switch_s · (P_other − P_s),    P_s = 1 at t = 0.

Each factor is projected on polynomials of y = √x, in which the drift is smooth (Galerkin's method). Within a
regime the factors move independently, so a step is one small matrix exponential for each. Strang splitting
joins them to the regime chain, and Richardson extrapolation raises it to sixth order. Degree and step are
refined together until two solutions agree.

Source: the model of Bansal and Zhou (2002), as Huang and Yildirim (2007) use it.
"""

import math
from bisect import bisect_left
from functools import cache, lru_cache, reduce
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.terms.errors import RequestError
from engine.terms.rates import CirFactor, CirRegime, RegimeSwitchingCir

_HORIZONS = (2.0, 13.0, 32.0, 102.0)
"""A time is read from the first solution that reaches it, so a short bond does not wait for a long curve."""
_SIZES = (12, 17, 24, 34, 48, 68)
"""Polynomials for each factor at each refinement. They grow by √2, as the steps shrink."""
_TOLERANCE = 2e-7
"""The most by which two solutions' discount factors may differ. The finer solution is then kept."""
_LOG_TOLERANCE = 1e-5
"""The same for the logarithm, which matters where the discount factor is tiny."""
_MAX_WORK = 3e10
"""The most multiplications in one solution. They take a few seconds."""
_CALL_WORK = 4e4
"""The multiplications that take as long as one call into NumPy."""
_STENCIL = 8
"""Times in one interpolation, whose order must be above that of the steps."""
_EXTRAPOLATION = {1: 1 / 24, 2: -16 / 15, 3: 81 / 40}
"""The weight of a step taken in so many parts."""


class RegimeCurve(NamedTuple):
    terms_json: str
    """The terms as text, since they hold lists, which cannot key a cache."""
    spread: float = 0.0
    """A constant added to the sum of the factors."""

    @classmethod
    def of(cls, terms: RegimeSwitchingCir) -> Self:
        return cls(terms.model_dump_json())

    @property
    def terms(self) -> RegimeSwitchingCir:
        return RegimeSwitchingCir.model_validate_json(self.terms_json)

    def log_discount(self, time: float) -> float:
        horizon = _HORIZONS[bisect_left(_HORIZONS, time, hi=len(_HORIZONS) - 1)]
        return _converged(self.terms_json, horizon).at(time) - self.spread * time

    def log_discounts(self, times: ArrayLike) -> Floats:
        return np.asarray(np.vectorize(self.log_discount, otypes=[float])(times))

    def short_rate(self) -> float:
        return sum(factor.start for factor in self.terms.factors) + self.spread

    def integral_variance(self, _time: float) -> float:
        return 0.0

    def shifted(self, spread: float) -> Self:
        return self._replace(spread=self.spread + spread)


class _LogDiscounts(NamedTuple):
    times: list[float]
    logs: list[float]

    def at(self, time: float) -> float:
        """Lagrange interpolation through the nearest times."""
        first = min(max(bisect_left(self.times, time) - _STENCIL // 2, 0), len(self.times) - _STENCIL)
        times, values = self.times[first : first + _STENCIL], self.logs[first : first + _STENCIL]
        for order in range(1, _STENCIL):
            for i in range(_STENCIL - order):
                share = (time - times[i]) / (times[i + order] - times[i])
                values[i] += share * (values[i + 1] - values[i])
        return values[0]


class _Projection(NamedTuple):
    """One factor in a basis of polynomials."""

    generators: Floats
    """L − x in each regime."""
    today: Floats
    """The weights that read the value at the factor's start."""
    one: Floats
    """The coefficients of the constant 1."""


@lru_cache(maxsize=64)
def _converged(terms_json: str, horizon: float) -> _LogDiscounts:
    terms = RegimeSwitchingCir.model_validate_json(terms_json)
    plans = [(size, _stages(terms, horizon, level)) for level, size in enumerate(_SIZES)]
    plans = [plan for plan in plans if _work(len(terms.factors), *plan) <= _MAX_WORK]
    previous = None
    for size, stages in plans if len(plans) > 1 else ():  # one solution alone would prove nothing
        with np.errstate(all="ignore"):
            table = _march(terms, [_project(factor, horizon, size) for factor in terms.factors], stages)
        if table and previous and _agree(previous, table):
            return table
        previous = table
    raise RequestError(
        "rates.factors",
        "The default-free curve of these factors cannot be computed to 1e-7. Use fewer factors, a shorter "
        "maturity, or less extreme speeds, volatilities, risk prices and switch rates",
    )


def _work(factors: int, size: int, stages: list[tuple[float, int]]) -> float:
    products = sum(_EXTRAPOLATION.keys()) * factors * sum(count for _, count in stages)
    return products * (2 * math.pow(size, factors + 1) + _CALL_WORK)


def _agree(coarse: _LogDiscounts, fine: _LogDiscounts) -> bool:
    for time, log in zip(*coarse, strict=True):
        gap = abs(fine.at(time) - log)
        if gap > _LOG_TOLERANCE or gap * math.exp(log) > _TOLERANCE:
            return False
    return True


def _stages(terms: RegimeSwitchingCir, horizon: float, level: int) -> list[tuple[float, int]]:
    """Runs of equal steps, as (step, count). They start short, while the price is still strongly curved."""
    fastest = max(regime.speed + regime.volatility for factor in terms.factors for regime in factor.regimes)
    switching = sum(terms.switch_rates)
    refinement = 1.4**level
    longest = min(1 / (1 + switching + min(fastest, 20 * switching)), horizon / 16) * 2 / refinement
    step, count = min(longest, 0.05 / (1 + fastest + switching)) / refinement, math.ceil(6 * refinement)
    stages, covered = [], 0.0
    while step < longest and covered < horizon:
        stages.append((step, count))
        covered += step * count
        step *= 2
    return [*stages, (longest, max(math.ceil((horizon - covered) / longest), 0))]


def _march(
    terms: RegimeSwitchingCir, projections: list[_Projection], stages: list[tuple[float, int]]
) -> _LogDiscounts | None:
    """The curve in one basis, or None if it is unstable."""
    from scipy.linalg import expm  # slow to import, and no other rates need it

    leave, come_back = terms.switch_rates
    chain = np.array([[-leave, leave], [come_back, -come_back]])
    size = len(projections[0].today)
    today = reduce(np.multiply.outer, [factor.today for factor in projections]).ravel()
    one = reduce(np.multiply.outer, [factor.one for factor in projections]).ravel()
    prices = np.array([one, one])
    table = _LogDiscounts([0.0], [0.0])
    for step, count in stages:
        switches = {parts: expm(chain * step / parts / 2) for parts in _EXTRAPOLATION}
        moves = {
            parts: [expm(each.generators * step / parts).mT for each in projections] for parts in switches
        }
        for _ in range(count):
            pulse()
            total = np.zeros_like(prices)
            for parts, weight in _EXTRAPOLATION.items():
                moved = prices
                for _ in range(parts):
                    moved = switches[parts] @ moved
                    for move in moves[parts]:  # each product turns the next factor's axis to the front
                        moved = moved.reshape(2, size, -1).mT @ move
                    moved = switches[parts] @ moved.reshape(2, -1)
                total += weight * moved
            price = float(total[terms.regime] @ today)
            if not 0 < price < 2:
                return None
            prices = total / price
            table.times.append(table.times[-1] + step)
            table.logs.append(table.logs[-1] + math.log(price))
    return table


def _project(factor: CirFactor, horizon: float, size: int) -> _Projection:
    scale = _scale(factor, horizon)
    points, weights = _quadrature()
    y = scale * points
    at_points, today = _basis(size, math.sqrt(factor.start) / scale)
    value, slope, curvature = at_points

    def generator(regime: CirRegime) -> Floats:
        variance = regime.volatility**2 / 4
        drift = (regime.speed * (regime.mean - y * y) - variance) / (2 * y)
        drift -= regime.risk_price * regime.volatility / 2
        image = 0.5 * variance * curvature / scale**2 + drift * slope / scale - y * y * value
        return np.asarray((value * weights) @ image.T)

    return _Projection(np.array([generator(regime) for regime in factor.regimes]), today, value @ weights)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """A rule for the weight e^(−z²) on z ≥ 0. Beyond z = 18 it leaves nothing of the polynomials in use."""
    nodes, weights = leggauss(240)
    points = 9.0 * (nodes + 1)
    weights = weights * np.exp(-points * points)
    return points, weights / weights.sum()


def _basis(size: int, start: float) -> tuple[Floats, Floats]:
    """Orthonormal polynomials: their values and two derivatives at the rule's points, and values at `start`.

    They are flat at zero, as a function of z = √x must be to be smooth in x. The weight makes an error count
    only as far as the factor is likely to go, so no boundary is needed at the far end.
    """
    points, weights = _quadrature()
    z, weights = np.append(points, [0.0, start]), np.append(weights, [0.0, 0.0])
    # Stieltjes's procedure: norm[k + 1] · p[k + 1] = (z − centre[k]) · p[k] − norm[k] · p[k − 1].
    table, norm = np.zeros((3, size + 2, len(z))), 0.0
    table[0, 1] = 1.0
    for k in range(1, size + 1):
        centre = weights @ (z * table[0, k] ** 2)
        following = (z - centre) * table[:, k] - norm * table[:, k - 1]
        following[1:] += np.array([[1.0], [2.0]]) * table[:2, k]
        norm = math.sqrt(weights @ following[0] ** 2)
        table[:, k + 1] = following / norm
    slopes_at_zero = table[1, 1:, -2:-1]
    flat = np.linalg.qr(slopes_at_zero, mode="complete").Q[:, 1:].T @ table[:, 1:]
    return flat[:, :, :-2], flat[0, :, -1]


def _scale(factor: CirFactor, horizon: float) -> float:
    """The width in √x of the weight: about that of the paths that still count after discounting."""
    level = math.sqrt(max(factor.start, 1e-4, *(regime.mean for regime in factor.regimes)))
    spread = 0.0
    for regime in factor.regimes:
        reversion = regime.speed + math.hypot(regime.speed, math.sqrt(2) * regime.volatility)
        memory = horizon / (1 + horizon * reversion / 2)
        push = max(-regime.risk_price, 0.0) * memory
        spread = max(spread, regime.volatility * (push / 4 + math.sqrt(memory / 2)))
    return math.hypot(0.45 * level, 0.9 * spread)
