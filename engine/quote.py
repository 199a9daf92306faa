"""Turns a method's legs into the result that a bond or a swap is quoted in."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.legs import Legs, Solution
from engine.model import Model
from engine.terms.instrument import Bond, Cds
from engine.terms.results import BondResult, CdsResult
from engine.version import ENGINE_VERSION

BP = 1e4
_ROUNDING = 1e-13
"""A value that is this small a part of the promised payments cannot be told from zero."""


class Quote(NamedTuple):
    """A price and its spread, each with its first-order dependence on the legs."""

    price: float
    spread_bp: float | None
    price_weights: tuple[float, ...]
    spread_weights: tuple[float, ...]
    fields: dict[str, float | None]
    """The instrument's own result fields."""


def quote(model: Model, legs: Legs) -> Quote:
    instrument, promised = model.request.instrument, model.promised()
    if instrument.type == "bond":
        return _bond(instrument, model, legs, promised)
    return _cds(instrument, model, legs, promised)


def result(model: Model, solution: Solution, started: float) -> BondResult | CdsResult:
    """The full result. `started` is the `time.perf_counter` at which pricing began."""
    legs = solution.legs
    quoted = quote(model, legs)
    warnings = list(solution.warnings)
    if model.defaults_today():
        warnings.append("The firm is already in breach of its covenant, and is priced as defaulted today.")
    if quoted.spread_bp is None:
        warnings.append("The spread does not exist: the bond, or the swap's premium leg, is worth nothing.")
    probability, recovery = legs.default_probability, legs.recovery
    probability_weights = (1.0, 0.0, 0.0, 0.0, 0.0)
    if _quoted_forward(model):
        warnings.append(
            "default_probability and expected_recovery are under the maturity's forward measure, as in the "
            f"price. Under the spot risk-neutral measure the probability is {probability:.6g}."
        )
        growth = math.exp(-model.curve.log_discount(model.maturity))
        probability, recovery = growth * legs.default_value, growth * legs.recovery_value
        probability_weights = (0.0, 0.0, 0.0, growth, 0.0)
    defaults = probability > 1e-290
    if not defaults:
        warnings.append("The default probability is too small to compute, so there is no expected recovery.")
    fields: dict[str, Any] = quoted.fields
    if sampling := solution.sampling:
        fields = fields | {
            "standard_error": standard_error(sampling.noise, quoted.price_weights),
            "spread_error_bp": spread_error_bp(sampling.noise, quoted),
            "default_probability_error": standard_error(sampling.noise, probability_weights),
            "paths": sampling.paths,
            "seed": model.request.method.seed,
        }
    if solution.default_boundary is not None:
        fields = fields | {"default_boundary": solution.default_boundary}
    return (BondResult if model.request.instrument.type == "bond" else CdsResult)(
        price=quoted.price,
        default_probability=min(max(probability, 0.0), 1.0),
        expected_recovery=recovery / probability if defaults else None,
        method=solution.method,
        claims=solution.claims,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
        **fields,
    )


def _quoted_forward(model: Model) -> bool:
    """Default at maturity under Vasicek rates is quoted so that price = discount × expected payment."""
    request = model.request
    return (
        request.rates.type == "vasicek"
        and request.rates.volatility > 0
        and request.covenant.type == "at_maturity"
    )


def standard_error(noise: Floats, weights: tuple[float, ...]) -> float:
    """The standard error of a weighted sum of simulated legs."""
    return math.hypot(*np.sum(noise * weights, axis=1).tolist())


def spread_error_bp(noise: Floats, quoted: Quote) -> float | None:
    return None if quoted.spread_bp is None else standard_error(noise, quoted.spread_weights)


def _bond(bond: Bond, model: Model, legs: Legs, promised: float) -> Quote:
    flows, face = model.flows, bond.face
    value = promised - legs.forgone + legs.recovery_value
    if abs(value) <= _ROUNDING * promised:
        value = 0.0
    rate = street = spread = None
    slope = 0.0
    if value > 0:
        rate, duration = _yield(flows.times, flows.amounts, value)
        spread = BP * (rate - _yield(flows.times, flows.amounts, promised)[0])
        slope = BP / (duration * value)
        # A day count can put a payment at time zero, and no yield discounts that one.
        due = flows.amounts[0] if flows.quoted_times[0] == 0 else 0.0
        if flows.quoted_times[-1] > 0 and value > due:
            quoted = (
                rate
                if flows.quoted_times is flows.times
                else _yield(flows.quoted_times, flows.amounts, value)[0]
            )
            if quoted < 700 * bond.frequency:
                street = bond.frequency * math.expm1(quoted / bond.frequency)
    fields = {
        "clean_price": face * (value - flows.accrued),
        "accrued": face * flows.accrued,
        "risk_free_price": face * promised,
        "yield_to_maturity": rate,
        "street_yield": street,
        "credit_spread_bp": spread,
    }
    return Quote(face * value, spread, (0, 0, -face, 0, face), (0, 0, slope, 0, -slope), fields)


def _cds(cds: Cds, model: Model, legs: Legs, promised: float) -> Quote:
    notional, coupon, accrued = cds.notional, cds.coupon_rate, model.flows.accrued
    protection = legs.default_value - legs.recovery_value
    annuity = promised - legs.forgone - accrued
    if abs(annuity) <= _ROUNDING * promised:
        annuity = 0.0
    spread = BP * protection / annuity if annuity > 0 else None
    upfront = notional * (protection - coupon * annuity)
    fields = {
        "par_spread_bp": spread,
        "protection_leg": notional * protection,
        "risky_annuity": annuity,
        "accrued": notional * coupon * accrued,
        "upfront": upfront,
    }
    price_weights = (0, 0, notional * coupon, notional, -notional)
    spread_weights = (0, 0, spread / annuity, BP / annuity, -BP / annuity) if spread is not None else (0,) * 5
    return Quote(upfront - notional * coupon * accrued, spread, price_weights, spread_weights, fields)


def _yield(times: list[float], amounts: list[float], value: float) -> tuple[float, float]:
    """The continuous yield at which the payments are worth `value`, and their duration at it.

    The logarithm of their worth is convex in the yield, so Newton's method converges from anywhere.
    """
    if len(times) == 1:
        return math.log(amounts[0] / value) / times[0], times[0]
    payments = [
        (when, math.log(amount / value)) for when, amount in zip(times, amounts, strict=True) if amount > 0
    ]
    rate = duration = 0.0
    for _ in range(200):
        logs = [log - rate * when for when, log in payments]
        peak = max(logs)
        shares = [math.exp(log - peak) for log in logs]
        total = sum(shares)
        duration = sum(share * when for share, (when, _) in zip(shares, payments, strict=True)) / total
        miss = peak + math.log(total)
        rate += miss / duration
        if abs(miss) < 1e-11:
            break
    return rate, duration
