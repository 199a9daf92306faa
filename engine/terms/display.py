"""Results as plain text, for `print` and the command line.

It walks a result's fields, so a new field is shown without being listed here. The tables below only improve
on the label and the digits that it would get.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

Fields = Mapping[str, Any]

_SIX_FIGURES = ".6g"
_LEAST_MONEY, _LARGE, _HUGE = 1e-4, 1e3, 1e15
_ROUNDING = 1e-9
"""A figure that is this much smaller than its neighbours is shown as 0."""

_LABELS = {
    "hazard_price": "Hazard curve's price",
    "risk_free_price": "Risk-free price",
    "yield_to_maturity": "Yield (continuous)",
    "z_spread_bp": "Z-spread (bp)",
    "i_spread_bp": "I-spread (bp)",
    "asset_swap_spread_bp": "Asset-swap spread (bp)",
    "coupon_rate": "Coupon",
}
_ACRONYMS = re.compile(r"\b(oas|rms|dv01|cs01)\b", re.IGNORECASE)
_PRICE_DIGITS = {
    **dict.fromkeys(("price", "clean_price", "accrued", "hazard_price", "risk_free_price"), ".6f"),
    **dict.fromkeys(("option_value", "upfront", "protection_leg", "risky_annuity"), ".6f"),
    **dict.fromkeys(("yield_to_maturity", "street_yield", "yield_to_worst"), ".4%"),
    "worst_date": _SIX_FIGURES,
    **dict.fromkeys(("credit_spread_bp", "par_spread_bp", "quoted_spread_bp", "z_spread_bp"), ".3f"),
    **dict.fromkeys(("i_spread_bp", "asset_swap_spread_bp", "discount_margin_bp"), ".3f"),
    **dict.fromkeys(("oas_bp", "basis_bp"), ".3f"),
    "default_probability": _SIX_FIGURES,
    "expected_recovery": ".2%",
}
"""The figures of a price, in the order in which they are shown."""
_DIGITS = _PRICE_DIGITS | {
    **dict.fromkeys(("model_spread_bp", "residual_bp", "rms_error_bp", "desk_price"), ".3f"),
    **dict.fromkeys(("coupon_rate", "desk_yield"), ".3%"),
    "yield": ".4%",
    "desk_spread_bp": ".1f",
}
_ERRORS = {
    **dict.fromkeys(("price", "value", "change"), "standard_error"),
    **dict.fromkeys(("credit_spread_bp", "par_spread_bp", "model_spread_bp"), "spread_error_bp"),
}
"""The field that holds a figure's standard error, if no field is named after the figure."""
_HEADLINE = ("price", "credit_spread_bp", "par_spread_bp", "default_probability")
_EXPOSURE = ("market_value", "value", "cs01", "dv01", "jump_to_default")
_MONEY = (*_EXPOSURE, "change")
_COLUMNS = {
    "points": ("maturity", *_HEADLINE, "method"),
    "items": ("id", *_HEADLINE, "quoted_spread_bp", "hazard_price", "method"),
    "groups": ("by", "name", *_EXPOSURE),
    "issuers": ("name", "converged", "matched", "rms_error_bp"),
    "positions": (
        *("id", "type", "coupon_rate", "maturity", "par", "desk_price", "desk_yield", "desk_spread_bp"),
        *("market_value", "value", "cs01", "dv01"),
    ),
}
"""The columns of the tables that would be too wide with them all."""
_UNSHOWN = frozenset(
    ("type", "engine_version", "elapsed_ms", "warnings", "errors", "paths", "seed", "request", "reading")
)
_LABEL_WIDTH = 21
_MOST_ROWS = 60


def display(result: BaseModel, most_rows: int | None = _MOST_ROWS) -> str:
    """A line for each figure, then a table for each list, then the errors and warnings."""
    fields = result.model_dump()
    fields = fields.pop("base", {}) | fields
    blocks = {"": _figures(fields)} | {
        name: _part(name, part, most_rows)
        for name, part in fields.items()
        if name not in _UNSHOWN and isinstance(part, dict | list) and part
    }
    if risk := fields.get("risk"):
        # With quotes, a desk's figures are those that hold the quotes. Without, they only repeat the model's.
        traded = blocks.pop("risk")
        blocks = ({"risk": traded} | blocks) if risk["cs01"] is not None else blocks
    if reading := getattr(result, "reading", None):
        lines = [
            printable(f"  {what.capitalize():<11}{_about(sheet, detail)}")
            for what, sheet, detail in reading.choices()
        ]
        blocks["reading"] = ["How the files were read", *_abridged(lines, most_rows)]
    blocks["remarks"] = [printable(line) for line in _abridged(_remarks(fields), most_rows)]
    return "\n\n".join("\n".join(block) for block in blocks.values() if block)


def printable(text: str) -> str:
    """A file's text must not drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _label(field: str) -> str:
    """The words for a field: `credit_spread_bp` is "Credit spread (bp)". A dotted name stays as it is."""
    if field in _LABELS or "." in field:
        return _LABELS.get(field, field)
    words = re.sub("_bp$", " (bp)", field).removeprefix("desk_").replace("_", " ").capitalize()
    return _ACRONYMS.sub(lambda found: found[0].upper(), words)


def _error_field(fields: Fields, name: str) -> str:
    """The field that has a figure's standard error, if any has."""
    if name == "spread_bp" and "model_spread_bp" in fields:
        return ""  # A quote is exact. The error beside it is the model's.
    own = f"{name.removesuffix('_bp')}_error_bp" if name.endswith("_bp") else f"{name}_error"
    return own if own in fields else _ERRORS.get(name, "")


def _scalars(fields: Fields) -> list[str]:
    """The fields that have one value each, less the errors that are shown beside their figures."""
    errors = {_error_field(fields, name) for name in fields}
    hidden = _UNSHOWN | errors
    return [name for name in fields if name not in hidden and not isinstance(fields[name], dict | list)]


def _digits(name: str, values: Sequence[object]) -> str:
    """Large figures share their decimals, so that a column lines up and money has no exponent."""
    largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
    least = _LEAST_MONEY if name in _MONEY and len(values) > 1 else _LARGE
    if name not in _DIGITS and least <= largest < _HUGE:
        return f".{max(5 - math.floor(math.log10(largest)), 0)}f"
    return _DIGITS.get(name, _SIX_FIGURES)


def _text(fields: Fields, name: str, digits: str, size: float) -> str:
    value = fields.get(name)
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    error = fields.get(_error_field(fields, name))
    value = 0.0 if digits == _SIX_FIGURES and abs(value) < _ROUNDING * size else value
    return f"{value:z,{digits}}" + (f" ± {error:.2g}" if error else "")


def _figures(fields: Fields) -> list[str]:
    names = [name for name in _scalars(fields) if fields[name] is not None and name != "method"]
    if fields.get("accrued") == 0:
        names = [name for name in names if name not in ("accrued", "clean_price")]
    if fields.get("yield_to_worst") == fields.get("street_yield"):
        names = [name for name in names if name not in ("yield_to_worst", "worst_date")]
    if "price" in names or "dv01" in names or "oas_bp" in fields:
        names.sort(key=lambda name: [*_PRICE_DIGITS, *_EXPOSURE, name].index(name))
    size = max((abs(each) for name in _EXPOSURE if isinstance(each := fields.get(name), float)), default=0)
    lines = {_label(name): _text(fields, name, _digits(name, [fields[name]]), size) for name in names}
    if method := fields.get("method"):
        effort = f", {fields['paths']:,} paths, seed {fields['seed']}" if fields.get("paths") else ""
        lines["Method"] = f"{method}{effort}, {fields['elapsed_ms']:,.1f} ms"
    width = max([_LABEL_WIDTH, *(len(name) + 2 for name in lines)])
    return [f"{name:<{width}}{text}" for name, text in lines.items()]


def _part(name: str, part: Fields | list[Any], most_rows: int | None) -> list[str]:
    if isinstance(part, list):
        rows = [_flat(row) if isinstance(row, dict) else {name: row} for row in part]
        rows = [row | _for_a_desk(row) for row in rows] if name == "positions" else rows
        rows = [row for row in rows if row["fit"]] if name == "issuers" else rows
    elif all(isinstance(row, dict | None) for row in part.values()):
        rows = [{name: _label(key)} | row for key, row in part.items() if row]
        return _abridged(_table(rows, _scalars(rows[0])), most_rows) if rows else []
    else:
        flat = _flat(part)
        lists = [
            _part(key, rows, most_rows)
            for key, rows in flat.items()
            if key != "warnings" and isinstance(rows, list) and rows
        ]
        return [_label(name), *(f"  {line}" for lines in (_figures(flat), *lists) for line in lines)]
    columns = _COLUMNS.get(name) or [*dict.fromkeys(column for row in rows for column in _scalars(row))]
    if name == "columns":  # Only what was not plain from the header is worth a reader's time.
        rows = [row for row in rows if row["unit"] or row["header"].casefold() != row["field"]]
    lines = _abridged(_table(rows, columns), most_rows)
    return [_label(name), *(f"  {line}" for line in lines)] if lines else []


def _flat(fields: Fields) -> dict[str, Any]:
    """The fields of a row, with those of its result or its fit, and of its risk."""
    risk = fields.get("risk") or {}
    errors = {f"{name}_error": error for name, error in (risk.get("standard_errors") or {}).items()}
    return {**(fields.get("result") or fields.get("fit") or {}), **risk, **errors, **fields}


def _for_a_desk(position: Fields) -> dict[str, Any]:
    """A position's terms and its quote. A bond's quote is the market's if it has one."""
    if not (terms := position["instrument"]):
        return {}
    quote, is_bond = position.get("market") or position, terms["type"] == "bond"
    return dict(terms) | {
        "coupon_rate": None if terms.get("floating") and not terms["coupon_rate"] else terms["coupon_rate"],
        "par": position["quantity"] * terms["face" if is_bond else "notional"],
        "desk_price": 100 / terms["face"] * quote["clean_price"] if "clean_price" in quote else None,
        "desk_yield": quote.get("yield_to_worst"),
        "desk_spread_bp": quote.get("z_spread_bp" if is_bond else "par_spread_bp"),
    }


def _table(rows: Sequence[Fields], names: Sequence[str]) -> list[str]:
    columns = []
    for name in names:
        if any(row.get(name) not in (None, "") for row in rows):
            digits = _digits(name, [row.get(name) for row in rows])
            cells = [_label(name), *(_text(row, name, digits, 0) for row in rows)]
            justify = str.rjust if any(isinstance(row.get(name), float) for row in rows) else str.ljust
            width = max(map(len, cells))
            columns.append([justify(cell, width) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def _abridged(lines: list[str], most: int | None) -> list[str]:
    if most is None or len(lines) <= most:
        return lines
    half = most // 2
    return [*lines[:half], f"... {len(lines) - 2 * half:,} more ...", *lines[-half:]]


def _remarks(fields: Fields) -> list[str]:
    """The errors and warnings of a result and of its rows. Rows with the same one share a line."""
    subjects: defaultdict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for kind, subject, message in _each_remark(fields, ""):
        subjects[kind, message][subject] = None
    lines = []
    for (kind, message), (first, *more) in subjects.items():
        subject = f"{first} and {len(more):,} more" if more else first
        lines.append(f"{kind}: {_about(subject, message)}")
    return lines


def _about(subject: str, message: str) -> str:
    return f"{subject}: {message}" if subject else message


def _each_remark(fields: Fields, subject: str) -> Iterator[tuple[str, str, str]]:
    for error in fields.get("errors") or ():
        place = error["field"]
        if "row" in error:
            place = f"Row {error['row']}" + (f", column {error['column']}" if error["column"] else "")
        yield "Error", subject, _about(place, error["message"])
    for part in fields.values():
        for row in part if isinstance(part, list) else ():
            if isinstance(row, dict) and "errors" in row:
                yield from _each_remark(_flat(row), str(row.get("id") or row.get("name")))
    for warning in fields.get("warnings") or ():
        yield "Warning", subject, warning
