"""What calls and puts add to a bond. This wraps the induction of `grid.backward`: it refines until two levels
agree, differentiates, and joins the result to that of the solver which priced the bond without options.

With V and S the induction's bond with and without options, and F the other solver's S, the price is
F + V − S, in which most of the induction's error cancels. But if exercise is soon and certain, V alone is
exact. So a part of S − F is added back, which is 1 in that case.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import Barrier
from engine.model.parameters import Parameter, Shifts
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress
from engine.solvers.differences import NARROW, WIDE, finite_differences
from engine.solvers.grid.backward.plan import LEVELS, SHIFT, Plan, interval_of, options_of
from engine.solvers.interface import PAYMENTS, RECOVERY, Legs, Pricer, Solution, Uncertainty
from engine.solvers.problem import FirmProblem, Problem, moved
from engine.terms.errors import RequestError

if TYPE_CHECKING:
    from engine.solvers.grid.backward.induction import Induction, Pass, Values

TOLERANCE = 5e-5
"""Of face, or of the face's worth where negative rates raise that."""
_RATES_TOLERANCE = 1e-5
"""The same for each ten years, where only rates move and refining costs little."""
_USELESS = 1e-3
"""No other method prices options, so a price is given with a warning up to this error."""
_FLOOR, _DIFFERENCE_SHARE, _EXTRAPOLATED_SHARE = 3e-6, 0.6, 0.3
"""The finer level's error has a floor, a part of its difference from the coarser level, and a part of what
the extrapolation added. The last stands for an error of American exercise that two levels can share."""
_SLOPE_FLOOR = 2e-3
"""Beside its difference between levels, a derivative of the options' value may be off by this part."""
_PROBES = np.array([0.0, -0.7, -0.3, 0.3, 0.7])
"""Where two levels are compared, in deviations from today's firm. They may agree at one point by chance."""
_ROUNDING = 1e-13
_USUAL_WORK = 1.5
"""The work of a solve against that of its second level: the first is cheaper, and a third is rare."""
_REFINING_SECONDS, _MOST_REFINING = 4.0, 20
"""Refining may take so long, or else so many times the second level's work."""
_FORGONE = DefaultExpectations._fields.index("forgone")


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
    """A rough time on one core to solve a bond. Raises `RequestError` if it is out of reach."""
    return 0.0 if problem.defaults_today() else _USUAL_WORK * Plan(problem).usual_seconds


class WithOptions:
    """The `Pricer` that adds calls and puts to some rows of one which leaves them out."""

    def __init__(self, straight: Pricer, problems: dict[int, Problem], progress: Progress) -> None:
        self._straight, self._progress = straight, progress
        self._bonds = {row: _Bond(problem) for row, problem in problems.items()}

    def solve(self, shifts: Shifts) -> list[Solution]:
        solutions = self._straight.solve(shifts)
        for done, (row, bond) in enumerate(self._bonds.items(), 1):
            solutions[row] = bond.solve(shifts, solutions[row])
            self._progress(done / len(self._bonds))
        return solutions

    def value(self, shifts: Shifts) -> Legs:
        values = self._straight.value(shifts).values.copy()
        for row, bond in self._bonds.items():
            values[row, PAYMENTS] += bond.figures(shifts, ()).added(values[row])[0]
        return Legs(values)

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        legs, slopes = self._straight.jacobian(shifts, parameters, with_errors=with_errors)
        values = np.concatenate([legs.values[None], slopes.values])
        errors = np.zeros((2, *values.shape))
        for row, bond in self._bonds.items():
            fine = bond.figures(shifts, parameters)
            added = fine.added(values[:, row])
            if with_errors:
                coarse = bond.figures(shifts, parameters, coarser=1)._replace(certainty=fine.certainty)
                errors[0, :, row, PAYMENTS] = added - coarse.added(values[:, row])
                errors[1, 1:, row, PAYMENTS] = _SLOPE_FLOOR * (1 - fine.certainty) * added[1:]
            values[:, row, PAYMENTS] += added
        if not with_errors:
            return Legs(values[0]), Legs(values[1:])
        if legs.errors is not None and slopes.errors is not None:
            errors = np.concatenate([np.concatenate([legs.errors[:, None], slopes.errors], axis=1), errors])
        return Legs(values[0], errors[:, 0]), Legs(values[1:], errors[:, 1:])


class _Figures(NamedTuple):
    values: Floats
    """V and S in two columns, and their derivatives in further rows."""
    certainty: float

    def added(self, legs: Floats) -> Floats:
        """What must be added to the legs of the bond without options."""
        (bond, straight), other = self.values.T, legs[..., PAYMENTS] + legs[..., RECOVERY]
        return np.asarray(bond - straight + self.certainty * (straight - other))


class _Bond:
    """One bond's inductions. They serve each shift that is near the problem which they were made for."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._level = problem, 1
        self._plans: list[Plan] = []
        """That of the last `solve`, and then the latest other one."""
        self._inductions: dict[tuple[Plan, int], Induction] = {}

    def solve(self, shifts: Shifts, straight: Solution) -> Solution:
        (problem,) = moved([self._problem], shifts)
        if problem.defaults_today():
            return straight._replace(method="lattice")
        if not self._plans or self._plans[0].problem != problem:
            self._plans, self._inductions = [Plan(problem)], {}
        plan, scale = self._plans[0], max(math.exp(problem.rates.log_discount(problem.maturity)), 1.0)
        tolerance = TOLERANCE
        if not plan.has_credit:
            tolerance = min(_RATES_TOLERANCE * max(problem.maturity / 10, 1.0), TOLERANCE)
        allowance = max(_REFINING_SECONDS, _MOST_REFINING * plan.usual_seconds)
        self._level, moves = 1, plan.spread * _PROBES
        found = self._run(plan, 1, problem)
        coarse, fine = self._run(plan, 0, problem).values(moves), found.values(moves)
        while True:
            certainty = found.certainty(fine)
            error, finer = _error(coarse, fine, certainty), self._level + 1
            if error <= scale * tolerance or finer == len(LEVELS):
                break
            if (allowance := allowance - plan.seconds(LEVELS[finer])) < 0:
                break
            self._inductions.pop((plan, finer - 2), None)
            self._level, found = finer, self._run(plan, finer, problem)
            coarse, fine = fine, found.values(moves)
        if not error <= scale * _USELESS:
            raise plan.refusal(f"The grid cannot reach {_USELESS:g} of face here")
        warnings = straight.warnings + _floating_warnings(problem)
        if error > scale * TOLERANCE:
            warnings += (f"The value of the calls and puts may be off by {error:.0e} of face.",)

        expected = straight.expectations
        value = float(fine.straight[0, 0] - fine.bond[0, 0])
        if certainty:
            other = problem.promised() - expected.forgone + expected.recovery_value
            value -= certainty * (float(fine.straight[0, 0]) - other)
        value = value if abs(value) > _ROUNDING else 0.0
        sources = error * np.eye(1, len(expected), _FORGONE)
        if straight.uncertainty:
            sources = np.concatenate([straight.uncertainty.sources, sources])
        expected = expected._replace(forgone=expected.forgone + value)
        return Solution(
            "lattice",
            expected,
            warnings,
            Uncertainty(sources),
            option_value=value,
            call_boundary=found.call_boundary(),
        )

    def figures(self, shifts: Shifts, parameters: Sequence[Parameter], coarser: int = 0) -> _Figures:
        (problem,) = moved([self._problem], shifts)
        figures = np.zeros((1 + len(parameters), 2))
        if problem.defaults_today():
            return _Figures(figures, 0.0)
        plan, level = self._plan(problem), self._level - coarser
        rows = {each: row for row, each in enumerate(parameters, 1) if _matters(problem, each)}
        travelling = [each for each in rows if _travels(problem, each)]
        most = plan.most_copies(LEVELS[level]) if travelling else 1
        for first in range(0, max(len(travelling), 1), most):
            own = travelling[first : first + most]
            values = (found := self._run(plan, level, problem, own)).values()
            copies = np.concatenate(values[:2], axis=1)
            figures[[rows[each] for each in own]] = (copies[1:] - copies[0]) / SHIFT
        figures[0] = copies[0]
        if not np.isfinite(copies).all():
            raise plan.refusal("The grid cannot price this")

        def priced(point: Shifts) -> Floats:
            if not point:
                return np.asarray(figures[0])
            # Moving the shifted problem would project its floating coupons with the discount spread in them.
            summed = {each: shifts.get(each, 0.0) + shift for each, shift in point.items()}
            (other,) = moved([self._problem], {**shifts, **summed})
            if other.defaults_today():
                return np.zeros(2)
            own_plan = plan if plan.has_room_for(other) else Plan(other)
            return np.ravel(self._run(own_plan, level, other).values()[:2])

        def at_firm_values(points: Sequence[Shifts]) -> list[Legs]:
            moves = np.array([sum(point.values(), 0.0) for point in points])
            return list(map(Legs, np.array(found.values(moves)[:2])[:, 0].T))

        for name in sorted({each.name for each in rows if each not in travelling}):
            own = [each for each in rows if each.name == name and each not in travelling]
            if name in _SMOOTH and all(each.order == 1 for each in own):
                slopes = np.array([priced({each: SHIFT}) - figures[0] for each in own]) / SHIFT
            elif name == "value":  # The curvature in it depends on the wait for a right.
                width = WIDE * math.sqrt(max(plan.first_wait / plan.maturity, 0.01))
                slopes = finite_differences(at_firm_values, [problem], {}, own, width)[1].values
            else:
                width = WIDE if name == "caution_time" else NARROW
                slopes = finite_differences(
                    lambda points: [Legs(priced(point)) for point in points], [problem], {}, own, width
                )[1].values
            figures[[rows[each] for each in own]] = slopes
        return _Figures(figures, found.certainty(values))

    def _plan(self, problem: Problem) -> Plan:
        for plan in self._plans:
            if plan.serves(problem):
                return plan
        self._plans[1:] = [Plan(problem)]
        self._inductions = {key: each for key, each in self._inductions.items() if key[0] in self._plans}
        return self._plans[-1]

    def _run(self, plan: Plan, level: int, problem: Problem, parameters: Sequence[Parameter] = ()) -> "Pass":
        from engine.solvers.grid.backward.induction import Induction  # It loads the compiler.

        if (plan, level) not in self._inductions or not self._inductions[plan, level].serves(problem):
            self._inductions[plan, level] = Induction(plan, problem, LEVELS[level])
        return self._inductions[plan, level].run(problem, parameters)


_TRAVELLING = ("volatility", "intensity", "payout", "hazard_rate", "forward_rate", "discount_spread")
_SMOOTH = (*_TRAVELLING, "recovery", "hazard_volatility", "rate_volatility")
"""These can always rise by `SHIFT`, and leave the mesh and the times as they are."""


def _travels(problem: Problem, parameter: Parameter) -> bool:
    """Whether a parameter changes nothing but the weights in the credit's generator, and the discounting."""
    if parameter.name == "intensity":
        return isinstance(problem, FirmProblem) and all(period.jumps for period in problem.process.periods)
    floats = parameter.name == "forward_rate" and problem.contract.floats
    return parameter.name in _TRAVELLING and parameter.order == 1 and not floats


def _matters(problem: Problem, parameter: Parameter) -> bool:
    """A period after maturity does not. Nor does a volatility of zero, as the price is even in it."""
    if parameter.name == "rate_volatility":
        return bool(problem.hull_white.volatility)
    if parameter.name == "hazard_volatility":
        return not isinstance(problem, FirmProblem) and bool(problem.hazard.lognormal.volatility)
    return interval_of(problem, parameter)[0] < problem.maturity


def _error(coarse: "Values", fine: "Values", certainty: float) -> float:
    """A bound on the error of the finer value."""
    difference = np.abs(fine.bond - coarse.bond - (1 - certainty) * (fine.straight - coarse.straight)).max()
    american = abs(fine.last_term[0, 0]) + _EXTRAPOLATED_SHARE * abs(fine.extrapolated[0, 0])
    return float(_FLOOR + _DIFFERENCE_SHARE * difference + american)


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
