"""Books in .xlsx workbooks."""

import io
import re
import zipfile
from datetime import date, datetime

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bondbridge.reader import FileError, read_batch_file
from bondbridge.reader.sheets.archive import MAX_UNPACKED
from tests.cases import request
from tests.reader.sheets import ROW, as_xlsx, field_of, grid, without

TYPED = ROW | {"instrument.maturity": 5, "firm.value": 100, "firm.debt": 80, "firm.volatility": (0.25, "0%")}
SHEET = "xl/worksheets/sheet1.xml"


def one_row(cells, **options):
    [row] = read_batch_file(as_xlsx(Book=grid(cells), **options)).rows
    return row


def rewritten(data, change):
    """The workbook with its parts changed."""
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, part in (parts | change(parts)).items():
            new.writestr(name, part)
    return file.getvalue()


def test_a_table_under_a_title_on_a_later_sheet_keeps_its_row_numbers():
    table = [["", "", *row] for row in grid(TYPED | {"id": 1001}, TYPED | {"firm.debt": "x"})]
    data = as_xlsx(
        Cover=[["Credit book"]],
        Old=grid(TYPED),
        Book=[["March"], [], *table],
        Next=grid(TYPED),
        change=lambda book: setattr(book["Old"], "sheet_state", "hidden"),
    )
    (good, bad), reading = read_batch_file(data)
    assert (good.id, good.number, good.request) == ("1001", 4, request("merton"))
    assert (bad.errors[0].row, bad.errors[0].column) == (5, "firm.debt")
    assert reading.notes == [
        "Next was not read; only the first such sheet is",
        "Old is hidden, and was not read",
    ]


@pytest.mark.parametrize(
    ("field", "unit", "cell", "value"),
    [
        ("firm.value", "", 1.234, 1.234),
        ("instrument.coupon_rate", " (%)", 0.88, 0.0088),
        ("instrument.coupon_rate", " (%)", (0.0088, "0.00%"), 0.0088),
        ("instrument.coupon_rate", " (%)", (0.0088, "0.000%;[Red]-0.000%"), 0.0088),
        ("instrument.coupon_rate", "", (0.88, '0.00"%"'), 0.0088),
        ("instrument.coupon_rate", "", (0.0088, "0.0000_%"), 0.0088),
        ("instrument.coupon_rate", "", 1e-5, 1e-5),
        ("instrument.maturity", "", datetime(2030, 3, 4), date(2030, 3, 4)),
        ("recovery.floor_at_zero", "", False, False),
    ],
)
def test_a_cell_means_what_the_spreadsheet_shows(field, unit, cell, value):
    row = one_row(without(TYPED, field) | {field + unit: cell, "valuation_date": date(2026, 3, 23)})
    assert field_of(row.request, field) == value, row.errors


def test_dates_that_count_from_1904():
    dated = TYPED | {"instrument.maturity": date(2031, 6, 15), "valuation_date": date(2026, 3, 23)}
    row = one_row(dated, change=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert row.request.instrument.maturity == date(2031, 6, 15)


def test_stored_numbers_do_not_settle_the_decimal_mark_of_a_text():
    [error] = one_row(TYPED | {"firm.volatility": 0.25, "firm.value": "1,250"}).errors
    assert "ambiguous" in error.message


@pytest.mark.parametrize(
    ("cell", "words"), [("#N/A", "'#N/A' is not a number"), ("=1/100", "formula with no value")]
)
def test_an_error_or_a_formula_without_a_value_is_not_taken_for_an_empty_cell(cell, words):
    [error] = one_row(TYPED | {"firm.payout": cell}).errors
    assert (error.column, words in error.message) == ("firm.payout", True)


def test_a_formula_gives_the_value_that_was_saved_with_it():
    data = as_xlsx(Book=grid(TYPED | {"firm.payout": "=1/100"}))
    saved = rewritten(
        data, lambda parts: {SHEET: re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0.01</v>", parts[SHEET])}
    )
    assert read_batch_file(saved).rows[0].request.firm.payout == 0.01


def test_a_cell_merged_downwards_holds_for_each_row():
    rows = grid(*[TYPED | {"firm.payout": 0.01}] * 3)
    data = as_xlsx(Book=rows, change=lambda book: book["Book"].merge_cells("K2:K3"))
    assert [row.request.firm.payout for row in read_batch_file(data).rows] == [0.01] * 3


def test_a_note_beside_the_table_is_remarked_on_and_spoils_no_row():
    header, row = grid(TYPED)
    rows, reading = read_batch_file(as_xlsx(Book=[header, [*row, "", "check this"]]))
    assert rows[0].request == request("merton")
    assert "Row 2 has a cell in column 12" in reading.notes[0]


def test_a_workbook_that_unpacks_past_the_limit_is_refused():
    data = rewritten(as_xlsx(Book=grid(TYPED)), lambda _: {"xl/media/large.bin": bytes(MAX_UNPACKED)})
    with pytest.raises(FileError, match="unpacks to 128 MiB, and the limit is 128 MiB"):
        read_batch_file(data)


def test_so_is_one_long_text_in_many_cells_and_a_stray_cell_far_away():
    data = as_xlsx(Book=grid(TYPED), change=lambda book: book["Book"].cell(1_048_576, 16_384, "x"))
    with pytest.raises(FileError, match="as far as row 1,048,576 and column 16,384"):
        read_batch_file(data)
    parts = {
        "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 2**20}</t></si></sst>",
        SHEET: "<worksheet><sheetData><row>"
        + '<c t="s"><v>0</v></c>' * 200
        + "</row></sheetData></worksheet>",
    }
    with pytest.raises(FileError, match="the limit is 128 MiB"):
        read_batch_file(rewritten(data, lambda _: parts))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: rewritten(data, lambda parts: {SHEET: parts[SHEET][:-40]}), "damaged"),
        (lambda data: rewritten(data, lambda _: {"xl/workbook.xml": "<workbook"}), "damaged"),
        (lambda _: b"\xd0\xcf\x11\xe0 an .xls", r"save it as a plain \.xlsx"),
        (lambda _: as_xlsx(Empty=[]), "Empty: There is no header"),
    ],
)
def test_a_file_that_is_no_workbook(damage, words):
    with pytest.raises(FileError, match=words):
        read_batch_file(damage(as_xlsx(Book=grid(TYPED))))


def test_a_table_that_starts_far_from_the_corner_keeps_its_rows_and_columns():
    table = [["", "", *row] for row in grid(TYPED, TYPED | {"firm.debt": "#N/A"})]
    good, bad = read_batch_file(as_xlsx(Book=[[], [], [], *table])).rows
    assert (good.number, good.request) == (5, request("merton"))
    assert (bad.errors[0].row, bad.errors[0].column) == (6, "firm.debt")
