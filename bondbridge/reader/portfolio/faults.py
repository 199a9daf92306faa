"""Faults in a portfolio's rows, which say the sheet, the row and the column."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bondbridge.reader.tables.table import Entry, Table, located
from engine.terms.errors import FieldError, field_errors

Model = TypeVar("Model", bound=BaseModel)
_HIGHEST_COUPON = 0.5


def placed(
    table: Table, entry: Entry, invalid: Iterable[FieldError] = (), within: str = ""
) -> list[FieldError]:
    """The faults of a row's cells and those of its fields, which are named from `within`."""
    return [
        FieldError(field=f"{within}.{error.field}".strip("."), message=located(table.name, error.describe()))
        for error in table.errors(entry, invalid)
    ]


def checked(model: type[Model], body: Mapping[str, Any]) -> tuple[Model | None, list[FieldError]]:
    try:
        return model.model_validate(body), []
    except ValidationError as error:
        return None, field_errors(error)


def coupon_faults(table: Table, entry: Entry) -> list[FieldError]:
    """A swap's coupon of 100 bp, in a column of percentages, would otherwise pass as 100%."""
    field = "instrument.coupon_rate"
    coupon = entry.values.get(field)
    if isinstance(coupon, int | float) and coupon > _HIGHEST_COUPON and table.units[field].name == "%":
        message = f"This is a coupon of {coupon:.0%}. If it is in basis points, write {100 * coupon:g}bp"
        return [FieldError(field=field, message=message)]
    return []
