"""The lengths of a JSON object's lists, found without parsing it.

Parsing takes over a hundred bytes for each value, however short, so a body of millions of empty rows would
need gigabytes before it could be refused. Counting takes a few bytes for each byte.
"""

import re

import numpy as np
from pydantic import BaseModel

from engine.terms.errors import FieldError

_LEAST_BYTES = 2**20
"""Shorter JSON is left to the parser."""
_STEPS = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
"""What each character does to the depth of nesting, as a signed byte."""


def overlong_lists(model: type[BaseModel], data: bytes) -> list[FieldError]:
    """A fault for each of the model's own lists that has more items than it may."""
    if len(data) <= _LEAST_BYTES:
        return []
    text = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    characters = np.frombuffer(text, np.uint8)
    is_outside_strings = ~np.logical_xor.accumulate(characters == ord('"'))
    depths = np.cumsum(np.frombuffer(text.translate(_STEPS), np.int8) * is_outside_strings, dtype=np.int8)
    separates_items = (characters == ord(",")) & is_outside_strings & (depths == 2)
    faults = []
    for name, field in model.model_fields.items():
        most = next((each.max_length for each in field.metadata if hasattr(each, "max_length")), None)
        if most is None:
            continue
        openings = (match.end() - 1 for match in re.finditer(rb'"%b"\s*:\s*\[' % name.encode(), text))
        if start := next((at for at in openings if depths[at] == 2), None):
            end = start + int(np.argmax(depths[start:] < 2))
            if (count := np.count_nonzero(separates_items[start:end]) + 1) > most:
                message = f"List should have at most {most} items, not {count}"
                faults.append(FieldError(field=name, message=message))
    return faults
