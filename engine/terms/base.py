"""The base of every request and result, and the kinds of number that their fields share."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import PydanticCustomError

MAX_MATURITY = 100.0
MIN_MATURITY = 1e-6
MAX_INTENSITY = 1000.0
MAX_PATHS = 10**9
DAYS_A_YEAR = 365.0
SAME_TIME = 1e-9
"""Times in years that are closer than this are one date."""


def _require_tag(schema: dict[str, Any]) -> None:
    """A union's tag has a default in Python, but JSON must always carry it."""
    tag = schema["properties"].get("type", {})
    if "const" in tag and tag.pop("default", None):
        schema["required"] = ["type", *schema.get("required", ())]


class Terms(BaseModel):
    """Immutable, and closed to unknown fields. A field's docstring is its description in the API."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_extra=_require_tag,
    )


def refuse(field: str, message: str) -> NoReturn:
    """Fails a validator that looks at several fields, and blames one by its dotted name."""
    error = PydanticCustomError("combination", "{reason}", {"reason": message})
    raise ValidationError.from_exception_data(
        "request", [{"type": error, "loc": tuple(field.split(".")), "input": None}]
    )


def within(low: float, high: float, hint: str = "") -> AfterValidator:
    """A range check that tells a wrong sign from a wrong size. The hint is for a number that is too large.

    A lower bound that only keeps the arithmetic safe, such as 1e-15, is named only to those who go below it.
    """

    def check(value: float) -> float:
        if low <= value <= high:
            return value
        if value <= 0 < low:
            message = "Input should be above 0"
        elif low > 0:
            message = (
                f"Input should be at least {low:g}" if value < low else f"Input should be at most {high:g}"
            )
        else:
            message = f"Input should be between {low:g} and {high:g}"
        raise PydanticCustomError("range", f"{message}; {hint}" if hint and abs(value) > high else message)

    return AfterValidator(check)


def bounds(low: float, high: float) -> Any:
    """Publishes the range of a `within` check in the schema."""
    return Field(json_schema_extra={"minimum": low, "maximum": high})


def whole(value: object) -> object:
    """Lets 5.0 and 1e6 stand for integers, as JSON does not tell them apart. NumPy's numbers may too."""
    if isinstance(value, np.integer | np.floating):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain_flag(value: object) -> object:
    return bool(value) if isinstance(value, np.bool_) else value


def _iso_date(value: object) -> date:
    """Takes a date, its ISO text, or a datetime at midnight, which is how pandas and NumPy hold dates."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    # pandas' missing timestamp is a datetime whose methods raise ValueError.
    with suppress(ValueError):
        if isinstance(value, datetime):
            if value.time() == time.min:
                return value.date()
        elif isinstance(value, date):
            return value
        elif isinstance(value, str) and "-" in value:  # Every tenor comes by here, and strptime is slow.
            return datetime.strptime(value, "%Y-%m-%d").date()
    raise PydanticCustomError("date", "Input should be an ISO date with no time of day, such as 2030-06-15")


def _recovery_part(low: float) -> Callable[[float], float]:
    """The range leaves room for offsetting parts. What default may pay in all is checked on the request."""

    def check(value: float) -> float:
        if low <= value <= 10:
            return value
        message = f"Input should be at least {low:g}"
        if value > 0:
            message = f"A recovery is a fraction of face, and 1 at most; write {value:g}% as {value / 100:g}"
        raise PydanticCustomError("range", message)

    return check


AS_DECIMAL = "write percentages as decimals: 5% is 0.05"
IN_YEARS = "it is in years, so 30 days is 0.082"

Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_plain_flag)]
Money = Annotated[Number, within(1e-15, 1e21), bounds(1e-15, 1e21)]
Years = Annotated[Number, within(MIN_MATURITY, MAX_MATURITY, IN_YEARS), bounds(MIN_MATURITY, MAX_MATURITY)]
Duration = Annotated[Number, within(0, MAX_MATURITY, IN_YEARS), bounds(0, MAX_MATURITY)]
Speed = Annotated[Number, Field(ge=0, le=100)]
Intensity = Annotated[Number, Field(ge=0, le=MAX_INTENSITY)]
Correlation = Annotated[Number, within(-1, 1, AS_DECIMAL), bounds(-1, 1)]
Rate = Annotated[Number, within(-1, 1, AS_DECIMAL), bounds(-1, 1)]
Fraction = Annotated[Number, within(0, 1, AS_DECIMAL), bounds(0, 1)]
Volatility = Annotated[Number, within(0, 3, AS_DECIMAL), bounds(0, 3)]
PositiveVolatility = Annotated[Number, within(1e-8, 3, AS_DECIMAL), bounds(1e-8, 3)]
FixedRecovery = Annotated[Number, AfterValidator(_recovery_part(-10)), bounds(-10, 10)]
ProportionalRecovery = Annotated[Number, AfterValidator(_recovery_part(0)), bounds(0, 10)]
Date = Annotated[date, BeforeValidator(_iso_date)]
