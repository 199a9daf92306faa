"""A list typed into one cell, cut into its numbers, times and names."""

import re
from typing import NamedTuple

from bondbridge.reader.cells.columns import Column
from bondbridge.reader.errors import CellError

_BETWEEN_NUMBERS = re.compile(r",?[|;\s]+")
_BETWEEN_ITEMS = re.compile(r"[|;\n]")
_TIGHT = re.compile(r" ?[:@=] ?| (?=%|bps?\b)", re.I)
_ENTRY = re.compile(r"([^:]+)((?::[^\s:]*)+)(?: |$)")
"""A time may have spaces, as 15 Jun 2027 does. The values after it have none."""
_EXAMPLES = {"price": "2028-06-15:102 | 2029-06-15:101", "decimal": "1Y:3% | 5Y:4%"}


class Piece(NamedTuple):
    """One number, time or name, and the column that it is read as."""

    column: Column
    text: str


def is_json(column: Column, text: str) -> bool:
    return column.kind == "json" or (bool(column.parts) and text.startswith("["))


def items(column: Column, text: str) -> list[list[Piece]]:
    """The pieces of each item. Raises `CellError` if an entry has too few or too many."""
    if column.kind == "entries":
        chunks = (_tight(chunk) for chunk in _BETWEEN_ITEMS.split(text))
        return [entry for chunk in chunks for entry in _entries(column, chunk, text)]
    if column.kind == "numbers":
        texts = _BETWEEN_NUMBERS.split(_tight(text))
    else:
        # A field's name has no comma, but an issuer's may.
        texts = _BETWEEN_ITEMS.split(text.replace(",", "|") if column.parts[0].words else text)
    return [[Piece(column.parts[0], each.strip())] for each in texts if each.strip()]


def _tight(text: str) -> str:
    return _TIGHT.sub(lambda found: ":" if found[0].strip() else "", " ".join(text.split()))


def _entries(column: Column, chunk: str, whole: str) -> list[list[Piece]]:
    if ":" not in chunk:  # A lone entry may have only a space before its value.
        chunk = ":".join(chunk.rsplit(" ", 1))
    entries, start = [], 0
    while start < len(chunk):
        found = _ENTRY.match(chunk, start)
        texts = [found[1].strip(), *found[2].rstrip(",").split(":")[1:]] if found else []
        if not found or len(texts) > len(column.parts) or not any(texts[1:]):
            names = ":".join(part.field.rpartition(".")[2] for part in column.parts)
            example = _EXAMPLES.get(column.measured(), _EXAMPLES["decimal"])
            raise CellError(whole, f"is not a list of {names} entries, such as {example}")
        entries.append([Piece(part, text) for part, text in zip(column.parts, texts, strict=False) if text])
        start = found.end()
    return entries
