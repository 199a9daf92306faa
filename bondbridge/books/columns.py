"""The columns that a book may have, read off the schema of a price request."""

import difflib
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

from bondbridge.books.errors import BookError
from engine import PriceRequest
from engine.terms.spelling import squash

Kind = Literal["text", "word", "flag", "decimal", "amount", "date", "maturity", "decimals", "points", "json"]
_LARGE = 1e6
_MOST_UNKNOWN = 50
_REMARKS = re.compile(
    "name|issuer|isin|cusip|ticker|sector|rating|currency|desk|portfolio|description|(note|comment|remark)s?"
)
"""Columns that cannot bear on a price. Any other unknown one may be a misspelt field, and is refused."""


class Column(NamedTuple):
    field: str
    kind: Kind
    """A decimal may be written as a percentage. An amount may not: 80% of what?"""
    words: dict[str, str]
    """The choices of a word, each under its `squash`."""


@cache
def known_columns() -> dict[str, Column]:
    """Each column under the `squash` of its name."""
    schema = PriceRequest.model_json_schema()
    columns = {"id": Column("id", "text", {})}
    for field, leaf in _leaves(schema, schema["$defs"], ""):
        column = columns.setdefault(squash(field), Column(field, _kind(field, leaf), {}))
        choices = [leaf["const"]] if "const" in leaf else leaf.get("enum", [])
        column.words.update({squash(choice): choice for choice in choices})
    return columns


def match_header(header: list[str], row: int) -> dict[int, Column]:
    """The column at each position. Remarks, and those with no name or a leading #, are left out."""
    known = known_columns()
    columns: dict[int, Column] = {}
    unknown = []
    for position, name in enumerate(header):
        if not name or name.startswith("#") or _REMARKS.fullmatch(squash(name)):
            continue
        column = known.get(squash(name))
        if column is None:
            unknown.append((position + 1, name[:80]))
        elif column in columns.values():
            message = f"Row {row}, column {position + 1}: the column {column.field} is repeated"
            raise BookError(column.field, message)
        else:
            columns[position] = column
    if unknown:
        named = [f"column {at}, {name!r}{_suggestion(name)}" for at, name in unknown[:_MOST_UNKNOWN]]
        more = f"; and {len(unknown) - len(named):,} more" if len(unknown) > len(named) else ""
        raise BookError(
            "",
            f"Row {row} has headers that are not fields of a price request: {'; '.join(named)}{more}. "
            "Rename each, or start it with # to keep it as a column of your own",
        )
    return columns


def _suggestion(name: str) -> str:
    """The fields that a header names in part, as Coupon does, or else the one that it may misspell."""
    known, word = known_columns(), squash(name)
    fields = [column.field for column in known.values()]
    close = (
        [field for field in fields if squash(field.rpartition(".")[2]) == word]
        or [field for field in fields if len(word) > 2 and word in squash(field)]
        or [known[key].field for key in difflib.get_close_matches(word, known, n=1, cutoff=0.7)]
    )
    close.sort(key=lambda field: field.count("."))
    return f" (did you mean {' or '.join(close[:2])}?)" if close else ""


def _leaves(schema: dict[str, Any], named: dict[str, Any], path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if "$ref" in schema:
        yield from _leaves(named[schema["$ref"].rpartition("/")[2]], named, path)
    elif members := schema.get("oneOf") or schema.get("anyOf"):
        for member in members:
            yield from _leaves(member, named, path)
    elif "properties" in schema:
        for name, part in schema["properties"].items():
            yield from _leaves(part, named, f"{path}.{name}" if path else name)
    elif schema["type"] != "null":
        yield path, schema


def _kind(field: str, leaf: dict[str, Any]) -> Kind:
    if field.endswith("maturity"):
        return "maturity"
    match leaf["type"]:
        case "array" if field == "rates.points":
            return "points"
        case "array":
            return "json" if "$ref" in leaf["items"] else "decimals"
        case "string":
            return "date" if leaf.get("format") == "date" else "word"
        case "boolean":
            return "flag"
        case "number" if leaf.get("maximum", 0) < _LARGE:
            return "decimal"
    return "amount"
