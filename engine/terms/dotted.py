"""Fields reached by their dotted names."""

from typing import TypeVar

from engine.terms.base import Terms

T = TypeVar("T", bound=Terms)


def replace(terms: T, field: str, value: object) -> T:
    """A copy with one field changed. It is not validated again."""
    name, _, rest = field.partition(".")
    return terms.model_copy(update={name: replace(getattr(terms, name), rest, value) if rest else value})
