"""Instruments as weights on the defaults. They are laid out once, and serve every mesh and every march."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.model.rates import Curve
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH
from engine.numerics.legendre import analysis, gauss
from engine.solvers.grid.kernels import legs
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.legs import Periods, Quadrature
from engine.solvers.problem import FirmProblem


class Discounting(NamedTuple):
    """A curve, and what it makes of some instruments' payments."""

    curve: Curve
    values: Floats
    """Today's value of each period's payment."""
    finals: Floats
    """The discount factor at each instrument's maturity."""


class Weights:
    """The periods of some problems, which read the sums of defaults at shared `dates`. The first is today."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        flows = [problem.contract.flows for problem in problems]
        self.problems = problems
        self.contracts = [problem.contract for problem in problems]
        self.floats = any(contract.floats for contract in self.contracts)
        self.recoveries = list(dict.fromkeys(problem.recovery for problem in problems))
        self.maturities = np.array([each.times[-1] for each in flows])
        self.readings = sorted(
            {0.0, *(each.times[-1] / 2 for each in flows), *chain(*(each.times for each in flows))}
        )
        self.dates = np.array(self.readings)
        index = {time: index for index, time in enumerate(self.readings)}
        rows: list[list[float]] = [[] for _ in range(5)]
        for each in flows:
            accrual = zip(*each.accrual_lines(), strict=True)
            for row, part in zip(
                rows, (each.payment_times, each.exposures, *accrual, each.amounts), strict=True
            ):
                row += part
        instruments = [
            (
                1 + self.recoveries.index(each.recovery),
                each.recovery.paid_at_maturity,
                index[each.maturity / 2],
            )
            for each in problems
        ]
        self.periods = Periods(
            np.array([0, *accumulate(len(each.times) for each in flows)]),
            np.array(instruments, np.int64),
            np.array([index[time] for each in flows for time in each.times]),
            np.array(rows, np.float64),
        )

    def discounting(self, curve: Curve) -> Discounting:
        paid, amounts = self.periods.terms[0], self.periods.terms[4]
        return Discounting(
            curve, amounts * np.exp(curve.log_discounts(paid)), np.exp(curve.log_discounts(self.maturities))
        )

    def figures(
        self,
        sums: Floats,
        at_maturity: Floats | None,
        discounting: Discounting,
        intervals: Floats,
        coupons: Floats | None,
    ) -> Floats:
        """The figures of `legs`, with axes (tangent, problem, figure).

        `at_maturity` has the probability and the expected recovery of each problem's default at its maturity.
        `coupons` has the tangents of floating coupons, for each period.
        """
        periods = self.periods
        values = _with_tangents(discounting.values, periods.terms[0], intervals)
        if coupons is not None:
            values = values + coupons * np.exp(discounting.curve.log_discounts(periods.terms[0]))
        finals = _with_tangents(discounting.finals, self.maturities, intervals)
        figures = np.empty((len(sums), len(self.maturities), 7))
        legs.settle(sums, periods, values, finals, figures)
        if at_maturity is not None:
            lasts = periods.firsts[1:] - 1
            _, face, accrued, accruing, _ = periods.terms[:, lasts]
            lost = values[:, lasts] - (accrued + accruing * self.maturities) * finals
            worth, defaults = (
                np.stack([lost, face * finals, face * finals], axis=2),
                at_maturity[..., [0, 0, 1]],
            )
            figures[..., : legs.FORGONE] += at_maturity
            figures[..., legs.FORGONE : legs.HALFWAY] += worth[0] * defaults
            figures[1:, :, legs.FORGONE : legs.HALFWAY] += worth[1:] * defaults[0]
        return figures


def _with_tangents(values: Floats, times: Floats, intervals: Floats) -> Floats:
    """Present values, and their derivatives in the forward rate over each interval but the first."""
    if len(intervals) == 1:
        return values[None]
    found = (np.minimum(times, intervals[:, :1]) - np.minimum(times, intervals[:, 1:])) * values
    found[0] = values
    return found


def over_panels(edges: Floats, dates: Floats) -> Quadrature:
    """For a density of defaults that is a polynomial between each edge and the next."""
    starts, widths = edges[:-1], edges[1:] - edges[:-1]
    panels = edges[1:-1].searchsorted(dates, side="right")
    parts = np.minimum(np.maximum((dates - starts[panels]) / widths[panels], 0.0), 1.0)
    shares = product(legendre(parts, WIDTH + 1), _shares())
    return Quadrature(starts[:, None] + widths[:, None] * gauss(WIDTH).nodes, panels, shares)


@cache
def _shares() -> Floats:
    """Takes the Legendre polynomials at u to the weights of an integral up to u, as parts of Gauss's own."""
    return np.asarray(np.polynomial.legendre.legint(analysis(WIDTH), lbnd=-1, scl=0.5) / gauss(WIDTH).weights)


def at_moments(times: Floats, dates: Floats) -> Quadrature:
    """For defaults at rising moments. They are padded to whole panels, with at least one to spare."""
    panels, counted = np.divmod(times.searchsorted(dates + SAME_TIME, side="right") * (dates > 0), WIDTH)
    padded = np.append(times, np.zeros(WIDTH - len(times) % WIDTH)).reshape(-1, WIDTH)
    return Quadrature(padded, panels, (np.arange(WIDTH) < counted[:, None]).astype(np.float64))
