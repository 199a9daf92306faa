"""Quotes in any form, each compared with the model as a spread, so that bonds and swaps weigh alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engine.analytics import isda
from engine.analytics.legs import Gradient, Spread
from engine.analytics.market import market_price
from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.contracts.market import Trade
from engine.model.parameters import Parameter
from engine.solvers.problem import Problem
from engine.terms.errors import RequestError
from engine.terms.quotes import SpreadQuote
from engine.terms.results import Residual
from engine.terms.times import Time

MATCH_BP = 0.01
MATCH_ERRORS = 2.0
"""A quote is met within `MATCH_BP`, or within this many standard errors of a simulation."""


class Comparison(NamedTuple):
    """The model against one quote. The defaults stand for a model that has no spread."""

    model_bp: float = math.nan
    quoted_bp: float = math.nan
    gradient: Gradient = (0.0, 0.0, 0.0)
    """Of the residual."""
    legs: Sequence[float] = ()
    error_bp: float = 0.0
    """The error that the solver reports for the residual."""
    noise_bp: float = 0.0
    """The same if it is a simulation's. Only this error widens the tolerance of a match."""

    @property
    def residual_bp(self) -> float:
        return self.model_bp - self.quoted_bp

    @property
    def log_residual(self) -> float:
        """Like ln(model / quote), but defined at zero and below. It is much the straighter from afar."""
        return math.asinh(self.model_bp) - math.asinh(self.quoted_bp)

    def is_priced(self) -> bool:
        return math.isfinite(self.residual_bp)

    def is_met(self) -> bool:
        return abs(self.residual_bp) <= max(MATCH_BP, MATCH_ERRORS * self.noise_bp)


class Quote:
    """As a spread, a quote is `running_bp`, plus its `upfront` over the model's risky annuity."""

    def __init__(
        self, index: int, terms: SpreadQuote, maturity: Time, years: float, problem: Problem
    ) -> None:
        """`maturity` is as the quote gave it, and `years` is the time to it."""
        self.index, self.terms, self.maturity, self.years, self.problem = (
            index,
            terms,
            maturity,
            years,
            problem,
        )
        self.spread, contract = Spread(problem), problem.contract
        self.running_bp, self.upfront, self.clean_price = terms.spread_bp or 0.0, 0.0, terms.clean_price
        if terms.spread_bp is not None:
            return
        field = f"quotes.{index}.{terms.given()[0]}"
        if isinstance(contract, BondContract):
            market = market_price(contract, problem.rates, terms.clean_price, terms.yield_to_worst, field)
            self.clean_price, self.running_bp = (
                market.clean_price,
                self.spread.of((market.value / contract.face, 0, 0))[0],
            )
            if math.isnan(self.running_bp):
                raise RequestError(field, "At this price the bond is worth nothing")
            return
        self.running_bp, self.upfront = (
            BP * contract.coupon_rate,
            (terms.upfront or 0.0) * self.spread.upfront_discount / contract.notional,
        )
        if terms.quoted_spread_bp is not None:
            self.upfront = self._converted(()).price + contract.coupon_rate * self.spread.refund

    def compare(self, legs: Sequence[float]) -> Comparison:
        model_bp, gradient = self.spread.of(legs)
        if not self.upfront or math.isnan(model_bp):
            return Comparison(model_bp, self.running_bp, gradient, legs)
        annuity = self._annuity(legs)
        extra_bp = BP * self.upfront / annuity
        return Comparison(
            model_bp, self.running_bp + extra_bp, (gradient[0] + extra_bp / annuity, *gradient[1:]), legs
        )

    def own_slopes(
        self, comparison: Comparison, parameters: Sequence[Parameter]
    ) -> tuple[float, list[float]]:
        """With the legs held: the residual's fall for 1 bp more in the quote, and its slope in each
        parameter."""
        if self.terms.quoted_spread_bp is None:
            return 1.0, self.spread.rate_slopes(comparison.legs, parameters)
        quoted, per_price = self._converted(parameters), BP / self._annuity(comparison.legs)
        return per_price * quoted.per_bp, [-per_price * slope for slope in quoted.slopes]

    def held_as(self, spread_bp: float, problem: Problem) -> "Quote":
        """The quote as risk and scenarios move it: a quoted spread if it is one, and otherwise a spread."""
        form = "spread_bp" if self.terms.quoted_spread_bp is None else "quoted_spread_bp"
        if spread_bp <= 0 and not self.spread.is_bond:
            raise RequestError(f"quotes.{self.index}.{form}", "The spread of a CDS should be above 0")
        terms = _NO_QUOTE.model_copy(update={form: spread_bp})
        return Quote(self.index, terms, self.maturity, self.years, problem)

    def in_own_form(self, comparison: Comparison) -> float:
        """The model's figure in the form of the quote. It is NaN if there is none."""
        form, contract, found = self.terms.given()[0], self.problem.contract, None
        if form == "spread_bp":
            return comparison.model_bp
        price = self._model_price(comparison)
        if isinstance(contract, BondContract) and form == "yield_to_worst":
            found = Trade(contract, self.problem.rates).measures(price).yield_to_worst if price > 0 else None
        elif not isinstance(contract, BondContract) and form == "quoted_spread_bp":
            dirty = (
                price * self.spread.upfront_discount / contract.notional
                - contract.coupon_rate * self.spread.refund
            )
            found = isda.quoted_spread_bp(self.problem, dirty, comparison.model_bp)
        else:
            return price
        return math.nan if found is None else found

    def residual(self, comparison: Comparison, *, has_error: bool) -> Residual:
        contract, prices = self.problem.contract, {}
        if self.terms.spread_bp is None:
            price = self._model_price(comparison)
            if isinstance(contract, BondContract):
                prices = {"clean_price": self.clean_price, "model_clean_price": price}
            else:
                prices = {
                    "upfront": self.terms.upfront
                    or contract.notional * self.upfront / self.spread.upfront_discount,
                    "model_upfront": price,
                }
        return Residual(
            maturity=self.maturity,
            spread_bp=comparison.quoted_bp,
            model_spread_bp=comparison.model_bp,
            residual_bp=comparison.residual_bp,
            spread_error_bp=comparison.error_bp if has_error else None,
            **prices,
        )

    def _model_price(self, comparison: Comparison) -> float:
        """A bond's clean price at settlement, or a swap's upfront."""
        (payments, default, recovery), contract = comparison.legs, self.problem.contract
        if isinstance(contract, BondContract):
            return Trade(contract, self.problem.rates).clean_price(contract.face * (payments + recovery))
        upfront = default - recovery - contract.coupon_rate * self._annuity(comparison.legs)
        return contract.notional * upfront / self.spread.upfront_discount

    def _annuity(self, legs: Sequence[float]) -> float:
        return legs[0] - self.spread.refund

    def _converted(self, parameters: Sequence[Parameter]) -> isda.QuotedPrice:
        assert self.terms.quoted_spread_bp is not None
        if found := isda.quoted_price(self.problem, self.terms.quoted_spread_bp, parameters):
            return found
        raise RequestError(
            f"quotes.{self.index}.quoted_spread_bp",
            "No flat hazard rate gives this spread, so it stands for no upfront. Check it and the recovery",
        )


_NO_QUOTE = SpreadQuote.model_construct()
