"""Tables as a formatted .xlsx workbook, with a sheet for each."""

import io
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook

from bondbridge.results.rows import Table, Value
from bondbridge.results.tables import tables
from engine.terms.results import Computed

_HEADER = {"bold": True, "font_color": "white", "bg_color": "#1F3864"}
_PERCENTS = ("yield", "probability", "recovery", "volatility", "coupon_rate")
_AMOUNTS = (
    "value",
    "market_value",
    "delta",
    "vega",
    "dv01",
    "cs01",
    "recovery01",
    "jump_to_default",
    "scenario",
)
_NARROWEST, _WIDEST = 9, 60
_FORMULA_SIGNS = ("=", "+", "-", "@")
_MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767
_CUT = " [Cut here, as a cell holds no more. The result's JSON has the whole text.]"


def to_xlsx(result: Computed) -> bytes:
    """Numbers keep their value and are only shown rounded. Text is never a formula, a link or a number."""
    return write_workbook(tables(result))


def write_workbook(sheets: Iterable[Table], *, rounded: bool = True) -> bytes:
    file = io.BytesIO()
    with (
        TemporaryDirectory() as folder,
        Workbook(file, {"constant_memory": True, "tmpdir": folder}) as workbook,
    ):
        # A fixed date makes equal tables give equal files.
        workbook.set_properties({"created": datetime(2000, 1, 1)})
        writer = _Writer(workbook, _number_format if rounded else lambda _: "General")
        for table in sheets:
            writer.add(table)
        if notes := writer.notes.copy():
            writer.add(Table("limits", ["note"], lambda: ([note] for note in notes)))
    return file.getvalue()


def _number_format(column: str) -> str:
    if column.startswith(_AMOUNTS) or column == "par":
        return "#,##0.00;[Red]-#,##0.00"
    if column.endswith("_bp"):
        return "#,##0.00"
    if column in ("maturity", "quantity"):
        return "General"
    return "0.000%" if any(word in column for word in _PERCENTS) else "#,##0.0000"


def _width(value: Value) -> int:
    return len(f"{value:,.4f}" if isinstance(value, float) else str(value or ""))


class _Writer:
    def __init__(self, workbook: Workbook, number_format: Callable[[str], str]) -> None:
        self._workbook = workbook
        self._header = workbook.add_format(_HEADER)
        self._date = workbook.add_format({"num_format": "yyyy-mm-dd", "align": "right"})
        # Without the prefix, editing such a cell would turn it into a formula.
        self._quoted = workbook.add_format({"quote_prefix": True})
        self._number = cache(lambda code: workbook.add_format({"num_format": code}))
        self._number_format = number_format
        self.notes: dict[str, None] = {}
        """What a spreadsheet's limits did to the tables."""

    def add(self, table: Table) -> None:
        """A table that is too wide for one sheet goes on in others, which repeat its first column."""
        first, *others = table.shown or range(len(table.columns))
        name = table.name.capitalize()
        for number, start in enumerate(range(0, len(others) or 1, _MOST_COLUMNS - 1), 1):
            title = f"{name} {number}" if start else name
            self._add_sheet(title, table, [first, *others[start : start + _MOST_COLUMNS - 1]])
            if start:
                self.notes[f"{name} has more than {_MOST_COLUMNS:,} columns, and goes on in {title}"] = None

    def _add_sheet(self, title: str, table: Table, columns: list[int]) -> None:
        sheet, names = self._workbook.add_worksheet(title), [table.columns[at] for at in columns]
        for at, name in enumerate(names):
            self._text(sheet, 0, at, name, self._header)
        formats = [self._number(self._number_format(name)) for name in names]
        widths = [len(name) + 4 for name in names]  # The header leaves room for its filter's button.
        count = 0
        for count, row in enumerate(table.rows(), 1):
            for at, column in enumerate(columns):
                if (value := row[column]) is not None:
                    self._cell(sheet, count, at, value, formats[at])
                    widths[at] = max(widths[at], _width(value) + 2)
        for at, width in enumerate(widths):
            sheet.set_column(at, at, min(max(width, _NARROWEST), _WIDEST))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, count, len(columns) - 1)

    def _cell(self, sheet: Any, row: int, column: int, value: Value, number_format: object) -> None:
        match value:
            case None | "":
                pass
            case str():
                self._text(
                    sheet, row, column, value, self._quoted if value.startswith(_FORMULA_SIGNS) else None
                )
            case bool():
                sheet.write_boolean(row, column, value)
            case int():
                sheet.write_number(row, column, value, self._number("#,##0"))
            case float():
                sheet.write_number(row, column, value, number_format)
            case date():
                sheet.write_datetime(row, column, value, self._date)

    def _text(self, sheet: Any, row: int, column: int, text: str, style: object) -> None:
        if len(text) > _LONGEST_TEXT // 2 and len(units := text.encode("utf-16-le")) > 2 * _LONGEST_TEXT:
            text = units[: 2 * (_LONGEST_TEXT - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
            self.notes[f"{sheet.name} has texts of more than {_LONGEST_TEXT:,} characters, which are cut"] = (
                None
            )
        # XlsxWriter takes text of this shape for its own markup, and would copy it into the XML unescaped.
        if text.startswith("<r>") and "</r>" in text:
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
        else:
            sheet.write_string(row, column, text, style)
