"""ISDA's conversion between the price of a CDS and its quoted spread, through one flat hazard rate."""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.expectations import BP
from engine.contracts.swap import SwapValuer
from engine.model.hazard import NO_DEFAULT
from engine.model.parameters import Parameter, by_parameter
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.solvers.choice import Run
from engine.solvers.problem import FirmProblem, HazardProblem, Problem
from engine.terms.quotes import MAX_HAZARD_RATE

_RATE = Parameter("hazard_rate")
_LAST_STEP = 1e-4
"""Of the hazard rate. Newton's method squares the error, and the price is nearly linear, so 1e-9 is left."""
_MOST_STEPS = 60


def fixed_recovery(problem: Problem) -> Recovery:
    """The recovery of a hazard curve that stands for a firm: what a default at today's barrier pays."""
    terms = problem.recovery.terms
    if not (isinstance(problem, FirmProblem) and terms.proportional):
        return problem.recovery
    fixed = terms.fixed + terms.proportional * math.exp(problem.rule.default_point())
    return Recovery.of(terms._replace(fixed=fixed, proportional=0.0), problem.recovery.paid_at_maturity)


class FlatHazard:
    """A CDS in ISDA's model. Its prices are values today, with the accrued premium."""

    def __init__(self, problem: Problem) -> None:
        recovery = fixed_recovery(problem)
        flat = HazardProblem(NO_DEFAULT, problem.rates, recovery, problem.contract, problem.method)
        valuer = flat.valuer()
        assert isinstance(valuer, SwapValuer)
        self._valuer, self._pricer = valuer, Run(is_by_formula=True).prepare([flat])
        self._weights = np.array(problem.contract.leg_weights)
        self._loss = 1 - recovery.at(0.0)

    def quoted_spread_bp(self, price: float, guess_bp: float) -> float | None:
        """None if no hazard rate gives the price."""
        notional = self._valuer.contract.notional
        found = self._meeting(self._weights / notional, price / notional, guess_bp)
        spread_bp = self._valuer.spread(found[1].tolist())[0] if found else math.nan
        return None if math.isnan(spread_bp) else max(spread_bp, 0.0)

    def price(self, spread_bp: float, parameters: Sequence[Parameter] = ()) -> Floats | None:
        """The price that a quoted spread stands for, its derivative in that spread, and then those in the
        parameters with the spread held. None if no hazard rate has the spread."""
        valuer, spread = self._valuer, spread_bp / BP
        if not (found := self._meeting(np.array([-spread, 1.0, -1.0]), -spread * valuer.refund, spread_bp)):
            return None
        (rate, legs), parameters = found, (_RATE, *parameters)
        slopes = self._pricer.jacobian({_RATE: rate}, parameters)[1].values[:, 0]
        of_price, of_spread = slopes @ self._weights, slopes @ valuer.spread(legs.tolist())[1]
        of_spread += by_parameter(parameters, "forward_rate", valuer.rate_slopes(legs.tolist()))
        # The hazard rate moves with each parameter, so that the par spread stays.
        per_bp = of_price[0] / of_spread[0]
        return np.array([legs @ self._weights, per_bp, *(of_price - per_bp * of_spread)[1:]])

    def _meeting(self, weights: Floats, target: float, guess_bp: float) -> tuple[float, Floats] | None:
        """The hazard rate at which the legs times their weights add up to a target, and the legs there."""
        if self._loss <= 0:
            return None
        rate = min(max(guess_bp / BP, 0.0) / self._loss, 10.0)
        for _ in range(_MOST_STEPS):
            legs, slopes = self._pricer.jacobian({_RATE: rate}, [_RATE])
            if not (slope := float(slopes.values[0, 0] @ weights)) > 0:
                return None
            step = (target - float(legs.values[0] @ weights)) / slope
            if abs(step) <= _LAST_STEP * rate + _LAST_STEP**3:
                return rate + step, legs.values[0] + step * slopes.values[0, 0]
            if (rate == 0 and step < 0) or (rate := max(rate + step, 0.0)) > MAX_HAZARD_RATE:
                return None
        return None
