"""The example portfolio, which is also the template that the service hands out. Its issuers are made up.

`python -m bondbridge.template examples/portfolio.xlsx` writes it.
"""

import sys
from collections.abc import Sequence
from datetime import date
from functools import cache
from pathlib import Path

from bondbridge.results.rows import Table, Value
from bondbridge.results.workbook import write_workbook


def _sheet(name: str, header: str, *rows: Sequence[Value]) -> Table:
    return Table(name, header.split(", "), rows.__iter__)


_ALDER, _BRINE, _CORVANE = "Alderwick Power", "Brinemoor Shipping", "Corvane Retail"
_SOFR = {"3M": 3.68, "6M": 3.63, "1Y": 3.55, "2Y": 3.46, "3Y": 3.47, "5Y": 3.57, "7Y": 3.71, "10Y": 3.89}
SHEETS = (
    _sheet(
        "positions",
        "Id, Issuer, Type, Coupon (%), Maturity, Par Value, Price, Recovery (%), Desk",
        ["ALDER 4.75 2029", _ALDER, "bond", 4.75, date(2029, 9, 15), 5_000_000, 101.6, None, "IG"],
        ["ALDER 5.25 2033", _ALDER, "bond", 5.25, date(2033, 3, 1), 3_000_000, 102.8, None, "IG"],
        ["ALDER hedge", _ALDER, "cds", 1.0, "5Y", 4_000_000, None, None, "IG"],
        ["BRINE 6 2030", _BRINE, "bond", 6.0, date(2030, 6, 15), 2_000_000, 100.7, None, "HY"],
        ["BRINE 7 2032 sub", _BRINE, "bond", 7.0, date(2032, 1, 15), -1_000_000, 100.5, 20.0, "HY"],
        ["CORV 7.5 2031", _CORVANE, "bond", 7.5, date(2031, 10, 15), 1_500_000, 95.5, None, "HY"],
        ["CORV sold", _CORVANE, "cds", 5.0, "3Y", -2_000_000, None, None, "HY"],
    ),
    _sheet(
        "quotes",
        "Issuer, 1Y, 3Y, 5Y, 7Y, Recovery (%)",
        [_ALDER, 30, 55, 80, 95, 40.0],
        [_BRINE, 110, 175, 230, 250, 40.0],
        [_CORVANE, 280, 380, 440, 455, 35.0],
    ),
    _sheet("rates", "Tenor, SOFR swap rate (%)", *_SOFR.items()),
    _sheet(
        "calls",
        "Id, Call Date, Call Price",
        ["CORV 7.5 2031", date(2027, 10, 15), 103.75],
        ["CORV 7.5 2031", date(2028, 10, 15), 101.875],
        ["CORV 7.5 2031", date(2029, 10, 15), 100.0],
    ),
    _sheet(
        "issuers",
        "Name, Asset value, Debt, Volatility (%), Covenant, Rolling debt, Recovery (%)",
        [_BRINE, 3_100, 1_700, 25.0, "first_passage", True, 40.0],
    ),
    _sheet(
        "scenarios",
        "Name, Spreads (bp), Rates (bp), Recovery (%), Value (%), Volatility (%), Issuers",
        ["Sell-off", 100, -25, None, None, None, None],
        ["Rates up", None, 50, None, None, None, None],
        ["Lower recovery", None, None, -10.0, None, None, None],
        ["Shipping slump", None, None, None, -15.0, 5.0, _BRINE],
    ),
    _sheet(
        "settings",
        "Valuation date, Group by, Rate volatility (bp), Hazard volatility (%)",
        [date(2026, 3, 23), "Desk", 100, 50],
    ),
    _sheet(
        "notes",
        "Sheet, What it holds",
        ["Positions", "A negative par is short, or sold protection. Other columns are tags."],
        ["Quotes", "Par spreads of each issuer's standard CDS, in basis points."],
        [
            "Rates",
            "Par rates of SOFR swaps. Name the column Zero rate or Par yield for another kind of curve.",
        ],
        ["Calls", "Optional. A row for each call of a bond, matched by its Id or ISIN."],
        ["Issuers", "Optional. An issuer that is listed here is a firm, which is fitted to its quotes."],
        ["Scenarios", "Optional. Each shock is added, but Value is a relative change in a firm's assets."],
        ["Settings", "Group by names the tags to add positions up by. The volatilities are for calls."],
        ["All", "The issuers and all the figures are made up."],
    ),
)


@cache
def template() -> bytes:
    return write_workbook(SHEETS, rounded=False)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(template())
