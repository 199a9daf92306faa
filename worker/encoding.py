"""Large values on their way to Redis: written a little at a time, and compressed."""

import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, count, islice
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

_LEAST_COMPRESSED = 2**16
"""Shorter JSON is stored as it is, where an operator can read it."""
_LEVEL = 1


def compressed(text: bytes) -> bytes:
    """Takes a JSON object, or a chunk of one that is too long to be left as it is."""
    return text if len(text) < _LEAST_COMPRESSED else zlib.compress(text, _LEVEL)


def packed(value: object) -> bytes:
    """A value's JSON, compressed however short it is."""
    return zlib.compress(to_json(value), _LEVEL)


def decompressed(stored: bytes) -> bytes:
    """zlib's data begins with an x, which no JSON object does."""
    return zlib.decompress(stored) if stored.startswith(b"x") else stored


def json_fragments(value: object) -> Iterator[bytes]:
    """A value's JSON. A dict may hold JSON as bytes, and iterators, whose items are made one at a time.

    Each item of a list has a line to itself, by which `StoredJson` finds it again.
    """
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
            yield b"%b\n%b\n" % (b"," * bool(index), to_json(item))
        yield b"]"
    else:
        yield to_json(value)


class StoredJson(NamedTuple):
    """An object that `json_fragments` wrote, to be read without holding all the items of its lists."""

    chunks: Sequence[bytes]
    """Compressed, and cut only between fragments."""
    last: bytes

    def outline(self) -> dict[str, Any]:
        """The object, with a `range` of numbers in place of each list whose items have their own lines."""
        numbers, text = count(), []
        for lines in self._lines():
            lines[1::2] = [b"%d" % number for number in islice(numbers, len(lines) // 2)]
            text += lines
        return {
            name: range(value[0], value[-1] + 1) if _is_numbered(value) else value
            for name, value in from_json(b"".join(text)).items()
        }

    def items(self, numbers: range) -> Iterator[bytes]:
        return islice((item for lines in self._lines() for item in lines[1::2]), numbers.start, numbers.stop)

    def _lines(self) -> Iterator[list[bytes]]:
        """Those of each chunk. Every second one is an item."""
        return (text.split(b"\n") for text in chain(map(decompressed, self.chunks), [self.last]))


def _is_numbered(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], int)
