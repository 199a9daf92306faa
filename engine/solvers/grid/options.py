"""What calls and puts add to a bond. `choice` adds that to the bond without them.

This wraps the induction of `grid.backward`: it refines until two levels agree, and differentiates.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import Barrier
from engine.model.parameters import Parameter, Shifts
from engine.model.rates.deterministic import FlatCurve, ForwardCurve
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress
from engine.solvers.differences import NARROW, WIDE, finite_differences
from engine.solvers.grid.backward.plan import LEVELS, Plan, options_of
from engine.solvers.interface import PAYMENTS, Legs, Pricer, Solution, Uncertainty
from engine.solvers.problem import FirmProblem, Problem, moved
from engine.terms.errors import RequestError

if TYPE_CHECKING:
    from engine.solvers.grid.backward.induction import Added, Induction

TOLERANCE = 5e-5
"""Of face, or of the face's worth where negative rates raise that."""
_RATES_TOLERANCE = 1e-5
"""The same where only rates move, and refining costs little."""
_USELESS = 1e-3
"""No other method prices options, so a price is given with a warning up to this error."""
_SHARE = 0.6
"""The finer level's error, as a part of its difference from the coarser one."""
_SHORTFALL_SHARE = 0.3
"""Deciding an American call at the nodes leaves an error that swings with the boundary's place among them, so
two levels can share it. It scales as a Bermudan's shortfall does."""
_FLOOR = 3e-6
_USUAL_WORK = 1.5
"""The work of a solve against that of its second level: the first is cheaper, and a third is rare."""
_REFINING_SECONDS, _MOST_REFINING = 4.0, 20
"""Refining may take so long, or else so many times the second level's work."""
_STEP = 1e-7
"""Within so small a shift the exercise policy stands still, and a difference is the price's own tangent."""
_SMOOTH = (
    "volatility",
    "intensity",
    "payout",
    "hazard_rate",
    "hazard_volatility",
    "recovery",
    "forward_rate",
    "discount_spread",
    "rate_volatility",
)
"""The parameters that can always rise by that, and leave the mesh and the times as they are."""
_FORGONE = DefaultExpectations._fields.index("forgone")


class OptionSolver:
    """The `Solver` of bonds that all have options. Its answers hold only what the options add.

    In a `Solution`, `expectations.forgone` is the `option_value`, and the other expectations are zero. In
    `Legs`, the PAYMENTS leg is minus the option value, and the other legs are zero.
    """

    def refusal(self, problems: Sequence[Problem]) -> RequestError | None:
        problem = problems[0]
        if isinstance(problem, FirmProblem) and not isinstance(problem.rule, Barrier):
            field, needed = "covenant.type", "a first_passage or parisian covenant, or an issuer with no firm"
        elif not isinstance(problem.rates, FlatCurve | ForwardCurve):
            field, needed = (
                "rates.type",
                "flat or zero_curve rates, or another curve. Those take a rates.volatility",
            )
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

    def seconds(self, problems: Sequence[Problem], copies: int) -> float:
        plans = [_affordable(Plan(problem)) for problem in problems if not problem.defaults_today()]
        return copies * _USUAL_WORK * sum(plan.seconds(LEVELS[1]) for plan in plans)

    def prepare(self, problems: Sequence[Problem], threads: int | None, progress: Progress) -> Pricer:
        return _Options([_Bond(problem) for problem in problems], progress)


OPTIONS = OptionSolver()


class _Options:
    def __init__(self, bonds: Sequence["_Bond"], progress: Progress) -> None:
        self._bonds, self._progress = bonds, progress

    def solve(self, shifts: Shifts) -> list[Solution]:
        solutions = []
        for bond in self._bonds:
            solutions.append(bond.solve(shifts))
            self._progress(len(solutions) / len(self._bonds))
        return solutions

    def value(self, shifts: Shifts) -> Legs:
        return Legs(_legs(np.array([bond.value(shifts) for bond in self._bonds])))

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        fine = _legs(np.array([bond.derivatives(shifts, parameters, 0) for bond in self._bonds]).T)
        if not with_errors:
            return Legs(fine[0]), Legs(fine[1:])
        coarse = _legs(np.array([bond.derivatives(shifts, parameters, 1) for bond in self._bonds]).T)
        errors = _SHARE * (fine - coarse)[None]
        return Legs(fine[0], errors[:, 0]), Legs(fine[1:], errors[:, 1:])


def _legs(added: Floats) -> Floats:
    legs = np.zeros((*added.shape, 3))
    legs[..., PAYMENTS] = added
    return legs


class _Bond:
    """One bond's inductions. They serve each shift that is near the problem which they were made for."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._level = problem, 1
        self._plans: list[Plan] = []
        """That of the last `solve`, and then the latest other one."""
        self._inductions: dict[tuple[Plan, int], Induction] = {}

    def solve(self, shifts: Shifts) -> Solution:
        (problem,) = moved([self._problem], shifts)
        if problem.defaults_today():
            return Solution("lattice", DefaultExpectations())
        if not self._plans or self._plans[0].problem != problem:
            self._plans, self._inductions = [_affordable(Plan(problem))], {}
        plan, scale = self._plans[0], max(math.exp(problem.rates.log_discount(problem.maturity)), 1.0)
        has_credit = isinstance(problem, FirmProblem) or problem.hazard.lognormal.volatility
        allowance = max(_REFINING_SECONDS, _MOST_REFINING * plan.seconds(LEVELS[1]))
        fine = self._induction(plan, 0, problem).run(problem)
        for level in range(1, len(LEVELS)):
            if level > 1 and (allowance := allowance - plan.seconds(LEVELS[level])) < 0:
                break
            self._inductions.pop((plan, level - 2), None)
            induction, self._level = self._induction(plan, level, problem), level
            coarse, fine = fine, induction.run(problem)
            if (error := _error(coarse, fine)) <= scale * (TOLERANCE if has_credit else _RATES_TOLERANCE):
                break
        if not error <= scale * _USELESS:
            raise _refusal(plan, f"The grid cannot reach {_USELESS:g} of face here")
        warnings = _floating_warnings(problem)
        if error > scale * TOLERANCE:
            warnings += (f"The value of the calls and puts may be off by {error:.0e} of face.",)
        sources = np.zeros((1, len(DefaultExpectations._fields)))
        sources[0, _FORGONE], value = error, 0.0 - float(fine.values[0])
        return Solution(
            "lattice",
            DefaultExpectations(forgone=value),
            warnings,
            Uncertainty(sources),
            option_value=value,
            call_boundary=induction.call_boundary(problem),
            exercise_loss=None if fine.paid_today is None else problem.promised() - fine.paid_today,
        )

    def value(self, shifts: Shifts) -> float:
        (problem,) = moved([self._problem], shifts)
        return 0.0 if problem.defaults_today() else self._added(self._plan(problem), self._level, problem)

    def derivatives(self, shifts: Shifts, parameters: Sequence[Parameter], coarser: int) -> list[float]:
        """The value, and then its derivative in each parameter."""
        (problem,) = moved([self._problem], shifts)
        if problem.defaults_today():
            return [0.0] * (1 + len(parameters))
        plan, level = self._plan(problem), self._level - coarser
        found = {None: (base := self._added(plan, level, problem))}

        def values(points: Sequence[Shifts]) -> list[Legs]:
            problems = (each for point in points for each in moved([problem], point))
            return [Legs(np.array([self._added(plan, level, each)])) for each in problems]

        # The last pass holds every value of the firm. The price bends in that over the wait for a right.
        for name in sorted({each.name for each in parameters}, key=lambda name: (name != "value", name)):
            own = [each for each in parameters if each.name == name]
            if name in _SMOOTH and all(each.order == 1 for each in own):
                for each in own:
                    points = [{each: _STEP}] if _matters(problem, each) else []
                    found[each] = sum((legs.values[0] - base) / _STEP for legs in values(points))
            else:
                width = {
                    "value": WIDE * math.sqrt(max(plan.first_wait / plan.maturity, 0.01)),
                    "caution_time": WIDE,
                }
                slopes = finite_differences(values, [problem], {}, own, width.get(name, NARROW))[1].values[
                    :, 0
                ]
                found |= zip(own, slopes.tolist(), strict=True)
        return [base, *(found[each] for each in parameters)]

    def _plan(self, problem: Problem) -> Plan:
        for plan in self._plans:
            if plan.serves(problem):
                return plan
        self._plans[1:] = [_affordable(Plan(problem))]
        self._inductions = {key: each for key, each in self._inductions.items() if key[0] in self._plans}
        return self._plans[-1]

    def _induction(self, plan: Plan, level: int, problem: Problem) -> "Induction":
        from engine.solvers.grid.backward.induction import Induction  # It loads the compiler.

        if (plan, level) not in self._inductions or not self._inductions[plan, level].serves(problem):
            self._inductions[plan, level] = Induction(plan, problem, LEVELS[level])
        return self._inductions[plan, level]

    def _added(self, plan: Plan, level: int, problem: Problem) -> float:
        if problem.defaults_today():
            return 0.0
        if isinstance(problem, FirmProblem) and not plan.has_room_for(problem):
            plan = Plan(problem)
        added = float(self._induction(plan, level, problem).run(problem).values[0])
        if not math.isfinite(added):
            raise _refusal(plan, "The grid cannot price this")
        return added


def _matters(problem: Problem, parameter: Parameter) -> bool:
    """A period after maturity does not. Nor does a volatility of zero, as the price is even in it."""
    name, period, _ = parameter
    starts: Sequence[float] = ()
    if name == "rate_volatility":
        return bool(problem.hull_white.volatility)
    if name == "forward_rate":
        starts = problem.rates.knots if isinstance(problem.rates, ForwardCurve) else (0.0,)
    elif isinstance(problem, FirmProblem):
        starts = (0.0, *(each.end for each in problem.process.periods))
    elif name == "hazard_volatility":
        return bool(problem.hazard.lognormal.volatility)
    else:
        starts = (0.0, *problem.hazard.ends)
    return period is None or starts[period] < problem.maturity


def _error(coarse: "Added", fine: "Added") -> float:
    """A bound on the error of the finer value."""
    difference = float(np.abs(fine.values - coarse.values).max())
    return _FLOOR + _SHARE * difference + fine.last_term + _SHORTFALL_SHARE * fine.shortfall


def _floating_warnings(problem: Problem) -> tuple[str, ...]:
    """A coupon's rate is a state of its own from its reset to its payment, and the induction has none for it."""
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
            "A call or put can fall inside a floating period. What is left of that period's coupon is taken to "
            "follow the short rate, as if it compounded in arrears.",
        )
    return ()


def _affordable(plan: Plan) -> Plan:
    if math.isinf(plan.seconds(LEVELS[1])):
        raise _refusal(plan, "This is beyond the grid's limits of time and memory")
    return plan


def _refusal(plan: Plan, reason: str) -> RequestError:
    field, cause = plan.hardest_input()
    return RequestError(
        field,
        f"{reason}. The likeliest cause is {cause}. No other method prices calls and puts, so change this field or leave them out",
    )
