"""The moves in rates and recovery that risk is reported for, as shifts of the model's parameters."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from engine.contracts.expectations import BP
from engine.model.parameters import Parameter, knots_of
from engine.model.rates import discount_curve, rate_tenors, shifted_curve
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats
from engine.solvers import choice
from engine.solvers.problem import Problem
from engine.terms.portfolio_pieces import Tenor
from engine.terms.rates import Rates
from engine.terms.request import PriceRequest

_PARALLEL, _RECOVERY = Parameter("forward_rate"), Parameter("recovery")
_STEP = 1e-5
"""In a point of the curve. The forward rates are so nearly linear in it that this leaves about 1e-9."""
_FEW_POINTS, _MOST_SECONDS = 40, 20.0
"""A curve with more points than this is moved point by point only if that takes no more than so long."""
_RATES: TypeAdapter[Rates] = TypeAdapter(Rates)


class MarketMoves(NamedTuple):
    """A rise of 1 bp in each point of the rates, or in all at once, and then one of 0.01 in recovery."""

    tenors: list[Tenor]
    """Of the points, rising."""
    knots: tuple[float, ...] = ()
    """Of the forward rates that move one by one. There are none if the rates move all at once."""
    forwards: Floats = np.array([[1 / BP]])
    """For each rise in the rates (a row), the shift in each forward rate (a column)."""

    def of(self, problems: Sequence[Problem]) -> tuple[list[Parameter], Floats]:
        """The parameters that these problems feel, and the shift in each (a column) for each move (a row)."""
        count = bisect_left(self.knots, max(problem.flows.payment_times[-1] for problem in problems))
        pieces = [Parameter("forward_rate", piece) for piece in range(count)] or [_PARALLEL]
        shifts = np.zeros((len(self.forwards) + 1, len(pieces) + 1))
        shifts[:-1, :-1], shifts[-1, -1] = self.forwards[:, : len(pieces)], 0.01
        return [*pieces, _RECOVERY], shifts


def market_moves(request: PriceRequest, problems: Sequence[Problem]) -> MarketMoves:
    """Rates move point by point, unless that costs these problems too much and one parallel shift will do."""
    moves = _by_point(request.rates.model_dump_json(), request.valuation_date)
    count, is_parallel = len(moves.tenors), np.abs(BP * moves.forwards.sum(axis=0) - 1).max() < 1e-6
    if not (request.firm and count > 1 and is_parallel):
        return moves
    is_slow = count > _FEW_POINTS and count * choice.seconds(problems) > _MOST_SECONDS
    return MarketMoves(moves.tenors) if is_slow or choice.is_simulated(problems) else moves


def rate_shifts(request: PriceRequest, rise_bp: float) -> dict[Parameter, float]:
    """The shifts that add so much to every point of the rates."""
    moves = _forward_moves(request.rates, request.valuation_date, 0.0, rise_bp / BP)
    if np.ptp(moves) <= 1e-12:
        return {_PARALLEL: float(moves[0])}
    return {Parameter("forward_rate", piece): move for piece, move in enumerate(moves.tolist())}


def tenors_of_rates(rates: Rates, today: date | None) -> dict[int, Tenor]:
    """The points that can move, rising, by their indexes."""
    points = sorted(enumerate(rate_tenors(rates, today)), key=lambda point: point[1][1])
    return {index: Tenor(maturity=maturity, years=years) for index, (maturity, years) in points if years}


@lru_cache(maxsize=8)  # Every issuer of a portfolio has the same rates.
def _by_point(rates_json: str, today: date | None) -> MarketMoves:
    rates = _RATES.validate_json(rates_json)
    if not (tenors := tenors_of_rates(rates, today)):
        return MarketMoves([])
    rises = np.array([_forward_moves(rates, today, -_STEP, _STEP, index) for index in tenors])
    knots = knots_of(discount_curve(rates, today))
    return MarketMoves(list(tenors.values()), knots, rises / (2 * _STEP * BP))


def _forward_moves(
    rates: Rates, today: date | None, low: float, high: float, index: int | None = None
) -> Floats:
    """How each forward rate moves as one point, or every point, goes from one shift to another."""
    before, after = (shifted_curve(rates, today, shift, index) for shift in (low, high))
    if isinstance(before, ForwardCurve) and isinstance(after, ForwardCurve):
        return np.subtract(after.forwards, before.forwards)
    return np.array([high - low])
