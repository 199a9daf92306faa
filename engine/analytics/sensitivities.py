"""The risk of an issuer's instruments in what a desk trades, from one Jacobian.

Risk to the quotes is the instruments' derivative in the fitted fields, times those fields' response to the
quotes. One instrument's `risk` and a whole portfolio's both come from here.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from engine.analytics.issuer import IssuerModel
from engine.analytics.market_moves import market_moves
from engine.analytics.noisy import Noisy, stacked
from engine.analytics.response import Response
from engine.model.parameters import Parameter, Shifts
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.errors import RequestError
from engine.terms.portfolio_pieces import Tenor
from engine.terms.portfolio_results import RiskMeasures, TenorChange
from engine.terms.results import GivenTime

MEASURES = tuple(RiskMeasures.model_fields)

_NOT_UNIQUE = (
    "The quotes do not determine all the free fields, so cs01 and dv01 take the smallest change in them that "
    "follows the quotes."
)
_NOT_BY_TENOR = (
    "There is no dv01_by_tenor: each point of the curve would take a simulation, or a slow solve, of its own."
)


class TradedRisk:
    """What the risk of all an issuer's instruments shares."""

    def __init__(self, issuer: IssuerModel, problem: Problem) -> None:
        """The problem is any one of the issuer's."""
        fit = issuer.fit
        self.moves = market_moves(issuer.request, fit.objective.problems if fit else [problem])
        self.warnings = [_NOT_BY_TENOR] if self.moves.tenors and not self.moves.knots else []
        self.fitted: list[Parameter] = fit.objective.space.parameters if fit else []
        self.own = _own_moves(problem, self.fitted)
        self.response: Response | None = None
        self.tenors: list[Tenor] = []
        self.fit_noise = Noisy(np.zeros((1, 0)))
        """A simulated spread that is too high by e is fitted by a firm whose true spread is too low by e."""
        if fit:
            try:
                self.response = response = Response(fit, self.moves)
                self.tenors, self.fit_noise = response.tenors, response.noise
                self.warnings += [] if response.is_unique else [_NOT_UNIQUE]
            except RequestError as error:
                self.warnings.append(f"There is no cs01 or dv01, as the quotes could not be moved. {error}.")

    def parameters(self, problems: Sequence[Problem], others: Iterable[Parameter] = ()) -> list[Parameter]:
        """Those that `risk` needs the derivatives in, with any others."""
        own = [parameter for move in self.own.values() for parameter in move]
        return list(dict.fromkeys([*self.fitted, *self.moves.of(problems)[0], *own, *others]))

    def risk(
        self, problems: Sequence[Problem], prices: Noisy, parameters: list[Parameter], slopes: Noisy
    ) -> tuple[Noisy, Floats]:
        """From the prices' slopes in the parameters: their risk, and their slopes in each quote's residual.

        The risk has a row for each of `MEASURES`, then for each tenor of the rates, and then for each tenor
        of the quotes. A figure that does not exist is NaN.
        """
        market, shifts = self.moves.of(problems)
        fitted, missing = len(self.fitted), Noisy(np.full((1, len(problems)), math.nan))
        by_market = shifts @ slopes[fitted : fitted + len(market)]
        by_tenor, hedge = missing[:0], missing.values[:0]
        found = {name: along([move], parameters) @ slopes for name, move in self.own.items()}
        if self.response:
            by_market, by_tenor, hedge = self.response.refitted(slopes[:fitted], by_market)
            found["cs01"], hedge = by_tenor.total(), np.nan_to_num(hedge)
        elif fitted:
            by_market = Noisy(by_market.values * math.nan)
        found.update(dv01=by_market[:-1].total(), recovery01=by_market[-1:])
        defaulted = Noisy(np.array([[problem.defaulted_price() for problem in problems]]))
        found["jump_to_default"] = defaulted - prices + self.fit_noise @ hedge
        by_point = [by_market[:-1]] if self.moves.knots else [missing] * len(self.moves.tenors)
        return stacked([*(found.get(name, missing) for name in MEASURES), *by_point, by_tenor]), hedge


def along(moves: Iterable[Shifts], parameters: list[Parameter]) -> Floats:
    """The matrix that takes derivatives in the parameters to those along each move."""
    return np.array([[move.get(parameter, 0.0) for parameter in parameters] for move in moves])


def risk_fields(
    figures: Sequence[float], errors: Sequence[float] | None, rates: Sequence[Tenor], quotes: Sequence[Tenor]
) -> dict[str, Any]:
    """The fields of a `PortfolioRisk`, from one column of `TradedRisk.risk`."""

    def measures(values: Sequence[float]) -> dict[str, Any]:
        return {
            name: None if math.isnan(figures[row]) else values[row] + 0.0 for row, name in enumerate(MEASURES)
        }

    def changes(tenors: Sequence[Tenor], first: int) -> list[object]:
        return [
            {
                "maturity": tenor.maturity,
                "change": figures[row] + 0.0,
                "standard_error": errors and errors[row],
            }
            if figures[row] or errors
            else _no_change(tenor.maturity)
            for row, tenor in enumerate(tenors, first)
            if not math.isnan(figures[row])
        ]

    return measures(figures) | {
        "dv01_by_tenor": changes(rates, len(MEASURES)),
        "cs01_by_tenor": changes(quotes, len(MEASURES) + len(rates)),
        "standard_errors": errors and measures(errors),
    }


@lru_cache(maxsize=1024)
def _no_change(maturity: GivenTime) -> TenorChange:
    """About half of a portfolio's tenors lie past their position's maturity, so these are shared."""
    return TenorChange(maturity=maturity, change=0.0)


def _own_moves(problem: Problem, fitted: Sequence[Parameter]) -> dict[str, Shifts]:
    """The moves of the model's own inputs, for which the issuer is not fitted again."""
    moves: dict[str, Shifts] = {}
    if isinstance(problem, FirmProblem):
        periods = [Parameter("volatility", period) for period in range(len(problem.process.periods))]
        # A parallel shift of fitted volatilities is the sum of the shifts that CS01 needs in any case.
        volatilities = periods if set(periods) <= set(fitted) else [Parameter("volatility")]
        moves = {"delta": {Parameter("value"): 0.01}, "vega": dict.fromkeys(volatilities, 0.01)}
    elif problem.hazard.lognormal.volatility:
        moves["hazard_vega"] = {Parameter("hazard_volatility"): 0.01}
    if problem.hull_white.volatility:
        moves["rate_vega"] = {Parameter("rate_volatility"): 1e-4}
    return moves
