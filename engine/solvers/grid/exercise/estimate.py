"""An option's value from one induction, and its error from two."""

from typing import NamedTuple

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.numerics.arrays import Floats
from engine.solvers.grid.exercise.induction import Losses
from engine.solvers.grid.exercise.stakes import options_of
from engine.solvers.problem import FirmProblem

TOLERANCE = 5e-5
"""Of face, or of the face's worth where negative rates raise that."""
PROBES = (0.0, -0.7, -0.3, 0.3, 0.7)
"""Where an option is valued, in deviations from the firm's value. Two levels may agree at one point by
chance, but not at all of these."""
SHARE = 0.6
"""The finer level's error, as a part of its difference from the coarser one."""
_ABRUPT_SHARE = 1.5
"""The same where a call meets a jump in the loss, and the error falls more slowly than the step."""
_SHORTFALL_SHARE = 0.3
"""Deciding exercise at the nodes leaves an error that swings with the boundary's place among them, so two
levels can share it. It scales as a Bermudan's shortfall does, and this share of that covers it."""
_FLOOR = 3e-6
"""With these shares, the estimate covers the true error on all but 1 of 400 drawn high-yield bonds."""
_ABRUPT = 3e-3
"""A corner in the loss that is larger than a step's coupon could make it."""
_SAME_LOSS = 1e-13


class OptionValue(NamedTuple):
    """For each unit of face."""

    probes: Floats
    """The price without options less the price, at each of `PROBES`."""
    doubt: float
    """The size of the last term of the extrapolation in time."""
    shortfall: float
    """What the most frequent Bermudan falls short by."""
    is_abrupt: bool
    """Whether a call meets a jump in the loss at the barrier. The first two levels can then agree wrongly."""
    is_exercised: bool
    """Whether a right is used today."""
    boundary: list[tuple[float, float | None]]
    """Each time on which the issuer may call, with the y above which it does."""

    @property
    def value(self) -> float:
        return float(self.probes[0])


def option_value(
    losses: Losses, probes: slice, heights: Floats, boundary: list[tuple[float, float | None]]
) -> OptionValue:
    bermudans, (call, put, _) = losses.bermudans[:, probes], losses.bounds
    loss, doubt = bermudans[0], 0.0
    if len(bermudans) > 1:
        # A Bermudan falls short by a · Δt + b · Δt^1.5 + ..., and Richardson's extrapolation removes both.
        every, second, fourth = bermudans
        first_term = every - second
        second_term = (2 * first_term - (second - fourth)) / (2**1.5 - 1)
        loss, doubt = every + first_term + second_term, abs(float(second_term[0]))
        loss = np.where(heights[probes] >= 0, np.minimum(np.maximum(loss, call), put), loss)
    is_exercised = heights[probes][0] >= 0 and not call + _SAME_LOSS < loss[0] < put - _SAME_LOSS
    return OptionValue(
        probes=loss - losses.straight[probes],
        doubt=doubt,
        shortfall=abs(float(loss[0] - bermudans[0, 0])),
        is_abrupt=losses.corner > _ABRUPT,
        is_exercised=bool(is_exercised),
        boundary=boundary,
    )


def error(coarse: OptionValue, fine: OptionValue) -> float:
    """A bound on the error of the finer value."""
    difference = float(np.abs(fine.probes - coarse.probes).max())
    share = _ABRUPT_SHARE if fine.is_abrupt else SHARE
    return _FLOOR + share * difference + fine.doubt + _SHORTFALL_SHARE * fine.shortfall


def value_given(problem: FirmProblem, straight: DefaultExpectations, option: OptionValue) -> float:
    """The option's value, made to agree with the forward march on the limits that a price must keep."""
    options = options_of(problem)
    value = option.value
    if not options.puts:
        value = max(value, 0.0)
    if not options.calls:
        value = min(value, 0.0)
    if problem.process.start < problem.rule.default_point():
        return value
    held = problem.promised() - straight.forgone + straight.recovery_value
    call, put = options.call_price(0.0), dict(options.puts).get(0.0)
    limits = [held - options.amount(price, 0.0) for price in (call, put) if price is not None]
    if option.is_exercised:
        return min(limits, key=lambda limit: abs(limit - value))
    if call is not None:
        value = max(value, limits[0])
    return value if put is None else min(value, limits[-1])
