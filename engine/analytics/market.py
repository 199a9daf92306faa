"""What a bond's market price says of it: its yields and spreads, its basis and its option-adjusted spread.

The last two are the shift in discounting alone at which the bond is worth its market price, under the
issuer's model and with no default. Each trial costs a price. A price is far from linear in the shift, but its
z-spread is nearly so, with a slope near 1 unless a call or a put is close. So the search is in the z-spread,
and takes about three trials.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

from engine.analytics.root import Root, find_root
from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.contracts.market import Trade
from engine.model.hazard import NO_DEFAULT
from engine.model.parameters import Parameter
from engine.solvers.choice import Run
from engine.solvers.interface import PAYMENTS, Pricer
from engine.solvers.problem import HazardProblem, Problem
from engine.terms.errors import RequestError
from engine.terms.method import Method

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
_NO_BASIS = (
    "There is no basis_bp: no plausible shift in discounting brings the model to market_price. That is usual "
    "for a bond that is in default, is about to mature, or can be called or put today."
)


class MarketPrice:
    """In the units of the bond's face."""

    def __init__(
        self, problem: Problem, clean_price: float | None, worst: float | None, field: str = "market_yield"
    ) -> None:
        """From the clean price at settlement, or else the yield to worst, which `field` names."""
        assert isinstance(problem.contract, BondContract)
        self._problem, self._bond = problem, problem.contract
        self._trade = Trade(self._bond, problem.rates)
        if clean_price is None and (clean_price := self._trade.price_at(worst or 0.0)) is None:
            raise RequestError(field, f"No clean price above 0 has a yield to worst of {worst:.4%}")
        self.clean_price = clean_price
        self.value = self._trade.value_today(clean_price)
        """The dirty value today that the price stands for, to set beside a model's."""
        self._z_spread = self._bond.z_spread(self.value, problem.rates)

    def add_to(self, fields: dict[str, Any], run: Run, pricer: Pricer | None) -> None:
        """Completes a result. A pricer that is given has solved this problem alone."""
        fields["warnings"] += self._open_call()
        fields["z_spread_bp"] = self._z_spread and BP * self._z_spread.spread
        price, error = fields["price"], fields.get("standard_error")
        if pricer is None:
            (pricer := run.prepare([self._problem])).solve({})
            # The search must keep to one set of paths, and this price was simulated beside others.
            price = self._value(pricer, 0.0) if fields["method"] == "monte_carlo" else price
        root = self._search(lambda shift: self._value(pricer, shift) if shift else price, 0.0, error or 0.0)
        if root and self._z_spread:
            fields["basis_bp"] = BP * root.at
            fields["basis_error_bp"] = error and BP * error * self._z_spread.per_price / root.slope
        else:
            fields["warnings"].append(_NO_BASIS)
        spread, duration = self._option_adjusted(run) or (None, None)
        adjusted = {"oas_bp": spread and BP * spread, "effective_duration": duration}
        fields["market"] = self._trade.measures(self.clean_price).model_copy(update=adjusted)

    def _option_adjusted(self, run: Run) -> tuple[float, float] | None:
        """The option-adjusted spread, and the duration with that spread held. Both are for settlement."""
        problem, bond, trade = self._problem, self._bond, self._trade
        straight = trade.straight_spread(self.clean_price)
        if not (straight and (bond.has_options or bond.floats)):
            return straight
        if abs(start := straight[0]) > _MAX_LOG_DISCOUNT / problem.maturity:
            return None
        safe = HazardProblem(NO_DEFAULT, problem.rates, problem.recovery, bond, Method(), problem.hull_white)
        pricer = run._replace(is_by_formula=False).prepare([safe])
        pricer.solve({_SPREAD: start})

        def value(shift: float) -> float:
            return trade.value_today(trade.at_spread(shift).clean_price(self._value(pricer, shift)))

        if not (root := self._search(value, start, 0.0)):
            return None
        legs, slopes = pricer.jacobian({_SPREAD: root.at}, [_RATES])
        worth, slope = bond.face * legs.values[0, PAYMENTS], bond.face * slopes.values[0, 0, PAYMENTS]
        return root.at, trade.at_spread(root.at).duration(float(worth), float(slope))

    def _search(self, value: Callable[[float], float], start: float, error: float) -> Root | None:
        """The shift at which a value that has some error meets the market's."""
        reach = _MAX_LOG_DISCOUNT / self._problem.maturity
        limits = max(_LOWEST, -reach), min(_HIGHEST, reach)
        if not ((market := self._z_spread) and limits[0] <= start <= limits[1]):
            return None

        def residual(shift: float) -> float:
            if not (model := self._bond.z_spread(value(shift), self._problem.rates)):
                return math.nan if shift == start else math.inf
            return miss if abs(miss := model.spread - market.spread) > _ROUNDING else 0.0

        tolerance = max(_TOLERANCE, _SHARE_OF_ERROR * error * market.per_price)
        return find_root(residual, Root(start, 1.0), limits, _LONGEST_STEP, tolerance)

    def _value(self, pricer: Pricer, shift: float) -> float:
        return float(pricer.value({_SPREAD: shift}).values[0] @ self._bond.leg_weights)

    def _open_call(self) -> Iterator[str]:
        """A call that is paid by settlement has no yield, though it is the worst end for a dear bond."""
        bond, settlement = self._bond, self._bond.payments.schedule.settlement
        price = bond.options and bond.options.call_price(settlement)
        if price and self.clean_price > price * bond.face * bond.payments.outstanding(settlement):
            yield (
                f"The bond can be called now at {100 * price:g}, which is below its market price, and "
                "market.yield_to_worst leaves that call out. Give instrument.call_notice_days, usually 10 to "
                "60, for the yield to the end of the notice."
            )
