"""The derivatives of many instruments' prices and spreads along a few bumps of their firm.

Each bump moves the firm once for all the instruments in a group, so that they share its pass.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

from engine.analytics.portfolio.ladders import VALUE, Derivatives, Line, differenced, under
from engine.analytics.portfolio.on_grid import on_one_mesh
from engine.analytics.portfolio.pricer import Priced, Pricer, in_groups
from engine.analytics.risk.bumps import Bump
from engine.analytics.risk.stencils import delta_stencil, stencil
from engine.solvers import choice
from engine.solvers.grid import GRID
from engine.solvers.interface import Solver
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError

Bumps = Callable[[FirmProblem, FirmProblem], Mapping[Hashable, Bump]]
"""Gives the bumps for a group of problems, from its shortest and its longest."""


def derivatives(pricer: Pricer, lines: Sequence[Line], bumps: Bumps) -> list[Derivatives | RequestError]:
    """Those of each line, by the keys of the bumps."""

    def together(places: list[int]) -> list[Derivatives]:
        group = [lines[place] for place in places]
        problems = [line.priced.problem for line in group]
        wanted = bumps(problems[0], problems[-1])
        failure = RequestError("method.type", "This method cannot price the bumped firm; use auto")
        # A bump can take a firm out of a solver's reach, as one in a period's volatility does a formula's.
        for solver in choice.solvers_for(problems):
            try:
                quick = on_one_mesh(pricer, group, wanted) if solver is GRID else None
                if found := quick or _by_solver(pricer, solver, group, wanted):
                    return found
            except RequestError as error:
                if len(group) > 1:
                    raise
                failure = error
        raise failure

    return in_groups([line.priced.problem for line in lines], together)


def _by_solver(
    pricer: Pricer, solver: Solver, group: Sequence[Line], bumps: Mapping[Hashable, Bump]
) -> list[Derivatives] | None:
    """With the steps that `risk` takes. It is None if the solver refuses any of the bumped problems."""
    width, size = solver.bump_width, len(group)
    stencils = {
        key: delta_stencil(bump, width) if key == VALUE else stencil(bump, width, 1)
        for key, bump in bumps.items()
    }
    problems = [line.priced.problem for line in group]
    for key, points in stencils.items():
        for offset in points.offsets[1:]:
            problems += under(bumps[key].move(offset * points.step), group)
    if solver.refusal(problems):
        return None
    priced = list(map(Priced, problems, solver.solve(problems, pricer.threads, pricer.report)))
    return [differenced(priced[place::size], stencils, bumps) for place in range(size)]
