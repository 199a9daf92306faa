"""Quotes in any form, each compared with the model as a spread, so that bonds and swaps weigh alike."""

import math
from typing import NamedTuple

from engine.analytics.resolve import resolve
from engine.contracts.expectations import BP, DefaultExpectations
from engine.solvers.interface import Solution, Uncertainty
from engine.terms.calibration import Residual, SpreadsRequest, UnmetQuote
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest

MATCH_BP = 0.01
MATCH_ERRORS = 2.0
"""A quote is met within `MATCH_BP`, or within this many standard errors of a simulation."""


class Comparison(NamedTuple):
    """The model against one quote. The defaults stand for a model that has no spread."""

    model_bp: float = math.nan
    quoted_bp: float = math.nan
    model_quote: float = math.nan
    """The model's spread, upfront or clean price: whichever the quote is."""
    error_bp: float = 0.0
    """The error that the solver reports for the residual."""
    is_simulated: bool = False

    @property
    def residual_bp(self) -> float:
        return self.model_bp - self.quoted_bp

    @property
    def log_residual(self) -> float:
        """Like ln(model / quote), but defined at zero and below. It is much the straighter from afar."""
        return math.asinh(self.model_bp) - math.asinh(self.quoted_bp)

    @property
    def noise_bp(self) -> float:
        """The standard error of a simulation. Only this error widens the tolerance of a match."""
        return self.error_bp if self.is_simulated else 0.0

    def is_priced(self) -> bool:
        return math.isfinite(self.residual_bp)

    def is_met(self) -> bool:
        return abs(self.residual_bp) <= max(MATCH_BP, MATCH_ERRORS * self.noise_bp)


class Target:
    """One quote, and the problem that prices its instrument."""

    def __init__(self, request: SpreadsRequest, index: int) -> None:
        self.index, self.quote = index, request.quotes[index]
        quoted = request.quoted(index)
        self.maturity = self.quote.maturity or quoted.instrument.maturity
        self.is_dated = quoted.maturity_date() is not None
        self.problem = resolve(quoted)
        self._promised = self.problem.promised()
        self._quoted_bp = self.quote.spread_bp
        if self.quote.clean_price is not None:
            self._quoted_bp = self._spread_at(self.quote.clean_price)

    def compare(self, expected: DefaultExpectations, uncertainty: Uncertainty | None = None) -> Comparison:
        valuation = self.problem.contract.value(expected, self._promised)
        if (model_bp := valuation.spread_bp) is None:
            return Comparison()
        fields, weights, scale = valuation.fields, valuation.spread_weights, 1.0
        if self._quoted_bp is not None:
            quoted_bp = self._quoted_bp
            model_quote = model_bp if self.quote.clean_price is None else fields["clean_price"]
        else:
            model_quote, annuity = fields["upfront"], fields["risky_annuity"]
            assert model_quote is not None and annuity and self.quote.upfront is not None  # noqa: PT018
            # The price rises by one notional for each unit of protection.
            weights = valuation.price_weights
            scale = BP / (annuity * weights.default_value)
            quoted_bp = model_bp - scale * (model_quote - self.quote.upfront)
        assert model_quote is not None
        if uncertainty is None:
            return Comparison(model_bp, quoted_bp, model_quote)
        return Comparison(
            model_bp, quoted_bp, model_quote, scale * uncertainty.error(weights), uncertainty.paths > 0
        )

    def residual(self, comparison: Comparison, *, has_error: bool) -> Residual:
        quote = self.quote
        return Residual(
            maturity=self.maturity,
            spread_bp=comparison.quoted_bp,
            model_spread_bp=comparison.model_bp,
            residual_bp=comparison.residual_bp,
            spread_error_bp=comparison.error_bp if has_error else None,
            upfront=quote.upfront,
            model_upfront=None if quote.upfront is None else comparison.model_quote,
            clean_price=quote.clean_price,
            model_clean_price=None if quote.clean_price is None else comparison.model_quote,
        )

    def _spread_at(self, clean_price: float) -> float:
        """A bond's spread follows from its price, whatever the model."""
        contract = self.problem.contract
        safe = contract.value(DefaultExpectations(), self._promised)
        loss = (clean_price - (safe.fields["clean_price"] or 0.0)) / safe.price_weights.forgone
        spread = contract.value(DefaultExpectations(forgone=loss), self._promised).spread_bp
        if spread is None:
            raise RequestError(f"quotes.{self.index}.clean_price", "At this price the bond is worth nothing")
        return spread


def targets_of(request: SpreadsRequest) -> list[Target]:
    return [Target(request, index) for index in range(len(request.quotes))]


class Fit(NamedTuple):
    """What a search or a bootstrap ends with."""

    request: PriceRequest
    parameters: dict[str, float]
    comparisons: list[Comparison]
    """In the order of the quotes, from the pricing that the fitted request would get if it were posted."""
    solutions: list[Solution]
    failure: str | None
    """Why this is no fit, if it is not."""
    doubts: list[str]
    unmet: UnmetQuote | None = None
