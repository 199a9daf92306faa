"""The example portfolio, which is also the template that the service hands out. Its issuers are made up.

`python -m bondbridge.template examples/portfolio.xlsx` writes it.
"""

import sys
from datetime import date
from functools import cache
from pathlib import Path

from bondbridge.results.rows import Table, Value
from bondbridge.results.workbook import write_workbook


def _sheet(name: str, header: str, *rows: list[Value]) -> Table:
    return Table(name, header.split(", "), rows.__iter__)


_CALLS = "2027-10-15:103.75 | 2028-10-15:101.875 | 2029-10-15:100"
SHEETS = (
    _sheet(
        "positions",
        "Id, Issuer, Type, Coupon (%), Maturity, Par Value, Price, Calls, Recovery (%), Desk",
        [
            "ALDER 4.75 2029",
            "Alderwick Power",
            "bond",
            4.75,
            date(2029, 9, 15),
            5_000_000,
            100.4,
            None,
            None,
            "IG",
        ],
        [
            "ALDER 5.25 2033",
            "Alderwick Power",
            "bond",
            5.25,
            date(2033, 3, 1),
            3_000_000,
            100.1,
            None,
            None,
            "IG",
        ],
        ["ALDER hedge", "Alderwick Power", "cds", 1.0, "5Y", 4_000_000, None, None, None, "IG"],
        [
            "BRINE 6 2030",
            "Brinemoor Shipping",
            "bond",
            6.0,
            date(2030, 6, 15),
            2_000_000,
            99.2,
            None,
            None,
            "HY",
        ],
        [
            "BRINE 7 2032 sub",
            "Brinemoor Shipping",
            "bond",
            7.0,
            date(2032, 1, 15),
            -1_000_000,
            99.0,
            None,
            20.0,
            "HY",
        ],
        [
            "CORV 7.5 2031",
            "Corvane Retail",
            "bond",
            7.5,
            date(2031, 10, 15),
            1_500_000,
            95.5,
            _CALLS,
            None,
            "HY",
        ],
        ["CORV sold", "Corvane Retail", "cds", 5.0, "3Y", -2_000_000, None, None, None, "HY"],
    ),
    _sheet(
        "issuers",
        "Name, Asset value, Debt, Volatility (%), Covenant, Rolling debt, Recovery (%)",
        ["Alderwick Power", 12_000, 5_400, 25.0, "first_passage", True, 40.0],
        ["Brinemoor Shipping", 3_100, 1_700, 25.0, "first_passage", True, 40.0],
        ["Corvane Retail", 900, 560, 25.0, "first_passage", True, 35.0],
    ),
    _sheet(
        "quotes",
        "Issuer, 1Y, 3Y, 5Y, 7Y",
        ["Alderwick Power", 30, 55, 80, 95],
        ["Brinemoor Shipping", 110, 175, 230, 250],
        ["Corvane Retail", 280, 380, 440, 455],
    ),
    _sheet("rates", "Maturity, Rate (%)", ["6M", 3.7], ["1Y", 3.65], ["2Y", 3.6], ["5Y", 3.7], ["10Y", 4.0]),
    _sheet(
        "scenarios",
        "Name, Spreads (bp), Rates (bp), Recovery (%), Value (%), Volatility (%), Issuers",
        ["Sell-off", 100, -25, None, None, None, None],
        ["Rates up", None, 50, None, None, None, None],
        ["Lower recovery", None, None, -10.0, None, None, None],
        ["Retail slump", None, None, None, -15.0, 5.0, "Corvane Retail"],
    ),
    _sheet("settings", "Valuation date, Group by", [date(2026, 3, 23), "Desk"]),
    _sheet(
        "notes",
        "Sheet, What it holds",
        ["Positions", "A negative par is short, or sold protection. Other columns are tags."],
        ["Issuers", "With quotes, the volatility is only a first guess."],
        ["Quotes", "Par spreads of each issuer's standard CDS, in basis points."],
        ["Rates", "Zero rates, continuously compounded."],
        ["Scenarios", "Each shock is added, but Value is a relative change."],
        ["Settings", "Group by names the tags to add positions up by."],
        ["All", "The issuers and their quotes are made up."],
    ),
)


@cache
def template() -> bytes:
    return write_workbook(SHEETS, rounded=False)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(template())
