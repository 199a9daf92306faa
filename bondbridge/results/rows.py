"""The flat table that every format is written from."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

Value = str | float | int | bool | date | None
Line = dict[str, Value]

PRICE_COLUMNS = (
    *("type", "price", "clean_price", "accrued", "risk_free_price", "yield_to_maturity", "street_yield"),
    *("credit_spread_bp", "par_spread_bp", "upfront", "protection_leg", "risky_annuity"),
    *("default_probability", "expected_recovery", "method", "standard_error", "spread_error_bp"),
    *("default_probability_error", "paths"),
)
"""The columns of a price that a table always has, in this order. Others follow if any row has them."""
_BOOKKEEPING = ("engine_version", "elapsed_ms", "seed")


class Table(NamedTuple):
    name: str
    columns: list[str]
    rows: list[list[Value]]
    own: Sequence[str] = ()
    """The columns that came from the user's remarks or tags. They are the last."""


def scalars(fields: Mapping[str, Any]) -> Line:
    """The fields that fit in one cell each."""
    return {
        name: value
        for name, value in fields.items()
        if isinstance(value, str | float | int | date) and name not in _BOOKKEEPING
    }


def table(
    name: str,
    lines: Sequence[Line],
    first: Iterable[str] = (),
    remarks: Sequence[Mapping[str, str]] = (),
    last: Sequence[str] = (),
) -> Table:
    """The columns are `first`, then any other that a line has, then `last`, then each line's `remarks`."""
    found = dict.fromkeys([*first, *(column for line in lines for column in line)])
    columns = [*(column for column in found if column not in last), *last]
    rows = [[line.get(column) for column in columns] for line in lines]
    headers = list(dict.fromkeys(header for each in remarks for header in each))
    for row, each in zip(rows, remarks, strict=False):
        row.extend(each.get(header) for header in headers)
    own = []
    for header in headers:
        # A remark must not pass for one of our figures.
        while header in columns:
            header = f"# {header}"
        columns.append(header)
        own.append(header)
    return Table(name, columns, rows, own)
