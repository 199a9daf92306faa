"""What default and exercise cost the holder, as parts of face valued today."""

import math
from typing import NamedTuple

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.cashflows import SAME_TIME
from engine.contracts.options import Options
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.grid.exercise.steps import opening
from engine.solvers.grid.landing import Landing, kinks
from engine.solvers.grid.motion import debt_level, discounts, forward_curve
from engine.solvers.grid.space import Space
from engine.solvers.problem import FirmProblem


def options_of(problem: FirmProblem) -> Options:
    assert isinstance(problem.contract, BondContract)
    assert problem.contract.options
    return problem.contract.options


def barrier_of(problem: FirmProblem) -> Barrier:
    assert isinstance(problem.rule, Barrier)
    return problem.rule


class Bounds(NamedTuple):
    """The holder's loss from each right on one knot. Where there is no such right, it bounds nothing."""

    call: float
    put: float
    call_before: float
    """Of an American call at the last moment before the knot."""


class Stakes:
    def __init__(self, problem: FirmProblem, space: Space) -> None:
        flows, self._recovery = problem.flows, problem.recovery
        self.options, self.rule = options_of(problem), barrier_of(problem)
        self._curve, self._kinks = forward_curve(problem.process.rates), kinks(problem.recovery)
        self._landing = Landing(space, self.rule, self._kinks, problem.maturity)
        self.levels = self._landing.levels
        """The values of y at which a recovery needs the functions 1 and e^y cut off."""
        self._times, self._exposures = np.array(flows.times), np.array(flows.exposures)
        values = np.array(flows.amounts) * discounts(self._curve, np.array(flows.payment_times))
        self._promised = np.append(values[::-1].cumsum()[::-1], 0.0)
        self._final_discount = problem.final_discount()
        self.debt = debt_level(self.rule, problem.maturity)
        """The y at which the firm is worth its debt at maturity."""

    def at_default(self, times: Floats) -> Floats:
        """For a default at each time, the loss as weights of 1 and e^y, cut off at each level in turn."""
        periods = self._times[:-1].searchsorted(times - SAME_TIME)
        paid = self._final_discount if self._recovery.paid_at_maturity else discounts(self._curve, times)
        weights = -(self._exposures[periods] * paid)[:, None] * self._landing.weights(self._kinks, times)
        weights[:, -2] += self._promised[periods]
        return np.asarray(weights)

    def at_maturity(self, heights: Floats) -> Floats:
        """The loss from a default at maturity, with the firm at each y."""
        x, recovered = heights - self.debt, np.zeros_like(heights)
        for low, high, fixed, proportional in self._recovery.pieces:
            inside = (low < x) & (x <= high)
            recovered[inside] = fixed + proportional * np.exp(x[inside])
        return np.asarray(self._promised[-2] - self._exposures[-1] * self._final_discount * recovered)

    def final_kinks(self) -> list[float]:
        """The values of y at which that loss bends."""
        return [kink.x + self.debt for kink in self._kinks]

    def at_calls(self, times: Floats) -> Floats:
        """The loss from an American call at each time before maturity, after any payment then."""
        if opening(self.options) == math.inf:
            return np.full(len(times), -np.inf)
        knots, calls = np.array(self.options.knots), self.options.calls
        places = knots[1:-1].searchsorted(times + SAME_TIME)
        outstanding, first, last = np.array(self.options.stretches)[places].T
        latest = np.searchsorted([call.time for call in calls], times + SAME_TIME) - 1
        accrued = first + (last - first) * (times - knots[places]) / (knots[places + 1] - knots[places])
        amounts = np.array([call.price for call in calls])[latest] * outstanding + accrued
        promised = self._promised[self._times.searchsorted(times + SAME_TIME)]
        return np.where(latest < 0, -np.inf, promised - discounts(self._curve, times) * amounts)

    def on_knots(self) -> list[Bounds]:
        options, knots = self.options, np.array(self.options.knots)
        puts, factors = dict(options.puts), discounts(self._curve, knots).tolist()
        afters = self._promised[self._times.searchsorted(knots + SAME_TIME)].tolist()
        found = []
        for time, factor, after, before in zip(options.knots, factors, afters, [0.0, *afters], strict=False):
            call, put, early = options.call_price(time), puts.get(time), options.call_price(time, before=True)
            found.append(
                Bounds(
                    -math.inf if call is None else after - factor * options.amount(call, time),
                    math.inf if put is None else after - factor * options.amount(put, time),
                    -math.inf
                    if early is None
                    else before - factor * options.amount(early, time, before=True),
                )
            )
        return found
