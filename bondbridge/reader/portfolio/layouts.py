"""The sheets of a portfolio: the columns of each, and the names that desks give them."""

from collections.abc import Iterable, Mapping
from functools import cache

from bondbridge.reader.cells.columns import Column, model_columns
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

_MOST_QUOTES = 50 * MAX_ISSUERS
_MOST_RATES = 500
_ISSUER = "issuer name, obligor, reference entity, entity, company, company name, ticker, name"
_MATURITY = "maturity, maturity date, final maturity, mat date, mty, mat, expiry, end date, tenor, term"
_COUPON = "coupon rate, coupon, cpn, cpn rate, running coupon, fixed coupon, fixed rate, interest rate"
_NOT_APPLICABLE = dict.fromkeys(("na", "nana", "nc", "none", "nafieldnotapplicable"))
"""What exports write where a bond has no call or put."""
_SIDES = (
    {"b": "buy", "bought": "buy", "s": "sell", "sold": "sell", "l": "long"}
    | {f"{side}{word}": side for side in ("buy", "sell") for word in ("", "er")}
    | {f"{side}protection": f"{side} protection" for side in ("buy", "sell")}
    | {"long": "long", "short": "short"}
)
_NEEDS_PREFIX = ("instrument.last_coupon_date", "instrument.notional", "instrument.floating.start")
"""An export's Last Coupon Date is the one just paid, and its Notional may be a bond's."""
_TENORS = [f"{months}M" for months in (1, 3, 6, 9, 12, 18)] + [f"{years}Y" for years in range(1, 51)]

WIDE = "spread_bp at "
"""Starts the field of a column that holds the spreads of one tenor."""


def _columns(*columns: Column) -> dict[str, Column]:
    return {column.field: column for column in columns}


def _short_names(fields: Iterable[str], prefix: str, others: Mapping[str, str]) -> dict[str, str]:
    """Each field goes by its name without the prefix, and then by any other names."""
    short = {field: field.removeprefix(prefix) for field in fields if field.startswith(prefix)}
    return {field: name for field, name in short.items() if field not in _NEEDS_PREFIX} | dict(others)


@cache
def positions() -> Layout:
    """It has columns that are no field of a position, and that `positions.py` turns into fields."""
    columns = model_columns(Position) | _columns(
        Column("market_price", "price"),
        Column("par", "amount"),
        Column("notional", "amount"),
        Column("price", "price", _NOT_APPLICABLE),
        Column("side", "word", _SIDES),
        Column("valuation_date", "date"),
        *(Column(f"{right}_date", "time", _NOT_APPLICABLE) for right in ("call", "put")),
        *(Column(f"{right}_price", "price", _NOT_APPLICABLE) for right in ("call", "put")),
    )
    aliases = {
        "id": "position id, trade id, isin, cusip, security id, identifier, sedol, figi",
        "issuer": _ISSUER,
        "quantity": "qty, units",
        "par": "par value, par amount, face value, face amount, nominal, nominal amount, nominal value, "
        "current face, principal, position, holding, amount, size",
        "notional": "notional amount, notional value",
        "price": "clean price, px, mid price, px mid, last price, px last, mark",
        "side": "buy/sell, long/short, direction, protection, protection side, buy/sell protection, b/s, "
        "l/s, buy/sell indicator, long/short indicator",
        "valuation_date": "as of date, as of",
        "call_date": "next call date, first call date, next call",
        "call_price": "next call price, first call price",
        "put_date": "next put date",
        "put_price": "next put price",
        "instrument.type": "type, product, product type, instrument",
        "instrument.maturity": _MATURITY,
        "instrument.coupon_rate": _COUPON,
        "instrument.frequency": "frequency, coupon frequency, payment frequency, cpn freq, freq",
        "instrument.day_count": "day count, day count convention, day count basis, dcc",
        "instrument.issue_date": "dated date, interest accrual date, issue date, effective date",
        "instrument.calls": "calls, call schedule",
        "instrument.puts": "puts, put schedule",
        "instrument.redemptions": "redemptions, sinking fund schedule, amortization schedule",
        "recovery.fixed": "recovery, recovery rate",
    }
    return Layout(
        subject="a position",
        columns=columns,
        aliases=_short_names(columns, "instrument.", aliases),
        keys=("issuer", "instrument.maturity"),
        most_rows=MAX_POSITIONS,
        example="ISIN,Issuer,Coupon (%),Maturity,Par Value,Price",
        keeps_any=True,
    )


@cache
def issuers() -> Layout:
    columns = model_columns(Issuer)
    aliases = {
        "name": f"issuer, {_ISSUER}",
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
        keys=("name", "covenant.type"),
        most_rows=MAX_ISSUERS,
        example="name,firm.value,firm.debt,firm.volatility,covenant.type,recovery.fixed",
    )


@cache
def quotes() -> Layout:
    """A row is one quote, or has an issuer's spreads under a header for each tenor."""
    columns = model_columns(SpreadQuote) | _columns(
        Column("issuer", "text"),
        Column("upfront", "price"),
        Column("clean_price", "price"),
        *(Column(WIDE + tenor, "bp") for tenor in _TENORS),
    )
    aliases = {
        "issuer": _ISSUER,
        "maturity": _MATURITY,
        "spread_bp": "spread, par spread, cds spread, mid spread",
        "upfront": "points upfront",
        "clean_price": "price",
        "instrument.maturity": "instrument.maturity",
        "instrument.coupon_rate": _COUPON,
    } | {WIDE + tenor: f"{tenor}, {tenor}r, {tenor} spread, spread {tenor}, cds {tenor}" for tenor in _TENORS}
    names = _short_names(columns, "instrument.", aliases)
    return Layout(
        subject="a quote",
        columns=columns,
        aliases={field: name for field, name in names.items() if field in columns},
        keys=("issuer",),
        most_rows=_MOST_QUOTES,
        example="issuer,maturity,spread_bp",
    )


@cache
def rates() -> Layout:
    """A row is one point of a zero curve, or else the only row has the fields of any kind of rates."""
    columns = {field: column for field, column in model_columns(Market).items() if field.startswith("rates.")}
    aliases = {"maturity": f"{_MATURITY}, date", "rates.rate": "rate, zero rate, zero"}
    return Layout(
        subject="the rates",
        columns=columns | _columns(Column("maturity", "time")),
        aliases=_short_names(columns, "rates.", aliases),
        keys=("rates.rate",),
        most_rows=_MOST_RATES,
        example="maturity,rate",
        least_named=1,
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
    columns = {field: column for field, column in model_columns(Market).items() if field[:6] != "rates."}
    return Layout(
        subject="the settings",
        columns=columns | _columns(Column("group_by", "text")),
        aliases={"valuation_date": "as of date, as of"},
        keys=(),
        most_rows=1,
        example="valuation_date,group_by",
        least_named=1,
    )
