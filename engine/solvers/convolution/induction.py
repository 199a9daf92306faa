"""The two passes over the payment dates: back for the default boundary, then forward for the defaults."""

import math
from collections.abc import Callable

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.model.recovery import Piece, Recovery
from engine.numerics.arrays import Complexes
from engine.numerics.progress import report
from engine.solvers.convolution.domain import Domain, PaymentPeriod
from engine.solvers.convolution.series import Circle
from engine.solvers.problem import FirmProblem

NOISE = 1e-12
"""The error that one date adds to a value of order one."""
_BOUNDARY_TOLERANCE = 1e-5
"""A boundary that rounding alone could move this far in x is not worth reporting."""

Transitions = Callable[[int], Complexes]


def default_boundary(domain: Domain, transitions: Transitions, tax: float) -> list[float] | None:
    """The x on each date below which V < payment + the bond's value after it, at full recovery.

    None if on some date there is no one level of V at which equity stops being worth the payment.
    """
    circle, periods = domain.circle, domain.periods
    top = circle.low + circle.period
    levels = [math.log(periods[-1].payment)]
    after, riskless = np.zeros(1, np.complex128), 0.0
    for index in range(len(periods) - 1, 0, -1):
        period, level, transition = periods[index], levels[-1], transitions(index)
        received = period.payment - tax * period.coupon
        refunded = min(level, math.log(period.exposure)) if tax else circle.low
        pieces = [
            Piece(circle.low, level, fixed=0.0, proportional=1.0),
            Piece(circle.low, refunded, fixed=tax * period.exposure, proportional=-tax),
            Piece(level, top, fixed=received, proportional=0.0),
            Piece(domain.safe, top, fixed=riskless, proportional=0.0),
        ]
        size = len(transition)
        before = circle.restricted(after, level, domain.safe, size) + circle.series(pieces, size)
        after = period.discount * transition * before
        riskless = period.discount * (riskless + received)
        if (earlier := _crossing(circle, after, periods[index - 1])) is None:
            return None
        levels.append(earlier)
        report(0.5 * len(levels) / len(periods))
    return levels[::-1]


def expectations(
    domain: Domain, transitions: Transitions, tax: float, problem: FirmProblem, boundary: list[float]
) -> DefaultExpectations:
    circle, final_discount = domain.circle, problem.final_discount()
    probability = recovery = forgone = default_value = recovery_value = 0.0
    discount = 1.0
    for index, (period, level) in enumerate(zip(domain.periods, boundary, strict=True)):
        transition = transitions(index)
        if index == 0:
            density = circle.waves(problem.process.start, len(transition)) / circle.period
        else:
            density = circle.restricted(density, boundary[index - 1], domain.safe, len(transition))
        density *= transition.conj()
        discount *= period.discount
        defaults = circle.integral(density, [Piece(circle.low, level, fixed=1.0, proportional=0.0)])
        # The bond stands for all the debt, so the assets are shared over what is left of it.
        on_what_is_left = problem.recovery.on_debt(period.exposure)
        recovered, refunded = _recoveries(circle, on_what_is_left, tax, density, level)
        probability += defaults
        recovery += recovered
        forgone += discount * (probability * period.payment + (1 - probability) * tax * period.coupon)
        paid = period.exposure * (final_discount if problem.recovery.paid_at_maturity else discount)
        default_value += paid * defaults
        recovery_value += paid * (recovered + refunded)
        report(0.5 + 0.5 * (index + 1) / len(boundary))
    return DefaultExpectations(probability, recovery, forgone, default_value, recovery_value)


def _recoveries(
    circle: Circle, recovery: Recovery, tax: float, density: Complexes, level: float
) -> tuple[float, float]:
    """E[R; default] on one date, and the tax refunded on max(1 − R, 0)."""
    pieces = [
        each._replace(low=max(each.low, circle.low), high=min(each.high, level)) for each in recovery.pieces
    ]
    recovered = circle.integral(density, pieces)
    first, _, fixed, proportional = pieces[0]  # a later piece is the cap, where nothing is lost
    if not tax or fixed >= 1:
        return recovered, 0.0
    last = min(level, math.log((1 - fixed) / proportional)) if proportional else level
    loss = [Piece(circle.low, last, fixed=1.0, proportional=0.0), Piece(first, last, -fixed, -proportional)]
    return recovered, tax * circle.integral(density, loss)


def _crossing(circle: Circle, after: Complexes, period: PaymentPeriod) -> float | None:
    """The x at which e^x = payment + after(x), by Newton's method inside a bracket. None if it is unclear."""
    low, high = math.log(period.payment), period.ceiling
    noise = NOISE * math.exp(high)
    points, values = circle.samples(after)
    inside = slice(*np.searchsorted(points, (low, high)))
    points = points[inside]
    surplus = np.exp(points) - period.payment - values[inside]
    short = np.flatnonzero(surplus < 0)
    count = short[-1] + 1 if len(short) else 0
    if surplus[:count].max(initial=0.0) > _BOUNDARY_TOLERANCE * period.payment + noise:
        return None
    low, high = map(float, np.concatenate([[low], points, [high]])[count : count + 2])
    x = 0.5 * (low + high)
    for _ in range(60):
        value, slope = circle.value_and_slope(after, x)
        residual, rise = math.exp(x) - period.payment - value, math.exp(x) - slope
        low, high = (x, high) if residual < 0 else (low, x)
        step = residual / rise if rise > 0 else math.inf
        if abs(step) < 1e-7 or high - low < 1e-10:
            break
        x = x - step if low < x - step < high else 0.5 * (low + high)
    if noise > _BOUNDARY_TOLERANCE * rise:
        return None
    return x - step if abs(step) < 1e-7 else x
