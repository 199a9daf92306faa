"""Sheets that a desk could send, and that must not be misread in silence."""

import json

import pytest

import bondbridge
from bondbridge import RequestError
from bondbridge.reader import read_batch_file
from tests.reader.sheets import ROW, as_xlsx, book, csv_book, field_of, grid, without
from tests.reader.test_portfolios import AS_JSON, EXPORT, SWAP, csv_files, read, unquoted_value

UNTYPED = without(SWAP, "Type")


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (EXPORT | {"L/S": "Short"}, {"quantity": -20_000}),
        (EXPORT | {"B/S": "S"}, {"quantity": -20_000}),
        (UNTYPED | {"Protection": "Buy"}, {"instrument.type": "cds", "instrument.notional": 5e6}),
        (UNTYPED | {"Side": "Sell Protection"}, {"instrument.type": "cds", "quantity": -1}),
        (without(UNTYPED, "Issuer") | {"Reference Entity": "ACME"}, {"instrument.type": "cds"}),
        (SWAP | {"Market Price": "101.2"}, {"market_price": None, "tags.Market Price": "101.2"}),
        (
            without(EXPORT, "Par Value", "Price") | {"Face": "1000", "Market Price": "98"},
            {"market_price": 980},
        ),
        (
            without(EXPORT, "Par Value", "Price") | {"Face": "1000", "market_price": "980"},
            {"market_price": 980},
        ),
    ],
)
def test_a_desks_words_for_sides_swaps_and_prices(row, expected):
    [position] = read(row).positions
    assert {field: field_of(position, field) for field in expected} == expected


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"export": grid(EXPORT | {"Position": "Short"})}, "map Position=side"),
        ({"export": grid(UNTYPED | {"Coupon (%)": "1"})}, "each position is a bond"),
        ({"export": grid(EXPORT | {"Callable": "Y"})}, "Row 2: 'Callable' is 'Y', but no column gives"),
        ({"export": grid(EXPORT | {"Cpn Typ": "FLOATING"})}, "'FLOATING', but no column gives"),
        ({"export": grid(EXPORT | {"Convertible": "yes"})}, "such terms cannot be priced"),
        ({"export": grid(EXPORT | {"Callable": "Y", "Call Date": "2028-06-15", "Puttable": "N"})}, None),
        ({"export": grid(EXPORT | {"# Position": "Short", "Outlook": "Long"})}, None),
        ({"quotes": [["issuer", "1Y", "5Y"], ["ACME", 0.9, 2.1]]}, "the widest is 2.1"),
        ({"quotes": [["issuer", "5Y (bp)"], ["ACME", 8]]}, None),
        ({"rates": [["tenor", "rate"], ["1Y", 0.2], ["5Y", 0.75]]}, "0.75 was read as 75%"),
        ({"scenarios": [["name", "value"], ["rally", 10]]}, "10 was read as 1000%"),
    ],
)
def test_a_likely_misreading_is_noted(sheets, words):
    notes = [note for note in read(**sheets).reading.notes if not note.startswith("issuers.csv")]
    assert [words in note for note in notes] == ([True] if words else [])


def test_a_row_of_totals_is_no_scenario():
    rows = [["Total meltdown", 100, ""], ["Sum", 5, "ACME"], ["Average", 50, ""], ["TOTAL:", 155, ""]]
    portfolio = read(scenarios=[["name", "spreads_bp", "issuers"], *rows])
    assert [each.name for each in portfolio.scenarios] == ["Total meltdown", "Sum", "Average"]
    assert any(note.startswith("scenarios.csv: Row 5 ") for note in portfolio.reading.notes)


@pytest.mark.parametrize(
    "cells", [{"Price": "0"}, {"Call Price": "-3", "Call Date": "2028-01-01"}, {"Par Value": "1e30"}]
)
def test_a_fault_is_placed_under_the_desks_own_header(cells):
    [position] = read(EXPORT | cells).positions
    [error] = position.errors
    assert f"column {next(iter(cells))}:" in error.message


def test_a_header_of_unknown_names_is_not_said_to_be_missing():
    with pytest.raises(RequestError, match=r"'spreads' \(did you mean spreads_bp"):
        read(scenarios=[["name", "spreads", "rates"], ["up", 100, 25]])
    with pytest.raises(RequestError, match=r"not read: its headers .Wer, Ende.* Rename or map"):
        read({"Wer": "ACME", "Ende": "5"})
    with pytest.raises(RequestError, match=r"'Assets'"):
        csv_book({"Type": "bond", "Assets": "100"})


def test_a_tenor_whose_payments_follow_no_calendar_is_years():
    row = ROW | {"valuation_date": "2026-03-16", "instrument.maturity": "18M"}
    rows = book(row | {"instrument.frequency": "5"}, row | {"instrument.frequency": "4"})
    assert [each.request.instrument.maturity for each in rows] == [1.5, "18M"]


@pytest.mark.parametrize(("other", "warnings"), [("JPY", 1), ("usd", 0)])
def test_sums_across_currencies_are_warned_of(other, warnings):
    [issuer], [position] = AS_JSON["issuers"], AS_JSON["positions"]
    request = without(AS_JSON, "scenarios", "group_by") | {
        "issuers": [without(issuer, "quotes")],
        "positions": [position | {"tags": {"Ccy": each}} for each in ("USD", other)],
    }
    assert sum("convert no currency" in each for each in bondbridge.portfolio(request).warnings) == warnings


def test_an_identifier_keeps_the_zeros_that_its_format_shows():
    cells = {"id": (123, "00000"), "cusip": (37833100, "000000000"), "firm.debt": (80, "0000")}
    [row] = read_batch_file(as_xlsx(Book=grid(ROW | cells))).rows
    assert (row.id, row.remarks, row.request.firm.debt) == ("00123", {"cusip": "037833100"}, 80)


def test_python_takes_a_json_file_as_the_command_does(tmp_path):
    market = without(AS_JSON, "positions") | {"issuers": [without(AS_JSON["issuers"][0], "quotes")]}
    (tmp_path / "market.json").write_text(json.dumps(market))
    result = bondbridge.portfolio([tmp_path / "market.json", csv_files()[0][1]])
    assert result.total.value == pytest.approx(unquoted_value(), rel=1e-9)
