"""A desk's files as text, read or priced in each form that they may come in."""

import csv
import io
from contextlib import suppress
from datetime import date

import pandas as pd

import bondbridge
from app.inputs import portfolio_from_files
from bondbridge.reader.kinds.mapping import mapping_of
from tests.reader.sheets import as_xlsx

TODAY = "2026-05-07"
FLAT = {"rates": "Rate (%)\n4"}
QUOTES = {"quotes": "Issuer,1Y,5Y,10Y\nAlder,60,210,290"}
BOND = {"bonds": "Issuer,Coupon (%),Maturity,Par Value\nAlder,6,2031-06-15,100"}


def files_of(tables):
    return [(f"{name}.csv", text.encode()) for name, text in tables.items()]


def read(tables, today=TODAY, /, **mapping):
    options = {"valuation_date": today} if today else {}
    return portfolio_from_files(files_of(tables), [], options, mapping_of(mapping))


def one_bond(**cells):
    """The portfolio of a plain quoted bond that has these cells too."""
    row = {"Issuer": "Alder", "Coupon (%)": "6", "Maturity": "2031-06-15", "Par Value": "100"} | cells
    return read({"bonds": f"{','.join(row)}\n{','.join(row.values())}"} | QUOTES | FLAT)


def _typed(cell):
    for kind in (float, date.fromisoformat):
        with suppress(ValueError):
            return kind(cell.replace(",", ""))
    return cell


def workbook_of(tables, change=lambda workbook: None):
    rows = {name: csv.reader(io.StringIO(text)) for name, text in tables.items()}
    return as_xlsx(change, **{name: [list(map(_typed, row)) for row in each] for name, each in rows.items()})


def frames_of(tables):
    return pd.read_excel(io.BytesIO(workbook_of(tables)), sheet_name=None, engine="openpyxl")


def priced(tables, **options):
    return bondbridge.portfolio(workbook_of(tables), **{"valuation_date": TODAY} | options)


def spreads(issuer):
    return {str(quote.maturity or quote.instrument.maturity): quote.given()[1] for quote in issuer.quotes}


def assumed(portfolio):
    return " | ".join(each.message for each in portfolio.reading.assumptions)
