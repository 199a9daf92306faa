"""The shift in discounting alone at which the model meets a bond's market price.

Each trial shift costs a solve. A price is far from linear in the shift, but its z-spread is nearly so, with a
slope near 1. The secant method on the z-spread therefore needs about three solves, and one for a safe bond.
A bracket guards it where a call or a put bends the price.
"""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.numerics.progress import Progress, ignore
from engine.solvers import choice
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem

USUAL_SOLVES = 3
"""What a basis adds to the one solve of a price, for estimates of work."""

_TOLERANCE = 1e-7
"""The search ends with a step below this, a thousandth of a basis point. What then remains is far smaller."""
_SHARE_OF_ERROR = 0.1
"""The search also ends with a step below this share of the solver's own error."""
_LOWEST, _HIGHEST = -1.0, 100.0
_MAX_LOG_DISCOUNT = 100.0
"""The shift stays within -100% and 10,000% a year, and changes no discount factor by more than e to this."""
_FLAT = 1e-3
"""Below this slope the price is pinned by an option or by default, and a secant says nothing."""
_WIDENING = 4.0
"""Until the answer is bracketed, a step is at most this many times as long as the shift so far."""
_MAX_SOLVES = 40


class Basis(NamedTuple):
    """In basis points."""

    shift_bp: float
    error_bp: float | None


class _Trial(NamedTuple):
    shift: float
    residual: float
    """The model's z-spread less the market's. It rises with the shift."""
    error: float | None
    """The solver's error in the residual."""


def one_by_one(
    threads: int | None, progress: Progress | None, done: float = 0.0
) -> Callable[[FirmProblem], Solution]:
    """Solves an unknown number of problems in turn. Each reports a share of the progress that is left."""
    report, numbers = progress or ignore, count()
    share = 1 / USUAL_SOLVES

    def solve(problem: FirmProblem) -> Solution:
        left = (1 - done) * (1 - share) ** next(numbers)
        return choice.solve([problem], threads, lambda part: report(1 - left + left * share * part))[0]

    return solve


def find_basis(
    problem: FirmProblem,
    bond: BondContract,
    solution: Solution,
    clean_price: float,
    solve: Callable[[FirmProblem], Solution],
) -> Basis | None:
    """None if no shift meets the price. `solution` is the problem's own, and `solve` finds the others."""
    curve = problem.process.rates
    market = bond.z_spread(bond.dirty(clean_price), curve)
    if market is None:
        return None

    def trial(shift: float) -> _Trial:
        shifted = problem.discounted_at(shift) if shift else problem
        solved = solve(shifted) if shift else solution
        valuation = shifted.value(solved.expectations)
        model = bond.z_spread(valuation.price, curve)
        if model is None:
            return _Trial(shift, math.inf, None)
        error = solved.uncertainty and solved.uncertainty.error(valuation.price_weights) * model.per_price
        return _Trial(shift, model.spread - market.spread, error)

    reach = _MAX_LOG_DISCOUNT / problem.maturity
    return _secant(trial, max(_LOWEST, -reach), min(_HIGHEST, reach))


def _secant(trial: Callable[[float], _Trial], lowest: float, highest: float) -> Basis | None:
    low, high = -math.inf, math.inf
    last, slope = trial(0.0), 1.0
    if math.isinf(last.residual):
        return None
    for _ in range(_MAX_SOLVES):
        low, high = (last.shift, high) if last.residual < 0 else (low, last.shift)
        step = -last.residual / slope
        error = last.error and last.error / slope
        # The first slope is a guess, so it may end the search only if the prices already agree.
        enough = max(_TOLERANCE, _SHARE_OF_ERROR * (error or 0.0)) if last.shift else _TOLERANCE**2
        if (slope > _FLAT and abs(step) <= enough) or high - low <= _TOLERANCE:
            return Basis(BP * min(max(last.shift + step, low), high), error and BP * error)
        shift = last.shift + step
        if math.isinf(high - low):
            if last.shift in (lowest, highest):
                return None
            if last.shift:
                shift = last.shift + math.copysign(min(abs(step), _WIDENING * abs(last.shift)), step)
            shift = min(max(shift, lowest), highest)
        elif not low < shift < high:
            shift = 0.5 * (low + high)
        new = trial(shift)
        secant = (new.residual - last.residual) / (new.shift - last.shift)
        last, slope = new, max(secant, _FLAT) if math.isfinite(secant) else _FLAT
    return None
