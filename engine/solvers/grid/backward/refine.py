"""What one bond's calls and puts add to its price. This wraps the induction: it refines until two levels
agree, and it differentiates.

With V and S the induction's bond with and without options, and F the other solver's S, the price is
F + V − S, in which most of the induction's error cancels. But if exercise is soon and certain, V alone is
exact. So c (S − F) is added back, where the certainty c is 1 in that case.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.expectations import DefaultExpectations
from engine.model.parameters import Parameter, Shifts
from engine.numerics.arrays import Floats
from engine.solvers.differences import NARROW, TINY, WIDE, finite_differences
from engine.solvers.grid.backward.induction import BackwardSolver, BondValues, Rollback
from engine.solvers.grid.backward.mesher import LEVELS, SHIFT
from engine.solvers.grid.backward.payoffs import interval_of, is_fixed
from engine.solvers.grid.backward.times import has_credit, options_of
from engine.solvers.interface import Legs, Solution, Uncertainty
from engine.solvers.problem import FirmProblem, Problem, moved
from engine.terms.errors import RequestError

TOLERANCE = 5e-5
"""Of face, or of the face's worth where negative rates raise that."""
_RATES_TOLERANCE = 1e-5
"""The same for each ten years, where only rates move and refining costs little."""
_USELESS = 1e-3
"""No other method prices options, so a price is given with a warning up to this error."""
_FLOOR, _DIFFERENCE_SHARE = 3e-6, 0.6
"""The finer level's error has a floor, and a part of its difference from the coarser level."""
_PROBES = np.array([0.0, -0.7, -0.3, 0.3, 0.7])
"""Where two levels are compared, in deviations from today's firm. They may agree at one point by chance."""
_ROUNDING = 1e-13
_FORGONE = DefaultExpectations._fields.index("forgone")


class OptionPricer:
    """One bond. The mesh of the last `solve` serves every shift near it, so values are smooth there."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._level = problem, 1
        self._solvers: list[BackwardSolver] = []
        """That of the last `solve`, and then the latest other one."""

    def solve(self, shifts: Shifts, straight: Solution) -> Solution:
        (problem,) = moved([self._problem], shifts)
        if problem.defaults_today():
            return straight._replace(method="lattice")
        if not self._solvers or self._solvers[0].mesher.problem != problem:
            self._solvers = [BackwardSolver(problem)]
        scale = max(math.exp(problem.rates.log_discount(problem.maturity)), 1.0)
        tolerance = TOLERANCE if has_credit(problem) else _RATES_TOLERANCE * max(problem.maturity / 10, 1.0)
        rollback, values, error = self._refine(problem, scale * min(tolerance, TOLERANCE))
        if not error <= scale * _USELESS:
            raise self._solvers[0].mesher.refusal(f"The grid cannot reach {_USELESS:g} of face here")
        warnings = straight.warnings + _floating_warnings(problem)
        if error > scale * TOLERANCE:
            warnings += (f"The value of the calls and puts may be off by {error:.0e} of face.",)

        expected, certainty = straight.expectations, rollback.certainty(values)
        value = -float(values.net(certainty)[0, 0])
        if certainty:
            value += certainty * (problem.promised() - expected.forgone + expected.recovery_value)
        value = value if abs(value) > _ROUNDING else 0.0
        sources = error * np.eye(1, len(expected), _FORGONE)
        if straight.uncertainty:
            sources = np.concatenate([straight.uncertainty.sources, sources])
        forgone = expected._replace(forgone=expected.forgone + value)
        solution = Solution("lattice", forgone, warnings, Uncertainty(sources), option_value=value)
        return solution._replace(call_boundary=rollback.call_boundary())

    def _refine(self, problem: Problem, tolerance: float) -> tuple[Rollback, BondValues, float]:
        """The first level that is accurate enough, or else the last within the limits on size."""
        solver = self._solvers[0]
        self._level, induction, moves = 1, solver.induction(problem, 1), solver.mesher.deviation * _PROBES
        fine = solver.induction(problem, 0).run(problem).values(moves)
        while True:
            rollback = induction.run(problem)
            coarse, fine = fine, rollback.values(moves)
            certainty = rollback.certainty(fine)
            difference = np.abs(fine.net(certainty) - coarse.net(certainty)).max()
            error = float(_FLOOR + _DIFFERENCE_SHARE * difference + fine.american_error)
            if error <= tolerance or self._level + 1 == len(LEVELS):
                return rollback, fine, error
            try:
                induction = solver.induction(problem, self._level + 1)
            except RequestError:
                return rollback, fine, error
            self._level += 1

    def added(
        self, shifts: Shifts, parameters: Sequence[Parameter], straight: Floats, coarser: int = 0
    ) -> tuple[Floats, float]:
        """What the options add to F and to its derivatives, which are in `straight`, and the certainty.

        It is at the level of the last `solve`, or so many levels below. The parameters that can travel with a
        pass do so, and the others are left to finite differences.
        """
        (problem,) = moved([self._problem], shifts)
        if problem.defaults_today():
            return np.zeros(1 + len(parameters)), 0.0
        solver, level = self._solver_for(problem), self._level - coarser
        induction = solver.induction(problem, level)
        acting = [each for each in parameters if interval_of(problem, each)[0] < problem.maturity]
        travelling = [each for each in acting if _travels(problem, each)][: induction.mesh.most_copies - 1]
        rollback = induction.run(problem, travelling)
        certainty = rollback.certainty(values := rollback.values())
        net, *shifted = values.net(certainty)[:, 0].tolist()
        if not math.isfinite(net + sum(shifted)):
            raise solver.mesher.refusal("The grid cannot price this")
        slopes = {each: (value - net) / SHIFT for each, value in zip(travelling, shifted, strict=True)}

        def priced(point: Shifts) -> Floats:
            # Moving the shifted problem would project its floating coupons with the discount spread in them.
            summed = {each: shifts.get(each, 0.0) + shift for each, shift in point.items()}
            (other,) = moved([self._problem], {**shifts, **summed})
            if other.defaults_today():
                return np.zeros(1)
            own_solver = self._solver_for(other) if Parameter("caution_time") in point else solver
            return np.ravel(own_solver.induction(other, level).run(other).values().net(certainty))

        def repriced(points: Sequence[Shifts]) -> list[Legs]:
            return [Legs(priced(point) if point else np.array([net])) for point in points]

        def interpolated(points: Sequence[Shifts]) -> list[Legs]:
            moves = np.array([sum(point.values(), 0.0) for point in points])
            return list(map(Legs, rollback.values(moves).net(certainty)[:1].T))

        for name in sorted({each.name for each in acting if each not in slopes}):
            own = [each for each in acting if each.name == name and each not in slopes]
            prices, width = repriced, NARROW if any(each.order == 2 for each in own) else TINY
            if name == "caution_time":  # It moves the times.
                width = WIDE
            elif name == "value":  # The curvature in it depends on the wait for a right.
                wait = solver.mesher.rights.first_wait / problem.maturity
                prices, width = interpolated, WIDE * math.sqrt(max(wait, 0.01))
            _, found = finite_differences(prices, [problem], {}, own, width)
            slopes.update(zip(own, found.values[:, 0], strict=True))
        figures = np.array([net, *(slopes.get(each, 0.0) for each in parameters)])
        return figures - certainty * straight, certainty

    def _solver_for(self, problem: Problem) -> BackwardSolver:
        for solver in self._solvers:
            if solver.mesher.serves(problem):
                return solver
        self._solvers[1:] = [BackwardSolver(problem)]
        return self._solvers[-1]


def _travels(problem: Problem, parameter: Parameter) -> bool:
    """Whether it changes nothing but the weights of the credit's generator, and the amounts' worth today."""
    match parameter.name if parameter.order == 1 else None:
        case "intensity":
            return isinstance(problem, FirmProblem) and all(each.jumps for each in problem.process.periods)
        case "forward_rate":
            return not problem.contract.floats
        case "recovery":
            return is_fixed(problem.recovery)
        case name:
            return name in ("volatility", "payout", "hazard_rate", "discount_spread")


def _floating_warnings(problem: Problem) -> tuple[str, ...]:
    """From its reset to its payment a coupon's rate is a state of its own, which the induction lacks."""
    assert isinstance(problem.contract, BondContract)
    options, days = options_of(problem), 5 / 365
    spans = [(time, problem.maturity if options.american else time) for time, _ in options.calls]
    spans += [(time, time) for time, _ in options.puts]
    if problem.hull_white.volatility and any(
        coupon.reset + days < last and first < coupon.end - days
        for coupon in problem.contract.floating_coupons
        for first, last in spans
    ):
        return (
            "A call or put can fall inside a floating period. What is left of that period's coupon is taken "
            "to follow the short rate, as if it compounded in arrears.",
        )
    return ()
