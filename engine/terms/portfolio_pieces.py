"""One issuer's share of a portfolio, which is priced and cached on its own. No client sees these."""

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.errors import FieldError
from engine.terms.portfolio import Credit, Holding, Market, Shocks
from engine.terms.results import GivenTime, PriceResult, SpreadsResult


class IssuerPiece(Terms):
    """All that one issuer's prices depend on. It has no names, ids, tags or quantities, and no order."""

    market: Market
    credit: Credit
    holdings: list[Holding]
    """Distinct, and sorted."""
    shocks: list[Shocks]
    """Those that move this issuer. Distinct, and sorted."""


class Tenor(Terms):
    """The maturity of a point of the rates, or of one or more quotes."""

    maturity: GivenTime
    """As the first of them gives it."""
    years: float


class HoldingResult(Terms):
    """One unit of an instrument."""

    result: PriceResult
    figures: list[float | None]
    """Its value, its market value, its change under each of the piece's shocks, and then the rows of
    `TradedRisk.risk`. A figure is None where it does not exist."""
    noise: dict[str, str] = Field(default_factory=dict)
    """For each stream of random numbers that it was simulated with, the figures' deviations, packed as
    text."""
    failures: dict[int, str] = Field(default_factory=dict)
    """By the index of a shock, why it has no figure."""
    own_tenor: Tenor | None = None
    """Its maturity, if it is its own quote."""


class IssuerResult(Terms):
    fit: SpreadsResult | None = None
    errors: list[FieldError] = Field(default_factory=list)
    """With any, there are no holdings."""
    warnings: list[str] = Field(default_factory=list)
    tenors: list[Tenor] = Field(default_factory=list)
    """Those of the quotes, rising."""
    holdings: list[HoldingResult | list[FieldError]] = Field(default_factory=list)
    """In the piece's order."""
    seconds: float = 0.0
