"""Instruments as weights on the defaults. They are laid out once, and serve every mesh and every march."""

from collections.abc import Sequence
from functools import cache
from itertools import chain

import numpy as np

from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.numerics.compiled.simd import WIDTH
from engine.numerics.legendre import analysis, gauss
from engine.solvers.grid.kernels.legs import Periods, Quadrature, divide
from engine.solvers.problem import FirmProblem
from engine.terms.base import SAME_TIME


class CashflowWeights:
    """The periods of some problems, which read the sums of defaults at shared `dates`. The first is today."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self.problems, flows = problems, [problem.contract.flows for problem in problems]
        self.floats = any(problem.contract.floats for problem in problems)
        self.maturities = [each.times[-1] for each in flows]
        ends = [time for each in flows for time in each.times]
        self.readings = sorted({0.0, *ends, *[maturity / 2 for maturity in self.maturities]})
        self.dates = np.array(self.readings)
        index = {time: index for index, time in enumerate(self.readings)}
        payoffs: dict[Recovery, int] = {}
        instruments, firsts, rows = [], [0], []
        for problem, own in zip(problems, flows, strict=True):
            payoff = payoffs.setdefault(problem.recovery, len(payoffs) + 1)
            instruments.append((payoff, problem.recovery.paid_at_maturity, index[own.times[-1] / 2]))
            firsts.append(firsts[-1] + len(own.times))
            rows.append(
                (own.payment_times, own.exposures, *zip(*own.accrual_lines(), strict=True), own.amounts)
            )
        terms = np.array([list(chain(*row)) for row in zip(*rows, strict=True)], np.float64)
        self.recoveries, self.amounts = list(payoffs), terms[4:]
        self.payoffs = [payoff for payoff, _, _ in instruments]
        """Each problem's recovery, counted from 1."""
        self.periods = Periods(
            np.array(firsts),
            np.array(instruments),
            np.array([index[time] for time in ends]),
            terms,
            np.array(self.maturities),
        )
        self.times = np.concatenate([terms[0], self.periods.maturities])
        """Those at which `legs.settle` needs the discount factor."""


def over_panels(edges: Floats, dates: Floats) -> Quadrature:
    """For a density of defaults that is a polynomial between each edge and the next."""
    shares = np.empty((len(dates), WIDTH))
    quadrature = Quadrature(np.empty((len(edges) - 1, WIDTH)), np.empty(len(dates), np.int64), shares)
    divide(edges, dates, gauss(WIDTH).nodes, _shares(), quadrature)
    return quadrature


@cache
def _shares() -> Floats:
    """Takes the Legendre polynomials at u to the weights of an integral up to u, as parts of Gauss's own."""
    integrals = np.polynomial.legendre.legint(analysis(WIDTH), lbnd=-1, scl=0.5)
    return np.ascontiguousarray(integrals / gauss(WIDTH).weights)


def at_moments(times: Floats, dates: Floats) -> Quadrature:
    """For defaults at rising moments. They are padded to whole panels, with at least one to spare."""
    panels, counted = np.divmod(times.searchsorted(dates + SAME_TIME, side="right") * (dates > 0), WIDTH)
    padded = np.append(times, np.zeros(WIDTH - len(times) % WIDTH)).reshape(-1, WIDTH)
    return Quadrature(padded, panels, (np.arange(WIDTH) < counted[:, None]).astype(np.float64))
