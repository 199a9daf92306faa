"""Priced items as a CSV table."""

import csv
import io
import re
from collections.abc import Iterable

from engine.terms.batch import BatchItem

_FIELDS = (
    "type",
    "price",
    "clean_price",
    "accrued",
    "risk_free_price",
    "yield_to_maturity",
    "street_yield",
    "credit_spread_bp",
    "par_spread_bp",
    "upfront",
    "protection_leg",
    "risky_annuity",
    "default_probability",
    "expected_recovery",
    "method",
    "standard_error",
    "spread_error_bp",
    "default_probability_error",
    "paths",
)
# A spreadsheet in another locale starts a new cell at a semicolon or a tab, so those are guarded too.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[^\S\t\r\n]*+\"*+[=+\-@＝＋－＠])|^(?=[\t\r\n])")


def write_table(items: Iterable[BatchItem]) -> str:
    """A line for each item's id, result and errors. Numbers keep all their digits."""
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(("id", *_FIELDS, "warnings", "error"))
    for item in items:
        values = (getattr(item.result, field, None) for field in _FIELDS)
        warnings = " ".join(item.result.warnings) if item.result else ""
        faults = " | ".join(error.describe() for error in item.errors)
        writer.writerow((_as_text(item.id), *values, _as_text(warnings), _as_text(faults)))
    return table.getvalue()


def _as_text(text: str) -> str:
    """A leading apostrophe makes a spreadsheet show a cell as it is."""
    return _FORMULA.sub("'", text)
