"""Portfolios from workbooks, CSV files and desk exports give the request that the same JSON would."""

import io
import zipfile
from datetime import date

import pandas as pd
import pytest

import bondbridge
from app.inputs import portfolio_from_files
from bondbridge import RequestError
from bondbridge.reader import FileError, read_batch_file
from bondbridge.template import SHEETS, template
from engine.terms.portfolio import MAX_POSITIONS, check_portfolio
from tests.reader.sheets import EXAMPLES, as_csv, as_xlsx, field_of, grid, without

EXPORT = {
    "ISIN": "XS0000000017",
    "Issuer": "Acme",
    "Coupon (%)": "0.88",
    "Maturity": "15/06/2031",
    "Par Value": "2,000,000",
    "Price": "87.25",
}
SWAP = {"Issuer": "ACME", "Type": "CDS", "Maturity": "5Y", "Notional": "5mm"}
ISSUER = {
    "name": "ACME",
    "value": "100",
    "debt": "50",
    "volatility": "25%",
    "covenant": "First Passage",
    "Recovery": "40",
}
MARKET = {
    "issuers": grid(ISSUER),
    "quotes": [["issuer", "maturity", "spread_bp"], ["ACME", "1Y", 90], ["acme", "5Y", 210]],
    "rates": [["rate"], ["4%"]],
    "scenarios": [["name", "spreads_bp", "Rates (%)", "issuers"], ["sell-off", 100, -0.25, "Acme"]],
    "settings": [["Valuation date", "2026-03-23"], ["Group by", "isin"]],
}
AS_JSON = {
    "valuation_date": "2026-03-23",
    "rates": {"type": "flat", "rate": 0.04},
    "issuers": [
        {
            "name": "ACME",
            "firm": {"value": 100, "debt": 50, "volatility": 0.25},
            "covenant": {"type": "first_passage"},
            "recovery": {"fixed": 0.4},
            "quotes": [{"maturity": "1Y", "spread_bp": 90}, {"maturity": "5Y", "spread_bp": 210}],
        }
    ],
    "positions": [
        {
            "id": "XS0000000017",
            "issuer": "ACME",
            "quantity": 20_000,
            "tags": {"ISIN": "XS0000000017"},
            "instrument": {"type": "bond", "maturity": "2031-06-15", "coupon_rate": 0.0088},
            "market_price": 87.25,
        }
    ],
    "scenarios": [{"name": "sell-off", "spreads_bp": 100, "rates_bp": -25, "issuers": ["ACME"]}],
    "group_by": ["ISIN"],
}


UNQUOTED = {"quotes": None, "scenarios": None}


def unquoted_value():
    """What the export's position is worth if its issuer is not fitted, by a plain price request."""
    [issuer], [position] = AS_JSON["issuers"], AS_JSON["positions"]
    parts = without(issuer, "name", "quotes") | {name: AS_JSON[name] for name in ("rates", "valuation_date")}
    return 20_000 * bondbridge.price(parts | {"instrument": position["instrument"]}).price


def csv_files(*positions, **changes):
    sheets = {"export": grid(*positions or [EXPORT])} | MARKET | changes
    return [(f"{name}.csv", as_csv(rows).encode()) for name, rows in sheets.items() if rows]


def read(*positions, columns=(), options=None, **changes):
    return portfolio_from_files(csv_files(*positions, **changes), columns, options or {})


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, data in files:
            writer.writestr(f"desk/{name}", data)
    return archive.getvalue()


def contents(portfolio):
    return portfolio.model_dump(exclude={"reading"})


FORMS = {
    "CSV files": csv_files(),
    "a zip": [("", zipped(csv_files()))],
    "a workbook": [
        ("", as_xlsx(Sheet1=grid(EXPORT), **{name.title(): rows for name, rows in MARKET.items()}))
    ],
    "a workbook each": [(f"My {name}.xlsx", as_xlsx(Sheet1=rows)) for name, rows in MARKET.items()]
    + csv_files()[:1],
    "quotes by tenor": csv_files(quotes=[["Issuer", "1Y", "3Y", "5Y (%)"], ["ACME", "90", "-", "2.1"]]),
    "settings across": csv_files(settings=[["valuation_date", "group_by"], ["23 Mar 2026", "ISIN"]]),
    "a report": csv_files(
        export=[["Holdings"], [], *grid(EXPORT, {"ISIN": "Total", "Par Value": "2,000,000"})]
    ),
    "JSON and an export": [
        ("market.json", check_portfolio(AS_JSON).model_dump_json(exclude={"positions", "reading"}).encode()),
        csv_files()[0],
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_request_that_json_would(form):
    assert contents(portfolio_from_files(FORMS[form], [], {})) == contents(check_portfolio(AS_JSON))


def test_the_mapping_is_shown_and_may_be_changed():
    export = without(EXPORT, "Coupon (%)") | {"Zins": "88", "Trader": "Z"}
    unmapped = read(export)
    assert "export.csv: No column was read as the coupon, so bonds have none" in unmapped.reading.notes
    issuers = grid(without(ISSUER, "debt") | {"Loans": "50"})
    mapped = read(export, issuers=issuers, columns=["Zins=coupon (bp)", "Price=#", "issuers!Loans=debt"])
    assert [(each.header, each.field, each.unit) for each in mapped.reading.columns[:7]] == [
        ("ISIN", "id", None),
        ("Issuer", "issuer", None),
        ("Maturity", "instrument.maturity", None),
        ("Par Value", "par", None),
        ("Price", None, None),
        ("Zins", "instrument.coupon_rate", "bp"),
        ("Trader", None, None),
    ]
    [position], [issuer] = mapped.positions, mapped.issuers
    assert (position.instrument.coupon_rate, position.market_price, issuer.firm.debt) == (0.0088, None, 50)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (EXPORT | {"Par Value": "(500,000.00)"}, {"quantity": -5000, "instrument.face": 100}),
        (EXPORT | {"Par Value": "1000", "Quantity": "50"}, {"quantity": 500}),
        (EXPORT | {"Side": "Short"}, {"quantity": -20_000}),
        (EXPORT | {"Par Value": "-100", "Buy/Sell": "S"}, {"quantity": -1}),
        (without(EXPORT, "Par Value") | {"Face": "-1000"}, {"quantity": -1, "market_price": 872.5}),
        (without(EXPORT, "Par Value") | {"Notional (mm)": "3"}, {"quantity": 30_000}),
        (without(EXPORT, "Coupon (%)") | {"Coupon": "0.88"}, {"instrument.coupon_rate": 0.0088}),
        (without(EXPORT, "Coupon (%)") | {"Coupon": "0.05"}, {"instrument.coupon_rate": 0.05}),
        (EXPORT | {"Ticker": "AC", "Maturity (years)": "5.2"}, {"issuer": "ACME", "tags.Ticker": "AC"}),
        (EXPORT | {"Recovery (%)": "20"}, {"recovery.fixed": 0.2}),
        (EXPORT | {"Last Coupon Date": "15/12/2025"}, {"instrument.last_coupon_date": None}),
        (EXPORT | {"Next Call Date": "#N/A N/A"}, {"instrument.calls": None}),
        (
            EXPORT | {"Call Date": "15/06/2028", "Call Price": "101.5"},
            {"instrument.calls": [{"date": date(2028, 6, 15), "price": 101.5}]},
        ),
        (SWAP | {"Quantity": "-2"}, {"quantity": -2, "instrument.notional": 5e6}),
        (SWAP | {"Notional": "-5mm"}, {"quantity": -1, "instrument.notional": 5e6}),
        (
            SWAP | {"Side": "Sell protection", "Coupon (%)": "500bp"},
            {"quantity": -1, "instrument.coupon_rate": 0.05},
        ),
        (SWAP | {"Price": "101.2"}, {"market_price": None, "tags.Price": "101.2"}),
    ],
)
def test_a_desks_columns(row, expected):
    [position] = read(row).positions
    assert {field: field_of(position, field) for field in expected} == expected


@pytest.mark.parametrize(
    ("cells", "column", "words"),
    [
        ({"Maturity": "soon"}, "Maturity", "is not a number of years"),
        ({"Par Value": "-"}, "Par Value", "has no size"),
        ({"Quantity": "2,000,000"}, "Par Value", "equals the quantity"),
        ({"Type": "CDS", "Face": "5"}, "Face", "give its size as instrument.notional"),
        ({"Type": "CDS", "Coupon (%)": "100"}, "Coupon (%)", "write 100bp"),
        ({"Type": "CDS", "Side": "Long"}, "Side", "write buy or sell"),
        ({"Side": "Buy", "Par Value": "-5"}, "Side", "its size is negative"),
        ({"Call Price": "101"}, "call_date", "needs a date"),
    ],
)
def test_a_bad_position_says_where_and_keeps_its_tags(cells, column, words):
    good, bad = read(EXPORT, EXPORT | cells).positions
    [error] = bad.errors
    assert error.message.startswith(f"export.csv: Row 3, column {column}: ")
    assert words in error.message
    assert (good.quantity, bad.id, bad.issuer, bad.tags["ISIN"]) == (20_000, good.id, "ACME", good.id)


def test_a_firm_named_total_is_a_position():
    assert read(without(EXPORT, "ISIN") | {"Issuer": "Total"}).positions[0].issuer == "Total"


@pytest.mark.parametrize(
    ("quotes", "place"),
    [
        (
            [["issuer", "maturity", "spread"], ["ACME", "1Y", 90], ["ACME", "5Y", "x"], ["B", "5Y", 9]],
            "Row 3, column spread",
        ),
        ([["issuer", "1Y", "5Y"], ["ACME", 90, 1e9], ["B", "", 9]], "Row 2, column 5Y"),
    ],
)
def test_a_bad_quote_spoils_only_its_issuer(quotes, place):
    bad, good = read(issuers=grid(ISSUER, ISSUER | {"name": "B"}), quotes=quotes).issuers
    [error] = bad.errors
    assert (error.field, good.quotes[0].spread_bp) == ("quotes.1.spread_bp", 9)
    assert error.message.startswith(f"quotes.csv: {place}: ")


def test_what_is_not_used_is_noted():
    notes = read(quotes=[["issuer", "5Y"], ["ACNE", 90]], staff=[["Who", "Phone"]]).reading.notes
    assert "quotes.csv: Row 2 was not used, because no issuer is named 'ACNE'" in notes
    assert any(note.startswith("staff.csv was not read") for note in notes)


def test_a_zero_curve_and_a_date_from_the_export_or_an_option():
    rates = [["Tenor", "Zero Rate (%)"], ["6M", "0.5"], ["2031-03-24", "4"], ["Average", "2.25"]]
    portfolio = read(EXPORT | {"As Of Date": "24/03/2026"}, rates=rates, settings=None)
    assert [(point.maturity, point.rate) for point in portfolio.rates.points] == [
        ("6M", 0.005),
        (date(2031, 3, 24), 0.04),
    ]
    assert portfolio.valuation_date == date(2026, 3, 24)
    assert read(options={"valuation_date": "2026-04-01"}).valuation_date == date(2026, 4, 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"issuers": None, "rates": None}, "Found: .*positions in export.csv .* Missing: a curve of rates"),
        (
            {"rates": [["maturity", "rate"], ["1Y", 0.04], ["12M", 0.04]]},
            "rates.csv: Row 3, .*12M is repeated",
        ),
        ({"rates": [["maturity", "rate"], [1, 0.04], [5, 4]]}, "rates.csv: Row 3, column rate: .*5% is 0.05"),
        ({"scenarios": [["name", "value"], ["crash", -20]]}, "scenarios.csv: Row 2, column value"),
        ({"scenarios": [["name", "value", "spreds_bp"], ["x", 0, 1]]}, "did you mean spreads_bp"),
        ({"export": grid(EXPORT | {"instrument.frequncy": 1})}, "did you mean instrument.frequency"),
        ({"export": grid(without(EXPORT, "Price") | {"Price (base)": 1})}, "'base' is not a unit"),
        ({"export": [["Issuer", "Maturity"], *[["ACME", 5]] * (MAX_POSITIONS + 1)]}, "more than 20,000 rows"),
        ({"old_rates": MARKET["rates"], "new_rates": MARKET["rates"], "rates": None}, "keep one"),
    ],
)
def test_what_refuses_the_whole_portfolio(changes, words):
    with pytest.raises(RequestError, match=words):
        read(**changes)


def test_an_export_that_is_given_as_a_book_is_told_where_to_go():
    with pytest.raises(FileError, match="a portfolio's positions"):
        read_batch_file(as_csv(grid(EXPORT)).encode())


def test_the_example_workbook_is_what_its_script_makes():
    shipped, made = (
        portfolio_from_files([("", data)], [], {})
        for data in ((EXAMPLES / "portfolio.xlsx").read_bytes(), template())
    )
    assert shipped == made
    assert [position.instrument.type for position in made.positions] == [row[2] for row in SHEETS[0].rows()]
    assert made.rates.type == "swap_curve"
    assert ([len(issuer.quotes) for issuer in made.issuers], made.reading.notes) == ([4, 4, 4], [])


def test_quotes_of_spreads_upfronts_and_bond_prices_share_a_sheet():
    quotes = [
        ["Issuer", "Maturity", "Spread (bp)", "Upfront (%)", "Price", "Coupon (%)"],
        ["ACME", "1Y", 90, "", "", ""],
        ["ACME", "3Y", "", -2.5, "", 5],
        ["ACME", "2031-06-15", "", "", 97.5, 4.25],
        ["ACME", "10Y", "-", "", "", ""],
    ]
    [issuer] = read(quotes=quotes).issuers
    assert [quote.model_dump(mode="json", exclude_unset=True) for quote in issuer.quotes] == [
        {"maturity": "1Y", "spread_bp": 90},
        {"instrument": {"type": "cds", "maturity": "3Y", "coupon_rate": 0.05}, "upfront": -2.5},
        {
            "instrument": {"type": "bond", "maturity": "2031-06-15", "coupon_rate": 0.0425},
            "clean_price": 97.5,
        },
    ]


def test_frames_go_in_beside_plain_fields_and_come_out():
    positions = pd.DataFrame(
        [EXPORT | {"Maturity": pd.Timestamp("2031-06-15"), "Par Value": 2e6, "value": "x"}]
    )
    issuers = pd.DataFrame([without(ISSUER, "name")], index=["ACME"])
    parts = {"positions": positions.set_index("ISIN"), "issuers": issuers, "rates": AS_JSON["rates"]}
    result = bondbridge.portfolio(parts, valuation_date=pd.Timestamp("2026-03-23"), group_by="isin")
    [row] = bondbridge.to_frame(result).to_dict("records")
    assert (row["id"], row["# value"]) == ("XS0000000017", "x")
    assert row["value"] == pytest.approx(unquoted_value(), rel=1e-9)
    groups = bondbridge.to_frame(result, "groups")
    assert (list(groups["by"]), list(groups["dv01"])) == (["issuer", "ISIN"], [row["dv01"]] * 2)
    assert f"{row['value']:,.0f}" in str(result)
