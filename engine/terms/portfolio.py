"""A desk's portfolio: its issuers, its positions in their bonds and CDS, and the scenarios to run on it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from engine.terms.base import Terms, refuse
from engine.terms.covenant import Covenant, Recovery
from engine.terms.errors import FieldError, field_errors
from engine.terms.firm import Firm
from engine.terms.instrument import Instrument
from engine.terms.method import Method
from engine.terms.numbers import Fraction, Money, Number, Rate, Yield
from engine.terms.quotes import FreeField, Hazard, SpreadQuote
from engine.terms.rates import Rates, check_rates
from engine.terms.reading import Reading
from engine.terms.request import MAX_QUOTES
from engine.terms.time_fields import Date, check_distinct

MAX_ISSUERS = 20_000
MAX_POSITIONS = 20_000
MAX_SCENARIOS = 50
_MAX_GROUPINGS = 20
_MOST_ERRORS = 20
"""For one issuer or position. More would bury the first, and swell the result."""
_LONGEST_NAME = 200


def _digits_as_text(value: object) -> object:
    """Lets a whole number stand for a name, as trade and desk numbers often do."""
    return str(value) if type(value) is int else value


Text = Annotated[str, BeforeValidator(_digits_as_text)]
Name = Annotated[str, Field(min_length=1, max_length=_LONGEST_NAME), BeforeValidator(_digits_as_text)]


class Credit(Terms):
    """What is known of an issuer: its quotes, its hazard curve, or its firm and covenant.

    With none of them, each of its bonds is its own quote, through its `market_price` or `market_yield`.
    """

    firm: Firm | None = None
    """The issuer's assets and debt. With `quotes`, the fields that are `free` are only a starting guess.
    Without a firm, the issuer is a hazard curve."""
    covenant: Covenant | None = None
    """The rule that says when the firm defaults. It goes with `firm`."""
    recovery: Recovery | None = None
    """The recovery under which the quotes are fitted. A position has it too, unless it gives its own. A firm
    needs it. With no firm it is `fixed`, and 0.4 if absent."""
    quotes: list[SpreadQuote] = Field(default_factory=list, max_length=MAX_QUOTES)
    """The market's quotes, to which the issuer is fitted before its positions are priced. Each is for the
    issuer's standard CDS, of five years unless it has a `maturity`, or else for its own `instrument`. A firm
    or `hazard.points` without quotes is priced as given, and has no CS01."""
    free: list[FreeField] | None = Field(None, min_length=1, max_length=8)
    """The firm's fields to fit to the quotes. If absent, `firm.term_structure.volatility`, which meets them
    all."""
    hazard: Hazard | None = None
    """The issuer's hazard curve, in place of a firm, or only its volatility."""
    method: Method | None = None
    """How to fit and price this issuer. If absent, the portfolio's `method` applies."""

    @model_validator(mode="after")
    def _check_free(self) -> Self:
        if self.free and not self.quotes:
            refuse("quotes", "The fields in free are fitted to quotes, and there are none")
        return self

    def has_quotes(self) -> bool:
        """Whether it is fitted: to its quotes, or each of its bonds to its own price."""
        return bool(self.quotes) or self.is_unquoted_name()

    def is_unquoted_name(self) -> bool:
        """Whether nothing is known of the issuer, so that each of its bonds is its own quote."""
        return not (self.firm or self.covenant or self.quotes or (self.hazard and self.hazard.points))


class _Named(Terms):
    name: Name = Field(examples=["ACME"])
    """What positions and scenarios call it. No two may have the same name."""


class Issuer(Credit, _Named):
    """One issuer. It is fitted once, and all its positions share the fit."""


class Holding(Terms):
    """One unit of an instrument."""

    instrument: Instrument
    """The bond or the credit default swap that is held."""
    recovery: Recovery | None = None
    """Replaces the issuer's recovery for this position alone, as for a subordinated bond."""
    market_price: Money | None = None
    """A bond's clean price in the market, in the units of its face. The result then has `market` and
    `basis_bp`. The position's value and risk stay the model's."""
    market_yield: Yield | None = None
    """A bond's yield to worst in the market, as a decimal, in place of `market_price`."""


class _Booked(Terms):
    id: Text | None = Field(None, examples=["hedge"])
    """Comes back with the result, and may be repeated. If absent, it is the position's number, from 1."""
    issuer: Name = Field(examples=["ACME"])
    """The `name` of one of the issuers."""
    quantity: Number = Field(1.0, ge=-1e15, le=1e15, examples=[-2])
    """Multiplies the instrument. A negative quantity is a short bond, or sold protection."""
    factor: Fraction = 1.0
    """The part of the original face that is outstanding, such as a pool factor. It multiplies the quantity,
    so the price is that of the face outstanding."""
    tags: dict[str, Text] = Field(default_factory=dict, max_length=100, examples=[{"desk": "HY"}])
    """Labels of your own. They come back with the result, and `group_by` can add positions up by them."""


class Position(Holding, _Booked):
    """A quantity of one issuer's bond or CDS."""


class Shocks(Terms):
    """Moves in the market.

    The issuer is refitted after the moves in spreads, rates and recovery. Those in its value and volatility
    then apply to the refitted firm.
    """

    spreads_bp: Number = Field(0.0, ge=-100_000, le=100_000, examples=[100])
    """Added to the spread of each quote, in basis points. An issuer with no quotes is not moved by it."""
    spreads_relative: Number = Field(0.0, gt=-1, le=100, examples=[0])
    """Widens the spread of each quote by this part of itself, before `spreads_bp` is added: 0.1 is a
    tenth."""
    rates_bp: Number = Field(0.0, ge=-10_000, le=10_000, examples=[-25])
    """Added to all interest rates, in basis points. The quotes keep their spreads."""
    recovery: Rate = Field(0.0, examples=[0])
    """Added to `recovery.fixed`, the issuer's and each position's own: -0.1 takes 40% to 30%. The quotes keep
    their spreads."""
    value: Number = Field(0.0, gt=-1, le=10, examples=[0])
    """Relative change in the firm's value, with no refit: -0.2 is a fall of 20%."""
    volatility: Rate = Field(0.0, examples=[0])
    """Added to the firm's volatility in every period, with no refit: 0.05 takes 25% to 30%."""


class Scenario(Shocks, _Named):
    """A state of the market today, in which every position is priced again."""

    name: Name = Field(examples=["sell-off"])
    """Comes back with the results. No two scenarios may have the same name."""
    issuers: list[Name] | None = Field(None, min_length=1, max_length=MAX_ISSUERS)
    """The issuers that all its shocks apply to. The others do not move. If absent, it applies to all."""


class Market(Terms):
    """What all issuers share."""

    rates: Rates
    """The risk-free interest rates."""
    valuation_date: Date | None = None
    """The date of the valuation. With it, a CDS's tenor is the standard contract, and maturities may be
    dates."""
    method: Method = Field(default_factory=Method)
    """How to fit and price every issuer that has no `method` of its own."""

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        check_rates(self.rates, self.valuation_date)
        return self


class UncheckedPortfolio(Market):
    """A portfolio whose issuers and positions have been counted, and may not have been looked at."""

    scenarios: list[Scenario] = Field(default_factory=list, max_length=MAX_SCENARIOS)
    """Each is a full revaluation of the portfolio."""
    group_by: list[str] = Field(default_factory=list, max_length=_MAX_GROUPINGS, examples=[["desk"]])
    """Names of tags. Positions are added up by each of them, and always by issuer."""
    issuers: list[Any] = Field(min_length=1, max_length=MAX_ISSUERS)
    positions: list[Any] = Field(min_length=1, max_length=MAX_POSITIONS)


class _Portfolio(UncheckedPortfolio):
    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        check_distinct("scenarios", self.scenarios, "name", [scenario.name for scenario in self.scenarios])
        issuers = {issuer.name for issuer in self.issuers}
        for index, scenario in enumerate(self.scenarios):
            for number, name in enumerate(scenario.issuers or ()):
                if name not in issuers:
                    refuse(f"scenarios.{index}.issuers.{number}", f"No issuer is named {name}")
        return self


class PortfolioRequest(_Portfolio):
    """A portfolio. An issuer or a position that is at fault gets its own errors, and the rest are priced."""

    issuers: list[Issuer] = Field(min_length=1, max_length=MAX_ISSUERS)
    """The issuers that the positions are in."""
    positions: list[Position] = Field(min_length=1, max_length=MAX_POSITIONS)
    """The bonds and CDS that are held. Their results come back in this order."""


class RejectedIssuer(Terms):
    """An issuer that could not be read."""

    name: str
    errors: list[FieldError]


class RejectedPosition(Terms):
    """A position that could not be read, with as much as identifies it."""

    id: str | None = None
    issuer: str = ""
    tags: dict[str, str] = Field(default_factory=dict)
    errors: list[FieldError]


class CheckedPortfolio(_Portfolio):
    """A portfolio in which each issuer and position is either valid, or is replaced by its errors."""

    issuers: list[Issuer | RejectedIssuer] = Field(min_length=1, max_length=MAX_ISSUERS)
    positions: list[Position | RejectedPosition] = Field(min_length=1, max_length=MAX_POSITIONS)
    reading: Reading = Reading()


def check_portfolio(portfolio: UncheckedPortfolio | Mapping[str, Any]) -> CheckedPortfolio:
    """Raises `ValidationError` only for a fault in the whole portfolio, such as its rates or a scenario."""
    if isinstance(portfolio, Mapping):
        portfolio = UncheckedPortfolio.model_validate(portfolio)
    issuers, positions = map(check_issuer, portfolio.issuers), map(check_position, portfolio.positions)
    checked = {"issuers": list(issuers), "positions": list(positions)}
    return CheckedPortfolio.model_validate(dict(portfolio) | checked)


def check_issuer(entry: object, faults: Sequence[FieldError] = ()) -> Issuer | RejectedIssuer:
    """`faults` are those that were found while the entry was read. With any, it is rejected."""
    if isinstance(entry, RejectedIssuer):
        return entry
    try:
        if not faults:
            return Issuer.model_validate(entry)
    except ValidationError as error:
        faults = field_errors(error)
    return RejectedIssuer(name=_text(_member(entry, "name")) or "", errors=list(faults[:_MOST_ERRORS]))


def check_position(entry: object, faults: Sequence[FieldError] = ()) -> Position | RejectedPosition:
    """`faults` are those that were found while the entry was read. With any, it is rejected."""
    if isinstance(entry, RejectedPosition):
        return entry
    try:
        if not faults:
            return Position.model_validate(entry)
    except ValidationError as error:
        faults = field_errors(error)
    tags = _member(entry, "tags")
    texts = {str(name): _text(tag) for name, tag in tags.items()} if isinstance(tags, Mapping) else {}
    return RejectedPosition(
        id=_text(_member(entry, "id")),
        issuer=_text(_member(entry, "issuer")) or "",
        tags={name: text for name, text in texts.items() if text is not None},
        errors=list(faults[:_MOST_ERRORS]),
    )


def _member(entry: object, name: str) -> object:
    return entry.get(name) if isinstance(entry, Mapping) else None


def _text(value: object) -> str | None:
    text = _digits_as_text(value)
    return text if isinstance(text, str) else None
