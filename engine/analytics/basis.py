"""The shift in discounting alone at which a bond is worth its market price.

Under the issuer's model that shift is the basis, and with no default it is the option-adjusted spread. Each
trial costs a price. A price is far from linear in the shift, but its z-spread is nearly so, with a slope near
1 unless a call or a put is close. So the search is in the z-spread, and takes about three trials.
"""

import math
from functools import cached_property
from typing import NamedTuple

from engine.analytics.market import MarketPrice
from engine.analytics.root import Root, find_root
from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.contracts.market import Trade
from engine.model.hazard import NO_DEFAULT
from engine.model.parameters import Parameter
from engine.solvers.choice import Run
from engine.solvers.interface import PAYMENTS, RECOVERY, Pricer
from engine.solvers.problem import HazardProblem, Problem
from engine.terms.method import Method

USUAL_SOLVES = 3
"""What a basis adds to the one solve of a price, for estimates of work."""

_SPREAD, _RATES = Parameter("discount_spread"), Parameter("forward_rate")
_TOLERANCE = 1e-7
"""The search ends with a step below this, a thousandth of a basis point. What then remains is far smaller."""
_SHARE_OF_ERROR = 0.1
"""It also ends with a step below this share of a simulation's error."""
_ROUNDING = 1e-11
"""A z-spread this near the market's is the market's."""
_LOWEST, _HIGHEST, _LONGEST_STEP = -1.0, 100.0, 0.25
_MAX_LOG_DISCOUNT = 100.0
"""The shift stays within -100% and 10,000% a year, and changes no discount factor by more than e to this."""
_AUTO = Method()


class Basis(NamedTuple):
    """In basis points."""

    shift_bp: float
    error_bp: float | None


class OptionAdjusted(NamedTuple):
    oas_bp: float | None = None
    effective_duration: float | None = None


def find_basis(
    problem: Problem,
    price: float | None,
    error: float | None,
    market_value: float,
    run: Run,
    pricer: Pricer | None,
) -> Basis | None:
    """None if no shift meets the market's value. A pricer that is given has solved this problem alone."""
    search = _Search(problem, market_value, run, pricer)
    if (root := search.find(0.0, price, error or 0.0)) is None:
        return None
    return Basis(BP * root.at, None if error is None else BP * error * search.per_price / root.slope)


def option_adjusted(problem: Problem, market: MarketPrice, run: Run) -> OptionAdjusted:
    """The option-adjusted spread, and the duration with that spread held. Both are for settlement."""
    bond, trade = problem.contract, market.trade
    assert isinstance(bond, BondContract)
    if (straight := trade.straight_spread(market.clean_price)) is None:
        return OptionAdjusted()
    spread, duration = straight
    if not (bond.has_options or bond.floats):
        return OptionAdjusted(BP * spread, duration)
    safe = HazardProblem(NO_DEFAULT, problem.rates, problem.recovery, bond, _AUTO, problem.hull_white)
    search = _Search(safe, market.value, run._replace(is_by_formula=False), None, spread, trade)
    if (root := search.find(spread)) is None:
        return OptionAdjusted()
    legs, slopes = search.pricer.jacobian({_SPREAD: root.at}, [_RATES])
    value, slope = bond.face * legs.values[0, PAYMENTS], bond.face * slopes.values[0, 0, PAYMENTS]
    return OptionAdjusted(BP * root.at, trade.at_spread(root.at).duration(float(value), float(slope)))


class _Search:
    def __init__(
        self,
        problem: Problem,
        market_value: float,
        run: Run,
        pricer: Pricer | None,
        near: float = 0.0,
        trade: Trade | None = None,
    ) -> None:
        """With a `trade`, the shift begins at its settlement, and otherwise today."""
        self._trade = trade
        assert isinstance(problem.contract, BondContract)
        self._problem, self._bond, self._run, self._near = problem, problem.contract, run, near
        self._market = problem.contract.z_spread(market_value, problem.rates)
        self.per_price = self._market.per_price if self._market else 0.0
        if pricer:
            self.pricer = pricer

    @cached_property
    def pricer(self) -> Pricer:
        pricer = self._run.prepare([self._problem])
        pricer.solve({_SPREAD: self._near} if self._near else {})
        return pricer

    def find(self, start: float, price: float | None = None, error: float = 0.0) -> Root | None:
        """`price` is that at the start, if it is known."""
        if (market := self._market) is None or (price is not None and price <= 0):
            return None

        def residual(shift: float) -> float:
            found = price if shift == start and price is not None else self._price(shift)
            model = self._bond.z_spread(found, self._problem.rates)
            miss = model.spread - market.spread if model else math.inf
            return miss if abs(miss) > _ROUNDING else 0.0

        reach = _MAX_LOG_DISCOUNT / self._problem.maturity
        limits = max(_LOWEST, -reach), min(_HIGHEST, reach)
        tolerance = max(_TOLERANCE, _SHARE_OF_ERROR * error * market.per_price)
        if not limits[0] <= start <= limits[1]:
            return None
        return find_root(residual, Root(start, 1.0), limits, _LONGEST_STEP, tolerance)

    def _price(self, shift: float) -> float:
        legs = self.pricer.value({_SPREAD: shift}).values[0]
        value, trade = float(self._bond.face * (legs[PAYMENTS] + legs[RECOVERY])), self._trade
        return trade.value_today(trade.at_spread(shift).clean_price(value)) if trade else value
