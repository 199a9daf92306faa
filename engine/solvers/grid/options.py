"""Adds the calls and puts of `grid.backward` to the prices of a solver that leaves them out."""

from collections.abc import Sequence

import numpy as np

from engine.model.default_rules import Barrier
from engine.model.parameters import Parameter, Shifts
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.progress import report, stage
from engine.solvers.grid.backward.mesher import LEVELS, Mesher
from engine.solvers.interface import PAYMENTS, RECOVERY, Legs, Pricer, Solution
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.errors import RequestError

_SLOPE_FLOOR = 2e-3
"""Beside its difference between levels, a derivative of the options' value may be off by this part."""


def refusal(problem: Problem) -> RequestError | None:
    """Why the induction cannot take a bond, or None if it can."""
    if isinstance(problem, FirmProblem) and not isinstance(problem.rule, Barrier):
        field, needed = "covenant.type", "a first_passage or parisian covenant, or an issuer with no firm"
    elif not isinstance(problem.rates, ForwardCurve):
        field = "rates.type"
        needed = "flat or zero_curve rates, or a swap_curve or par_curve. Each of those takes a volatility"
    elif problem.method.type not in ("auto", "lattice"):
        field, needed = "method.type", "a method.type of auto or lattice"
    elif problem.method.discounting == "taylor":
        field, needed = "method.discounting", "exact discounting"
    else:
        return None
    return RequestError(
        field,
        f"Calls and puts are priced only on the grid, which needs {needed}. Use that, or leave them out",
    )


def seconds(problem: Problem) -> float:
    """A rough time on one core to solve a bond. Raises `RequestError` if it is out of reach.

    Most solves end at the second level, and the first costs far less.
    """
    if problem.defaults_today():
        return 0.0
    return 1.5e-3 + 1e-10 * Mesher(problem).mesh(problem, LEVELS[1]).products


class WithOptions:
    """The `Pricer` that adds calls and puts to some rows of one which leaves them out."""

    def __init__(self, straight: Pricer, problems: dict[int, Problem]) -> None:
        from engine.solvers.grid.backward.refine import OptionPricer  # It loads the compiler.

        self._straight = straight
        self._bonds = {row: OptionPricer(problem) for row, problem in problems.items()}

    def solve(self, shifts: Shifts) -> list[Solution]:
        with stage(0.0, 0.0):  # It takes little of the time.
            solutions = self._straight.solve(shifts)
        for done, (row, bond) in enumerate(self._bonds.items(), 1):
            solutions[row] = bond.solve(shifts, solutions[row])
            report(done / len(self._bonds))
        return solutions

    def value(self, shifts: Shifts) -> Legs:
        legs = self._straight.value(shifts).values.copy()
        for row, bond in self._bonds.items():
            added, _ = bond.added(shifts, (), legs[row, PAYMENTS] + legs[row, RECOVERY])
            legs[row, PAYMENTS] += added[0]
        return Legs(legs)

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        legs, slopes = self._straight.jacobian(shifts, parameters, with_errors=with_errors)
        values = np.concatenate([legs.values[None], slopes.values])
        errors = np.zeros((2, *values.shape))
        for row, bond in self._bonds.items():
            straight = values[:, row, PAYMENTS] + values[:, row, RECOVERY]
            added, certainty = bond.added(shifts, parameters, straight)
            values[:, row, PAYMENTS] += added
            if with_errors:
                errors[0, :, row, PAYMENTS] = added - bond.added(shifts, parameters, straight, coarser=1)[0]
                errors[1, 1:, row, PAYMENTS] = _SLOPE_FLOOR * (1 - certainty) * added[1:]
        if not with_errors:
            return Legs(values[0]), Legs(values[1:])
        if legs.errors is not None and slopes.errors is not None:
            errors = np.concatenate([np.concatenate([legs.errors[:, None], slopes.errors], axis=1), errors])
        return Legs(values[0], errors[:, 0]), Legs(values[1:], errors[:, 1:])
