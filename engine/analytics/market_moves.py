"""The moves in rates and recovery that risk is reported for, as shifts of the model's parameters."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from engine.contracts.expectations import BP
from engine.model.parameters import Parameter, Shifts, knots_of
from engine.model.rates import discount_curve, rate_tenors, shifted_curve
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats
from engine.solvers import choice
from engine.solvers.problem import Problem
from engine.terms.portfolio_pieces import Tenor
from engine.terms.rates import PointCurve, Rates
from engine.terms.request import PriceRequest

_PARALLEL, _RECOVERY = Parameter("forward_rate"), Parameter("recovery")
_STEP = 1e-5
"""In a point of the curve. The forward rates are so nearly linear in it that this leaves about 1e-9."""
_FEW_POINTS, _MOST_SECONDS = 40, 20.0
"""A curve with more points than this is moved point by point only if that takes no more than so long."""
_RATES: TypeAdapter[Rates] = TypeAdapter(Rates)


class MarketMoves(NamedTuple):
    """A rise of 1 bp in each point of the rates, or in all of them at once, and then one of 0.01 in
    recovery."""

    tenors: list[Tenor]
    """Rising. It is empty if the rates move all at once."""
    forwards: Floats
    """For each rise in the rates (a row), the shift in each forward rate of the curve (a column)."""
    knots: tuple[float, ...]

    def of(self, problems: Sequence[Problem]) -> tuple[list[Parameter], Floats]:
        """The parameters that these problems feel, and the shift in each (a column) for each move (a row)."""
        count = bisect_left(self.knots, max(problem.flows.payment_times[-1] for problem in problems))
        pieces = [Parameter("forward_rate", piece) for piece in range(count)] if self.tenors else [_PARALLEL]
        shifts = np.zeros((len(self.forwards) + 1, len(pieces) + 1))
        shifts[:-1, :-1], shifts[-1, -1] = self.forwards[:, : len(pieces)], 0.01
        return [*pieces, _RECOVERY], shifts


def market_moves(request: PriceRequest, problems: Sequence[Problem]) -> MarketMoves:
    """Rates move point by point, unless that costs these problems too much and one parallel shift will do."""
    whole = MarketMoves([], np.array([[1 / BP]]), (0.0,))
    if not isinstance(request.rates, PointCurve):
        return whole
    moves = _by_point(request.rates.model_dump_json(), request.valuation_date)
    if (
        request.firm is None
        or len(moves.tenors) == 1
        or np.abs(BP * moves.forwards.sum(axis=0) - 1).max() > 1e-6
    ):
        return moves
    if choice.is_simulated(problems):
        return whole
    is_slow = len(moves.tenors) > _FEW_POINTS and len(moves.tenors) * choice.seconds(problems) > _MOST_SECONDS
    return whole if is_slow else moves


def tenors_of_rates(rates: Rates, today: date | None) -> list[tuple[int, Tenor]]:
    """The points that can move, rising, each with its index."""
    points = [
        (index, Tenor(maturity=at, years=years))
        for index, (at, years) in enumerate(rate_tenors(rates, today))
        if years
    ]
    return sorted(points, key=lambda pair: pair[1].years)


def market_shifts(request: PriceRequest, rates_bp: float, recovery: float) -> Shifts:
    """The shifts that add so much to every point of the rates, and to the fixed recovery."""
    shifts = {_RECOVERY: recovery} if recovery else {}
    if not rates_bp:
        return shifts
    before = discount_curve(request.rates, request.valuation_date)
    after = shifted_curve(request.rates, request.valuation_date, rates_bp / BP)
    if isinstance(before, ForwardCurve) and isinstance(after, ForwardCurve):
        moves = [new - old for new, old in zip(after.forwards, before.forwards, strict=True)]
        if max(moves) - min(moves) > 1e-12:
            return shifts | {Parameter("forward_rate", piece): move for piece, move in enumerate(moves)}
        return shifts | {_PARALLEL: moves[0]}
    return shifts | {_PARALLEL: rates_bp / BP}


@lru_cache(maxsize=8)  # Every issuer of a portfolio has the same rates.
def _by_point(rates_json: str, today: date | None) -> MarketMoves:
    rates = _RATES.validate_json(rates_json)
    points = tenors_of_rates(rates, today)

    def forwards(index: int, shift: float) -> tuple[float, ...]:
        curve = shifted_curve(rates, today, shift, index)
        assert isinstance(curve, ForwardCurve)
        return curve.forwards

    rises = np.array([np.subtract(forwards(index, _STEP), forwards(index, -_STEP)) for index, _ in points])
    return MarketMoves(
        [tenor for _, tenor in points], rises / (2 * _STEP * BP), knots_of(discount_curve(rates, today))
    )
