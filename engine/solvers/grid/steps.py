"""The resolutions, the time steps of each, and the limits on a march's size. None of it needs the compiler.

The solution is rough just after today, and after each change of dynamics. A step is therefore a fraction of
the time from such a moment to the next at which the solution is read, and later of the time since.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from engine.model.default_rules import Barrier, DefaultRule
from engine.solvers.grid.mesh import GridFirm
from engine.solvers.problem import FirmProblem
from engine.terms.base import SAME_TIME
from engine.terms.errors import RequestError

MOST_NODES = 600
MOST_BANDED_NODES = 900
"""For a march that needs no full matrix, and so takes less memory."""
MOST_STEPS = 400_000
MOST_NUMBERS = 12_000_000
"""Of the defaults that a march records."""
MOST_PRODUCTS = 1e11
"""Multiplications in a march."""
_LONGEST_RUN = 256
"""This bounds the time between two chances to stop a cancelled job."""
_HARMLESS = 0.02
"""The largest kink in the defaults that needs no shorter steps. It was tuned to leave errors near 1e-8."""
_LEAST_KINK = 0.02
"""The steps also serve shifted firms, and tangents, which have a kink where the firm itself has none."""
_MANY_CURE_PERIODS = 2000
"""With more of them than this before maturity, it is their number that makes a march long."""
INSTEAD = "Use a method.type of auto or monte_carlo"
_WITHOUT_OPTIONS = "No other method prices calls and puts, so change this field or leave them out"


class Resolution(NamedTuple):
    degree: int
    """Of the polynomials in y."""
    fineness: float
    """The number of elements, against what the layout asks for."""
    order: int
    """The coefficients of a polynomial in time."""
    pace: int
    """The fewest steps from a rough moment to the next reading."""
    cuts: int
    """The fewest steps in a cure period, or in the time that a front takes to pass."""


RESOLUTIONS = (
    Resolution(degree=6, fineness=1.0, order=6, pace=2, cuts=1),
    Resolution(degree=8, fineness=1.0, order=8, pace=3, cuts=1),
    Resolution(degree=10, fineness=1.3, order=8, pace=6, cuts=2),
    Resolution(degree=10, fineness=2.2, order=8, pace=12, cuts=4),
    Resolution(degree=10, fineness=4.0, order=8, pace=24, cuts=8),
)
"""Each is better than the one before it in both space and time, by a wide margin. The difference between two
therefore estimates the error of the coarser, and bounds that of the finer, which is the one reported."""


class EqualSteps(NamedTuple):
    """A run of steps within one stretch, which share a factorisation."""

    start: float
    end: float
    steps: int
    stretch: int


def by_rule(problems: Sequence[FirmProblem]) -> dict[DefaultRule, list[int]]:
    """The rows of one issuer's problems that can share a march."""
    rows: dict[DefaultRule, list[int]] = {}
    for row, problem in enumerate(problems):
        rows.setdefault(problem.rule, []).append(row)
    return rows


def firm_of(problems: Sequence[FirmProblem]) -> GridFirm:
    """That of problems which share a march."""
    process, rule = problems[0].process, problems[0].rule
    assert isinstance(rule, Barrier)
    maturities = sorted({each.maturity for each in problems})
    first = min(each.flows.times[0] for each in problems)
    return GridFirm.of(process, rule, maturities, first, dict.fromkeys(each.recovery for each in problems))


def cure_period(firm: GridFirm) -> float:
    """Zero if no continuous clock can run out before the last maturity."""
    rule = firm.rule
    return rule.caution_time if rule.caution_time <= firm.maturities[-1] + SAME_TIME else 0.0


def counts(firm: GridFirm) -> int:
    """How many counts of failed checks a firm can have. One that there is no time to reach is never fatal."""
    checks = math.floor(firm.maturities[-1] * (firm.rule.checks_per_year or 0))
    return min(firm.rule.breaches_to_default() or 1, checks + 3)


def tested_maturities(firm: GridFirm) -> list[float]:
    """Those at which a firm that is watched continuously can be alive, and yet worth less than its debt."""
    rule = firm.rule
    maturities = firm.maturities if rule.tests_maturity else ()
    return [each for each in maturities if firm.debt_level(each) > -rule.liquidation_depth]


def _runs(firm: GridFirm, readings: Sequence[float], resolution: Resolution) -> Iterator[EqualSteps]:
    """The steps under a barrier that is watched continuously. `readings` are the rising dates of payments."""
    cure, pace, horizon = cure_period(firm), resolution.pace, firm.maturities[-1]
    volatility = max([motion.volatility for _, _, motion in firm.stretches])
    # Drift carries a front one deviation in √t / speed.
    speed = max([abs(drift) / own for _, _, (own, drift, _) in firm.stretches]) or 1e-300
    first = _wait(0.0, readings, cure)
    if firm.height > 0 and not firm.jumps:
        # Until the firm can have reached the barrier there is nothing to read.
        first = max(first, min((firm.height / volatility / 7) ** 2, firm.height / volatility / speed / 7))
    halts = dict.fromkeys(_halts(firm), math.inf)
    if cure and firm.height < 3 * volatility * math.sqrt(cure):
        # A firm that may breach at once defaults abruptly when its first cure period is up.
        halts[cure] = _wait(cure, readings, cure)
    inner = [(time, wait) for time, wait in halts.items() if 0 < time < horizon - SAME_TIME]
    moments = sorted([*inner, *_changes(firm), (horizon, math.inf)])

    # The steps follow one rough moment at a time: the one that asks for the shortest.
    start, stretch, rough, settling = 0.0, 0, 0.0, first
    for halt, wait in moments:
        while start < halt - SAME_TIME or (start == 0 and halt == horizon):
            while firm.stretches[stretch].end <= start + SAME_TIME < horizon:
                stretch += 1
            front = 0.7 * math.sqrt(max(start, first)) / speed
            longest = min(cure or front, front) / resolution.cuts
            settled = max(settling, 2 * (start - rough)) / pace
            step = min(longest, settled)
            steps, stop = math.ceil(min((halt - start) / step, MOST_STEPS) - 1e-10) or 1, halt
            # A run ends early if the next can have much longer steps.
            most = 2 * pace if 2 * settled < longest else _LONGEST_RUN
            if steps > min(2 * most, _LONGEST_RUN):
                steps, stop = most, start + most * step
            yield EqualSteps(start, stop, steps, stretch)
            start = stop
        if wait <= max(settling, 2 * (start - rough)):
            rough, settling = start, wait


def _halts(firm: GridFirm) -> list[float]:
    """Times at which a step must end. Besides the tests at maturity, the recovery has a kink in time
    where one of its own passes a level at which defaults gather."""
    rule, halts = firm.rule, tested_maturities(firm)
    for x in firm.kinks if rule.growth else ():
        halts += [(x + depth - rule.start) / rule.growth for depth in (0, rule.liquidation_depth)]
    return halts


def _wait(moment: float, readings: Sequence[float], cure: float) -> float:
    """The time to the next reading. A default is also read from the breaches a cure period before."""
    index = bisect_right(readings, moment + SAME_TIME)
    wait = readings[index] - moment if index < len(readings) else math.inf
    return min(wait, _wait(moment + cure, readings, 0.0)) if cure else wait


def _changes(firm: GridFirm) -> Iterator[tuple[float, float]]:
    """Each change of dynamics, and the time over which it must be resolved."""
    cure, variance = cure_period(firm), 0.0
    for (since, _, before), (start, end, motion) in pairwise(firm.stretches):
        variance += before.volatility**2 * (start - since)
        wait = min(_wait(start, firm.maturities, cure), end - start)
        if not (cure or firm.jumps):
            # To a plain diffusion a new volatility is only a new clock. What is rough is the change of drift
            # on that clock. A step h then errs by about kink · h^(3/2) times the rate of default, or 1 / t.
            kink = abs(motion.drift - before.drift * (motion.volatility / before.volatility) ** 2)
            wait = max(wait, (_HARMLESS * start / (kink / motion.volatility + _LEAST_KINK)) ** (2 / 3))
        # After a calm period the probabilities are still narrow, and a higher volatility soon spreads them.
        yield start, min(wait, max(4 * variance / motion.volatility**2, 1e-3 * (end - start)))


class Size(NamedTuple):
    """Roughly what a march takes."""

    nodes: int
    steps: float
    numbers: float
    products: float
    most_nodes: int = MOST_NODES

    def is_allowed(self) -> bool:
        is_small = self.nodes <= self.most_nodes and self.numbers <= MOST_NUMBERS
        return is_small and self.steps <= MOST_STEPS and self.products <= MOST_PRODUCTS

    def memory(self) -> float:
        """In numbers, for the price and for each tangent."""
        return self.numbers + 20 * self.nodes**2

    def seconds(self) -> float:
        """On one core, with the coarser march that checks it. Only the limit on work uses this."""
        return 5e-4 + 2e-10 * self.products + 2e-5 * self.steps


def plan(
    firm: GridFirm, readings: Sequence[float], elements: int, resolution: Resolution
) -> tuple[list[EqualSteps], Size]:
    """A march's runs, of which checks on dates need none, and its size. The runs stop short of a size that is
    not allowed."""
    rule, nodes, stretches = firm.rule, elements * resolution.degree + 1, len(firm.stretches)
    columns = 2 + 2 * (100 if firm.kinks and rule.growth else len(set(firm.kinks)))
    squaring = 20 * float(nodes) ** 3
    if rule.checks_per_year:
        checks, rows = firm.maturities[-1] * rule.checks_per_year, counts(firm)
        moves = checks + 20 * (2 * stretches + len(firm.maturities))
        products = stretches * squaring + nodes * (moves * max(rows, 2) * nodes + 2 * checks * columns)
        return [], Size(nodes, checks, checks * columns + rows * nodes, products)
    found, steps, band = [], 0, nodes if firm.jumps else resolution.degree + 2
    for run in _runs(firm, readings, resolution):
        found.append(run)
        if (steps := steps + run.steps) > MOST_STEPS:
            break
    products = 8.0 * nodes * band * (len(found) * band / 3 + steps)
    if cure := cure_period(firm):
        starts = [stretch.start for stretch in firm.stretches]
        passed = sum(bisect_right(starts, start + cure) - index for index, start in enumerate(starts))
        products += stretches * squaring / 8 + passed * 200 * nodes**2
    most_nodes = MOST_NODES if firm.jumps or cure else MOST_BANDED_NODES
    return found, Size(nodes, steps, 8 * steps * columns, products, most_nodes)


def too_large(problems: Sequence[FirmProblem], firm: GridFirm, nodes: int) -> RequestError:
    """Names the input that is the likeliest cause of a march beyond the limits."""
    rule, stretches = firm.rule, firm.stretches
    if rule.checks_per_year:
        if nodes > MOST_NODES:
            return inaccurate(problems)
        field, reason = "covenant.checks_per_year", "This makes too many checks"
    elif rule.caution_time and firm.maturities[-1] > _MANY_CURE_PERIODS * rule.caution_time:
        field, reason = "covenant.caution_time", "A cure period this short needs too many time steps"
    elif nodes <= MOST_NODES / 2 and len(stretches) > 1:
        periods = len({(motion.volatility, motion.intensity) for _, _, motion in stretches})
        field = "rates.points" if len(stretches) > 2 * periods else "firm.term_structure"
        reason = "The dynamics change too often"
    else:
        return inaccurate(problems)
    return RequestError(field, f"{reason} for the grid's limits of time and memory. {_advice(problems)}")


def inaccurate(problems: Sequence[FirmProblem]) -> RequestError:
    return RequestError(
        "firm.volatility",
        "The grid cannot reach 1e-6 of face here. The usual cause is a volatility that is very small beside "
        f"the drift or the jumps. {_advice(problems)}",
    )


def _advice(problems: Sequence[FirmProblem]) -> str:
    return _WITHOUT_OPTIONS if any(problem.contract.has_options for problem in problems) else INSTEAD
