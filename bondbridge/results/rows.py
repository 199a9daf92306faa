"""The flat table that every format is written from. Its rows are made as they are read, never all at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

Value = str | float | int | bool | date | None
Line = dict[str, Value]
Item = TypeVar("Item")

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
    rows: Callable[[], Iterable[Sequence[Value]]]
    shown: Sequence[int] = ()
    """The columns that a person wants to see, in that order. If it is empty, all are."""


def scalars(fields: Mapping[str, Any]) -> Line:
    """The fields that fit in one cell each."""
    return {
        name: value
        for name, value in fields.items()
        if isinstance(value, str | float | int | date) and name not in _BOOKKEEPING
    }


def price_line(fields: Mapping[str, Any]) -> Line:
    """A price's own figures, and then those of the market's price."""
    market = scalars(dict(fields.get("market") or {}))
    return scalars(fields) | {f"market.{name}": value for name, value in market.items()}


def table(
    name: str,
    items: Iterable[Item],
    line_of: Callable[[Item], Line],
    *,
    first: Iterable[str] = (),
    last: Sequence[str] = (),
    remarks_of: Callable[[Item], Mapping[str, str]] = lambda _: {},
    leading: Sequence[str] = (),
) -> Table:
    """The columns are `first`, then any other that a line has, then `last`, then the user's own remarks.

    A person is shown the `leading` columns, or else the first, then the remarks, and no column that is empty.
    `items` is gone through once here, and again for each reading of the rows.
    """
    filled, headers = dict.fromkeys(first, False), dict[str, None]()
    for item in items:
        for column, value in line_of(item).items():
            filled[column] = filled.get(column) or value not in (None, "")
        headers |= dict.fromkeys(remarks_of(item))
    ours = [*(column for column in filled if column not in last), *last]

    def rows() -> Iterator[list[Value]]:
        for item in items:
            yield [*map(line_of(item).get, ours), *map(remarks_of(item).get, headers)]

    columns = {column: at for at, column in enumerate(ours)}
    for header in headers:
        while header in columns:  # A remark must not pass for one of our figures.
            header = f"# {header}"
        columns[header] = len(columns)
    before, after = (
        [columns[column] for column in names if filled.get(column)] for names in (leading or ours[:1], ours)
    )
    shown = [*dict.fromkeys([*before, *range(len(ours), len(columns)), *after])]
    return Table(name, list(columns), rows, shown)
