"""The columns of each kind of table, their units, and the headers that they go by."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

from bondbridge.reader.cells.columns import MOST_PRICE, Column, model_columns
from bondbridge.reader.kinds import names, scales
from bondbridge.reader.tables.layout import Layout
from engine.terms.portfolio import (
    MAX_ISSUERS,
    MAX_POSITIONS,
    MAX_SCENARIOS,
    Issuer,
    Market,
    Position,
    Scenario,
)
from engine.terms.quotes import SpreadQuote

SIZES = frozenset(("par", "notional", "quantity", "instrument.face", "instrument.notional"))
PRICES = frozenset(
    ("price", "market_price", "dirty_price", "market_yield", "yield", "yield_to_worst", "yield_to_maturity")
)
QUOTE_FORMS = ("spread_bp", "quoted_spread_bp", "upfront", "clean_price", "yield_to_worst")
"""If a row has several, the first is used."""
MOST_REFERENCE_ROWS = 100_000
"""In a table that positions are looked up in, on one date. A vendor's may cover its whole universe."""
VOLATILITIES = ("rate_volatility", "hazard_volatility")
"""Settings that a desk's files do not have, and that calls and puts need."""
CALL_NUMBERS = range(1, 13)
"""A row may have its schedule under Call Date 1, Call Price 1, Call Date 2, and so on."""
_MOST_RATES = 500
_MOST_SPREAD_BP = 50_000

_BLANKS = dict.fromkeys(("", "na", "nana", "nan", "nat", "nd", "null", "none", "nainvalidsecurity"))
"""What exports write for a value that they lack. The first is what is left of a lone point."""
_NO_RIGHT = _BLANKS | dict.fromkeys(("nc", "noncallable"))
MAKE_WHOLE = "make whole"
_CALL_PRICES = _NO_RIGHT | dict.fromkeys(("mw", "mwc", "makewhole"), MAKE_WHOLE) | {"par": 100}
_SIDES = (
    {"b": "buy", "bought": "buy", "s": "sell", "sold": "sell", "l": "long"}
    | {f"{side}{word}": side for side in ("buy", "sell") for word in ("", "er")}
    | {f"{side}protection": f"{side} protection" for side in ("buy", "sell")}
    | {"long": "long", "short": "short"}
    | {"pay": "buy", "receive": "sell", "rec": "sell"}  # The buyer of protection pays the coupon.
)
_NEEDS_PREFIX = ("instrument.last_coupon_date", "instrument.notional", "instrument.floating.start")
"""An export's Last Coupon Date is the one just paid, and its Notional may be a bond's."""


def _columns(*columns: Column) -> dict[str, Column]:
    return {column.field: column for column in columns}


def _texts(*fields: str) -> dict[str, Column]:
    return _columns(*(Column(field, "text", _BLANKS) for field in fields))


def _price(field: str, words: Mapping[str, object] = _BLANKS) -> Column:
    return Column(field, "price", words, most=MOST_PRICE)


def _rights() -> dict[str, Column]:
    return _columns(
        *(Column(f"{right}_date", "time", _NO_RIGHT) for right in ("call", "put")),
        _price("call_price", _CALL_PRICES),
        _price("put_price", _NO_RIGHT),
    )


def _allowing_blanks(columns: Mapping[str, Column], *fields: str) -> dict[str, Column]:
    return {
        **columns,
        **{field: columns[field]._replace(words={**_BLANKS, **columns[field].words}) for field in fields},
    }


def _short_names(fields: Iterable[str], prefix: str, others: Mapping[str, str]) -> dict[str, str]:
    """Each field goes by its name without the prefix, and then by any other names."""
    short = {field: field.removeprefix(prefix) for field in fields if field.startswith(prefix)}
    return {field: name for field, name in short.items() if field not in _NEEDS_PREFIX} | dict(others)


@cache
def securities() -> Layout:
    """Positions, and the terms and prices that are joined to them. Some columns are no field of a position,
    and `positions.py` turns them into fields."""
    columns = _allowing_blanks(
        model_columns(Position),
        *("factor", "market_yield", "instrument.issue_date", "instrument.first_coupon_date"),
        *("instrument.call_notice_days", "instrument.floating.margin"),
    )
    columns |= _rights() | _columns(
        Column("market_price", "price"),
        *(Column(field, "amount") for field in ("par", "notional")),
        *(Column(field, "amount", _BLANKS) for field in ("market_value", "accrued", "fx_rate")),
        *(_price(field, _NO_RIGHT) for field in ("price", "dirty_price")),
        *(
            Column(field, "decimal", _BLANKS, most=10)
            for field in ("yield", "yield_to_worst", "yield_to_maturity")
        ),
        Column("side", "word", _SIDES),
        Column("spread", "decimal", _BLANKS),
        *(Column(f"call_date_{number}", "time", _NO_RIGHT) for number in CALL_NUMBERS),
        *(_price(f"call_price_{number}", _NO_RIGHT) for number in CALL_NUMBERS),
        *(
            Column(field, "date", _BLANKS)
            for field in ("valuation_date", "date", "accrual_date", "par_call_date", "settlement_date")
        ),
    )
    columns |= _texts("security_type", "asset_class", "coupon_type", "call_type", "maturity_type", "time")
    columns |= _texts("seniority", "currency", "doc_clause")
    settlement = columns["instrument.settlement_days"]
    columns[settlement.field] = settlement._replace(
        words={**_BLANKS, **{f"t{days}": days for days in range(8)}}
    )
    columns["instrument.coupon_rate"] = columns["instrument.coupon_rate"]._replace(words={"zero": 0})
    numbered = {
        f"call_{part}_{n}": f"call {part} {n}, call {n} {part}"
        for part in ("date", "price")
        for n in CALL_NUMBERS
    }
    only_guessed = (
        names.POSITION_GUESSES.keys() - names.POSITION_ALIASES.keys() - {"instrument.first_coupon_date"}
    )
    aliases = _short_names(columns.keys() - only_guessed, "instrument.", names.POSITION_ALIASES)
    return Layout(
        subject="a position",
        columns=columns,
        aliases=aliases | {"instrument.floating.margin": "floating margin"},
        guesses=names.POSITION_GUESSES | numbered,
        qualifiers="bond security instrument local current quoted evaluated vendor closing held "
        "position stated annual net usd eur gbp code number convention",
        lookalikes="current yield",
        measures={
            "price": "price, clean price, px, ",
            "yield": "yield, yld",
            "yield_to_worst": "yield to worst, ytw, yld ytw, yld cnv",
            "yield_to_maturity": "yield to maturity, ytm, yld ytm",
        },
        scales={
            "instrument.coupon_rate": scales.coupon,
            "recovery.fixed": scales.recovery,
            "factor": scales.factor,
            **dict.fromkeys(("instrument.floating.margin", "spread"), scales.margin),
            **dict.fromkeys(
                ("yield", "yield_to_worst", "yield_to_maturity", "market_yield"), scales.bond_yield
            ),
        },
        keys=("issuer", "instrument.maturity"),
        most_rows=MAX_POSITIONS,
        example="ISIN,Issuer,Coupon (%),Maturity,Par Value,Price",
        keeps_any=True,
    )


@cache
def references() -> Layout:
    return replace(securities(), subject="a bond", most_rows=MOST_REFERENCE_ROWS)


@cache
def schedules() -> Layout:
    """A row is one call, put or redemption of one bond."""
    return Layout(
        subject="a call",
        columns=_rights()
        | _texts("id", "issuer", "call_type")
        | _columns(Column("redemption_date", "time"), Column("redemption_fraction", "decimal", most=1)),
        aliases={
            "id": f"{names.IDENTIFIERS}, {names.VENDORS_IDENTIFIERS}",
            "issuer": f"{names.ISSUER}, {names.VENDORS_ISSUER}",
        },
        guesses={
            "call_date": "call date, call dt, call start date, exercise date, effective date, start date, "
            "from, date",
            "call_price": "call price, call px, redemption price, strike price, strike, price, px",
            "call_type": "call type, option type, schedule type, call/put, put/call, type",
            "redemption_date": "sink date, sinking fund date, amortization date",
            "redemption_fraction": "sink fraction, sink percent, sink, fraction",
        },
        scales={"redemption_fraction": scales.recovery},
        keys=("id", "call_date"),
        most_rows=MOST_REFERENCE_ROWS,
        example="ISIN,Call Date,Call Price",
        keeps_any=True,
    )


@cache
def issuers() -> Layout:
    columns = model_columns(Issuer)
    aliases = {
        "name": f"issuer, {names.ISSUER}",
        "firm.value": "value, assets, asset value",
        "firm.debt": "debt, total debt",
        "firm.volatility": "volatility, asset volatility, asset vol, vol",
        "covenant.type": "covenant",
        "recovery.fixed": "recovery, recovery rate",
    }
    return Layout(
        subject="an issuer",
        columns=columns,
        aliases=_short_names(columns, "covenant.", _short_names(columns, "firm.", aliases)),
        scales={"recovery.fixed": scales.recovery},
        keys=("name", "covenant.type"),
        most_rows=MAX_ISSUERS,
        example="name,firm.value,firm.debt,firm.volatility,covenant.type,recovery.fixed",
        least_named=1,
    )


@cache
def named_issuers() -> Layout:
    """Issuers with no firm, where no misspelt column could change a price."""
    return replace(issuers(), keys=(), keeps_any=True)


@cache
def quotes() -> Layout:
    """A row is one quote, or has an issuer's quotes under a header for each tenor."""
    columns = model_columns(SpreadQuote) | _columns(
        Column("issuer", "text"),
        *(Column(field, "bp", _BLANKS, most=_MOST_SPREAD_BP) for field in ("spread_bp", "quoted_spread_bp")),
        Column("upfront", "price", _BLANKS),
        Column("clean_price", "price"),
        Column("recovery", "decimal", _BLANKS, most=1),
        Column("weight", "price", _BLANKS),
        Column("index_maturity", "date", _BLANKS),
        Column("valuation_date", "date"),
    )
    columns |= _texts("seniority", "currency", "doc_clause")
    aliases = {
        "issuer": names.ISSUER,
        "maturity": names.MATURITY,
        "spread_bp": "spread, par spread, cds spread, mid spread",
        "quoted_spread_bp": "quoted spread, conventional spread, conv spread, flat spread",
        "upfront": "points upfront",
        "clean_price": "price",
        "instrument.maturity": "instrument.maturity",
        "instrument.coupon_rate": names.COUPON,
    }
    spreads = "spread, par spread, cds spread, cds par spread, cds, composite spread"
    return Layout(
        subject="a quote",
        columns=columns,
        aliases={
            field: name
            for field, name in _short_names(columns, "instrument.", aliases).items()
            if field in columns
        },
        guesses={
            "issuer": names.VENDORS_ISSUER,
            "maturity": "cds tenor, cds maturity",
            "spread_bp": f"{spreads}, spreads, quote, level, {names.LAST}",
            "upfront": "puf, upfront points",
            "instrument.coupon_rate": "cds coupon, standard coupon, running spread, running",
            "recovery": "assumed recovery, cds assumed recovery, recovery, recovery rate, cds recovery, "
            "real recovery, rec rate, rr",
            "weight": "index weight, weight, weighting",
            "index_maturity": "index maturity, cdx maturity, itraxx maturity",
            "valuation_date": f"valuation date, as of date, as of, {names.AS_OF}, {names.ANY_DATE}",
            "seniority": names.SENIORITY,
            "currency": names.CURRENCY,
            "doc_clause": names.CLAUSE,
        },
        measures={
            "spread_bp": f"{spreads}, spread bp, par, quote, , {names.LAST}",
            "quoted_spread_bp": "quoted spread, conventional spread, conv spread, flat spread, quote spread",
            "upfront": "upfront, points upfront, puf",
            "clean_price": "price, clean price",
        },
        qualifiers="cds composite market closing close eod senior snr usd eur gbp name contract assumed mid",
        by_tenor=True,
        scales={
            "instrument.coupon_rate": scales.coupon,
            "recovery": scales.recovery,
            "spread_bp": scales.spread,
            "quoted_spread_bp": scales.spread,
        },
        keys=("issuer",),
        most_rows=MOST_REFERENCE_ROWS,
        example="issuer,maturity,spread_bp",
        keeps_any=True,
    )


@cache
def rates() -> Layout:
    """A row is one point of a curve, or a whole curve under a header for each tenor. Or else the only row has
    the fields of any kind of rates."""
    columns = {field: column for field, column in model_columns(Market).items() if field.startswith("rates.")}
    columns |= _texts("id", "currency", "curve", "tenor_unit") | _columns(
        Column("maturity", "time", dict.fromkeys(("on", "overnight", "1bd"), "1D")),
        Column("discount_factor", "decimal", _BLANKS, most=10),
        Column("valuation_date", "date"),
    )
    rate_names = (
        "swap rate, ois rate, par rate, par yield, spot rate, zero yield, zero coupon rate, market rate, "
        "fixed rate, interest rate, risk-free rate, rates, yield, yld, sofr, estr, sonia, ois, swap, "
        f"quote, {names.LAST}"
    )
    return Layout(
        subject="the rates",
        columns=_allowing_blanks(columns, "rates.rate"),
        aliases=_short_names(
            columns, "rates.", {"maturity": f"{names.MATURITY}, date", "rates.rate": "rate, zero rate, zero"}
        ),
        guesses={
            "maturity": "pillar, pillar date, period, years, time, term date",
            "rates.rate": rate_names,
            "discount_factor": "discount factor, discount, df",
            "valuation_date": f"valuation date, as of date, as of, {names.AS_OF}, new date, dates, "
            "timestamp, trade date",
            "id": "figi, ticker, bbg ticker, symbol, ric, security, instrument, id",
            "currency": names.CURRENCY,
            "curve": "curve, curve name, curve id",
            "tenor_unit": "unit, term unit, tenor unit",
        },
        measures={
            "rates.rate": f"rate, zero rate, zero, {rate_names}, , bc, dgs, ust, cmt, treasury, usd, eur, gbp"
        },
        qualifiers="sofr estr € str ester sonia ois irs usd eur gbp us swap zero par spot coupon "
        "market treasury ust government curve continuous continuously annual semi compounded cc zc fixed "
        "mid closing close quoted",
        by_tenor=True,
        scales={"rates.rate": scales.rate},
        guessed_scales={"rates.rate": scales.vendors_rate},
        keys=("rates.rate",),
        most_rows=_MOST_RATES,
        example="maturity,rate",
        least_named=1,
        keeps_any=True,
    )


@cache
def scenarios() -> Layout:
    return Layout(
        subject="a scenario",
        columns=model_columns(Scenario),
        aliases={"name": "scenario", "spreads_bp": "spread bp", "rates_bp": "rate bp", "issuers": "issuer"},
        keys=("name",),
        most_rows=MAX_SCENARIOS,
        example="name,spreads_bp,rates_bp",
    )


@cache
def settings() -> Layout:
    columns = {
        field: column for field, column in model_columns(Market).items() if not field.startswith("rates.")
    }
    return Layout(
        subject="the settings",
        columns=columns
        | _columns(Column("group_by", "text"), *(Column(each, "decimal") for each in VOLATILITIES)),
        aliases={"valuation_date": "as of date, as of"},
        keys=(),
        most_rows=1,
        example="valuation_date,group_by",
        least_named=1,
    )


@cache
def aliases() -> Layout:
    return Layout(
        subject="an alias",
        columns=_texts("alias", "issuer"),
        aliases={"alias": "aliases, also known as, aka", "issuer": names.ISSUER},
        keys=("alias", "issuer"),
        most_rows=MOST_REFERENCE_ROWS,
        example="alias,issuer",
        keeps_any=True,
    )


OF_KIND = {
    "positions": securities,
    "terms": references,
    "prices": references,
    "schedules": schedules,
    "issuers": issuers,
    "quotes": quotes,
    "rates": rates,
    "tenors": rates,
    "scenarios": scenarios,
    "settings": settings,
    "aliases": aliases,
}
