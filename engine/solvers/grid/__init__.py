"""Barrier covenants on a grid of spectral elements. docs/methods.md describes the method.

    mesh        where the elements' edges go
    steps       the resolutions, their time steps, and the limits on a march
    operators   the generator on a mesh, with `jumps` for its integrals
    forward     one march, which finds when the firm defaults and at what value
    tangents    the parameters whose derivatives travel with a march
    weights     instruments as weights on the defaults
    refine      the error, from the difference between two resolutions
    pricer      all of these, prepared once for an issuer's instruments
    options     calls and puts, by the induction in `backward`
    kernels     the compiled loops

The first two need no compiler, so a request can nearly always be sized without it.
"""

from collections.abc import Sequence

from engine.model.default_rules import Barrier
from engine.numerics.progress import Progress, ignore
from engine.solvers.grid import refusals, steps
from engine.solvers.grid.mesh import GridFirm, layout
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
        return next(filter(None, map(refusals.unsuited, problems)), None)

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        seconds, elements = 0.0, 0
        for rule, rows in steps.by_rule(problems).items():
            own = [problems[row] for row in rows]
            if own[0].defaults_today():
                continue
            assert isinstance(rule, Barrier)
            readings = sorted({time for each in own for time in each.flows.times})
            maturities, recoveries = sorted({each.maturity for each in own}), {each.recovery for each in own}
            firm = GridFirm.of(own[0].process, rule, maturities, readings[0], recoveries)
            count = layout(firm).size(1.0)
            _, size = steps.plan(firm, readings, count, steps.RESOLUTIONS[1])
            if not size.is_allowed():
                raise refusals.too_large(problems, firm, size.nodes)
            seconds, elements = seconds + size.seconds(), max(elements, count)
        # A request for the grid has nothing to fall back on, so it should be refused before it is queued.
        may_fail = problems[0].method.type == "lattice" and elements > _SAFE_ELEMENTS
        if may_fail and copies == 1 and seconds <= _TRIAL_SECONDS:
            self.prepare(problems, 1, ignore).solve({})
        return copies * seconds

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None, progress: Progress) -> Pricer:
        from engine.solvers.grid import pricer  # It loads the compiler.

        return pricer.GridPricer(problems, progress)


GRID = GridSolver()
