"""Units in headers and cells, remarks, rows of totals, lists in a cell, and a mapping of one's own."""

from datetime import date

import pytest

import bondbridge
from bondbridge.reader import FileError, read_batch_file
from tests.cases import request
from tests.reader.sheets import ROW, as_csv, book, csv_book, field_of, grid, without

DATED = ROW | {"valuation_date": "2026-03-23"}
PARISIAN = DATED | {"covenant.type": "parisian", "covenant.caution_time": "0.1"}


@pytest.mark.parametrize(
    ("field", "unit", "text", "value"),
    [
        *(
            ("instrument.coupon_rate", unit, "0.88", 0.0088)
            for unit in (" (%)", "%", " [%]", " in %", "_pct", " (Percent)", " (% p.a.)", "（％）")
        ),
        ("instrument.coupon_rate", " (%)", "0.88%", 0.0088),
        ("instrument.coupon_rate", " (%)", "88bp", 0.0088),
        ("instrument.coupon_rate", " (bps)", "88", 0.0088),
        ("instrument.coupon_rate", " ‰", "8.8", 0.0088),
        ("instrument.coupon_rate", "", "88 bp", 0.0088),
        ("method.target_error_bp", " (%)", "0.02", 2),
        ("method.target_error_bp", " (bp)", "2", 2),
        ("firm.value", " ($)", "120", 120),
        ("firm.value", " (USD mm)", "1.5", 1.5e6),
        ("firm.value", " (€'000)", "1.5", 1500),
        ("firm.value", " (m)", "2bn", 2e9),
        ("instrument.maturity", " (m)", "18", "18M"),
        ("instrument.maturity", " (years)", "5", 5),
        ("instrument.maturity", " (mm/dd/yyyy)", "03/04/2030", date(2030, 3, 4)),
        ("instrument.maturity", " (DD/MM/YYYY)", "03/04/2030", date(2030, 4, 3)),
        ("covenant.caution_time", " (days)", "73", 0.2),
        ("covenant.caution_time", "", "3M", 0.25),
    ],
)
def test_a_unit_applies_to_its_column_unless_the_cell_has_its_own(field, unit, text, value):
    [row] = book(without(PARISIAN, field) | {field + unit: text})
    assert field_of(row.request, field) == value, row.errors


def test_a_coupon_in_percent_gives_the_right_price_and_the_result_shows_the_unit():
    result = bondbridge.price_book(as_csv(grid(ROW | {"instrument.coupon_rate (%)": "0.88"})).encode())
    assert (
        result.items[0].result.price
        == bondbridge.price(request("merton", instrument__coupon_rate=0.0088)).price
    )
    last = result.columns[-1]
    assert (last.header, last.field, last.unit) == (
        "instrument.coupon_rate (%)",
        "instrument.coupon_rate",
        "%",
    )


def test_a_unit_over_a_list_applies_to_its_values_and_not_its_times():
    curve = {"rates.type": "zero_curve", "rates.points (%)": "1:0.5 | 5:4"}
    [row] = book(without(ROW, "rates.rate") | curve)
    assert [(point.maturity, point.rate) for point in row.request.rates.points] == [(1, 0.005), (5, 0.04)]


@pytest.mark.parametrize(
    "header", ["covenant.barrier (percent)", "firm.payout (mm)", "firm.payout (monthly)"]
)
def test_a_unit_that_does_not_suit_its_column_refuses_the_book(header):
    with pytest.raises(FileError, match="is not a unit that"):
        book(ROW | {header: "1"})


def test_a_sign_that_cannot_apply_leaves_the_book_legal_with_a_note():
    read = csv_book(without(ROW, "firm.debt") | {"firm.debt (%)": "80"})
    assert read.rows[0].request.firm.debt == 80
    assert "'firm.debt (%)' is not a unit" in read.reading.notes[0]


def test_a_caution_time_may_be_a_percentage_of_a_year():
    [row] = book(ROW | {"covenant.type": "parisian", "covenant.caution_time": "25%"})
    assert row.request.covenant.caution_time == 0.25


def test_amounts_that_share_a_unit_are_noted_if_only_some_give_it():
    [note] = csv_book(without(ROW, "firm.debt") | {"firm.debt (mm)": "80"}).reading.notes
    assert "only some give a unit" in note


def test_remarks_come_back_with_priced_and_failed_rows():
    remarks = {"ISIN": "XS0000000017", "Desk": "HY", "# Trader": "007"}
    data = as_csv(grid(without(ROW, "id") | remarks, without(ROW, "id", "firm.debt") | {"ISIN": "X"}))
    good, bad = bondbridge.price_book(data.encode()).items
    assert (good.remarks, bad.remarks, bad.result) == (remarks, {"ISIN": "X"}, None)


@pytest.mark.parametrize(
    "other",
    [
        {"id": "Total", "firm.value": "200", "firm.debt": "160"},
        {"id": "GRAND TOTAL:", "instrument.maturity": "5", "rates.type": "-"},
        {"id": "HY Subtotal"},
        {"instrument.type": "Totals", "firm.value": "200"},
        {"firm.value": "200", "firm.debt": "160"},
        {"id": "Source: our own records"},
        dict.fromkeys(ROW, "---"),
    ],
)
def test_a_row_that_is_not_data_is_skipped_with_a_note(other):
    rows, reading = csv_book(ROW, ROW, other)
    assert [row.request for row in rows] == [request("merton")] * 2
    [note] = reading.notes
    assert note.startswith("Row 4 ")


def test_a_firm_named_total_and_an_incomplete_row_are_not_skipped():
    rows, reading = csv_book(ROW | {"id": "Total"}, {"firm.value": "1"}, without(ROW, "instrument.type"))
    assert ([bool(row.errors) for row in rows], reading.notes) == ([False, True, True], [])


@pytest.mark.parametrize("dash", ["-", "–", "—", "--", "$ -"])
def test_a_dash_is_an_empty_cell(dash):
    empty = dict.fromkeys(("firm.payout", "covenant.barrier", "firm.jumps.type", "valuation_date"), dash)
    assert book(ROW | empty)[0].request == request("merton")


def test_hints_point_to_the_field_that_was_meant():
    with pytest.raises(FileError, match=r"did you mean recovery\.fixed or recovery\.proportional\?"):
        book(ROW | {"Recovery": "40%"})
    swap, bond = book(
        ROW | {"instrument.type": "cds", "instrument.face": "5"}, ROW | {"instrument.notional": "5"}
    )
    assert "instrument.notional" in swap.errors[0].message
    assert "instrument.face" in bond.errors[0].message


def test_a_mapping_of_ones_own():
    row = without(ROW, "firm.volatility") | {
        "Asset Vol (%)": "25",
        "Pay": "0",
        "Trader": "Z",
        "firm.payout": "9",
    }
    own = {"asset vol (%)": "firm.volatility", "Pay": "firm.payout (bp)", "Trader": "#", "firm.payout": "#"}
    [read], reading = csv_book(row, columns=own)
    assert (read.request, read.remarks) == (request("merton"), {"Trader": "Z", "firm.payout": "9"})
    shown = [(column.field, column.unit) for column in reading.columns[-4:]]
    assert shown == [("firm.volatility", "%"), ("firm.payout", "bp"), (None, None), (None, None)]


@pytest.mark.parametrize(
    ("own", "words"),
    [({"Vol": "firm.payout"}, "which row 1 does not have"), ({"id": "firm.payuot"}, "firm.payout")],
)
def test_a_mapping_that_is_wrong_is_refused(own, words):
    with pytest.raises(FileError, match=words):
        csv_book(ROW, columns=own)


def test_a_tenor_follows_the_calendar_when_there_is_a_valuation_date():
    swap = {"instrument.type": "cds", "instrument.maturity": "5Y"}
    dated, undated = book(DATED | swap, ROW | swap)
    assert (dated.request.maturity_date(), undated.request.years()) == (date(2031, 6, 20), 5)
    [before_the_roll] = book(DATED | swap | {"valuation_date": "2026-03-16"})
    assert before_the_roll.request.maturity_date() == date(2030, 12, 20)


@pytest.mark.parametrize(
    "calls",
    [
        "2028-06-15:102.5 | 2029-06-15:101",
        "15 Jun 2028 @ 102.5%; 15 Jun 2029 @ 101%",
        "06/15/2028: 102.5, 06/15/2029: 101",
        "15.06.2028=102,5\n15.06.2029=101",
        '[{"date": "2028-06-15", "price": 102.5}, {"date": "2029-06-15", "price": 101}]',
    ],
)
def test_a_call_schedule_as_a_desk_types_it(calls):
    [row] = book(DATED | {"instrument.maturity": "2031-06-15", "instrument.calls": calls})
    found = [(call.date, call.price) for call in row.request.instrument.calls]
    assert found == [(date(2028, 6, 15), 102.5), (date(2029, 6, 15), 101)]


def test_the_other_terms_of_a_bond():
    cells = {
        "instrument.frequency": "Quarterly",
        "instrument.puts": "3Y:100",
        "instrument.redemptions": "2:25% | 4:25%",
        "instrument.floating.margin": "150bp",
        "market_price": "98.5",
        "firm.term_structure (%)": "1Y:30 | 5Y:20",
        "recovery.seniority.share": "60%",
    }
    terms = {
        "instrument__frequency": 4,
        "instrument__puts": [{"date": "3Y", "price": 100}],
        "instrument__redemptions": [{"date": 2, "fraction": 0.25}, {"date": 4, "fraction": 0.25}],
        "instrument__floating": {"margin": 0.015},
        "market_price": 98.5,
        "firm__term_structure": [
            {"maturity": "1Y", "volatility": 0.3},
            {"maturity": "5Y", "volatility": 0.2},
        ],
        "recovery__seniority": {"share": 0.6},
    }
    assert book(ROW | cells)[0].request == request("merton", **terms)


@pytest.mark.parametrize("text", ["2028-06-15", "2Y:102:1", "2Y:102 | 3Y", "2Y:"])
def test_a_list_with_a_piece_missing_or_too_many_shows_its_form(text):
    [error] = book(DATED | {"instrument.calls": text})[0].errors
    assert "is not a list of date:price entries" in error.message


def test_a_unit_may_hold_the_delimiter():
    text = as_csv(grid(ROW | {"Instrument Coupon Rate (%, p.a.)": "5"}))
    assert read_batch_file(text.encode("utf-8-sig")).rows[0].request.instrument.coupon_rate == 0.05


def test_a_row_of_units_under_the_header_applies_to_its_columns():
    row = ROW | {"firm.value": "0.1", "firm.debt": "0.08", "Vol": "25"}
    given = {"instrument.maturity": "years", "firm.value": "USD k", "firm.debt": "($000)", "Vol": "%"}
    own = {"Vol": "firm.volatility", "firm.volatility": "#"}
    [read] = csv_book(dict.fromkeys(row, "-") | given, row, columns=own).rows
    assert (read.number, read.request) == (3, request("merton"))
