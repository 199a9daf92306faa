"""Quotes in any form, each compared with the model as a spread, so that bonds and CDS weigh alike."""

import math
from collections.abc import Sequence

import numpy as np

from engine.analytics.isda import FlatHazard
from engine.analytics.market import MarketPrice
from engine.contracts.bond import BondValuer
from engine.contracts.expectations import BP
from engine.contracts.market import Trade
from engine.contracts.swap import SwapValuer
from engine.model.parameters import Parameter, by_parameter
from engine.numerics.arrays import Floats
from engine.solvers.problem import Problem
from engine.terms.errors import RequestError
from engine.terms.portfolio_pieces import Tenor


class Quote:
    """As a spread, a quote is `running_bp`, plus its `upfront` over the model's risky annuity."""

    def __init__(self, index: int, tenor: Tenor, form: str, value: float, problem: Problem) -> None:
        """The form is the name of the field that holds the value."""
        self.index, self.tenor, self.form, self.value, self.problem = index, tenor, form, value, problem
        self.valuer = valuer = problem.valuer()
        self.running_bp = value
        self.upfront = 0.0
        """Its value today, for each unit of notional."""
        self._price = value
        """The clean price or the upfront that the quote stands for, unless it is a `spread_bp`."""
        if form == "spread_bp":
            return
        if isinstance(valuer, BondValuer):
            field = f"quotes.{index}.{form}"
            market = MarketPrice(problem, value if form == "clean_price" else None, value, field)
            self._price = market.clean_price
            self.running_bp, _ = valuer.spread((market.value / valuer.contract.face, 0.0, 0.0))
            if math.isnan(self.running_bp):
                raise RequestError(field, "At this price the bond is worth nothing")
            return
        if form == "quoted_spread_bp":
            self._price = float(self._converted()[0] - valuer.price(0.0)) / valuer.upfront_discount
        self.running_bp = BP * valuer.contract.coupon_rate
        self.upfront = self._price * valuer.upfront_discount / valuer.contract.notional

    def held_as(self, spread_bp: float, problem: Problem) -> "Quote":
        """The quote as risk and scenarios move it: a quoted spread if it is one, and otherwise a spread."""
        form = self.form if self.form == "quoted_spread_bp" else "spread_bp"
        if spread_bp <= 0 and isinstance(self.valuer, SwapValuer):
            raise RequestError(f"quotes.{self.index}.{form}", "The spread of a CDS should be above 0")
        return Quote(self.index, self.tenor, form, spread_bp, problem)

    def compare(self, legs: Sequence[float]) -> tuple[float, ...]:
        """The model's spread, the quote's, and then the gradient of their difference in the legs."""
        model_bp, (by_payments, by_default, by_recovery) = self.valuer.spread(legs)
        quoted_bp = self.running_bp
        if (
            self.upfront
            and isinstance(self.valuer, SwapValuer)
            and (annuity := self.valuer.annuity(legs)) > 0
        ):
            quoted_bp += BP * self.upfront / annuity
            by_payments += BP * self.upfront / annuity**2
        return model_bp, quoted_bp, by_payments, by_default, by_recovery

    def own_slopes(self, legs: Sequence[float], parameters: Sequence[Parameter]) -> Floats:
        """With the legs held, the residual's slope in the quote, and then in each parameter."""
        valuer = self.valuer
        if self.form == "quoted_spread_bp" and isinstance(valuer, SwapValuer):
            return self._converted(parameters)[1:] * -BP / (valuer.contract.notional * valuer.annuity(legs))
        return np.append(-1.0, by_parameter(parameters, "forward_rate", valuer.rate_slopes(legs)))

    def in_own_form(self, legs: Sequence[float]) -> float:
        """The model's figure in the form of the quote. It is NaN if there is none."""
        valuer, (found, _) = self.valuer, self.valuer.spread(legs)
        if self.form == "spread_bp":
            return found
        price = self._model_price(legs)
        figure: float | None = price
        if isinstance(valuer, SwapValuer) and self.form == "quoted_spread_bp":
            figure = FlatHazard(self.problem).quoted_spread_bp(valuer.price(price), found)
        elif isinstance(valuer, BondValuer) and self.form == "yield_to_worst":
            trade = Trade(valuer.contract, valuer.curve)
            figure = trade.measures(price).yield_to_worst if price > 0 else None
        return math.nan if figure is None else figure

    def prices(self, legs: Sequence[float]) -> dict[str, float]:
        """The fields of a `Residual` that set the quote's price beside the model's."""
        if self.form == "spread_bp":
            return {}
        name = "clean_price" if isinstance(self.valuer, BondValuer) else "upfront"
        return {name: self._price, f"model_{name}": self._model_price(legs)}

    def _model_price(self, legs: Sequence[float]) -> float:
        """A bond's clean price at settlement, or the upfront of a CDS."""
        if isinstance(valuer := self.valuer, SwapValuer):
            return valuer.upfront(legs)
        value = float(np.dot(legs, valuer.contract.leg_weights))
        return Trade(valuer.contract, valuer.curve).clean_price(value)

    def _converted(self, parameters: Sequence[Parameter] = ()) -> Floats:
        if (found := FlatHazard(self.problem).price(self.value, parameters)) is None:
            reason = "No flat hazard rate gives this spread, so it stands for no upfront"
            raise RequestError(f"quotes.{self.index}.{self.form}", f"{reason}. Check it and the recovery")
        return found
