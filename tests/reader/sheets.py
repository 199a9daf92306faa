"""Small books, and the files that people would save them as."""

import csv
import io
from pathlib import Path

import openpyxl

from bondbridge.reader import read_batch_file

EXAMPLES = Path(__file__).parents[2] / "examples"
ROW = {
    "id": "a",
    "instrument.type": "bond",
    "instrument.maturity": "5",
    "firm.value": "100",
    "firm.debt": "80",
    "firm.volatility": "25%",
    "covenant.type": "at_maturity",
    "recovery.proportional": "1",
    "rates.type": "flat",
    "rates.rate": "5%",
}


def grid(*rows):
    """A header and its rows, from a dict for each row."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    return [header, *([row.get(name, "") for name in header] for row in rows)]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def as_xlsx(change=lambda workbook: None, **sheets):
    """Written by openpyxl, which shares no code with our reader. A tuple is a value and its format."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for number, row in enumerate(rows, 1):
            for at, cell in enumerate(row, 1):
                value, shown = cell if isinstance(cell, tuple) else (cell, None)
                written = sheet.cell(number, at, None if value == "" else value)
                written.number_format = shown or written.number_format
    change(workbook)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def csv_book(*rows, columns=None):
    return read_batch_file(as_csv(grid(*rows)).encode(), columns)


def book(*rows):
    return csv_book(*rows).rows


def without(row, *fields):
    return {name: cell for name, cell in row.items() if name not in fields}


def field_of(request, dotted):
    value = request.model_dump()
    for name in dotted.split("."):
        value = value[name]
    return value
