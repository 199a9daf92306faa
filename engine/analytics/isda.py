"""ISDA's conversion between a swap's price and its quoted spread, through one flat hazard rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.analytics.legs import Spread
from engine.contracts.expectations import BP
from engine.contracts.swap import SwapContract
from engine.model.hazard import NO_DEFAULT
from engine.model.parameters import Parameter
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.solvers.choice import Run
from engine.solvers.problem import FirmProblem, HazardProblem, Problem
from engine.terms.quotes import MAX_HAZARD_RATE

_RATE = Parameter("hazard_rate")
_LAST_STEP = 1e-4
"""Of the hazard rate. Newton's method squares the error, and the price is nearly linear, so 1e-9 is left."""
_MOST_STEPS = 60


class QuotedPrice(NamedTuple):
    """A swap's value today, accrued premium included, for each unit of notional."""

    price: float
    per_bp: float
    """Its derivative in the quoted spread."""
    slopes: list[float]
    """Its derivatives in some parameters, with the quoted spread held."""


def fixed_recovery(problem: Problem) -> Recovery:
    """The recovery of a hazard curve that stands for a firm: what a default at today's barrier pays."""
    terms = problem.recovery.terms
    if not (isinstance(problem, FirmProblem) and terms.proportional):
        return problem.recovery
    fixed = terms.fixed + terms.proportional * math.exp(problem.rule.default_point())
    return Recovery.of(terms._replace(fixed=fixed, proportional=0.0), problem.recovery.paid_at_maturity)


def quoted_spread_bp(problem: Problem, price: float, par_spread_bp: float) -> float | None:
    """The quoted spread of a price for each unit of notional. The par spread is only a first guess."""
    swap = _FlatSwap(problem)
    if (found := swap.meeting(swap.coupon, price, par_spread_bp)) is None:
        return None
    spread_bp, _ = swap.spread.of(found[1].tolist())
    return None if math.isnan(spread_bp) else max(spread_bp, 0.0)


def quoted_price(
    problem: Problem, spread_bp: float, parameters: Sequence[Parameter] = ()
) -> QuotedPrice | None:
    """The price that a quoted spread stands for. None if no hazard rate has that spread."""
    swap = _FlatSwap(problem)
    if (found := swap.meeting(spread_bp / BP, -swap.spread.refund * spread_bp / BP, spread_bp)) is None:
        return None
    (rate, legs), weights = found, _price_weights(swap.coupon)
    slopes = swap.pricer.jacobian({_RATE: rate}, [_RATE, *parameters])[1].values[:, 0]
    of_price, of_spread = slopes @ weights, slopes @ swap.spread.of(legs.tolist())[1]
    of_spread[1:] += swap.spread.rate_slopes(legs.tolist(), parameters)
    # The hazard rate moves with each parameter, so that the par spread stays.
    per_bp = float(of_price[0] / of_spread[0])
    return QuotedPrice(float(legs @ weights), per_bp, (of_price - per_bp * of_spread)[1:].tolist())


def _price_weights(coupon: float) -> Floats:
    return np.array([-coupon, 1.0, -1.0])


class _FlatSwap:
    def __init__(self, problem: Problem) -> None:
        swap = problem.contract
        assert isinstance(swap, SwapContract)
        flat = HazardProblem(NO_DEFAULT, problem.rates, fixed_recovery(problem), swap, problem.method)
        self.coupon, self.spread, self._loss = swap.coupon_rate, Spread(flat), 1 - flat.recovery.at(0.0)
        self.pricer = Run().prepare([flat])

    def meeting(self, coupon: float, price: float, guess_bp: float) -> tuple[float, Floats] | None:
        """The hazard rate at which a swap with this coupon has this price, and the legs there."""
        if self._loss <= 0:
            return None
        rate, weights = min(max(guess_bp / BP, 0.0) / self._loss, 10.0), _price_weights(coupon)
        for _ in range(_MOST_STEPS):
            legs, slopes = self.pricer.jacobian({_RATE: rate}, [_RATE])
            if not (slope := float(slopes.values[0, 0] @ weights)) > 0:
                return None
            step = (price - float(legs.values[0] @ weights)) / slope
            if abs(step) <= _LAST_STEP * rate + _LAST_STEP**3:
                return rate + step, legs.values[0] + step * slopes.values[0, 0]
            if (rate == 0 and step < 0) or (rate := max(rate + step, 0.0)) > MAX_HAZARD_RATE:
                return None
        return None
