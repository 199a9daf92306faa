"""The error for a request whose fields are at fault."""

from collections.abc import Sequence
from typing import Self

from engine.terms.errors import FieldError, RequestError

MOST_ERRORS = 100
_MOST_IN_MESSAGE = 3


class InvalidError(RequestError):
    """`errors` lists the faults. `field` and `message` are those of the first."""

    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__(errors[0].field, errors[0].message)
        self.errors = list(errors[:MOST_ERRORS])

    def __str__(self) -> str:
        return "; ".join(map(describe, self.errors[:_MOST_IN_MESSAGE]))

    def __reduce__(self) -> tuple[type[Self], tuple[list[FieldError]]]:
        """Lets the error cross from one process of a pool to another."""
        return type(self), (self.errors,)


def describe(error: FieldError) -> str:
    return f"{error.field}: {error.message}" if error.field else error.message
