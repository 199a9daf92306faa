"""How a fit's parameters θ respond to its quotes q and to rates r, without fitting again.

An exact fit has spreads s(θ, r) = q. With J = ∂s/∂θ, the implicit function theorem gives

    dθ = J⁻¹ (dq − ∂s/∂r dr)

A least-squares fit has Jᵀ(s − q) = 0 instead. With e = s − q,

    (JᵀJ + eᵀ ∂J/∂θ) dθ = Jᵀ dq − (Jᵀ ∂s/∂r + eᵀ ∂J/∂r) dr

The terms in e, which Gauss-Newton leaves out, grow with the residuals. A parameter at the edge of its
range stays there.
"""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from engine.analytics.calibration.parameters import Parameters
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import targets_of
from engine.analytics.portfolio.derivatives import derivatives
from engine.analytics.portfolio.ladders import RATES, Derivatives, Line
from engine.analytics.portfolio.pricer import Priced, Pricer
from engine.analytics.resolve import resolve
from engine.analytics.risk.bumps import Bump, shift_rates
from engine.numerics.arrays import Floats
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import RequestError, field_errors
from engine.terms.request import PriceRequest

_CURVATURE_STEP = 0.005
"""In a constant's coordinate. A difference of Jacobians needs a step well above their own noise."""
_CURVATURE_STEP_BP = 5.0
_SINGULAR = 1e-9
"""A singular value this far below the largest is rounding: the quotes do not see that direction."""
_ROUNDING = 1e-13
"""Of an inverse's largest entry. Clearing what is smaller gives a tenor past maturity a CS01 of exactly 0."""
_RAREST_JUMPS = 0.02
"""A yearly intensity below this is bumped as this one would be."""


class FreeParameters:
    """The fitted parameters that a change in the quotes can move."""

    def __init__(self, fitted: SpreadsRequest) -> None:
        targets = targets_of(fitted)
        self.field = fitted.term_structure_field()
        self._space: Periods | Parameters
        if self.field:
            self._space = Periods(fitted, self.field, targets)
            self.point = np.array(self._space.given(), np.float64)
            self.movable = list(range(len(targets)))
        else:
            self._space = box = Parameters(fitted, targets)
            self.point = box.guess
            self.movable = np.flatnonzero(~box.at_bounds(self.point)).tolist()

    def request(self, point: Floats) -> PriceRequest:
        """Raises `RequestError` for a point that no request may have."""
        if isinstance(self._space, Periods):
            return self._space.request(point.tolist())
        try:
            return self._space.request(point)
        except ValidationError as error:
            fault = field_errors(error)[0]
            raise RequestError(fault.field, fault.message) from None

    def bumps(self, point: Floats | None = None, rates: float = 0.0) -> dict[Hashable, Bump]:
        """A bump for each movable parameter, around the fit, or around another point and level of rates."""
        centre = self.point if point is None else point

        def move(index: int, shift: float) -> PriceRequest:
            moved = self.request(centre + shift * (np.arange(len(centre)) == index))
            return shift_rates(moved, rates) if rates else moved

        return {index: self._bump(partial(move, index), index, centre[index]) for index in self.movable}

    def _bump(self, move: partial[PriceRequest], index: int, value: float) -> Bump:
        if isinstance(space := self._space, Parameters):
            return Bump(move, 1.0, 1.0, value - space.lowest[index], space.highest[index] - value)
        return Bump(move, 1.0, value if self.field == "volatility" else max(value, _RAREST_JUMPS), value)


class Response(NamedTuple):
    """A row for each movable parameter."""

    to_quotes: Floats
    """A column for each quote, for a rise of 1 bp in its spread."""
    to_rates: Floats
    """For a rise of 1 bp in rates, with the spreads held."""
    is_unique: bool
    """If not, other changes in the parameters would fit as well, and this is the smallest."""


def exact_response(parameters: FreeParameters, quotes: Sequence[Derivatives | RequestError]) -> Response:
    """Raises `RequestError` if a quote has no derivatives."""
    jacobian = _spread_jacobian(quotes, parameters.movable)
    inverse, is_unique = _inverse(jacobian)
    return Response(inverse, -inverse @ _spread_jacobian(quotes, [RATES])[:, 0], is_unique)


def least_squares_response(
    pricer: Pricer,
    parameters: FreeParameters,
    quoted: Sequence[PriceRequest],
    quotes: Sequence[Derivatives | RequestError],
    residuals: Floats,
) -> Response:
    """Raises `RequestError` if a quote has no derivatives."""

    def pull(point: Floats, rates_bp: float) -> Floats:
        """eᵀJ, with J taken at another point and level of rates."""
        model, bumps = parameters.request(point), parameters.bumps(point, 1e-4 * rates_bp)
        parts = {"firm": model.firm, "covenant": model.covenant}
        requests = [shift_rates(each.model_copy(update=parts), 1e-4 * rates_bp) for each in quoted]
        found = derivatives(pricer, lines_of(pricer, requests), lambda *_: bumps)
        return np.asarray(residuals @ _spread_jacobian(found, parameters.movable))

    point, jacobian = parameters.point, _spread_jacobian(quotes, parameters.movable)
    steps = _CURVATURE_STEP * np.eye(len(point))[parameters.movable]
    bends = [(pull(point + step, 0.0) - pull(point - step, 0.0)) / (2 * _CURVATURE_STEP) for step in steps]
    twist = (pull(point, _CURVATURE_STEP_BP) - pull(point, -_CURVATURE_STEP_BP)) / (2 * _CURVATURE_STEP_BP)
    inverse, is_unique = _inverse(jacobian.T @ jacobian + np.reshape(bends, (len(steps), len(steps))))
    to_rates = -inverse @ (jacobian.T @ _spread_jacobian(quotes, [RATES])[:, 0] + twist)
    return Response(inverse @ jacobian.T, to_rates, is_unique)


def lines_of(pricer: Pricer, requests: Sequence[PriceRequest]) -> list[Line]:
    """Solves requests together, as a fit solves its quotes. Raises `RequestError` if it cannot."""
    problems = [resolve(request) for request in requests]
    priced = map(Priced, problems, pricer.solve(problems))
    return list(map(Line, requests, priced))


def _spread_jacobian(quotes: Sequence[Derivatives | RequestError], keys: Sequence[Hashable]) -> Floats:
    """A row for each quote, and a column for each bump."""
    return np.array([[_spread_derivative(quote, key) for key in keys] for quote in quotes], np.float64)


def _spread_derivative(quote: Derivatives | RequestError, key: Hashable) -> float:
    if isinstance(quote, RequestError):
        raise quote
    if key not in quote or (slope := quote[key].spread_bp) is None:
        raise RequestError("quotes", "A quote has no spread once the model is bumped")
    return slope.value


def _inverse(matrix: Floats) -> tuple[Floats, bool]:
    """The pseudo-inverse, and whether the columns are independent."""
    if not matrix.size:
        return matrix.T, True
    rank = np.linalg.matrix_rank(matrix, rtol=_SINGULAR)
    inverse = np.linalg.pinv(matrix, rtol=_SINGULAR)
    is_rounding = np.abs(inverse) < _ROUNDING * np.abs(inverse).max()
    return np.where(is_rounding, 0.0, inverse), bool(rank == matrix.shape[1])
