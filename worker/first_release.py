"""Results for the jobs that the first release accepted, in the shape that it can read.

Its processes may still be running when a later worker finishes such a job. They parse the prices and
batches that they find in Redis, and fail on a field that they do not know. Later releases do not.
"""

from typing import Any

NAME = "1-1"

_COMPUTED = {"type", "engine_version", "elapsed_ms", "warnings"}
_PRICED = _COMPUTED | {
    *("method", "price", "accrued", "default_probability", "expected_recovery", "claims"),
    *("standard_error", "spread_error_bp", "default_probability_error", "paths", "seed"),
}
_FIELDS = {
    "bond": _PRICED
    | {"clean_price", "risk_free_price", "yield_to_maturity", "street_yield"}
    | {"credit_spread_bp", "default_boundary"},
    "cds": _PRICED | {"par_spread_bp", "protection_leg", "risky_annuity", "upfront"},
    "batch": _COMPUTED | {"items"},
}
_ITEM = ("id", "row", "result", "errors")


def in_its_shape(result: dict[str, Any]) -> dict[str, Any]:
    """A price or a batch without the fields that were added later. Any other result is returned as it is."""
    if not (fields := _FIELDS.get(result.get("type", ""))):
        return result
    kept = {name: value for name, value in result.items() if name in fields}
    if "items" in kept:
        kept["items"] = [
            {name: item[name] for name in _ITEM} | {"result": item["result"] and in_its_shape(item["result"])}
            for item in kept["items"]
        ]
    return kept
