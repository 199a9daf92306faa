"""Huang and Yildirim (2007), Tables 4 and 5. The CSV file beside this one holds the printed values."""

import csv
import math
from itertools import groupby
from pathlib import Path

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


def values(request: Request, maturities: list[float]) -> list[list[tuple[float, float]]]:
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


def comparison(
    number: int,
    models: tuple[str, ...] = ("CDG", "Jump", "RS"),
    *,
    swapped: bool = True,
    compensated: bool = True,
) -> str:
    with Path(__file__).with_suffix(".csv").open(newline="") as file:
        printed = [
            row for row in csv.DictReader(file) if row["table"] == str(number) and row["model"] in models
        ]
    rows, errors = [], []
    for (model, debt), group in groupby(printed, lambda row: (row["model"], row["debt"])):
        theirs = list(group)
        ours = values(
            firm(number, model, float(debt), swapped, compensated), [float(row["maturity"]) for row in theirs]
        )
        for row, computed in zip(theirs, ours, strict=True):
            cells = [
                f"{value:.2f} ({row[name]})" for name, (value, _) in zip(_COLUMNS, computed, strict=True)
            ]
            rows.append([f"{model}, {debt}%", row["maturity"], *cells])
            errors.append([error for _, error in computed])
    rows.append(
        ["Largest standard error", "", *(f"{max(column):.2f}" for column in zip(*errors, strict=True))]
    )
    return table(["Model, leverage", "Years", *_COLUMNS.values()], rows)
