"""The risk of an issuer's instruments in what a desk trades, from one Jacobian.

Risk to the quotes is the instruments' derivative in the fitted fields, times those fields' response to the
quotes. One instrument's `risk` and a whole portfolio's both come from here.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine.analytics.issuer import IssuerModel
from engine.analytics.legs import Noisy, joined, priced_legs
from engine.analytics.market_moves import MarketMoves, market_moves
from engine.analytics.response import Response
from engine.model.parameters import Parameter
from engine.numerics.arrays import Floats
from engine.solvers.interface import Legs
from engine.solvers.problem import FirmProblem, HazardProblem, Problem
from engine.terms.errors import RequestError
from engine.terms.portfolio_pieces import Tenor
from engine.terms.portfolio_results import PortfolioRisk, RiskMeasures, TenorChange
from engine.terms.rates import PointCurve
from engine.terms.results import GivenTime

MEASURES = tuple(RiskMeasures.model_fields)
Direction = dict[Parameter, float]
"""The shift in each parameter that makes up one reported move."""

_NOT_UNIQUE = (
    "The quotes do not determine all the free fields, so cs01 and dv01 take the smallest change in them that "
    "follows the quotes."
)
_NOT_BY_TENOR = (
    "There is no dv01_by_tenor: each point of the curve would take a simulation, or a slow solve, of its own."
)


class Risk(NamedTuple):
    """For one unit of each instrument, which is the last axis. A figure that does not exist is NaN."""

    figures: Noisy
    """A row for each of `MEASURES`, then for each tenor of the rates, then for each tenor of the quotes."""
    hedge: Floats
    """The change in each price for 1 bp more in each quote's residual (a row)."""


class TradedRisk:
    """What the risk of all an issuer's instruments shares."""

    def __init__(self, issuer: IssuerModel, problem: Problem) -> None:
        """The problem is any one of the issuer's."""
        fit, self.warnings = issuer.fit, list[str]()
        self.moves: MarketMoves = market_moves(issuer.request, fit.objective.problems if fit else [problem])
        if isinstance(issuer.request.rates, PointCurve) and not self.moves.tenors:
            self.warnings.append(_NOT_BY_TENOR)
        self.fitted: list[Parameter] = fit.objective.space.parameters if fit else []
        self.is_fitted, self.tenors = fit is not None, list[Tenor]()
        self.response: Response | None = None
        try:
            self.response = Response(fit, self.moves) if fit else None
        except RequestError as error:
            self.warnings.append(f"There is no cs01 or dv01, as the quotes could not be moved. {error}.")
        if self.response:
            self.tenors, self._members = self.response.tenors()
            self.warnings += [] if self.response.is_unique else [_NOT_UNIQUE]
        self.own = _own_directions(problem, self.fitted)

    def parameters(self, problems: Sequence[Problem], others: Iterable[Parameter] = ()) -> list[Parameter]:
        """The columns of the Jacobian that `risk` needs, with any others."""
        own = [parameter for direction in self.own.values() for parameter in direction]
        return list(dict.fromkeys([*self.fitted, *self.moves.of(problems)[0], *own, *others]))

    def risk(
        self, problems: Sequence[Problem], prices: Noisy, parameters: list[Parameter], slopes: Legs
    ) -> Risk:
        """`prices` have one row, and `slopes` are the legs' derivatives in the parameters."""
        count, by_parameter = len(problems), priced_legs(slopes, problems)
        market, shifts = self.moves.of(problems)
        rows = [parameters.index(parameter) for parameter in market]
        by_market = by_parameter.map(lambda each: shifts @ each[..., rows, :])
        by_tenor, hedge = Noisy(np.zeros((0, count))), np.zeros((0, count))
        if response := self.response:
            by_field = by_parameter.map(lambda each: response.chain @ each[..., : len(self.fitted), :])
            hedge, fields = response.to_residuals.T @ by_field.values, len(response.chain)
            if response.slopes.noise:
                # The quotes' derivatives have noise too, which offsets that of a position like them.
                offset = response.slopes.only_noise().map(lambda each: -each @ hedge)
                by_field = by_field.plus(offset.map(lambda each: each[..., :fields, :]))
                by_market = by_market.plus(offset.map(lambda each: each[..., fields:, :]))
            by_market = by_market.plus(by_field.map(response.to_market.T.__matmul__))
            by_tenor = by_field.map((self._members * response.per_quote @ response.to_residuals.T).__matmul__)
        elif self.is_fitted:
            by_market = Noisy(by_market.values * math.nan)

        found = {name: along(by_parameter, parameters, direction) for name, direction in self.own.items()}
        found["dv01"] = by_market.map(lambda each: each[..., :-1, :].sum(axis=-2, keepdims=True))
        found["recovery01"] = by_market.map(lambda each: each[..., -1:, :])
        defaulted = Noisy(np.array([[problem.defaulted_price() for problem in problems]]))
        found["jump_to_default"] = defaulted.plus(self.with_fit_noise(prices, hedge), -1.0)
        if self.response:
            found["cs01"] = by_tenor.map(lambda each: each.sum(axis=-2, keepdims=True))
        missing = Noisy(np.full((1, count), math.nan))
        by_rate = by_market.map(lambda each: each[..., : len(self.moves.tenors), :])
        return Risk(joined([*(found.get(name, missing) for name in MEASURES), by_rate, by_tenor]), hedge)

    def no_risk(self, problems: Sequence[Problem], prices: Noisy) -> Risk:
        """For instruments whose derivatives cannot be found: only the jump to default."""
        figures = np.full(
            (len(MEASURES) + len(self.moves.tenors) + len(self.tenors), len(problems)), math.nan
        )
        figures[MEASURES.index("jump_to_default")] = [
            each.defaulted_price() for each in problems
        ] - prices.values
        return Risk(Noisy(figures), np.zeros((0, len(problems))))

    def with_fit_noise(self, prices: Noisy, hedge: Floats, noise: Noisy | None = None) -> Noisy:
        """A simulated spread that is too high by e is fitted by a firm whose true spread is too low by e."""
        noise = noise or (self.response.noise if self.response else None)
        if not (noise and noise.noise and hedge.size):
            return prices
        return prices.plus(noise.map(lambda each: each[..., None, :] @ hedge), -1.0)


def along(slopes: Noisy, parameters: list[Parameter], direction: Direction) -> Noisy:
    """The derivative in a direction, as one row, from a row for each parameter."""
    shifts = np.array([[direction.get(parameter, 0.0) for parameter in parameters]])
    return slopes.map(shifts.__matmul__)


def risk_terms(
    figures: Sequence[float], errors: Sequence[float] | None, rates: Sequence[Tenor], quotes: Sequence[Tenor]
) -> PortfolioRisk:
    """The result for one column of `Risk.figures`, whose rows end with these tenors."""
    count = len(MEASURES)

    def measures(values: Sequence[float]) -> dict[str, Any]:
        return {
            name: None if math.isnan(figure) else value + 0.0
            for name, figure, value in zip(MEASURES, figures, values, strict=False)
        }

    def changes(tenors: Sequence[Tenor], first: int) -> list[TenorChange]:
        return [
            TenorChange(
                maturity=tenor.maturity,
                change=figures[row] + 0.0,
                standard_error=errors[row] if errors else None,
            )
            if figures[row] or errors
            else _no_change(tenor.maturity)
            for row, tenor in enumerate(tenors, first)
            if not math.isnan(figures[row])
        ]

    return PortfolioRisk(
        **measures(figures),
        dv01_by_tenor=changes(rates, count),
        cs01_by_tenor=changes(quotes, count + len(rates)),
        standard_errors=RiskMeasures(**measures(errors)) if errors else None,
    )


@lru_cache(maxsize=1024)
def _no_change(maturity: GivenTime) -> TenorChange:
    """About half of a portfolio's tenors lie past their position's maturity, so these are shared."""
    return TenorChange(maturity=maturity, change=0.0)


def _own_directions(problem: Problem, fitted: Sequence[Parameter]) -> dict[str, Direction]:
    """The moves of the model's own inputs, for which the issuer is not fitted again."""
    directions: dict[str, Direction] = {}
    if isinstance(problem, FirmProblem):
        periods = [Parameter("volatility", period) for period in range(len(problem.process.periods))]
        # A parallel shift of fitted volatilities is the sum of the shifts that CS01 needs in any case.
        volatilities = periods if set(periods) <= set(fitted) else [Parameter("volatility")]
        directions = {"delta": {Parameter("value"): 0.01}, "vega": dict.fromkeys(volatilities, 0.01)}
    if problem.hull_white.volatility:
        directions["rate_vega"] = {Parameter("rate_volatility"): 1e-4}
    if isinstance(problem, HazardProblem) and problem.hazard.lognormal.volatility:
        directions["hazard_vega"] = {Parameter("hazard_volatility"): 0.01}
    return directions
