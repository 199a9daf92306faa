"""Default on payment dates, when the equity is not worth the payment.

With B⁺ the bond's value just after a payment c, the firm defaults where V < c + B⁺. The holder then gets
the recovery R and tax · max(1 − R, 0); otherwise the payment, less tax on its coupon, and B⁺. The boundary
comes from this recursion with R = V, as shareholders give up the whole firm whatever the holder gets.

Between payments the expectation is one convolution with the exact transition law, which is a product of
Fourier series. That is the limit of Amin's tree as its steps shrink. The diffusion bounds the terms that
matter. Where it is too small to, shorter series are doubled until two results agree.

Sources: Geske (1977), and Wong and Hodges (2001) for jumps, payout and tax.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from engine.model.default_rules import CouponDates
from engine.numerics.progress import stage
from engine.solvers.accuracy import vetted
from engine.solvers.convolution.domain import domain
from engine.solvers.convolution.induction import NOISE, default_boundary, expectations
from engine.solvers.differences import WIDE, Repricer
from engine.solvers.interface import Pricer, Solution
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError
from engine.terms.results import BoundaryPoint

_MAX_TERMS = 2**18
_MAX_TERMS_OVER_ALL_DATES = 2**23
_MAX_EXPONENTIALS = 2**27
"""These three limits keep one run within some seconds and some tens of megabytes."""
_QUICK_TERMS_OVER_ALL_DATES = 2**20
"""Up to this size the complete series is quick, so shorter ones are not tried first."""
_FEWEST_TERMS = 1024
"""Shorter series could agree with each other by chance."""
_TOLERANCE = 2e-6
"""Between two runs, in each expectation, as a part of face. A price adds two, and is good to 1e-5."""
_SECONDS_A_DATE = 0.001
_NO_BOUNDARY = (
    "Equity is worth about one coupon over a whole range of firm values, so there is no clear default "
    "boundary. The usual causes are a coupon near zero, and a firm that outgrows the interest rate"
)


class Convolution:
    """The `Solver` of `coupon_dates`."""

    def refusal(self, problems: Sequence[FirmProblem]) -> RequestError | None:
        if not all(isinstance(problem.rule, CouponDates) for problem in problems):
            return RequestError("covenant.type", "Convolution prices only coupon_dates")
        return None

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        return copies * _SECONDS_A_DATE * sum(len(problem.flows.times) for problem in problems)

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None) -> Pricer:
        return Repricer(problems, _solve_all, WIDE)


CONVOLUTION = Convolution()


def _solve_all(problems: Sequence[FirmProblem]) -> list[Solution]:
    solutions = []
    for index, problem in enumerate(problems):
        with stage(index / len(problems), (index + 1) / len(problems)):
            solutions.append(_solve(problem))
    return solutions


def _solve(problem: FirmProblem) -> Solution:
    rule, process = problem.rule, problem.process
    assert isinstance(rule, CouponDates)
    # The firm's debt is today's, so it stands for the face that past redemptions have left.
    outstanding = problem.flows.exposures[0]
    flows = problem.flows.per(outstanding)
    backward = forward = domain(rule.shareholders_process or process, flows)
    if rule.shareholders_process:
        forward = domain(process, flows, max(period.ceiling for period in backward.periods))
    needed = list(map(max, backward.terms_needed(), forward.terms_needed()))
    limits = _limits(needed, forward.jumps.transform_cost() if forward.jumps else 1)

    previous = None
    for shorter, limit in pairwise([0, *limits]):
        is_complete = limit >= max(needed)
        with stage(shorter / limits[-1], limit / limits[-1]):
            transitions = backward.transitions(limit)
            boundary = default_boundary(backward, transitions, rule.tax_rate)
            if boundary is None and is_complete:
                raise RequestError("instrument.coupon_rate", _NO_BOUNDARY)
            if boundary is None:
                previous = None
                continue
            if forward is not backward:
                transitions = forward.transitions(limit)
            expected = expectations(forward, transitions, rule.tax_rate, problem, boundary)
        expected = expected.on_face(outstanding)
        error = NOISE * len(needed)
        if not is_complete:
            change = float(np.abs(np.subtract(expected, previous)).max()) if previous else math.inf
            error += change / max(1.0, problem.final_discount())
        if error <= _TOLERANCE:
            points = [
                BoundaryPoint(time=period.end, firm_value=process.debt * math.exp(x))
                for period, x in zip(forward.periods, boundary, strict=True)
            ]
            return vetted(problem, "lattice", expected, error)._replace(default_boundary=points)
        previous = expected
    raise RequestError(
        "firm.volatility",
        "The price cannot reach 1e-5 of face here: the volatility between payments is too small beside the "
        "drift or the jumps. Raise it, or use fewer payments",
    )


def _limits(needed: list[int], cost: int) -> list[int]:
    """The limits on a series' length to try in turn."""
    most = min(max(needed), _MAX_TERMS, _MAX_EXPONENTIALS // cost)
    if most == max(needed) and sum(needed) <= _QUICK_TERMS_OVER_ALL_DATES:
        return [most]
    while sum(min(terms, most) for terms in needed) > _MAX_TERMS_OVER_ALL_DATES:
        most //= 2
    halvings = max((most // _FEWEST_TERMS).bit_length(), 1)
    return [most >> halving for halving in reversed(range(halvings))]
