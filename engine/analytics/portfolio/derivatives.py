"""The derivatives of many instruments' prices and spreads along a few bumps of their firm.

Each bump moves the firm once for all the instruments in a group, so that they share its pass. On the grid the
bumped firms share one mesh, and are solved once each on its coarsest resolution: the error of that resolution
is smooth, and all but cancels in a difference.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.analytics.portfolio.estimates import Estimate, weighted
from engine.analytics.portfolio.pricer import Priced, Pricer, in_groups
from engine.analytics.resolve import resolve, with_model
from engine.analytics.risk.bumps import Bump
from engine.analytics.risk.stencils import delta_stencil, stencil
from engine.contracts.expectations import DefaultExpectations
from engine.numerics.arrays import Floats
from engine.solvers import choice
from engine.solvers.grid import GRID, Grid
from engine.solvers.grid.resolution import RESOLUTIONS
from engine.solvers.interface import Solution, Solver
from engine.solvers.problem import Problem
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest

Bumps = Callable[[Problem, Problem], Mapping[Hashable, Bump]]
"""Gives the bumps for a group of problems, from its shortest and its longest."""

VALUE, VOLATILITY, RATES = "delta", "volatility", "dv01"
"""The keys of the bumps that `risk` has too. A fitted parameter's key is its number."""

_ROUGH_ERROR = 2e-5
"""Of face. Where the coarsest resolution is further than this from a price, it is not trusted with bumps."""
_ROUGH_OPTION_ERROR = 1e-3
"""The same for a bond with calls or puts, whose coarsest induction has far fewer steps."""


class Line(NamedTuple):
    """One instrument under today's model."""

    request: PriceRequest
    priced: Priced


class Derivative(NamedTuple):
    """For a rise of one `Bump.unit`."""

    price: Estimate
    spread_bp: Estimate | None


Derivatives = dict[Hashable, Derivative]


def derivatives(pricer: Pricer, lines: Sequence[Line], bumps: Bumps) -> list[Derivatives | RequestError]:
    """Those of each line, by the keys of the bumps."""

    def together(places: list[int]) -> list[Derivatives]:
        group = [lines[place] for place in places]
        problems = [line.priced.problem for line in group]
        wanted = bumps(problems[0], problems[-1])
        failure = RequestError("method.type", "This method cannot price the bumped firm; use auto")
        # A bump can take a firm out of a solver's reach, as a first step in volatility does a formula's.
        for solver in choice.solvers_for(problems):
            try:
                if found := _by_solver(pricer, solver, group, wanted):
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
    """None if the solver refuses any of the bumped problems."""
    problems = [line.priced.problem for line in group]
    ladders: dict[Hashable, tuple[Floats, list[int]]] = {}
    for key, bump in bumps.items():
        width, starts = solver.bump_width, [0]
        points = (
            delta_stencil(bump, width) if key == VALUE and solver is not GRID else stencil(bump, width, 1)
        )
        for offset in points.offsets[1:]:
            starts.append(len(problems))
            moved = bump.move(offset * points.step)
            problems += [_under(moved, line) for line in group]
        ladders[key] = points.weights(1, bump.unit), starts
    if solver.refusal(problems):
        return None

    solutions = _rough(pricer, group, problems) if solver is GRID else None
    solutions = solutions or solver.solve(problems, pricer.threads, pricer.report)
    figures = [Priced(*pair).figures() for pair in zip(problems, solutions, strict=True)]
    found: list[Derivatives] = [{} for _ in group]
    for key, (weights, starts) in ladders.items():
        for place, own in enumerate(found):
            prices, spreads = zip(*(figures[start + place] for start in starts), strict=True)
            is_unseen = (
                len({solutions[start + place].expectations.default_probability for start in starts}) == 1
            )
            own[key] = Derivative(
                _difference(weights, prices, is_unseen),
                None if None in spreads else _difference(weights, spreads, is_unseen),
            )
    return found


def _under(model: PriceRequest, line: Line) -> Problem:
    """A line's problem under a bumped model. New rates may change its floating coupons too."""
    if model.rates is line.request.rates:
        return with_model(line.priced.problem, model)
    return resolve(
        line.request.model_copy(update={"firm": model.firm, "covenant": model.covenant, "rates": model.rates})
    )


def _rough(pricer: Pricer, group: Sequence[Line], problems: Sequence[Problem]) -> list[Solution] | None:
    """The problems on the grid's coarsest resolution, or None if that misses today's prices."""
    if any(problem.defaults_today() for problem in problems):
        return None
    grid, size = Grid(problems), len(group)
    grid.seconds()
    expectations: list[DefaultExpectations] = []
    for start in range(0, len(problems), size):
        expectations += grid.expectations(problems[start : start + size], RESOLUTIONS[0])
        pricer.report()
        if not start and not all(map(_is_close, group, expectations)):
            return None
    return [Solution("lattice", each) for each in expectations]


def _is_close(line: Line, rough: DefaultExpectations) -> bool:
    limit = _ROUGH_OPTION_ERROR if line.priced.problem.contract.has_options else _ROUGH_ERROR
    return bool(np.abs(np.subtract(rough, line.priced.solution.expectations)).max() <= limit)


def _difference(weights: Floats, figures: Sequence[Estimate], is_unseen: bool) -> Estimate:
    """`is_unseen` says that no simulated path defaulted differently after the bump.

    The error then includes the effect that one such path would have, as it does in `risk`.
    """
    # The weights add up to zero. Taking off the first figure keeps a flat price exactly flat.
    value = float(weights @ [figure.value - figures[0].value for figure in figures])
    if not figures[0].noise:
        return Estimate(value)
    noise = dict(weighted(weights.tolist(), figures).noise)
    if is_unseen:
        for stream, deviations in noise.items():
            deviations[-1] = np.abs(weights).max() * abs(figures[0].noise[stream][-1])
    return Estimate(value, noise)
