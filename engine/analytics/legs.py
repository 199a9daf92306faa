"""Prices and spreads from a pricer's legs, with the errors that follow from the pricer's own."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP, ROUNDING
from engine.contracts.yields import continuous_yield
from engine.model.parameters import Parameter, knots_of, time_in_periods
from engine.numerics.arrays import Floats
from engine.solvers.interface import Legs
from engine.solvers.problem import Problem

Gradient = tuple[float, float, float]
"""The derivative of a figure in each leg."""
_GRID = "grid"


class Noisy(NamedTuple):
    """Figures that carry their errors with them, so that sums and differences have honest errors too.

    A simulation is cut into independent batches, whose deviations from their mean form a vector. Its norm is
    the standard error. Figures from one stream of random numbers share their batches, whatever their issuers,
    so their vectors add, and a hedge cancels noise as it cancels risk. How two streams are correlated is not
    known. Their errors are therefore added, which is an upper bound. The grid's errors are one more stream.
    """

    values: Floats
    noise: Mapping[str, Floats] = MappingProxyType({})
    """By stream, the deviations of `values` along a further first axis."""

    @classmethod
    def of(cls, legs: Legs) -> Self:
        if legs.errors is None:
            return cls(legs.values)
        return cls(
            legs.values, {legs.sample.stream if legs.sample else f"{_GRID}/{len(legs.errors)}": legs.errors}
        )

    def map(self, linear: Callable[[Floats], Floats]) -> "Noisy":
        """The function must be linear, and leave any leading axes alone."""
        return Noisy(linear(self.values), {stream: linear(each) for stream, each in self.noise.items()})

    def plus(self, other: "Noisy", sign: float = 1.0) -> "Noisy":
        noise = dict(self.noise)
        for stream, deviations in other.noise.items():
            noise[stream] = noise.get(stream, 0.0) + sign * deviations
        return Noisy(self.values + sign * other.values, noise)

    def only_noise(self) -> "Noisy":
        return Noisy(np.zeros_like(self.values), self.noise)

    def simulated(self) -> "Noisy":
        """Without the grid's errors."""
        return Noisy(
            self.values, {stream: each for stream, each in self.noise.items() if not stream.startswith(_GRID)}
        )

    def error_list(self) -> list[float] | None:
        """The error of each figure of a vector, or None if they are exact."""
        if not self.noise:
            return None
        return list(np.sum([np.linalg.norm(each, axis=0) for each in self.noise.values()], axis=0).tolist())


def joined(parts: Sequence[Noisy]) -> Noisy:
    """Figures with the axes (figure, instrument), one under another."""
    depths = {stream: len(each) for part in parts for stream, each in part.noise.items()}
    noise = {
        stream: np.concatenate(
            [part.noise.get(stream, np.zeros((depth, *part.values.shape))) for part in parts], axis=1
        )
        for stream, depth in depths.items()
    }
    return Noisy(np.concatenate([part.values for part in parts]), noise)


def weighted(legs: Legs, gradients: Sequence[Gradient]) -> Noisy:
    """The sum of each instrument's legs times its gradient."""
    weights = np.array(gradients)
    return Noisy.of(legs).map(lambda each: (each * weights).sum(axis=-1))


def priced_legs(legs: Legs, problems: Sequence[Problem]) -> Noisy:
    """Each instrument's price, or its derivatives if the legs are derivatives."""
    return weighted(legs, [problem.contract.leg_weights for problem in problems])


class Spread:
    """A swap's par spread, or a bond's yield less the yield that it would have without default."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._flows = problem, problem.contract.flows
        self.is_bond = isinstance(problem.contract, BondContract)
        if self.is_bond:
            self._amounts, self._promised = self._flows.amounts, problem.promised()
            self._safe_yield = self._last_yield = self._yield(self._promised, 0.0)[0]
        else:
            self.upfront_discount = math.exp(problem.rates.log_discount(problem.upfront_time()))
            self.refund = self._flows.accrued * self.upfront_discount
            """Today's value of the accrued premium that a swap's buyer gets back."""

    def of(self, legs: Sequence[float]) -> tuple[float, Gradient]:
        """In basis points, with its gradient. It is NaN if the bond or the premiums are worth nothing."""
        payments, default, recovery = legs
        if self.is_bond:
            if not (value := payments + recovery) > ROUNDING * self._promised:
                return math.nan, (0.0, 0.0, 0.0)
            self._last_yield, duration = self._yield(value, self._last_yield)
            slope = -BP / (duration * value)
            return BP * (self._last_yield - self._safe_yield), (slope, 0.0, slope)
        if not (annuity := payments - self.refund) > ROUNDING * self._flows.times[-1]:
            return math.nan, (0.0, 0.0, 0.0)
        spread = BP * (default - recovery) / annuity
        return spread, (-spread / annuity, BP / annuity, -BP / annuity)

    def rate_slopes(self, legs: Sequence[float], parameters: Sequence[Parameter]) -> list[float]:
        """How the spread moves in each parameter while the legs stay as they are.

        Rates move a bond's yield without default, its coupons if they float, and a swap's refund.
        """
        curve, (spread_bp, gradient) = self.problem.rates, self.of(legs)
        knots = knots_of(curve)
        if isinstance(bond := self.problem.contract, BondContract):
            times, amounts = np.array(self._flows.payment_times), np.array(self._amounts)
            safe, risky = np.exp(np.outer([-self._safe_yield, -self._safe_yield - spread_bp / BP], times))
            discounts, durations = np.exp(curve.log_discounts(times)), times * amounts
            slopes = time_in_periods(knots, times) @ (amounts * discounts) * (-BP / (durations @ safe))
            if bond.floats:
                by_coupon = risky / (durations @ risky) + (discounts - safe) / (durations @ safe)
                slopes += BP * bond.coupon_slopes(knots) @ by_coupon
            by_piece: list[float] = slopes.tolist()
        else:
            waits = [max(self.problem.upfront_time() - knot, 0.0) for knot in knots]
            by_piece = [gradient[0] * self.refund * (wait - later) for wait, later in pairwise([*waits, 0.0])]
        return [
            0.0 if name != "forward_rate" else sum(by_piece) if piece is None else by_piece[piece]
            for name, piece, _ in parameters
        ]

    def _yield(self, value: float, guess: float) -> tuple[float, float]:
        return continuous_yield(self._flows.payment_times, self._amounts, value, guess)
