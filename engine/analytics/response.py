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

from dataclasses import replace
from typing import Any

import numpy as np

from engine.analytics.calibration.bootstrap import bootstrap
from engine.analytics.calibration.box import Box
from engine.analytics.calibration.newton import newton, newton_step
from engine.analytics.calibration.objective import MATCH_BP, Objective, Trial
from engine.analytics.calibration.search import least_squares
from engine.analytics.calibration.spreads import Fit
from engine.analytics.market_moves import MarketMoves
from engine.analytics.noisy import Noisy, stacked
from engine.model.parameters import Shifts
from engine.numerics.arrays import Floats
from engine.solvers.choice import without_options
from engine.solvers.problem import moved
from engine.terms.errors import RequestError
from engine.terms.portfolio import Shocks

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
        self._objective, self._today = objective, today = _held(fit)
        self._moves, space, count = moves, objective.space, len(today.point)
        self.noise = fit.outcome.trial.noise()
        self._per_quote, self._slopes = self._linearised(today.point)
        is_free = ~space.at_bounds(today.point) if isinstance(space, Box) else np.ones(count, bool)
        jacobian, by_market = self._slopes.values[:count][is_free].T, self._slopes.values[count:].T
        self._to_residuals = np.zeros((count, len(jacobian)))
        self._to_market = np.zeros((count, by_market.shape[1]))
        """The change in each field (a row) that takes 1 bp off each residual, and that for each move."""
        if today.is_met():
            self._to_residuals[is_free], self.is_unique = _inverse(jacobian)
        else:
            by_free_field = [self._curvature(axis) for axis in np.eye(count)[is_free]]
            curvatures = np.reshape(by_free_field, (-1, len(self._slopes.values)))
            inverse, self.is_unique = _inverse(jacobian.T @ jacobian + curvatures[:, :count][:, is_free])
            self._to_residuals[is_free] = inverse @ jacobian.T
            self._to_market[is_free] = -inverse @ curvatures[:, count:]
        self._to_market -= self._to_residuals @ by_market

        by_index = sorted(objective.quotes, key=lambda quote: quote.index, reverse=True)
        tenors = dict(sorted({quote.tenor.years: quote.tenor for quote in by_index}.items()))
        self.tenors = list(tenors.values())
        """The quotes' distinct maturities, rising."""
        self._of_tenor = np.equal.outer(list(tenors), [quote.tenor.years for quote in objective.quotes])

    def refitted(self, by_parameter: Noisy, by_market: Noisy) -> tuple[Noisy, Noisy, Floats]:
        """From prices' slopes in the fitted parameters and the market's moves: their slopes in those moves
        with a refit, their slopes in each tenor of the quotes, and their slopes in each residual."""
        by_field = self._objective.space.chain(self._today.point) @ by_parameter
        hedge, count = self._to_residuals.T @ by_field.values, len(by_field.values)
        # The quotes' derivatives have noise too, which offsets that of a position like them.
        offset = self._slopes.only_noise() @ hedge
        by_field, by_market = by_field - offset[:count], by_market - offset[count:]
        to_tenors = (self._of_tenor * -self._per_quote) @ self._to_residuals.T
        return by_market + self._to_market.T @ by_field, to_tenors @ by_field, hedge

    def refit(self, shocks: Shocks, market: Shifts) -> tuple[Shifts, Noisy]:
        """The shifts from today's fit to that of a scenario, and the change in what a simulated fit misses.

        Raises `RequestError` if the shocked quotes have no fit.
        """
        held, today, space = self._objective, self._today, self._objective.space
        rises = [quote.value * shocks.spreads_relative + shocks.spreads_bp for quote in held.quotes]
        shocked = zip(held.quotes, rises, moved(held.problems, market), strict=True)
        quotes = [quote.held_as(quote.value + rise, problem) for quote, rise, problem in shocked]
        objective = held.with_quotes(quotes, market)
        is_quick = not (isinstance(space, Box) or held.is_simulated)
        if is_quick and (found := newton(objective, self._predicted(rises, shocks), _REFIT_BP)):
            point, noise = found[0], Noisy(self.noise.values)
        else:
            trial = (least_squares if isinstance(space, Box) else bootstrap)(objective, today.point).check()
            if today.is_met() and len(today.point) >= len(rises) and not trial.is_met():
                miss = f"{np.abs(trial.residuals).max():.3g} bp"
                raise RequestError("quotes", f"The closest fit misses the shocked quotes by up to {miss}")
            point, noise = trial.point, trial.noise() - self.noise
        changes = space.shifts(point) - space.shifts(today.point)
        return dict(zip(space.parameters, changes.tolist(), strict=True)), noise

    def _predicted(self, rises: list[float], shocks: Shocks) -> Floats:
        """Newton's first step towards a scenario needs only today's derivatives."""
        today, slopes, count = self._today, self._slopes.values, len(self._today.point)
        by_market = shocks.rates_bp * slopes[count:-1].sum(axis=0) + 100 * shocks.recovery * slopes[-1]
        model_bp = np.maximum(today.model_bp + by_market, today.model_bp / 2)
        quoted_bp = today.quoted_bp - self._per_quote * rises
        return newton_step(self._objective, today.point, model_bp, quoted_bp, slopes[:count])[0]

    def _linearised(self, point: Floats) -> tuple[Floats, Noisy]:
        """Each residual's slope in its quote, and the residuals' slopes in each field and market move."""
        objective, count = self._objective, len(point)
        parameters, shifts = self._moves.of(objective.problems)
        trial, slopes = objective.linearise(point, parameters)
        if not trial.is_priced:
            raise objective.refusal()
        pairs = zip(objective.quotes, trial.legs.values.tolist(), strict=True)
        own = np.transpose([quote.own_slopes(legs, parameters) for quote, legs in pairs])
        return own[0], stacked([slopes[:count], shifts @ (slopes[count:] + Noisy(own[1:]))])

    def _curvature(self, axis: Floats) -> Floats:
        point, space = self._today.point, self._objective.space
        ends = (point + np.outer([_CURVATURE_STEP, -_CURVATURE_STEP], axis)).clip(space.lowest, space.highest)
        up, down = (self._linearised(end)[1].values for end in ends)
        return np.asarray((up - down) @ self._today.residuals / (ends[0] - ends[1]).sum())


def _held(fit: Fit) -> tuple[Objective[Any], Trial]:
    """The fit to its quotes as spreads, of bonds without their options."""
    objective, trial = fit.objective, fit.outcome.trial
    spreads = trial.quoted_bp
    if any(problem.contract.has_options for problem in objective.problems):
        objective = replace(objective, problems=list(map(without_options, objective.problems)))
        straight = objective.solve(trial.point)
        spreads, trial = straight.model_bp - trial.residuals, straight
    elif all(quote.form.endswith("spread_bp") for quote in objective.quotes):
        return objective, trial
    quotes = [
        quote.held_as(quote.value if quote.form == "quoted_spread_bp" else spread, problem)
        for quote, spread, problem in zip(objective.quotes, spreads.tolist(), objective.problems, strict=True)
    ]
    objective, trial = objective.with_quotes(quotes, {}), Trial(trial.point, quotes, trial.legs)
    # The best fit to these spreads need not be quite that to the quotes as they were given.
    return objective, trial if trial.is_met() else least_squares(objective, trial.point).trial


def _inverse(matrix: Floats) -> tuple[Floats, bool]:
    """The pseudo-inverse, and whether the columns are independent."""
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int((singular_values > _SINGULAR * singular_values.max(initial=0.0)).sum())
    inverse = right[:rank].T / singular_values[:rank] @ left[:, :rank].T
    inverse[np.abs(inverse) < _ROUNDING * np.abs(inverse).max(initial=0.0)] = 0.0
    return inverse, rank == matrix.shape[1]
