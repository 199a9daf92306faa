"""What can be wrong with a file or with one cell."""

from engine.terms.errors import RequestError


class FileError(RequestError):
    """A file that cannot be read at all."""

    def __str__(self) -> str:
        return self.message


class CellError(ValueError):
    """A cell whose text does not stand for exactly one value."""

    def __init__(self, text: str, fault: str) -> None:
        super().__init__(f"{text[:40]!r} {fault}")
