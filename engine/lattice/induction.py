"""The two passes over the payment dates: back for the default boundary, then forward for the defaults."""

import math
from collections.abc import Callable

import numpy as np

from engine.analytic.payoff import payoff
from engine.arrays import Complexes
from engine.lattice.layout import LOG_ACCURACY, Layout, Period, yearly_exponent
from engine.lattice.series import Piece
from engine.legs import Legs
from engine.model import Model

NOISE = 1e-12
"""The error that one date adds to a value of order one."""

_BOUNDARY_TOLERANCE = 1e-5


class UnclearBoundaryError(Exception):
    """On some date there is no one level of V at which equity stops being worth the payment."""


class Induction:
    """A run with series of at most `limit` terms. `worked` is told of the terms handled, date by date."""

    def __init__(self, model: Model, layout: Layout, limit: int, worked: Callable[[int], None]) -> None:
        covenant = model.request.covenant
        assert covenant.type == "coupon_dates"
        self._model, self._tax, self._worked = model, covenant.tax_rate, worked
        self._periods, self._circle, self._safe = layout
        self._needed = layout.terms_needed(model.volatility)
        self._sizes = [min(needed, limit) for needed in self._needed]
        self._frequencies = self._circle.frequencies(max(self._sizes))
        self._exponent = yearly_exponent(model, self._frequencies, lambda: worked(0))

    def boundary(self) -> list[float]:
        """The x on each date below which V < payment + the bond's value after it, at full recovery."""
        circle, tax = self._circle, self._tax
        levels = []
        after = np.zeros(1, np.complex128)
        riskless = 0.0
        for index in reversed(range(len(self._periods))):
            period, size = self._periods[index], self._sizes[index]
            level = self._crossing(after, period) if riskless else math.log(period.payment)
            levels.append(level)
            if index:
                received = period.payment - tax * period.coupon
                before = circle.restricted(after, level, self._safe, size) + circle.series(
                    [
                        Piece(circle.low, level, 0.0, 1.0),
                        Piece(circle.low, min(level, 0.0) if tax else circle.low, tax, -tax),
                        Piece(level, circle.low + circle.period, received),
                        Piece(self._safe, circle.low + circle.period, riskless),
                    ],
                    size,
                )
                after = period.discount * self._transition(index) * before
                riskless = period.discount * (riskless + received)
            self._worked(size)
        return levels[::-1]

    def legs(self, boundary: list[float]) -> Legs:
        model, circle, tax = self._model, self._circle, self._tax
        late = model.request.recovery.paid == "at_maturity"
        final_discount = math.exp(model.curve.log_discount(model.maturity))
        probability = recovery = forgone = default_value = recovery_value = 0.0
        discount = 1.0
        density = circle.waves(model.start, self._sizes[0]) / circle.period
        for index, (period, level) in enumerate(zip(self._periods, boundary, strict=True)):
            if index:
                density = circle.restricted(density, boundary[index - 1], self._safe, self._sizes[index])
            density = density * self._transition(index).conj()
            discount *= period.discount
            defaults = circle.integral(density, [Piece(circle.low, level, 1.0)])
            recovered, refunded = self._recoveries(density, level)
            probability += defaults
            recovery += recovered
            forgone += discount * (probability * period.payment + (1 - probability) * tax * period.coupon)
            default_value += (final_discount if late else discount) * defaults
            recovery_value += (final_discount if late else discount) * (recovered + refunded)
            self._worked(self._sizes[index])
        return Legs(probability, recovery, forgone, default_value, recovery_value)

    def _transition(self, index: int) -> Complexes:
        """E[e^(iu · move)] over a period."""
        period, size = self._periods[index], self._sizes[index]
        exponent = period.length * self._exponent[:size] + 1j * period.drift * self._frequencies[:size]
        if size < self._needed[index]:
            # A series that is cut short must fade out, or its ripples would reach everywhere.
            exponent -= LOG_ACCURACY * (np.arange(size) / size) ** 8
        return np.exp(exponent, dtype=np.complex128)

    def _recoveries(self, density: Complexes, level: float) -> tuple[float, float]:
        """E[R; default] on one date, and the tax refunded on max(1 − R, 0)."""
        circle, tax = self._circle, self._tax
        fixed, proportional, cut = payoff(self._model)
        first = max(cut, circle.low)
        recovered = circle.integral(density, [Piece(first, level, fixed, proportional)])
        if not tax or fixed >= 1:
            return recovered, 0.0
        last = min(level, math.log((1 - fixed) / proportional)) if proportional else level
        loss = [Piece(circle.low, last, 1.0), Piece(first, last, -fixed, -proportional)]
        return recovered, tax * circle.integral(density, loss)

    def _crossing(self, after: Complexes, period: Period) -> float:
        """The x at which e^x = payment + after(x), by Newton's method inside a bracket."""
        low, high = math.log(period.payment), period.ceiling
        noise = NOISE * math.exp(high)
        points, values = self._circle.samples(after)
        inside = slice(*np.searchsorted(points, (low, high)))
        points = points[inside]
        surplus = np.exp(points) - period.payment - values[inside]
        short = np.flatnonzero(surplus < 0)
        count = short[-1] + 1 if len(short) else 0
        if surplus[:count].max(initial=0.0) > _BOUNDARY_TOLERANCE * period.payment + noise:
            raise UnclearBoundaryError
        low, high = map(float, np.concatenate([[low], points, [high]])[count : count + 2])
        x = 0.5 * (low + high)
        for _ in range(60):
            value, slope = self._circle.value_and_slope(after, x)
            miss, rise = math.exp(x) - period.payment - value, math.exp(x) - slope
            low, high = (x, high) if miss < 0 else (low, x)
            step = miss / rise if rise > 0 else math.inf
            if abs(step) < 1e-7 or high - low < 1e-10:
                break
            x = x - step if low < x - step < high else 0.5 * (low + high)
        if noise > _BOUNDARY_TOLERANCE * rise:
            raise UnclearBoundaryError
        return x - step if abs(step) < 1e-7 else x
