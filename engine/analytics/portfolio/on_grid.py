"""Derivatives on the grid, at one pass for each bump.

The bumped firms share one mesh, and are solved on its coarsest resolution. Its error is smooth in the firm,
so it all but cancels in a difference, and a tiny step to one side is as good as two wider ones.

The value of calls and puts is not so smooth: its error ripples as the exercise boundary passes the nodes.
It takes wide steps to both sides, over which the bond without options is continued in a straight line.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from engine.analytics.portfolio.ladders import RATES, Derivatives, Line, differenced, under
from engine.analytics.portfolio.pricer import Priced, Pricer
from engine.analytics.risk.bumps import Bump
from engine.analytics.risk.stencils import Stencil, stencil
from engine.contracts.bond import BondContract
from engine.contracts.expectations import DefaultExpectations
from engine.solvers.grid import GRID, Grid
from engine.solvers.grid.exercise import OptionValuer
from engine.solvers.grid.resolution import RESOLUTIONS
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem

_NARROW = 3e-6
"""Of a bump's scale. The curvature that such a step ignores and the rounding in it are both below 1e-4."""
_WIDE = 0.03
"""The same for an option's value. It spans the ripples, and its own bias is about 0.1%."""
_WIDE_IN_RATES = 0.008
"""A safe issuer's call turns on rates alone, so its value bends sharply in them."""
_ROUGH_ERROR = 2e-5
"""Of face. Where the coarsest resolution is further than this from a price, it is not trusted with bumps."""
_ROUGH_OPTION_ERROR = 5e-4
"""The same for an option's value."""


def on_one_mesh(
    pricer: Pricer, group: Sequence[Line], bumps: Mapping[Hashable, Bump]
) -> list[Derivatives] | None:
    """None if the coarsest resolution will not do, or if the grid did not give today's prices."""
    if any(
        line.priced.solution.method != "lattice" or line.priced.problem.defaults_today() for line in group
    ):
        return None
    stencils = {key: _one_side(bump) for key, bump in bumps.items()}
    states = [[line.priced.problem for line in group]]
    states += [under(bumps[key].move(points.step), group) for key, points in stencils.items()]
    states = [list(map(_without_options, state)) for state in states]
    problems = [problem for state in states for problem in state]
    if GRID.refusal(problems):
        return None
    grid, priced = Grid(problems), []
    for state in states:
        priced.append(_priced(state, grid.expectations(state, RESOLUTIONS[0])))
        pricer.report()

    found = []
    for line, rungs in zip(group, zip(*priced, strict=True), strict=True):
        exact, rough = line.priced.solution, rungs[0].solution.expectations
        straight = exact.expectations._replace(
            forgone=exact.expectations.forgone - (exact.option_value or 0.0)
        )
        if np.abs(np.subtract(rough, straight)).max() > _ROUGH_ERROR:
            return None
        if not line.priced.problem.contract.has_options:
            found.append(differenced(rungs, stencils, bumps))
        elif with_options := _with_options(line, rungs, stencils, bumps):
            found.append(with_options)
        else:
            return None
    return found


def _one_side(bump: Bump) -> Stencil:
    step = min(_NARROW * bump.scale, max(bump.room_above, bump.room_below) / 2)
    return Stencil([0, 1], step if bump.room_above > step else -step)


def _without_options(problem: FirmProblem) -> FirmProblem:
    bond = problem.contract
    return (
        problem._replace(contract=bond._replace(options=None)) if isinstance(bond, BondContract) else problem
    )


def _priced(problems: Sequence[FirmProblem], found: Sequence[DefaultExpectations]) -> list[Priced]:
    return [Priced(problem, Solution("lattice", each)) for problem, each in zip(problems, found, strict=True)]


def _with_options(
    line: Line, straight: Sequence[Priced], narrow: Mapping[Hashable, Stencil], bumps: Mapping[Hashable, Bump]
) -> Derivatives | None:
    """`straight` is the bond without its options, today and after each narrow step."""
    today = straight[0].solution.expectations
    stencils = {
        key: stencil(bump, _WIDE_IN_RATES if key == RATES else _WIDE, 1) for key, bump in bumps.items()
    }
    problems, continued = [line.priced.problem], [today]
    for (key, points), rung in zip(stencils.items(), straight[1:], strict=True):
        slope = np.subtract(rung.solution.expectations, today) / narrow[key].step
        for shift in np.multiply(points.offsets[1:], points.step).tolist():
            # A period that begins after the bond has matured cannot move it, and needs no induction.
            problems += under(bumps[key].move(shift), [line]) if key == RATES or slope.any() else problems[:1]
            continued.append(DefaultExpectations(*(today + shift * slope).tolist()))
    found = OptionValuer(problems).expectations(problems, continued, is_rough=True)
    if abs(found[0].forgone - line.priced.solution.expectations.forgone) > _ROUGH_OPTION_ERROR:
        return None
    return differenced(_priced(problems, found), stencils, bumps)
