"""The value, risk and scenarios of a portfolio, for each position, each group and the whole."""

from typing import Literal

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.errors import FieldError
from engine.terms.instrument import Instrument
from engine.terms.reading import ColumnReading, ReadingReport
from engine.terms.results import Computed, GivenTime, PriceResult, SpreadsResult


class TenorChange(Terms):
    """The CS01 or the DV01 of one maturity."""

    maturity: GivenTime = Field(examples=["5Y"])
    """The maturity, as the quote or the point of the curve gave it."""
    change: float = Field(examples=[-885.2])
    """Change in value for a rise of 1 bp in the quotes or the rate of this maturity, with the others held."""
    standard_error: float | None = None
    """Standard error of a simulated `change`."""


class RiskMeasures(Terms):
    """Each is an amount of money, and a gain is positive. A null does not apply, or a warning says why."""

    delta: float | None
    """The change in value for a rise of 1% in the firm's assets, with no refit."""
    vega: float | None
    """The change in value for a rise of 0.01 in the firm's volatility in every period, with no refit."""
    dv01: float | None
    """The change in value for a rise of 1 bp in all interest rates. Any quotes keep their spreads."""
    jump_to_default: float | None
    """The whole change in value if the issuer defaults today."""
    cs01: float | None
    """The change in value for a rise of 1 bp in the spreads of all the issuer's quotes. It is null where
    there are no quotes."""
    recovery01: float | None = None
    """The change in value for a rise of 0.01 in the fixed recovery. Any quotes keep their spreads."""
    rate_vega: float | None = None
    """The change in value for a rise of 1 bp in `rates.volatility`. It is null where that is zero."""
    hazard_vega: float | None = None
    """The change in value for a rise of 0.01 in `hazard.volatility`. It is null where that is zero."""


class PortfolioRisk(RiskMeasures):
    """Changes in value, in the units of face and notional. A gain is positive."""

    cs01_by_tenor: list[TenorChange]
    """The CS01 of each quoted maturity, from the shortest to the longest. They add up to `cs01`."""
    dv01_by_tenor: list[TenorChange] = Field(default_factory=list)
    """The DV01 of each point of the curve of rates, as it was given, from the shortest to the longest. They
    add up to `dv01`. It is empty for rates that have no points."""
    standard_errors: RiskMeasures | None = None
    """The standard error of each measure. Null if nothing was simulated."""


class ScenarioChange(Terms):
    """What one scenario does."""

    name: str = Field(examples=["sell-off"])
    """The scenario's name in the request."""
    change: float | None = Field(examples=[-86120.5])
    """Value in the scenario less value today. It is null if no position could be priced in the scenario."""
    standard_error: float | None = None
    """Standard error of a simulated `change`."""
    error: str | None = None
    """Why a position's `change` is null, or how many positions a sum leaves out."""


class IssuerItem(Terms):
    """One issuer. If it has errors, none of its positions is priced."""

    name: str
    """The issuer's name in the request."""
    fit: SpreadsResult | None
    """The fit to its quotes, even one that failed to meet them. Null if there are no quotes."""
    errors: list[FieldError]
    """Why the issuer could not be priced. Fields are named from the issuer, as in `quotes.2.spread_bp`."""
    warnings: list[str]
    """What to know about the risk and scenarios of its positions."""


class PositionItem(Terms):
    """One position. It has a result, a value and risk, or else errors."""

    id: str
    """The position's own id, or its number if it has none."""
    issuer: str
    """The name of the position's issuer."""
    tags: dict[str, str]
    """The position's tags in the request."""
    quantity: float | None
    """The position's quantity. It is null if the position could not be read."""
    factor: float = 1.0
    """The part of the original face that is outstanding."""
    instrument: Instrument | None = None
    """The position's terms, as they were read. It is null if the position could not be read."""
    result: PriceResult | None
    """The price of one unit of the instrument."""
    errors: list[FieldError]
    """Why the position could not be priced. Fields are named from the position, as in
    `instrument.maturity`."""
    value: float | None
    """The quantity times the factor times the model's dirty price."""
    market_value: float | None = None
    """The same at the market's price with its accrued interest, or else `value` if there is no such price."""
    standard_error: float | None = None
    """Standard error of a simulated `value`."""
    risk: PortfolioRisk | None
    """The risk of the whole quantity. It is null if the position has errors."""
    scenarios: list[ScenarioChange]
    """The change in each of the request's scenarios, in order. It is empty if the position has errors."""


class Total(Terms):
    """A sum over positions. It leaves out those that have errors."""

    positions: int
    """How many positions it adds up."""
    left_out: int
    """How many more belong to it, and could not be priced."""
    value: float
    """The sum of the positions' `value`."""
    market_value: float | None = None
    """The sum of the positions' `market_value`. It is null only in a result that an earlier engine stored."""
    standard_error: float | None = None
    """Standard error of `value`, if any position was simulated. It allows for shared random numbers."""
    risk: PortfolioRisk
    """The sum of the positions' risk."""
    scenarios: list[ScenarioChange]
    """The change in each of the request's scenarios, in order."""
    warnings: list[str]
    """What the sums leave out."""


class _Key(Terms):
    by: str = Field(examples=["desk"])
    """`issuer`, or the name of a tag."""
    name: str | None = Field(examples=["HY"])
    """The issuer's name, or the tag's value. It is null for the positions that lack the tag."""


class Group(Total, _Key):
    """The sum over one issuer's positions, or over those with one value of a tag."""


class PortfolioResult(Computed):
    """A priced portfolio. `elapsed_ms` is the sum over all issuers, whichever workers priced them."""

    type: Literal["portfolio"] = "portfolio"
    total: Total
    """The sum over all the positions that could be priced."""
    groups: list[Group]
    """The sums by issuer, and then by each tag in `group_by`. Groups of one kind come in the order of their
    first positions."""
    issuers: list[IssuerItem]
    """Each issuer with its fit, in the order of the request."""
    positions: list[PositionItem]
    """Each position with its value and risk, in the order of the request."""
    columns: list[ColumnReading] = Field(default_factory=list)
    """What each column of a workbook was taken to mean. It is empty for a portfolio in JSON."""
    reading: ReadingReport | None = None
    """How the files were read, and what was assumed. It is null for a portfolio in JSON."""
