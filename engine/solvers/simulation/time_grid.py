"""The times at which every path halts: maturities, checks, changes of parameter, and time steps.

Only stochastic rates and stationary leverage need time steps. docs/methods.md measures their bias.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from engine.model.default_rules import AtMaturity, Barrier, CouponDates, DefaultRule, StationaryLeverage
from engine.model.process import Dynamics, Process
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem
from engine.terms.base import SAME_TIME
from engine.terms.errors import RequestError

_MAX_NODES = 100_000
"""Of one set of paths, whose shortest replicate then takes about a tenth of a second."""
_LONGEST_STEP = 1 / 12
_SHORTEST_RATE_STEP = 1 / 768
"""A month halved six times. Faster rates forget their past so soon that shorter steps gain nothing."""
_RATE_REVERSION_A_STEP = 0.1
_DEBT_REVERSION_A_STEP = 0.02
"""Speed × step. These keep the bias of time steps near a tenth of a basis point."""
_RATE_SHARE_OF_VOLATILITY = 0.01
"""The bridge between two nodes leaves out the rate's share of the variance, so that share must be small."""


class Nodes(NamedTuple):
    times: Floats
    """The nodes, rising from zero."""
    is_check: NDArray[np.bool_]


class Step(NamedTuple):
    """How far apart nodes may be, and the field of the request that makes it so."""

    length: float
    field: str = ""


def longest_step(problem: FirmProblem) -> Step:
    """A month, halved some times so that similar problems share their nodes; or infinite."""
    step, rule = _rate_step(problem), problem.rule
    step = step._replace(length=max(step.length, _SHORTEST_RATE_STEP))
    if isinstance(rule, StationaryLeverage) and rule.speed > 0:
        step = min(step, Step(min(_LONGEST_STEP, _DEBT_REVERSION_A_STEP / rule.speed), "covenant.speed"))
    if step.length == math.inf:
        return step
    return step._replace(length=_LONGEST_STEP / 2 ** math.ceil(math.log2(_LONGEST_STEP / step.length)))


def _rate_step(problem: FirmProblem) -> Step:
    rates, rule = problem.process.rates, problem.rule
    match rates:
        case ForwardCurve():
            return Step(math.inf)
        case VasicekCurve():
            step = Step(min(_LONGEST_STEP, _RATE_REVERSION_A_STEP / max(rates.speed, 1e-9)), "rates.speed")
            if isinstance(rule, Barrier) and not rule.checks_per_year:
                spans = problem.process.spans(0.0, problem.maturity)
                calmest = min(period.volatility for *_, period in spans)
                length = _RATE_SHARE_OF_VOLATILITY * calmest / max(rates.volatility, 1e-9)
                step = min(step, Step(length, "rates.volatility"))
            return step
        case RegimeCurve():
            terms = rates.terms
            regimes = [regime for factor in terms.factors for regime in factor.regimes]
            moving = max(1e-9, *(max(regime.speed, regime.volatility**2) for regime in regimes))
            switching = max(terms.switch_rates)
            return Step(
                min(_LONGEST_STEP / 4, _RATE_REVERSION_A_STEP / max(moving, switching)),
                "rates.switch_rates" if switching > moving else "rates.factors",
            )
        case _:
            assert_never(rates)


def check_dates(rule: DefaultRule) -> tuple[int | None, list[float]]:
    """A rule's regular checks a year, and the times of its other checks."""
    match rule:
        case AtMaturity() | CouponDates():
            return None, []
        case Barrier():
            return rule.checks_per_year, []
        case StationaryLeverage():
            return rule.checks_per_year, [rule.call.expiry] if rule.call else []
        case _:
            assert_never(rule)


def time_grid(problems: Sequence[FirmProblem], longest: Step) -> Nodes:
    """The nodes of problems that differ only in their contracts."""
    process, step = problems[0].process, longest.length
    per_year, expiries = check_dates(problems[0].rule)
    maturities = [problem.maturity for problem in problems]
    horizon = max(maturities + expiries)

    if per_year and per_year * horizon > _MAX_NODES:
        raise RequestError(
            "covenant.checks_per_year", f"This makes more than the limit of {_MAX_NODES:,} checks"
        )
    if per_year and step < math.inf:
        step = 1 / per_year / math.ceil(1 / per_year / step - SAME_TIME)
    if horizon / step > _MAX_NODES:
        message = f"Over {horizon:g} years this needs more than the limit of {_MAX_NODES:,} time steps"
        raise RequestError(longest.field, message)
    checks = np.concatenate(
        [np.arange(1, (horizon + SAME_TIME) * per_year) / per_year if per_year else [], expiries]
    )
    steps = np.arange(step, horizon, step) if step < math.inf else np.zeros(0)
    if isinstance(process.rates, VasicekCurve):
        # Finer steps only up to a short maturity, or one such point would slow a whole curve.
        short = [maturity for maturity in maturities if maturity < 4 * step]
        steps = np.append(steps, np.outer(short, (0.25, 0.5, 0.75)))
    changes = [period.end for period in process.periods]
    if isinstance(process.rates, ForwardCurve):
        changes += process.rates.knots

    times = np.unique(np.concatenate([[0.0], maturities, checks, steps, np.minimum(changes, horizon)]))
    times = times[np.diff(times, prepend=-1.0) > SAME_TIME]
    is_check = np.zeros(len(times), np.bool_)
    is_check[node_at(times, checks)] = True
    return Nodes(times, is_check)


def node_at(times: Floats, moments: Floats | Sequence[float]) -> NDArray[np.int64]:
    """The index of the node that stands for each moment."""
    return np.searchsorted(times, moments, side="right") - 1


def integral(process: Process, yearly: Callable[[Dynamics], float], times: Floats) -> Floats:
    """The integral from today to each time of something that is constant within each period."""
    spans = process.spans(0.0, float(times.max()))
    return np.asarray(sum(yearly(period) * (times.clip(start, end) - start) for start, end, period in spans))
