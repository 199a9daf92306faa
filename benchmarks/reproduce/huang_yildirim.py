"""Huang and Yildirim (2007), Tables 4 and 5. The CSV file beside this one holds the printed values."""

import csv
import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from benchmarks.reproduce.common import Request, bonds, example, table

_JUMPS = {"type": "lognormal", "intensity": 0.05, "mean": 0, "volatility": 0.5}
_JUMP_GROWTH = 0.05 * math.expm1(0.5**2 / 2)
_COLUMNS = {
    "risk_free_debt": "Safe debt",
    "risky_debt": "Debt",
    "risk_free_call": "Safe call",
    "risky_call": "Call",
    "risk_free_bond": "Safe bond",
    "risky_bond": "Bond",
}
_COUPON_RATE = 1.5
_PATHS = 50_000
_MODELS = ("CDG", "Jump", "RS")


class _Row(NamedTuple):
    label: str
    years: int
    cells: dict[str, str]
    """By column: our value, and then theirs in brackets."""
    errors: dict[str, float]


def firm(number: int, model: str, debt: float, swapped: bool, compensated: bool) -> Request:
    with_rate, with_asset = (0.3, -0.25) if swapped else (-0.25, 0.3)
    jumps = _JUMPS if model == "Jump" else None
    request = example(
        "huang-yildirim",
        instrument={"face": 1},
        firm={"debt": debt, "jumps": jumps},
        rates={"correlation": with_rate},
        method={"paths": _PATHS},
    )
    call = request["covenant"]["written_call"]
    call |= {"firm_correlation": with_asset, "jumps": jumps}
    if number == 4:  # the call is no liability, and is lost if the firm defaults
        call |= {"strike": 100, "quantity": 0, "recovery": 0}
    if jumps and not compensated:
        request["firm"]["payout"] -= _JUMP_GROWTH
    if model == "RS":
        request["rates"] = example("regime-switching")["rates"]
        request["covenant"]["checks_per_year"] = 12
    return request


def values(request: Request, maturities: Sequence[float]) -> list[list[tuple[float, float]]]:
    """For each maturity, the columns of the tables, each with a bound on its standard error."""
    # Their coupon is beyond our limit of 100% a year, but a price is linear in the coupon.
    low, high = (
        bonds(request | {"instrument": request["instrument"] | {"coupon_rate": rate}}, maturities)
        for rate in (0, 1)
    )
    rows = []
    for bare, full in zip(low, high, strict=True):
        claims, extra = full.claims, _COUPON_RATE - 1
        assert claims is not None
        rows.append(
            [
                (claims.risk_free_debt_value, claims.risk_free_debt_value_error),
                (claims.debt_value, claims.debt_value_error),
                (claims.risk_free_call_value or 0.0, 0.0),
                (claims.call_value or 0.0, claims.call_value_error or 0.0),
                (_COUPON_RATE * full.risk_free_price - extra * bare.risk_free_price, 0.0),
                (
                    _COUPON_RATE * full.price - extra * bare.price,
                    _COUPON_RATE * (full.standard_error or 0.0) + extra * (bare.standard_error or 0.0),
                ),
            ]
        )
    return rows


@cache
def _rows(number: int, model: str, swapped: bool, compensated: bool) -> list[_Row]:
    with Path(__file__).with_suffix(".csv").open(newline="") as file:
        printed = [
            row for row in csv.DictReader(file) if (row["table"], row["model"]) == (str(number), model)
        ]
    rows = []
    for debt, group in groupby(printed, lambda row: row["debt"]):
        theirs = list(group)
        maturities = [int(row["maturity"]) for row in theirs]
        ours = values(firm(number, model, float(debt), swapped, compensated), maturities)
        for years, row, computed in zip(maturities, theirs, ours, strict=True):
            columns = dict(zip(_COLUMNS, computed, strict=True))
            cells = {name: f"{value:.2f} ({row[name]})" for name, (value, _) in columns.items()}
            errors = {name: error for name, (_, error) in columns.items()}
            rows.append(_Row(f"{model}, {debt}%", years, cells, errors))
    return rows


def comparison(
    number: int, models: tuple[str, ...] = _MODELS, *, swapped: bool = True, compensated: bool = True
) -> str:
    """One of the paper's tables in full."""
    rows = [row for model in models for row in _rows(number, model, swapped, compensated)]
    errors = [f"{max(row.errors[name] for row in rows):.2f}" for name in _COLUMNS]
    body = [[row.label, row.years, *row.cells.values()] for row in rows]
    return table(
        ["Model, leverage", "Years", *_COLUMNS.values()], [*body, ["Largest standard error", "", *errors]]
    )


def risky_bonds() -> str:
    """The defaultable bond of both tables, at their shortest and longest maturities."""
    columns = {
        f"Table {number}, {years} years": [
            row for model in _MODELS for row in _rows(number, model, True, True) if row.years == years
        ]
        for number in (4, 5)
        for years in (4, 20)
    }
    body = [
        [rows[0].label, *(row.cells["risky_bond"] for row in rows)]
        for rows in zip(*columns.values(), strict=True)
    ]
    errors = [f"{max(row.errors['risky_bond'] for row in rows):.3f}" for rows in columns.values()]
    return table(["Model, leverage", *columns], [*body, ["Largest standard error", *errors]])
