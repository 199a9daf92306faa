"""Priced items as a CSV table."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from engine import BondResult, CdsResult
from engine.terms.errors import FieldError
from worker.batch import RowError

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


def write_table(items: Iterable[tuple[str, BondResult | CdsResult | None, Sequence[FieldError]]]) -> str:
    """A line for each item's id, result and errors. Numbers keep all their digits."""
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(("id", *_FIELDS, "warnings", "error"))
    for name, result, errors in items:
        values = (getattr(result, field, None) for field in _FIELDS)
        warnings = " ".join(result.warnings) if result else ""
        faults = " | ".join(map(_describe, errors))
        writer.writerow((_as_text(name), *values, _as_text(warnings), _as_text(faults)))
    return table.getvalue()


def _describe(error: FieldError) -> str:
    where = f"Row {error.row}, column {error.column}" if isinstance(error, RowError) else error.field
    return f"{where}: {error.message}" if where else error.message


def _as_text(text: str) -> str:
    """A leading apostrophe makes a spreadsheet show a cell as it is."""
    return _FORMULA.sub("'", text)
