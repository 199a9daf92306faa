"""Tables as a formatted .xlsx workbook, with a sheet for each."""

import io
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache
from typing import Any

from xlsxwriter import Workbook

from bondbridge.results.rows import Table, Value
from bondbridge.results.tables import tables
from engine.terms.results import Computed

_HEADER = {"bold": True, "font_color": "white", "bg_color": "#1F3864"}
_PERCENTS = ("yield", "probability", "recovery", "volatility")
_AMOUNTS = ("value", "delta", "vega", "dv01", "cs01", "jump_to_default", "scenario")
_NARROWEST, _WIDEST = 9, 60
_FORMULA_SIGNS = ("=", "+", "-", "@")


def to_xlsx(result: Computed) -> bytes:
    """Numbers keep their value and are only shown rounded. Text is never a formula, a link or a number."""
    return write_workbook(_for_reading(table) for table in tables(result))


def write_workbook(sheets: Iterable[Table], *, rounded: bool = True) -> bytes:
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as workbook:
        # A fixed date makes equal tables give equal files.
        workbook.set_properties({"created": datetime(2000, 1, 1)})
        writer = _Writer(workbook)
        for table in sheets:
            writer.add(table, [_number_format(name) if rounded else "General" for name in table.columns])
    return file.getvalue()


def _for_reading(table: Table) -> Table:
    """The user's own columns come beside the first, and those that no row fills are left out."""
    filled = [at for at in range(len(table.columns)) if any(row[at] not in (None, "") for row in table.rows)]
    order = sorted(filled or [0], key=lambda at: (at > 0, table.columns[at] not in table.own))
    rows = [[row[at] for at in order] for row in table.rows]
    return table._replace(columns=[table.columns[at] for at in order], rows=rows)


def _number_format(column: str) -> str:
    if column.startswith(_AMOUNTS):
        return "#,##0.00;[Red]-#,##0.00"
    if column.endswith("_bp"):
        return "#,##0.00"
    if column in ("maturity", "quantity"):
        return "General"
    return "0.000%" if any(word in column for word in _PERCENTS) else "#,##0.0000"


def _width(value: Value) -> int:
    return len(f"{value:,.4f}" if isinstance(value, float) else str(value or ""))


class _Writer:
    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._header = workbook.add_format(_HEADER)
        self._date = workbook.add_format({"num_format": "yyyy-mm-dd", "align": "right"})
        # Without the prefix, editing such a cell would turn it into a formula.
        self._quoted = workbook.add_format({"quote_prefix": True})
        self._number = cache(lambda code: workbook.add_format({"num_format": code}))

    def add(self, table: Table, number_formats: list[str]) -> None:
        sheet = self._workbook.add_worksheet(table.name.capitalize())
        for at, name in enumerate(table.columns):
            self._text(sheet, 0, at, name, self._header)
            # The header leaves room for its filter's button.
            widest = max([len(name) + 4, *(_width(row[at]) + 2 for row in table.rows)])
            sheet.set_column(at, at, min(max(widest, _NARROWEST), _WIDEST))
        formats = [self._number(code) for code in number_formats]
        for number, row in enumerate(table.rows, 1):
            for at, value in enumerate(row):
                self._cell(sheet, number, at, value, formats[at])
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)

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
        # XlsxWriter takes text of this shape for its own markup, and would copy it into the XML unescaped.
        if text.startswith("<r>") and "</r>" in text:
            sheet.write_rich_string(
                row, column, text[0], text[1], text[2 : sheet.xls_strmax], *filter(None, [style])
            )
        else:
            sheet.write_string(row, column, text, style)
