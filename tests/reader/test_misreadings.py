"""What could be misread in silence gets its right value, a warning or an error. Bad files are refused."""

import io
from datetime import date

import pytest
import xlsxwriter

import bondbridge
from app.inputs import portfolio_from_files
from bondbridge import RequestError
from bondbridge.reader.sheets import markup
from tests.reader.desks import (
    BOND,
    FLAT,
    QUOTES,
    TODAY,
    assumed,
    files_of,
    one_bond,
    priced,
    read,
    workbook_of,
)
from tests.reader.sheets import as_xlsx
from tests.reader.test_portfolios import zipped

HEADER = ["Issuer", "Coupon (%)", "Maturity"]
TERMS = ["Alder", 6, "2031-06-15"]


def beside_the_market(workbook):
    files = [("bonds.xlsx", workbook), *files_of(QUOTES | FLAT)]
    return portfolio_from_files(files, [], {"valuation_date": TODAY})


def damaged():
    """A date so far before the calendar's start makes calamine panic."""
    return as_xlsx(Positions=[HEADER, ["Alder", 6, (-1e15, "yyyy-mm-dd")]])


@pytest.mark.parametrize("header", ["Security Type", "Instrument Type", "Asset Class", "Product"])
@pytest.mark.parametrize("word", ["CDS", "Credit Default Swap"])
def test_a_row_that_says_it_is_a_swap_is_one(header, word):
    [position] = one_bond(**{header: word, "Par Value": "3000000"}).positions
    assert (position.instrument.type, position.instrument.notional) == ("cds", 3e6)


def test_a_factor_scales_the_position_and_not_its_price():
    bonds = "Issuer,Coupon (%),Maturity,Par Value,Price,Factor\nAlder,6,2031-06-15,500000,98,0.25"
    assert priced({"bonds": bonds} | FLAT).total.market_value == pytest.approx(1250 * (98 + 6 * 142 / 360))


def test_a_long_first_coupon_accrues_from_its_own_date():
    bonds = "Issuer,Coupon (%),Maturity,acc_first,cpn_first\nAlder,6,2031-06-15,2026-04-07,2026-12-15"
    assert priced({"bonds": bonds} | QUOTES | FLAT).positions[0].result.accrued == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Seniority": "Subordinated"}, "'Seniority' is 'Subordinated', but it is priced with"),
        ({"Seniority": "1st Lien"}, "'Seniority' is '1st Lien'"),
        ({"mty_typ": "CALLABLE"}, "'mty_typ' is 'CALLABLE', but no column gives those terms"),
        ({"mty_typ": "SINKABLE"}, "no column gives those terms"),
        ({"Security Type": "Convertible"}, "but it is priced as a plain bond"),
        ({"Type": "bond", "Security Type": "CDS"}, "so it is priced as a bond"),
        ({"cpn_first": "2026-12-15"}, "the first coupon date was not used"),
        ({"Coupon (%)": ""}, "the coupon is blank"),
        ({"Debt Class": "Subordinated"}, "'Debt Class' is 'Subordinated', but it changes no price"),
        ({"Kind of trade": "CDS"}, "but it is priced as a bond"),
        ({"Basis": "ACT/360"}, "'Basis' is 'ACT/360', but no column gives"),
        ({"Status": "Defaulted"}, "such terms cannot be priced"),
        ({"Callable": "N", "Call Date": "2028-06-15"}, "is priced as callable"),
        ({"Frequncy": "1"}, "'Frequncy' was not used. If it holds instrument.frequency"),
    ],
)
def test_a_cell_that_contradicts_how_its_row_is_priced_is_warned_of(cells, words):
    [note] = one_bond(**cells).reading.notes
    assert words in note


@pytest.mark.parametrize(
    "cells",
    [
        {"Seniority": "Sr Unsecured", "mty_typ": "AT MATURITY"},
        {"Seniority": "Subordinated", "Recovery (%)": "20"},
        {"Coupon (%)": "", "Coupon Type": "Zero"},
    ],
)
def test_one_that_agrees_is_not(cells):
    assert one_bond(**cells).reading.notes == []


@pytest.mark.parametrize(
    "cells",
    [
        {"Call Type": "Make Whole", "Next Call Date": "2026-06-15"},
        {"Call Type": "MW", "Call Date": "2026-06-15", "Call Price": "100"},
        {"Call Date": "2026-06-15", "Call Price": "Make-Whole"},
        {"Callable": "Make Whole", "Next Call Date": "2026-06-15"},
        {"Make Whole Spread (bp)": "25", "Next Call Date": "2026-06-15"},
        {"Make Whole": "Y", "Call Date": "2026-06-15"},
    ],
)
def test_a_make_whole_call_is_no_call_at_par(cells):
    [position] = one_bond(**cells).positions
    assert (position.instrument.make_whole_call, position.instrument.calls) == (True, None)


@pytest.mark.parametrize(
    ("name", "header", "kind"),
    [
        ("SOFR swap rates", "Rate (%)", "swap_curve"),
        ("rates", "Swap Rate (%)", "swap_curve"),
        ("rates", "USD SOFR OIS", "swap_curve"),
        ("Treasury curve", "Yield", "par_curve"),
        ("SOFR zero rates", "Rate (%)", "zero_curve"),
        ("rates", "Rate (%)", "zero_curve"),
    ],
)
def test_rates_are_of_the_kind_that_their_words_say_and_the_result_says_which(name, header, kind):
    portfolio = read(BOND | QUOTES | {name: f"Tenor,{header}\n1Y,3.5\n5Y,3.6"})
    assert (portfolio.rates.type, portfolio.rates.points[1].rate) == (kind, 0.036)
    assert {"swap_curve": "SOFR overnight", "par_curve": "par yields", "zero_curve": "zero rates"}[
        kind
    ] in assumed(portfolio)


def test_a_hidden_sheet_is_named():
    workbook = workbook_of(
        BOND | {"Marks": "Issuer,5Y\nAlder,99"}, lambda book: setattr(book["Marks"], "sheet_state", "hidden")
    )
    assert beside_the_market(workbook).reading.notes == [
        "Marks was not read: it is hidden. To have it read, show it"
    ]


def test_a_formula_that_was_never_calculated_is_its_rows_error():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate([[*HEADER, "Par Value"], [*TERMS, "=2*500"], [*TERMS, 1000]]):
            sheet.write_row(number, 0, row)
    bad, good = beside_the_market(file.getvalue()).positions
    assert "Row 2, column Par Value" in bad.errors[0].message
    assert ("formula with no value" in bad.errors[0].message, good.quantity) == (True, 10)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Par Value (000)", (3_000_000, "#,##0,")),
        ("Par Value (000)", (3_000, "#,##0")),
        ("Par Value", (3_000_000, "#,##0,")),
        ("Par Value", (3, '0.0"mm"')),
        ("Par Value", (3, r"0.0\m\m")),
        ("Par Value (mm)", (3, '0.0"mm"')),
        ("Par Value", (3_000_000, '0.0,,"mm"')),
        ("Par Value", (3_000_000, '#,##0,"M"')),
    ],
)
def test_a_format_that_scales_a_number_counts_once(header, cell):
    [position] = beside_the_market(as_xlsx(Bonds=[[*HEADER, header], [*TERMS, cell]])).positions
    assert position.quantity == 30_000


def test_a_format_and_a_header_that_scale_differently_are_an_error():
    workbook = as_xlsx(Bonds=[[*HEADER, "Par Value (mm)"], [*TERMS, (3_000_000, "#,##0,")]])
    assert "column Par Value (mm)" in beside_the_market(workbook).positions[0].errors[0].message


@pytest.mark.parametrize(("mark", "delimiter"), [".,", ",;"])
def test_the_range_of_a_price_and_a_coupon_settles_three_decimals(mark, delimiter):
    text = "Issuer|Coupon (%)|Maturity|Price\nAlder|7.875|2031-06-15|99.625".replace(".", mark)
    [position] = read({"bonds": text.replace("|", delimiter)} | FLAT).positions
    assert (position.instrument.coupon_rate, position.market_price) == (0.07875, 99.625)


def test_other_tables_settle_a_date_and_the_result_says_so():
    bonds = {"bonds": "Issuer,Coupon (%),Maturity\nAlder,6,03/04/2031"}
    portfolio = read(bonds | FLAT | {"cds": "Date,Issuer,5Y\n30/04/2026,Alder,210"}, None)
    assert portfolio.positions[0].instrument.maturity == date(2031, 4, 3)
    assert "'03/04/2031' was read as 2031-04-03" in portfolio.reading.notes[0]


def test_a_damaged_workbook_is_refused():
    with pytest.raises(RequestError, match="damaged"):
        bondbridge.portfolio(damaged(), valuation_date=TODAY)


def test_the_limit_on_cells_is_for_the_whole_workbook(monkeypatch):
    monkeypatch.setattr(markup, "MOST_CELLS", 1000)

    def add_a_stray_cell_to_each(workbook):
        for sheet in workbook:
            sheet.cell(20, 20, "x")

    with pytest.raises(RequestError, match=r"has 400 cells .* limit for all of a workbook's sheets is 1,000"):
        bondbridge.portfolio(
            workbook_of({"positions": BOND["bonds"]} | QUOTES | FLAT, add_a_stray_cell_to_each)
        )


@pytest.mark.parametrize(
    ("tables", "found", "missing"),
    [
        (
            BOND,
            r"positions in bonds.csv \(1 row\)",
            "the issuers' credit.*; a curve of rates.*; the valuation date",
        ),
        (QUOTES | FLAT, "quotes in quotes.csv .*; rates in rates.csv", "positions or a list of bonds"),
        (
            {"staff": "Who,Phone\nA,1"},
            "no table",
            r"positions.*staff.csv was not read: its headers \(Who, Phone\)",
        ),
    ],
)
def test_when_nothing_can_be_priced_one_message_says_what_was_found_and_what_is_missing(
    tables, found, missing
):
    with pytest.raises(RequestError, match=f"Found: {found}.*Missing: {missing}"):
        read(tables, None)


@pytest.mark.parametrize(("second", "count"), [("Birch,2026-05-06", 2), ("Alder,2026-05-06", 1)])
def test_a_position_with_a_stale_date_is_kept_unless_the_table_is_a_history(second, count):
    rows = "".join(f"\n{each},6,2031-06-15,100,97" for each in ("Alder,2026-05-07", second))
    portfolio = read({"bonds": f"Issuer,As Of Date,Coupon (%),Maturity,Par,Price{rows}"} | FLAT, None)
    assert (len(portfolio.positions), len(portfolio.reading.notes)) == (count, count - 1)


def test_a_curves_labels_may_be_on_its_first_row_alone():
    quotes = "Issuer,Tier,Tenor,Spread\nAlder,SUBLT2,1Y,150\nAlder,,5Y,400\nAlder,SNRFOR,1Y,60\nAlder,,5Y,210"
    [issuer] = read(BOND | FLAT | {"cds": quotes}).issuers
    assert [quote.spread_bp for quote in issuer.quotes] == [60, 210]


@pytest.mark.parametrize(
    "other", [{"summary": "Issuer,Amount\nAlder,100"}, {"bonds old": BOND["bonds"].replace("2031", "2030")}]
)
def test_a_summary_or_an_old_copy_adds_no_positions(other):
    portfolio = read(other | BOND | QUOTES | FLAT)
    [position], [note] = portfolio.positions, portfolio.reading.notes
    assert (position.instrument.maturity.year, "seems to repeat or sum up bonds.csv" in note) == (2031, True)


def test_the_day_of_an_export_is_not_the_valuation_date():
    bonds = {"bonds": "Report 2020-11-18\nExported: 2020-11-19\n\n" + BOND["bonds"]}
    portfolio = read(bonds | FLAT | {"cds": "Date,Issuer,5Y\n2026-05-07,Alder,210"}, None)
    assert (portfolio.valuation_date, portfolio.reading.notes) == (date(2026, 5, 7), [])


@pytest.mark.parametrize(("text", "words"), [("", "it is empty"), ("Issuer,1Y,5Y", "It has no quotes")])
def test_an_export_that_failed_is_warned_of(text, words):
    bonds = {"bonds": "Issuer,Coupon (%),Maturity,Price\nAlder,6,2031-06-15,97"}
    [note] = read(bonds | FLAT | {"cds": text}).reading.notes
    assert words in note


def test_a_schedule_may_name_its_bond_once_and_count_its_days():
    bonds = {"bonds": "ISIN,Coupon (%),Maturity,Price\nUS00000AAA11,6,2031-06-15,97"}
    portfolio = read(
        bonds | FLAT | {"calls": "ISIN,Call Date,Call Price\nUS00000AAA11,46919,103\n,47284,100"}
    )
    calls = [(call.date, call.price) for call in portfolio.positions[0].instrument.calls]
    assert calls == [(date(2028, 6, 15), 103), (date(2029, 6, 15), 100)]
    assert all(words in assumed(portfolio) for words in ("count of days", "the row above"))


def test_numbers_out_of_all_range_are_errors_of_their_rows():
    assert "column Face" in one_bond(Face="0", Price="97").positions[0].errors[0].message
    [issuer] = read(BOND | FLAT | {"cds": "Issuer,Tenor,Spread\nAlder,1e308,210"}).issuers
    assert "column Tenor" in issuer.errors[0].message


def test_a_workbook_that_cannot_be_opened_in_a_folder_or_a_zip_is_named(tmp_path):
    files = [*files_of(BOND | QUOTES | FLAT), ("prices.xls", b"\xd0\xcf\x11\xe0")]
    for name, data in files:
        (tmp_path / name).write_bytes(data)
    for source in (tmp_path, zipped(files)):
        result = bondbridge.portfolio(source, valuation_date=TODAY)
        assert (result.total.positions, result.warnings[0][:23]) == (1, "prices.xls was not read")
