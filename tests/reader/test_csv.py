"""Books as people save them give the requests of a clean one, or an error that says where and why."""

import csv
import json
import re
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bondbridge import reader
from bondbridge.reader import FileError, decode
from engine.terms.batch import MAX_ROWS
from tests.cases import CASES, request
from tests.reader.sheets import ROW, as_csv, book

EXAMPLE = (Path(__file__).parents[2] / "examples" / "book.csv").read_text("utf-8")
HEADER, LINE = ",".join(ROW), ",".join(ROW.values())


def rows_of(data):
    return reader.read_batch_file(data).rows


def contents(data):
    return [(row.id, row.request, row.errors) for row in rows_of(data)]


def flatten(value, path=""):
    if not isinstance(value, dict):
        return {path: json.dumps(value) if isinstance(value, list) else value}
    parts = (flatten(part, f"{path}.{name}".lstrip(".")) for name, part in value.items())
    return {name: cell for part in parts for name, cell in part.items()}


def example(change=lambda cell: cell, header=lambda name: name, **dialect):
    names, *rows = csv.reader(EXAMPLE.splitlines())
    return as_csv([map(header, names), *([row[0], *map(change, row[1:])] for row in rows)], **dialect)


def test_one_book_holds_every_reference_model():
    rows = book(*({"id": name} | flatten(case["request"]) for name, case in CASES.items()))
    assert [(row.id, row.request) for row in rows] == [(name, request(name)) for name in CASES]


def test_the_example_book_has_lists_and_dates():
    rows = rows_of(EXAMPLE.encode())
    assert [(row.number, row.errors) for row in rows] == [(number, []) for number in range(2, 8)]
    assert rows[1].request.instrument.maturity == date(2031, 6, 15)
    assert rows[5].request.firm.jumps.sizes == [-0.2, -0.1, 0.05]
    points = [(point.maturity, point.rate) for point in rows[5].request.rates.points]
    assert points == [(1, 0.03), (5, 0.035), (10, 0.04)]


def test_the_batch_in_the_manual_reads():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_bytes()
    rows = rows_of(re.search(rb"```csv\n(.*?)```", manual, re.DOTALL)[1])
    assert [row.request.instrument.type for row in rows] == ["bond", "cds"]


SAVED = {
    "byte-order mark": EXAMPLE.encode("utf-8-sig"),
    "UTF-16": EXAMPLE.encode("utf-16"),
    "UTF-16 unmarked": EXAMPLE.encode("utf-16-be"),
    "Windows-1252": EXAMPLE.encode("cp1252"),
    "old Mac lines": EXAMPLE.replace("\n", "\r").encode(),
    "decimal commas": example(lambda cell: cell.replace(".", ","), delimiter=";").encode(),
    "tabs": example(delimiter="\t").encode("utf-16"),
    "all quoted": example(quoting=csv.QUOTE_ALL).encode(),
    "padded": example(lambda cell: f" {cell}\u00a0").encode(),
    "upper case": example(str.upper, str.upper).encode(),
    "spaced headers": example(header=lambda name: re.sub(r"[._]", " ", name).title()).encode(),
    "title": ('sep=,\n"Credit book, March",,\n\n' + EXAMPLE).encode(),
    "empty rows": EXAMPLE.replace("\n", "\n\n,,,\n").encode(),
    "trailing delimiter": EXAMPLE.replace("\n", ",\n").encode(),
    "notes": EXAMPLE.replace("\n", ",# note\n").encode(),
    "remarks": EXAMPLE.replace("\n", ",Remarks\n").encode(),
    "full width": example(lambda cell: cell.replace("5", "５").replace("b", "ｂ")).encode(),
    "index column": "".join(f"{n or ''},{line}\n" for n, line in enumerate(EXAMPLE.splitlines())).encode(),
    "US dates": example(lambda cell: re.sub(r"(\d{4})-0(\d)-(\d\d)", r"\2/\3/\1", cell)).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_book_reads_as_the_clean_one(form):
    assert contents(SAVED[form]) == contents(EXAMPLE.encode())


@pytest.mark.parametrize(
    "text",
    ["1234567.5", "1,234,567.50", "1.234.567,5", "1 234 567,5", "1'234'567.5", "12,34,567.5", "$1,234,567.5"],
)
def test_thousands_separators(text):
    assert book(ROW | {"firm.value": text})[0].request.firm.value == 1234567.5


@pytest.mark.parametrize("text", ["-0.0051", "-0,51 %", "−.51%", "(0.51%)", "-5.1E-03", "0.0051-"])
def test_a_negative_rate_to_the_last_bit(text):
    assert book(ROW | {"rates.rate": text})[0].request.rates.rate == -0.0051


@pytest.mark.parametrize(
    "text",
    [
        *("2031/6/15", "20310615", "2031-06-15 00:00:00", "2031-06-15T00:00:00Z", "15/06/2031", "6/15/31"),
        *("15.06.2031", "15-Jun-31", "15JUN2031", "June 15, 2031", "Sunday, 15th June 2031"),
    ],
)
def test_date_spellings(text):
    [row] = book(ROW | {"instrument.maturity": text, "valuation_date": "2026-03-16"})
    assert row.request.instrument.maturity == date(2031, 6, 15)


def test_tenors_flags_words_and_a_full_seed():
    cells = {"instrument.maturity": "18M", "recovery.floor_at_zero": "No", "covenant.type": "First Passage"}
    [row] = book(ROW | cells | {"method.seed": str(2**64 - 1)})
    changes = {"recovery__floor_at_zero": False, "covenant__type": "first_passage", "method__seed": 2**64 - 1}
    assert row.request == request("merton", instrument__maturity="18M", **changes)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        (["25/12/2030"], date(2030, 4, 3)),
        (["12/25/2030"], date(2030, 3, 4)),
        (["2030-12-25"], "no other cell settles"),
        (["25/12/2030", "12/25/2030"], "both styles"),
    ],
)
def test_an_ambiguous_date_is_settled_by_other_rows_or_named(others, expected):
    dated = ROW | {"valuation_date": "2026-03-16"}
    first, *rest = book(*(dated | {"instrument.maturity": text} for text in ["03/04/2030", *others]))
    assert all(row.request for row in rest)
    if isinstance(expected, date):
        assert first.request.instrument.maturity == expected
    else:
        [error] = first.errors
        assert (error.row, error.column) == (2, "instrument.maturity")
        assert all(words in error.message for words in (expected, "2030-04-03 or 2030-03-04", "YYYY-MM-DD"))


@pytest.mark.parametrize(("volatility", "value"), [("0.25", 1250), ("0,25", 1.25), ("25%", None)])
def test_an_ambiguous_number_is_settled_by_other_cells_or_named(volatility, value):
    [row] = book(ROW | {"firm.value": "1,250", "firm.volatility": volatility})
    assert row.request.firm.value == value if value else "may be 1250 or 1.25" in row.errors[0].message


@pytest.mark.parametrize(
    ("column", "text", "words"),
    [
        ("firm.volatility", "25", "5% is 0.05"),
        ("firm.volatility", "", "required"),
        ("firm.payout", "#N/A", "not a number"),
        ("firm.value", "80%", "not a plain number"),
        ("firm.value", "1e999", "finite"),
        ("instrument.maturity", "31/02/2030", "not a number of years"),
        ("instrument.maturity", "48014", "format the column as dates"),
        ("rates.points", '[{"rate": 0.03, "rate": 0.04}]', "gives 'rate' more than once"),
        ("covenant.type", "asian", "first_passage"),
        ("covenant.caution_time", "0.1", "leave the cell empty"),
    ],
)
def test_a_bad_cell_spoils_only_its_row(column, text, words):
    good, bad, last = book(ROW, ROW | {column: text}, ROW)
    assert good.request == last.request == request("merton")
    [error] = bad.errors
    assert (bad.request, error.row, error.column) == (None, 3, column)
    assert words in error.message


def test_errors_use_the_rows_and_headers_that_the_user_sees():
    text = f"Title\n\n{HEADER.replace('rates.rate', 'Rates Points')}\n\n"
    [row] = rows_of((text + LINE.replace("flat,5%", "zero curve,1Y: 3% | 1: 4%")).encode())
    [error] = row.errors
    assert (error.row, error.column, error.field) == (5, "Rates Points", "rates.points.1.maturity")


def test_a_row_shifted_by_an_unquoted_separator_is_refused():
    lines = [f"{HEADER},firm.payout", f"{LINE},", f"{LINE},".replace("5%,", "0,05,", 1), f"{LINE},"]
    assert [bool(row.request) for row in rows_of("\n".join(lines).encode())] == [True, False, True]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "no header"),
        (LINE, "no header"),
        (HEADER, "no rows"),
        (f"{HEADER},firm.payuot\n{LINE},0.01", "did you mean firm.payout"),
        (f"{HEADER},Firm Value\n{LINE},90", "firm.value is repeated"),
        (f'{HEADER}\n"{LINE}\n{LINE}\n', "Row 2 opens a quotation mark"),
        (f"{HEADER}\n{'x' * 200_000}", "too long"),
        ("PK\x03\x04", "damaged"),
        ("GIF89a\0 and so on", "not text"),
    ],
    ids=lambda text: text[-20:].encode("unicode_escape").decode(),
)
def test_a_file_that_is_no_book(data, words):
    with pytest.raises(FileError, match=words):
        rows_of(data.encode())


@pytest.mark.parametrize(
    "name",
    ["中国银行".encode("gbk"), "Газпром".encode("cp1251"), "トヨタ".encode("cp932"), "éé".encode() + b"\xe9"],
)
def test_another_code_page_or_a_stray_byte_is_not_misread(name):
    with pytest.raises(FileError, match="Line 2 is not text"):
        rows_of(f"{HEADER}\n".encode() + name + LINE.encode())


def test_every_unknown_column_is_named_at_once():
    with pytest.raises(FileError) as refusal:
        book(ROW | {"Coupon": "5%", "Trader": "x", "Payout": "0"})
    assert "column 11, 'Coupon' (did you mean instrument.coupon_rate" in str(refusal.value)
    assert "column 12, 'Trader'; column 13, 'Payout' (did you mean firm.payout" in str(refusal.value)


def test_a_list_typed_with_points_does_not_unsettle_decimal_commas():
    curve = {"rates.type": "zero_curve", "rates.rate": "", "rates.points": "1:0.03"}
    [row] = book(ROW | curve | {"firm.value": "2.400", "firm.volatility": "0,25"})
    assert (row.request.firm.value, row.request.rates.points[0].rate) == (2400, 0.03)


def test_the_limit_on_rows():
    full = "\n".join([HEADER, *(f"{n}{LINE}" for n in range(MAX_ROWS))])
    assert [row.id for row in rows_of(full.encode()) if row.request] == [f"{n}a" for n in range(MAX_ROWS)]
    with pytest.raises(FileError, match="10,000"):
        rows_of(f"{full}\n{LINE}".encode())


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([*ROW, "valuation_date", "rates.points", "rates.factors", "firm.jumps.sizes"]),
    st.text("0159.,:|/-%e[]( mY²٣", max_size=12) | st.text(st.characters(codec="utf-8", min_codepoint=32)),
)
def test_any_cell_gives_a_request_or_an_error(column, text):
    [row] = book(ROW | {column: text})
    assert (row.request is None) == bool(row.errors)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_json_in_any_encoding(encoding):
    assert decode('{"id": "é€"}'.encode(encoding)) == '{"id": "é€"}'
