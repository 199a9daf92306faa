"""Keys that a JSON object has twice. pydantic keeps the last value, which may not be the one meant."""

import json
from collections import Counter
from collections.abc import Iterator

from pydantic_core import from_json, to_json

Location = tuple[str | int, ...]


def repeated_keys(data: bytes) -> list[Location]:
    """Raises `ValueError` unless the data is JSON in UTF-8."""
    # Written again, it loses a colon with each repeat. That is the quick test; only an escape can fool it.
    if to_json(from_json(data)).count(b":") == data.count(b":") and b"\\u003" not in data:
        return []
    return list(_search(json.loads(data, object_pairs_hook=tuple, parse_int=str), ()))


def _search(value: object, location: Location) -> Iterator[Location]:
    """An object is a tuple of pairs."""
    if isinstance(value, tuple):
        counts = Counter(key for key, _ in value)
        yield from ((*location, key) for key, count in counts.items() if count > 1)
        for key, member in dict(value).items():
            yield from _search(member, (*location, key))
    elif isinstance(value, list):
        for index, member in enumerate(value):
            yield from _search(member, (*location, index))
