"""The kinds of number that fields share."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, GetPydanticSchema
from pydantic_core import CoreSchema, core_schema

AS_DECIMAL = "write percentages as decimals: 5% is 0.05"


def within(low: float, high: float, hint: str = "") -> GetPydanticSchema:
    """A range whose message tells a wrong sign from a wrong size. The hint is for a number that is too large.

    A lower bound that only keeps the arithmetic safe, such as 1e-15, is named only to those who go below it.
    Each check has a fixed message, so that pydantic runs them all without a call to Python.
    """
    advice = f"; {hint}" if hint else ""
    if low > 0:
        checks = [
            _check("above 0", gt=0),
            _check(f"at least {low:g}", ge=low),
            _check(f"at most {high:g}{advice}", le=high),
        ]
    else:
        between = f"between {low:g} and {high:g}"
        checks = [_check(between + advice, ge=-high, le=high), _check(between, ge=low)]
    return GetPydanticSchema(
        lambda source, handler: core_schema.chain_schema([handler(source), *checks]),
        lambda schema, handler: handler(schema) | {"minimum": low, "maximum": high},
    )


def _check(should_be: str, **bounds: float) -> CoreSchema:
    in_bounds, message = {"type": "float", **bounds}, f"Input should be {should_be}"
    return core_schema.custom_error_schema(in_bounds, "range", custom_error_message=message)


def _whole(value: object) -> object:
    """Lets 5.0 and 1e6 stand for integers, as JSON does not tell them apart. NumPy's numbers may too."""
    if isinstance(value, np.integer | np.floating):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain_flag(value: object) -> object:
    return bool(value) if isinstance(value, np.bool_) else value


Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
WholeOrNone = Annotated[Annotated[int, Field(strict=True)] | None, BeforeValidator(_whole)]
"""Bounds on `Whole | None` would be published under the wrong names."""
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_plain_flag)]
Money = Annotated[Number, within(1e-15, 1e21)]
Speed = Annotated[Number, Field(ge=0, le=100)]
Rate = Annotated[Number, within(-1, 1, AS_DECIMAL)]
"""Also a correlation, or any other decimal that may have either sign."""
Yield = Annotated[Number, within(-0.99, 100, AS_DECIMAL)]
Fraction = Annotated[Number, within(0, 1, AS_DECIMAL)]
Volatility = Annotated[Number, within(0, 3, AS_DECIMAL)]
PositiveVolatility = Annotated[Number, within(1e-8, 3, AS_DECIMAL)]
