"""One issuer's share of a portfolio, which is priced and cached on its own. No client sees these."""

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.calibration import SpreadsResult
from engine.terms.errors import FieldError
from engine.terms.portfolio import Credit, Holding, Market, Shocks
from engine.terms.results import PriceResult
from engine.terms.times import Maturity


class IssuerPiece(Terms):
    """All that one issuer's prices depend on. It has no names, ids, tags or quantities, and no order."""

    market: Market
    credit: Credit
    holdings: list[Holding]
    """Distinct, and sorted."""
    shocks: list[Shocks]
    """Those that move this issuer. Distinct, and sorted."""


class Figure(Terms):
    """An amount of money for one unit of an instrument."""

    value: float
    noise: dict[str, str] = Field(default_factory=dict)
    """For each stream of random numbers that it was simulated with, its deviations, packed as text."""


class HoldingResult(Terms):
    """One unit of an instrument. A figure is None where a warning of the issuer's says why."""

    result: PriceResult
    value: Figure
    delta: Figure | None
    vega: Figure | None
    dv01: Figure | None
    jump_to_default: Figure
    cs01: Figure | None
    cs01_by_tenor: list[Figure]
    """One for each of the issuer's tenors, or none if there is no `cs01`."""
    shocks: list[Figure | str]
    """The change under each of the piece's shocks, or why there is none."""


class Tenor(Terms):
    """The maturity of one or more quotes."""

    maturity: Maturity
    """As the first of them gives it."""
    years: float


class IssuerResult(Terms):
    fit: SpreadsResult | None = None
    errors: list[FieldError] = Field(default_factory=list)
    """With any, there are no holdings."""
    warnings: list[str] = Field(default_factory=list)
    tenors: list[Tenor] = Field(default_factory=list)
    """Rising."""
    holdings: list[HoldingResult | list[FieldError]] = Field(default_factory=list)
    """In the piece's order."""
    seconds: float = 0.0
