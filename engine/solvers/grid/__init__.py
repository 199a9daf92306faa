"""Barrier covenants on a grid of spectral elements. docs/methods.md describes the method.

    mesh        where the elements' edges go
    steps       the resolutions, their time steps, and the limits on a march
    operators   the generator on a mesh and how parameters move it, with `jumps` for its integrals
    forward     one march, which finds when the firm defaults and at what value
    weights     instruments as weights on the defaults
    refine      the error, from the difference between two resolutions
    pricer      all of these, prepared once for an issuer's instruments
    options     calls and puts, by the induction in `backward`
    kernels     the compiled loops

The first two need no compiler, so a request can nearly always be sized without it.
"""

from collections.abc import Sequence

from engine.model.default_rules import Barrier
from engine.model.rates.deterministic import ForwardCurve
from engine.solvers.grid import steps
from engine.solvers.grid.mesh import layout
from engine.solvers.interface import Pricer
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError

_SAFE_ELEMENTS = 12
"""A mesh of this size can be refined all the way, so the grid next to never gives up on it."""
_TRIAL_SECONDS = 0.5
"""Whether a larger mesh is accurate is known only by trying it, which is worth this long."""


class GridSolver:
    """The `Solver` of first passage and Parisian covenants, under rates that are known in advance. It prices
    a bond as if it had no calls or puts."""

    def refusal(self, problems: Sequence[FirmProblem]) -> RequestError | None:
        return next(filter(None, map(_unsuited, problems)), None)

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        seconds, elements = 0.0, 0
        for rows in steps.by_rule(problems).values():
            own = [problems[row] for row in rows]
            if own[0].defaults_today():
                continue
            firm, readings = steps.firm_of(own), sorted({time for each in own for time in each.flows.times})
            count = layout(firm).size(1.0)
            _, size = steps.plan(firm, readings, count, steps.RESOLUTIONS[1])
            if not size.is_allowed():
                raise steps.too_large(problems, firm, size.nodes)
            seconds, elements = seconds + size.seconds(), max(elements, count)
        # A request for the grid has nothing to fall back on, so it should be refused before it is queued.
        may_fail = problems[0].method.type == "lattice" and elements > _SAFE_ELEMENTS
        if may_fail and copies == 1 and seconds <= _TRIAL_SECONDS:
            self.prepare(problems, 1).solve({})
        return copies * seconds

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None) -> Pricer:
        from engine.solvers.grid import pricer  # It loads the compiler.

        return pricer.GridPricer(problems)


def _unsuited(problem: FirmProblem) -> RequestError | None:
    """Why a problem is not of the grid's kind. `auto` then simulates, and `lattice` is told the reason."""
    method = problem.method
    if not isinstance(problem.rule, Barrier):
        field, reason = "covenant.type", "The grid prices only first_passage and parisian covenants"
    elif not isinstance(problem.process.rates, ForwardCurve):
        field, reason = "rates.type", "The grid takes only flat and zero_curve rates"
    elif method.discounting == "taylor":
        field, reason = "method.discounting", "taylor discounting is part of a simulation"
    elif method.type == "monte_carlo" or method.sizes_simulation():
        return RequestError("method.type", "This method asks for a simulation")
    else:
        return None
    return RequestError(field, f"{reason}. {steps.INSTEAD}")


GRID = GridSolver()
