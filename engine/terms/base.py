"""The base of every request and result, and the kinds of number that their fields share."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any, NoReturn

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import PydanticCustomError

MAX_MATURITY = 100.0
MIN_MATURITY = 1e-6
MAX_INTENSITY = 1000.0
MAX_PATHS = 10**9
DAYS_A_YEAR = 365.0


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


def _decimal(low: float, high: float) -> Callable[[float], float]:
    """A range check whose message catches percentages typed as whole numbers."""

    def check(value: float) -> float:
        if low <= value <= high:
            return value
        hint = "; write percentages as decimals: 5% is 0.05" if abs(value) > high else ""
        raise PydanticCustomError("range", f"Input should be between {low:g} and {high:g}{hint}")

    return check


def _bounds(low: float, high: float) -> Any:
    return Field(json_schema_extra={"minimum": low, "maximum": high})


def whole(value: object) -> object:
    """Lets 5.0 and 1e6 stand for integers, as JSON does not tell them apart."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _iso_date(value: object) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        return datetime.strptime(value if isinstance(value, str) else "", "%Y-%m-%d").date()
    except ValueError:
        raise PydanticCustomError("date", "Input should be an ISO date, such as 2030-06-15") from None


def _years_or_date(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    """Gives one message in place of one for each side of the union."""
    try:
        return handler(value)
    except ValidationError:
        message = (
            f"Input should be a number of years from {MIN_MATURITY:g} to {MAX_MATURITY:g}, "
            "or an ISO date such as 2030-06-15"
        )
        raise PydanticCustomError("maturity", message) from None


Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Money = Annotated[Number, Field(ge=1e-15, le=1e21)]
Years = Annotated[Number, Field(ge=MIN_MATURITY, le=MAX_MATURITY)]
Speed = Annotated[Number, Field(ge=0, le=100)]
Intensity = Annotated[Number, Field(ge=0, le=MAX_INTENSITY)]
Correlation = Annotated[Number, Field(ge=-1, le=1)]
Rate = Annotated[Number, AfterValidator(_decimal(-1, 1)), _bounds(-1, 1)]
Fraction = Annotated[Number, AfterValidator(_decimal(0, 1)), _bounds(0, 1)]
Volatility = Annotated[Number, AfterValidator(_decimal(0, 3)), _bounds(0, 3)]
PositiveVolatility = Annotated[Number, AfterValidator(_decimal(1e-8, 3)), _bounds(1e-8, 3)]
Date = Annotated[date, BeforeValidator(_iso_date)]
Maturity = Annotated[Years | Date, WrapValidator(_years_or_date)]
