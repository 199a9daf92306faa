"""Reference requests with independently computed values, each as [value, tolerance]."""

import copy
import json
from pathlib import Path
from typing import Any

import engine

CASES = {case["name"]: case for case in json.loads(Path(__file__).with_name("cases.json").read_text())}


def body(name: str, **changes: object) -> Any:
    """A reference request as a dict. `firm__volatility=0.3` sets a field, and `rates={...}` a part."""
    request = copy.deepcopy(CASES[name]["request"])
    for path, value in changes.items():
        *parents, field = path.split("__")
        part = request
        for parent in parents:
            part = part.setdefault(parent, {})
        part[field] = copy.deepcopy(value)
    return request


def request(name: str, **changes: object) -> engine.PriceRequest:
    return engine.PriceRequest(**body(name, **changes))
