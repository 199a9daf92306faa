"""What pydantic does not tell of JSON: the keys that an object has twice, and a list's length before parsing."""

import json
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from pydantic_core import from_json, to_json

Location = tuple[str | int, ...]

_LAST_KEY = re.compile(rb'"(\w+)"\s*:\s*$')
_BLOCK = 2**20
_MOST_LISTS = 100


def repeated_keys(data: bytes) -> list[Location]:
    """pydantic keeps the last value, which may not be the one meant. Raises `ValueError` unless the data is JSON in UTF-8."""
    # Written again, it loses a colon with each repeat. That is the quick test; only an escape can fool it.
    if to_json(from_json(data)).count(b":") == data.count(b":") and b"\\u003" not in data:
        return []
    return list(_search(json.loads(data, object_pairs_hook=tuple, parse_int=str), ()))


def list_lengths(data: bytes) -> Iterator[tuple[str, int]]:
    """The name and the length of each list that is a member of the outermost object. An empty one counts as 1."""
    text = data.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
    name, commas, depth, in_string = "", 0, 0, False
    for start in range(0, len(text), _BLOCK):
        block = np.frombuffer(text[start : start + _BLOCK], np.uint8)
        quoted = np.logical_xor.accumulate(block == ord('"')) ^ in_string
        marks = np.where(quoted, 0, block)
        steps = np.isin(marks, list(b"[{")).astype(np.int32) - np.isin(marks, list(b"]}"))
        depths = depth + np.cumsum(steps)
        counts = commas + np.cumsum((marks == ord(",")) & (depths == 2))
        edges = np.flatnonzero(((marks == ord("[")) & (depths == 2)) | ((marks == ord("]")) & (depths == 1)))
        before = 0
        for at in edges[:_MOST_LISTS].tolist():
            if marks[at] == ord("["):
                found = _LAST_KEY.search(text[max(start + at - 200, 0) : start + at])
                name, before = found[1].decode() if found else "", int(counts[at])
            else:
                yield name, int(counts[at]) - before + 1
        commas, depth, in_string = int(counts[-1]) - before, int(depths[-1]), bool(quoted[-1])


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
