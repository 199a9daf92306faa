"""How a fit's free fields θ follow its quotes q, and the market m of rates and recovery.

An exact fit has residuals e(θ, m, q) = 0. With J = ∂e/∂θ, the implicit function theorem gives

    dθ = −J⁻¹ (∂e/∂q dq + ∂e/∂m dm)

A fit by least squares has Jᵀe = 0 instead. With the gradient g = eᵀ ∂e/∂(θ, m) of half its sum of squares,

    (JᵀJ + C) dθ = −Jᵀ (∂e/∂q dq + ∂e/∂m dm) − M dm

where the curvatures C and M are the derivatives of g in θ with e held. Gauss-Newton leaves them out, but they
grow with the residuals. A field at the edge of its range stays there.

Quotes move and are held as spreads. A bond with calls or puts is held by the spread that the model gives it
without them, since the cost of its options moves with rates while the issuer's credit does not.
"""

from typing import Any

import numpy as np

from engine.analytics.calibration.bootstrap import bootstrap, newton, newton_step
from engine.analytics.calibration.box import Box
from engine.analytics.calibration.constants import least_squares
from engine.analytics.calibration.objective import Objective, Trial
from engine.analytics.calibration.quotes import MATCH_BP, Comparison
from engine.analytics.calibration.spreads import Fit, fault_of
from engine.analytics.legs import Noisy
from engine.analytics.market_moves import MarketMoves
from engine.model.parameters import Shifts
from engine.numerics.arrays import Floats
from engine.solvers.choice import without_options
from engine.solvers.problem import moved
from engine.terms.errors import RequestError
from engine.terms.method import Method
from engine.terms.portfolio import Shocks
from engine.terms.portfolio_pieces import Tenor
from engine.terms.times import Time

_CURVATURE_STEP = 0.005
"""In a constant's coordinate. A difference of Jacobians needs a step well above their own noise."""
_SINGULAR = 1e-9
"""A singular value this far below the largest is rounding: the quotes do not see that direction."""
_ROUNDING = 1e-13
"""Of an inverse's largest entry. Clearing what is smaller gives a tenor past maturity a CS01 of exactly 0."""
_REFIT_BP = MATCH_BP / 20
"""A bound on what a scenario's fit leaves unmet."""


class Response:
    """Raises `RequestError` if the quotes have no derivatives."""

    def __init__(self, fit: Fit, moves: MarketMoves) -> None:
        self.objective, self._today = _held(fit)
        self._moves, point, space = moves, self._today.point, self.objective.space
        self._is_matched, count = self._today.is_met(), len(point)
        self.per_quote, self.slopes = self._linearised(point)
        """A residual's fall for 1 bp in its quote, and the residuals' slopes in each field and market
        move."""
        is_free = ~space.at_bounds(point) if isinstance(space, Box) else np.ones(count, bool)
        jacobian, by_market = self.slopes.values[:count][is_free].T, self.slopes.values[count:].T
        self.to_residuals, self.to_market = (
            np.zeros((count, len(jacobian))),
            np.zeros((count, by_market.shape[1])),
        )
        """The change in each field (a row) that takes 1 bp off each residual, and that for each market
        move."""
        if self._is_matched:
            inverse, self.is_unique = _inverse(jacobian)
            self.to_residuals[is_free], self.to_market[is_free] = inverse, -inverse @ by_market
        else:
            curvatures = np.reshape(
                [self._curvature(axis) for axis in np.eye(count)[is_free]], (-1, len(self.slopes.values))
            )
            inverse, self.is_unique = _inverse(jacobian.T @ jacobian + curvatures[:, :count][:, is_free])
            self.to_residuals[is_free] = inverse @ jacobian.T
            self.to_market[is_free] = -inverse @ (jacobian.T @ by_market + curvatures[:, count:])
        self.chain, self.noise = space.chain(point), fit.outcome.trial.noise()

    def tenors(self) -> tuple[list[Tenor], Floats]:
        """The quotes' distinct maturities, rising, and which quotes (the columns) have each (a row)."""
        quotes = self.objective.quotes
        first: dict[float, Time] = {}
        for quote in sorted(quotes, key=lambda each: (each.years, each.index)):
            first.setdefault(quote.years, quote.maturity)
        members = np.equal.outer(list(first), [quote.years for quote in quotes])
        return [Tenor(maturity=maturity, years=years) for years, maturity in first.items()], members.astype(
            float
        )

    def refit(self, shocks: Shocks, market: Shifts) -> tuple[Shifts, Noisy]:
        """The shifts from today's fit to that of a scenario, and the change in what a simulated fit misses.

        Raises `RequestError` if the shocked quotes have no fit.
        """
        held, today = self.objective, self._today
        spreads = [quote.terms.given()[1] for quote in held.quotes]
        rises = [spread * shocks.spreads_relative + shocks.spreads_bp for spread in spreads]
        shocked = zip(held.quotes, spreads, rises, moved(held.problems, market), strict=True)
        objective = held.with_quotes(
            [quote.held_as(spread + rise, problem) for quote, spread, rise, problem in shocked]
        )
        objective.market, point, noise = market, None, Noisy(np.zeros(len(rises)))
        if not (isinstance(held.space, Box) or held.is_simulated):
            point, _ = newton(objective, self._predicted(rises, shocks), _REFIT_BP)
        if point is None:
            outcome = (least_squares if isinstance(held.space, Box) else bootstrap)(objective, today.point)
            if fault := fault_of(outcome):
                raise fault
            if self._is_matched and len(today.point) >= len(rises) and not outcome.trial.is_met():
                miss = np.abs(outcome.trial.residuals).max()
                raise RequestError(
                    "quotes", f"The closest fit misses the shocked quotes by up to {miss:.3g} bp"
                )
            point, noise = outcome.trial.point, outcome.trial.noise().plus(self.noise, -1.0)
        changes = zip(
            held.space.parameters, held.space.shifts(point), held.space.shifts(today.point), strict=True
        )
        return {parameter: after - before for parameter, after, before in changes}, noise

    def _predicted(self, rises: list[float], shocks: Shocks) -> Floats:
        """Newton's first step towards a scenario needs only today's derivatives."""
        count, slopes = len(self._today.point), self.slopes.values
        by_market = shocks.rates_bp * slopes[count:-1].sum(axis=0) + 100 * shocks.recovery * slopes[-1]
        moves = zip(
            self._today.comparisons, by_market.tolist(), (self.per_quote * rises).tolist(), strict=True
        )
        comparisons = [
            Comparison(max(each.model_bp + model, each.model_bp / 2), each.quoted_bp + quoted)
            for each, model, quoted in moves
        ]
        return newton_step(self.objective.space, Trial(self._today.point, comparisons), slopes[:count])[0]

    def _linearised(self, point: Floats) -> tuple[Floats, Noisy]:
        objective, count = self.objective, len(point)
        parameters, shifts = self._moves.of(objective.problems)
        trial, slopes = objective.linearise(point, parameters)
        if not trial.is_priced():
            raise objective.refusal
        pairs = zip(objective.quotes, trial.comparisons, strict=True)
        per_quote, own = zip(
            *(quote.own_slopes(comparison, parameters) for quote, comparison in pairs), strict=True
        )
        slopes.values[count:] += np.transpose(own)
        return np.array(per_quote), slopes.map(
            lambda each: np.concatenate([each[..., :count, :], shifts @ each[..., count:, :]], -2)
        )

    def _curvature(self, axis: Floats) -> Floats:
        point, space = self._today.point, self.objective.space
        ends = [
            np.clip(point + side * _CURVATURE_STEP * axis, space.lowest, space.highest) for side in (1, -1)
        ]
        up, down = (self._linearised(end)[1].values for end in ends)
        return np.asarray((up - down) @ self._today.residuals / (ends[0] - ends[1]).sum())


def _held(fit: Fit) -> tuple[Objective[Any], Trial]:
    """The fit to its quotes as spreads, of bonds without their options."""
    objective, trial = fit.objective, fit.outcome.trial
    quotes, problems, spreads = objective.quotes, objective.problems, trial.each("quoted_bp")
    has_options = any(problem.contract.has_options for problem in problems)
    if not has_options and all(quote.terms.given()[0].endswith("spread_bp") for quote in quotes):
        return objective, trial
    if has_options:
        problems = [without_options(problem)._replace(method=Method(type="lattice")) for problem in problems]
        objective = objective.with_quotes(quotes, problems)
        straight = objective.solve(trial.point)
        spreads, trial = straight.each("model_bp") - trial.residuals, straight
    objective = objective.with_quotes(
        [
            quote.held_as(quote.terms.quoted_spread_bp or spread, problem)
            for quote, spread, problem in zip(quotes, spreads.tolist(), problems, strict=True)
        ]
    )
    pairs = zip(trial.comparisons, objective.quotes, strict=True)
    trial = trial._replace(
        comparisons=[each._replace(quoted_bp=quote.compare(each.legs).quoted_bp) for each, quote in pairs]
    )
    # The best fit to these spreads need not be quite that to the quotes as they were given.
    return objective, trial if trial.is_met() else least_squares(objective, trial.point).trial


def _inverse(matrix: Floats) -> tuple[Floats, bool]:
    """The pseudo-inverse, and whether the columns are independent."""
    if not matrix.size:
        return matrix.T, True
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int((singular_values > _SINGULAR * singular_values[0]).sum())
    inverse = right[:rank].T / singular_values[:rank] @ left[:, :rank].T
    return np.where(np.abs(inverse) < _ROUNDING * np.abs(inverse).max(), 0.0, inverse), rank == matrix.shape[
        1
    ]
