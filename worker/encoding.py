"""Large values on their way to Redis: written a little at a time, and compressed."""

import zlib
from collections.abc import Iterator

from pydantic_core import to_json

_LEAST_COMPRESSED = 2**16
"""Shorter JSON is stored as it is, where an operator can read it."""
_LEVEL = 1


def compressed(text: bytes) -> bytes:
    """Takes a JSON object, or a chunk of one that is too long to be left as it is."""
    return text if len(text) < _LEAST_COMPRESSED else zlib.compress(text, _LEVEL)


def decompressed(stored: bytes) -> bytes:
    """zlib's data begins with an x, which no JSON object does."""
    return zlib.decompress(stored) if stored.startswith(b"x") else stored


def json_fragments(value: object) -> Iterator[bytes]:
    """A value's JSON. A dict may hold JSON as bytes, and iterators, whose items are made one at a time."""
    if isinstance(value, bytes):
        yield value
    elif isinstance(value, dict):
        yield b"{"
        for index, (name, member) in enumerate(value.items()):
            yield b"%b%b:" % (b"," * bool(index), to_json(name))
            yield from json_fragments(member)
        yield b"}"
    elif isinstance(value, list | Iterator):
        yield b"["
        for index, item in enumerate(value):
            yield b"," * bool(index) + to_json(item)
        yield b"]"
    else:
        yield to_json(value)
