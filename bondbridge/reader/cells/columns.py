"""The columns that a table may have, read off the schema of a request."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from bondbridge.reader.cells.units import PLAIN, Unit
from engine.terms.conventions import squash

Schema = dict[str, Any]
_Word = Literal["text", "word", "flag"]
_Scalar = Literal["decimal", "bp", "price", "amount", "years", "time", "date"]
_List = Literal["names", "numbers", "entries", "json"]
Kind = _Word | _Scalar | _List
"""A decimal may be written as a percentage, and so may a price per 100. An amount may not: 80% of what?"""

_LARGE = 1e6
"""A number that may be as large as this is an amount."""
MOST_PRICE = 1000.0
"""Per 100 of face."""
_FREQUENCIES = {
    1: "annual annually yearly a 1y 12m",
    2: "semiannual semiannually semi semianl halfyearly sa s 6m",
    4: "quarterly q 3m",
    12: "monthly m 1m",
}
_INSTRUMENTS = {
    "bond": "bonds corp corporate corporatebond note",
    "cds": "creditdefaultswap singlenamecds",
}


class Column(NamedTuple):
    field: str
    kind: Kind
    words: Mapping[str, object] = MappingProxyType({})
    """The words that stand for values, each under its `squash`. One that stands for None is an empty cell."""
    parts: tuple["Column", ...] = ()
    """What each item of a list is made of, in the order in which it is typed."""
    unit: Unit = PLAIN
    """The unit that the header gives."""
    most: float = math.inf
    """No true value is larger, which tells 99.625 from 99,625."""

    def measured(self) -> Kind:
        """The kind of the numbers that a header's unit is about. In a list, they are not the times."""
        return next((part.kind for part in self.parts if part.kind != "time"), self.kind)

    def in_unit(self, unit: Unit) -> "Column":
        first = next((part for part in self.parts if part.kind != "time"), None)
        parts = tuple(part._replace(unit=unit) if part is first else part for part in self.parts)
        return self._replace(unit=unit, parts=parts)


def model_columns(model: type[BaseModel]) -> dict[str, Column]:
    """A column for each dotted field of the model, of whichever member of a union."""
    schema = model.model_json_schema()
    return _columns(schema, schema.get("$defs", {}), "")


def _columns(schema: Schema, named: Schema, path: str) -> dict[str, Column]:
    forms = defaultdict(list)
    for field, leaf in _leaves(schema, named, path):
        forms[field].append(leaf)
    return {field: _column(field, leaves, named) for field, leaves in forms.items()}


def _leaves(schema: Schema, named: Schema, path: str) -> Iterator[tuple[str, Schema]]:
    if "$ref" in schema:
        yield from _leaves(named[schema["$ref"].rpartition("/")[2]], named, path)
    elif members := schema.get("oneOf") or schema.get("anyOf"):
        for member in members:
            yield from _leaves(member, named, path)
    elif "properties" in schema:
        for name, part in schema["properties"].items():
            yield from _leaves(part, named, f"{path}.{name}" if path else name)
    elif schema.get("type") not in ("null", "object"):
        yield path, schema


def _column(field: str, leaves: list[Schema], named: Schema) -> Column:
    if leaves[0].get("type") != "array":
        kind = _kind(field, leaves)
        most = MOST_PRICE if kind == "price" else leaves[0].get("maximum", math.inf)
        return Column(
            field, kind, _words(field, leaves), most=most if kind in ("price", "decimal") else math.inf
        )
    parts = tuple(_columns(leaves[0]["items"], named, field).values())
    if [part.field for part in parts] == [field]:
        return Column(field, "names" if parts[0].kind in ("text", "word") else "numbers", parts=parts)
    if parts and parts[0].kind == "time" and not any(part.parts or part.kind == "word" for part in parts):
        return Column(field, "entries", parts=parts)
    return Column(field, "json")


def _kind(field: str, leaves: list[Schema]) -> Kind:
    types = {leaf.get("format") or leaf.get("type") for leaf in leaves}
    if "date" in types:
        return "time" if "number" in types else "date"
    if field.endswith(("maturity", "_time")):
        return "years"
    if field.endswith("_bp"):
        return "bp"
    if field.endswith(".price"):
        return "price"
    if "string" in types:
        return "word" if any("const" in leaf or "enum" in leaf for leaf in leaves) else "text"
    if "boolean" in types:
        return "flag"
    return "decimal" if "number" in types and leaves[0].get("maximum", 0) < _LARGE else "amount"


def _words(field: str, leaves: list[Schema]) -> dict[str, object]:
    others: Mapping[Any, str] = {}
    if field.endswith(("instrument.frequency", "floating.frequency")):
        others = _FREQUENCIES
    elif field.endswith("instrument.type"):
        others = _INSTRUMENTS
    elif field.endswith("instrument.maturity"):
        others = {"perpetual": "perp"}
    choices = [choice for leaf in leaves for choice in leaf.get("enum", [leaf.get("const")]) if choice]
    return {word: value for value, words in others.items() for word in words.split()} | {
        squash(choice): choice for choice in choices
    }
