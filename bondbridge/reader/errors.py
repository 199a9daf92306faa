"""What can be wrong with a file or with one cell."""

from collections.abc import Iterator
from contextlib import contextmanager

from engine.terms.errors import RequestError


class FileError(RequestError):
    """A file that cannot be read at all."""

    def __str__(self) -> str:
        return self.message


class CellError(ValueError):
    """A cell whose text does not stand for exactly one value."""

    def __init__(self, text: str, fault: str) -> None:
        super().__init__(f"{text[:40]!r} {fault}")


class UnknownValueError(CellError):
    """A cell that surely stands for a number, which the file does not settle."""


def located(sheet: str, message: str) -> str:
    return f"{sheet}: {message}" if sheet else message


@contextmanager
def naming(sheet: str) -> Iterator[None]:
    """Makes any `FileError` say which sheet it is about."""
    try:
        yield
    except FileError as error:
        raise FileError(error.field, located(sheet, error.message)) from None
