"""The parameters that fits, risk and scenarios move, and what a shift of each does to the model."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple, cast, get_args

import numpy as np

from engine.model.default_rules import Barrier, DefaultRule, StationaryLeverage
from engine.model.hazard import HazardCurve, Volatility
from engine.model.jumps import compensator
from engine.model.process import Dynamics, Process
from engine.model.rates import Curve
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats

Name = Literal[
    "value",  # ln V
    "volatility",
    "intensity",  # risk-neutral
    "payout",
    "jumps.mean",
    "jumps.volatility",
    "jumps.up_probability",
    "jumps.up_rate",
    "jumps.down_rate",
    "barrier",  # its logarithm, or that of the debt protection under stationary leverage
    "caution_time",
    "hazard_rate",
    "hazard_volatility",
    "recovery",  # the fixed part, before any ranking
    "forward_rate",  # it moves discounting, the firm's drift and the floating coupons that are not yet fixed
    "discount_spread",  # it moves discounting alone
    "rate_volatility",
]


class Parameter(NamedTuple):
    name: Name
    period: int | None = None
    """One of the firm's periods, or of a curve's pieces. None moves them all together."""
    order: int = 1
    """As a column of a Jacobian, 2 asks for the second derivative."""


_WHOLE = {name: Parameter(name) for name in get_args(Name)}
Shifts = Mapping[Parameter, float]
"""What is added to each parameter. Those that are left out stay as they are."""


def by_period(shifts: Shifts, name: Name, count: int) -> list[float]:
    """The whole shift of one name in each of so many periods."""
    found = [0.0] * count
    for (own, period, _), shift in shifts.items():
        if own == name:
            if period is None:
                found = [each + shift for each in found]
            else:
                found[period] += shift
    return found


def by_parameter(parameters: Sequence[Parameter], name: Name, slopes: Floats) -> Floats:
    """From a row of slopes for each period of one name, a row for each of the parameters."""
    whole, unmoved = len(slopes), len(slopes) + 1
    rows = [unmoved if own != name else whole if period is None else period for own, period, _ in parameters]
    return np.concatenate([slopes, [slopes.sum(axis=0), 0 * slopes[0]]]).take(rows, axis=0)


def shift_of(shifts: Shifts, name: Name) -> float:
    """The shift of a parameter that has no periods."""
    return shifts.get(_WHOLE[name], 0.0)


def knots_of(curve: Curve) -> tuple[float, ...]:
    """The starts of the pieces that `forward_rate` moves one by one. Any other curve moves as one piece."""
    return curve.knots if isinstance(curve, ForwardCurve) else (0.0,)


def time_in_periods(starts: Sequence[float], times: Floats) -> Floats:
    """How long each period (a row) has run by each time (a column). The last period never ends."""
    bounds = np.array([*starts, math.inf])[:, None]
    return np.asarray(np.maximum(np.minimum(times, bounds[1:]) - bounds[:-1], 0.0))


def moved_curve(curve: Curve, shifts: Shifts) -> Curve:
    """The curve under the shifts of its forward rates."""
    if not isinstance(curve, ForwardCurve):
        (shift,) = by_period(shifts, "forward_rate", 1)
        return curve.shifted(shift) if shift else curve
    moves = by_period(shifts, "forward_rate", len(curve.knots))
    if not any(moves):
        return curve
    lengths = (end - start for start, end in pairwise(curve.knots))
    areas = accumulate((move * length for move, length in zip(moves, lengths, strict=False)), initial=0.0)
    return curve._replace(
        forwards=_added(curve.forwards, moves),
        knot_logs=_added(curve.knot_logs, [-area for area in areas]),
    )


def moved_hazard(hazard: HazardCurve, shifts: Shifts) -> HazardCurve:
    rates = _added(hazard.rates, by_period(shifts, "hazard_rate", len(hazard.rates)))
    return HazardCurve(hazard.ends, rates, moved_volatility(hazard.lognormal, shifts, "hazard_volatility"))


def moved_volatility(factor: Volatility, shifts: Shifts, name: Name) -> Volatility:
    return Volatility(factor.volatility + shift_of(shifts, name), factor.mean_reversion)


def moved_process(process: Process, shifts: Shifts) -> Process:
    """The process under all the shifts but `discount_spread`. Its periods keep their ends."""
    sizes, count, payout = process.jump_sizes, len(process.periods), shift_of(shifts, "payout")
    for parameter, shift in shifts.items() if sizes else ():
        if parameter.name.startswith("jumps."):
            field, law = parameter.name.removeprefix("jumps."), cast(Any, sizes)
            sizes = law._replace(**{field: getattr(law, field) + shift})

    def moved(period: Dynamics, volatility_shift: float, intensity_shift: float) -> Dynamics:
        volatility, jumps, drift = period.volatility + volatility_shift, period.jumps, period.drift
        if sizes and (intensity_shift or sizes is not process.jump_sizes):
            intensity = period.intensity + intensity_shift
            jumps = sizes.with_intensity(intensity) if intensity > 0 else None
        if process.earns_rate:
            drift -= payout + 0.5 * (volatility**2 - period.volatility**2)
            drift -= 0.0 if jumps is period.jumps else compensator(jumps) - compensator(period.jumps)
        return Dynamics(period.end, volatility, jumps, drift)

    volatilities, intensities = by_period(shifts, "volatility", count), by_period(shifts, "intensity", count)
    return process._replace(
        start=process.start + shift_of(shifts, "value"),
        periods=tuple(map(moved, process.periods, volatilities, intensities)),
        rates=moved_curve(process.rates, shifts),
        jump_sizes=sizes,
    )


def moved_rule(rule: DefaultRule, shifts: Shifts) -> DefaultRule:
    level, caution = shift_of(shifts, "barrier"), shift_of(shifts, "caution_time")
    if isinstance(rule, StationaryLeverage):
        protection = rule.debt_protection * math.exp(level)
        return rule._replace(debt_protection=protection, rates=moved_curve(rule.rates, shifts))
    if not isinstance(rule, Barrier):
        return rule
    if caution and rule.depth_under_caution:
        caution += rule.caution_time
        rule = rule._replace(caution_time=caution, liquidation_depth=caution and rule.depth_under_caution)
    return rule._replace(start=rule.start + level) if level else rule


def _added(values: Sequence[float], shifts: Sequence[float]) -> tuple[float, ...]:
    return tuple([value + shift for value, shift in zip(values, shifts, strict=True)])
