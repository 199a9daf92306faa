"""The two passes over the payment dates: back for the default boundary, then forward for the defaults."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.model.recovery import Piece, Recovery
from engine.numerics.arrays import Complexes
from engine.solvers.convolution.domain import LOG_ACCURACY, Domain, Period
from engine.solvers.problem import FirmProblem

NOISE = 1e-12
"""The error that one date adds to a value of order one."""

_BOUNDARY_TOLERANCE = 1e-5
"""A boundary that rounding alone could move this far in x is not worth reporting."""


class UnclearBoundaryError(Exception):
    """On some date there is no one level of V at which equity stops being worth the payment."""


class Induction:
    """A run with series of at most `limit` terms. `worked` is told of the terms handled, date by date."""

    def __init__(self, domain: Domain, tax: float, limit: int, worked: Callable[[int], None]) -> None:
        self._tax, self._worked = tax, worked
        self._periods, self._circle, self._safe = domain.periods, domain.circle, domain.safe
        self._needed = domain.terms_needed()
        self._sizes = [min(needed, limit) for needed in self._needed]
        self._frequencies = self._circle.frequencies(max(self._sizes))
        self._jump_exponent = domain.jump_exponent(self._frequencies, lambda: worked(0))
        self._yearly_exponent = lru_cache(maxsize=1)(self._exponent)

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
                top, face = circle.low + circle.period, period.exposure
                refunded = min(level, math.log(face)) if tax else circle.low
                before = circle.restricted(after, level, self._safe, size) + circle.series(
                    [
                        Piece(circle.low, level, fixed=0.0, proportional=1.0),
                        Piece(circle.low, refunded, fixed=tax * face, proportional=-tax),
                        Piece(level, top, fixed=received, proportional=0.0),
                        Piece(self._safe, top, fixed=riskless, proportional=0.0),
                    ],
                    size,
                )
                after = period.discount * self._transition(index) * before
                riskless = period.discount * (riskless + received)
            self._worked(size)
        return levels[::-1]

    def expectations(self, problem: FirmProblem, boundary: list[float]) -> DefaultExpectations:
        circle, tax = self._circle, self._tax
        late, final_discount = problem.recovery.paid_at_maturity, problem.final_discount()
        probability = recovery = forgone = default_value = recovery_value = 0.0
        discount = 1.0
        density = circle.waves(problem.process.start, self._sizes[0]) / circle.period
        for index, (period, level) in enumerate(zip(self._periods, boundary, strict=True)):
            if index:
                density = circle.restricted(density, boundary[index - 1], self._safe, self._sizes[index])
            density = density * self._transition(index).conj()
            discount *= period.discount
            defaults = circle.integral(density, [Piece(circle.low, level, fixed=1.0, proportional=0.0)])
            # The bond stands for all the debt, so the assets are shared over what is left of it.
            on_what_is_left = problem.recovery.on_debt(period.exposure)
            recovered, refunded = self._recoveries(on_what_is_left, density, level)
            probability += defaults
            recovery += recovered
            forgone += discount * (probability * period.payment + (1 - probability) * tax * period.coupon)
            paid = period.exposure * (final_discount if late else discount)
            default_value += paid * defaults
            recovery_value += paid * (recovered + refunded)
            self._worked(self._sizes[index])
        return DefaultExpectations(probability, recovery, forgone, default_value, recovery_value)

    def _exponent(self, volatility: float, intensity: float) -> Complexes:
        """ln E[e^(iu · move)] over a year, without the drift."""
        return np.asarray(-0.5 * (volatility * self._frequencies) ** 2 + intensity * self._jump_exponent)

    def _transition(self, index: int) -> Complexes:
        """E[e^(iu · move)] over a period."""
        period, size = self._periods[index], self._sizes[index]
        yearly = self._yearly_exponent(period.volatility, period.intensity)
        exponent = period.length * yearly[:size] + 1j * period.drift * self._frequencies[:size]
        if size < self._needed[index]:
            # A series that is cut short must fade out, or its ripples would reach everywhere.
            exponent -= LOG_ACCURACY * (np.arange(size) / size) ** 8
        return np.exp(exponent, dtype=np.complex128)

    def _recoveries(self, recovery: Recovery, density: Complexes, level: float) -> tuple[float, float]:
        """E[R; default] on one date, and the tax refunded on max(1 − R, 0)."""
        circle, tax = self._circle, self._tax
        pieces = [
            piece._replace(low=max(piece.low, circle.low), high=min(piece.high, level))
            for piece in recovery.pieces
        ]
        recovered = circle.integral(density, pieces)
        first, _, fixed, proportional = pieces[0]  # a later piece is the cap, where nothing is lost
        if not tax or fixed >= 1:
            return recovered, 0.0
        last = min(level, math.log((1 - fixed) / proportional)) if proportional else level
        loss = [
            Piece(circle.low, last, fixed=1.0, proportional=0.0),
            Piece(first, last, -fixed, -proportional),
        ]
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
            residual, rise = math.exp(x) - period.payment - value, math.exp(x) - slope
            low, high = (x, high) if residual < 0 else (low, x)
            step = residual / rise if rise > 0 else math.inf
            if abs(step) < 1e-7 or high - low < 1e-10:
                break
            x = x - step if low < x - step < high else 0.5 * (low + high)
        if noise > _BOUNDARY_TOLERANCE * rise:
            raise UnclearBoundaryError
        return x - step if abs(step) < 1e-7 else x
