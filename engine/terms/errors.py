"""Faults in a request, each with the dotted name of the field to blame."""

from typing import get_args

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from engine.terms.base import Terms
from engine.terms.covenant import Covenant
from engine.terms.firm import Jumps
from engine.terms.instrument import Instrument
from engine.terms.rates import Rates

_UNIONS = {"instrument": Instrument, "covenant": Covenant, "rates": Rates, "jumps": Jumps}
_TAGS = {
    (name, member.model_fields["type"].default)
    for name, union in _UNIONS.items()
    for member in get_args(get_args(union)[0])
}


class FieldError(Terms):
    """One fault in a request."""

    field: str = Field(examples=["firm.volatility"])
    """The dotted name of the field. It is empty if the whole request is at fault."""
    message: str
    """What is wrong with it."""


class RequestError(ValueError):
    """A well-formed request that cannot be priced as it stands."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class NoFormulaError(RequestError):
    """No formula or transform prices this request to full accuracy; the grid or a simulation can."""


def field_errors(error: ValidationError | RequestError) -> list[FieldError]:
    """The faults that an error reports, without the input that caused them."""
    if isinstance(error, RequestError):
        return [FieldError(field=error.field, message=error.message)]
    return [_field_error(detail) for detail in error.errors(include_url=False, include_input=False)]


def _field_error(detail: ErrorDetails) -> FieldError:
    location, message = detail["loc"], detail["msg"]
    # pydantic puts the tag of a union's member after the union's name.
    names = [
        str(name)
        for before, name in zip(("", *location), location, strict=False)
        if (before, name) not in _TAGS
    ]
    match detail["type"]:
        case "union_tag_invalid":
            names.append("type")
            message = f"Input should be one of {detail['ctx']['expected_tags']}"
        case "union_tag_not_found":
            names.append("type")
            message = "Field required"
        case "extra_forbidden":
            message = "Unknown field"
        case "too_long" | "too_short":
            message = message.replace(" after validation", "")
    return FieldError(field=".".join(names), message=message)
