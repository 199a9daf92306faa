"""The times and the states of an induction at each level of refinement. Nothing here loads the compiler."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.options import Options
from engine.model.default_rules import Barrier
from engine.model.hazard import Volatility
from engine.model.parameters import Parameter, knots_of
from engine.numerics.arrays import Floats, Ints
from engine.solvers.grid.mesh import GridFirm, Layout, layout
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import SAME_TIME
from engine.terms.errors import RequestError

if TYPE_CHECKING:
    from engine.solvers.grid.operators import Elements


class Level(NamedTuple):
    """One of a sequence of discretisations, each finer than the last in every direction."""

    degree: int
    fineness: float
    """The number of a firm's elements, against what its layout asks for."""
    spacing: float
    """Between the states of a mean-reverting factor, in deviations."""
    refinement: int
    """The number of steps, against the first level's."""


LEVELS = (
    Level(degree=4, fineness=1.0, spacing=0.21, refinement=1),
    Level(degree=6, fineness=1.0, spacing=0.14, refinement=2),
    Level(degree=7, fineness=1.2, spacing=0.095, refinement=4),
    Level(degree=8, fineness=1.6, spacing=0.063, refinement=8),
    Level(degree=8, fineness=2.5, spacing=0.042, refinement=16),
)
BERMUDANS = 3
_CYCLE = (3, 1, 2, 1)
"""How many of the Bermudans may be exercised at each time of a block of four equal steps."""

_STEP = 1 / 24
"""The first level's step while an American call is open, in years. A block is two months."""
_IDLE = 8
"""At other times steps are so many times as long, and a bond has at least so many. A caution time keeps
them short."""
_FAR = 15.0
"""Little of a call's value comes from after so many years, so its steps are twice as long there."""
_FEWEST_STEPS = 16
_GRADED = (8, 4)
"""If a call opens soon, so many of the first steps are each cut into a block, and then so many of those.
Today's state may lie at the boundary, where a Bermudan's error does not extrapolate."""
INSTANT = 100 * SAME_TIME
"""The length of the step that ends as a breach of today falls due."""
SHIFT = 1e-6
"""Within so small a shift the policy of exercise stands still, and a difference is the price's tangent."""
_IMMINENT = 0.1
"""In years. A right that opens sooner may be all but certain to be exercised."""
_REACH = 4.5
"""How far a factor's states reach, in deviations."""
_AMERICAN_WIDTH, _BERMUDAN_WIDTH = 0.6, 1.5
"""Of an element where exercise is likeliest, in deviations over a year or over the shortest wait."""
_INHERITED = 1.4
"""Elements may be this many times as wide as the forward march's, which has a far smaller tolerance."""
_MOST_LIKELY_ELEMENTS = 24
"""However small the volatility, the firm's likely range starts with no more elements than this."""
_OFFSETS = np.concatenate([-(1.4 ** np.arange(-3, 24)), 1.4 ** np.arange(-3, 24)])
"""Where the wanted width is sampled around a point, in units of the width there."""
_NEAR = 1.7
"""A plan serves volatilities and intensities up to this many times as large or as small as its own."""
_PRODUCT = 6e-11
"""The seconds for each multiplication and addition in a product of matrices."""
_MOST_SECONDS, _MOST_NUMBERS = 30.0, 3e7
_SOONEST = 1 / 500
"""A right that opens sooner than this, in years, gets no finer states around today's."""


def options_of(problem: Problem) -> Options:
    assert isinstance(problem.contract, BondContract)
    assert problem.contract.options
    return problem.contract.options


def barrier_of(problem: FirmProblem) -> Barrier:
    assert isinstance(problem.rule, Barrier)
    return problem.rule


def firm_of(problem: FirmProblem) -> GridFirm:
    return GridFirm.of(
        problem.process, barrier_of(problem), [problem.maturity], recoveries=[problem.recovery]
    )


def height_of(problem: Problem) -> float:
    """Above the barrier. An issuer with no firm is never below one."""
    return problem.process.start - barrier_of(problem).start if isinstance(problem, FirmProblem) else 0.0


def interval_of(problem: Problem, parameter: Parameter) -> tuple[float, float]:
    """The time over which a parameter acts."""
    if parameter.period is None:
        return 0.0, math.inf
    if parameter.name == "forward_rate":
        edges = (*knots_of(problem.rates), math.inf)
    elif isinstance(problem, FirmProblem):
        edges = (0.0, *(each.end for each in problem.process.periods))
    else:
        edges = (0.0, *problem.hazard.ends)
    return edges[parameter.period], edges[parameter.period + 1]


def duration(factor: Volatility, time: Floats | float, power: int = 1) -> Floats:
    """∫ exp(−power · mean_reversion · s) ds up to a time. It is Hull and White's B, or with a power of 2 the
    variance of a factor whose volatility is 1."""
    speed = power * max(factor.mean_reversion, 1e-12)
    return np.asarray(-np.expm1(-speed * time) / speed)


class Timeline(NamedTuple):
    times: Floats
    """From today to maturity."""
    bermudans: Ints
    """At each time, how many of the Bermudans may be called."""
    step: float
    """The usual length of a step. Any other is taken as a sum of its halves, quarters and so on."""


class Plan:
    """For one problem that is not in default, and for those that small shifts make of it.

    Raises `RequestError` if the problem is out of reach.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, options = problem, options_of(problem)
        self.options, self.maturity = options, options.knots[-1]
        self.calls = [max(call.time - options.notice, 0.0) for call in options.calls]
        """When the issuer decides on each."""
        self.is_american = options.american and bool(self.calls)
        self.opens = self.calls[0] if self.is_american else math.inf
        self.decisions = sorted({*self.calls, *(put.time for put in options.puts)})
        self.has_credit = isinstance(problem, FirmProblem) or bool(problem.hazard.lognormal.volatility)
        """Whether the issuer's credit has more than one state."""
        self.is_imminent = self.decisions[0] < _IMMINENT
        later = [time for time in self.decisions if time > 0]
        self.first_wait = max(min(self.opens, self.maturity, *later), min(_SOONEST, self.maturity))
        """When the value of a right first depends on the path."""
        self.step = _STEP / 2 ** max(0, math.ceil(math.log2(_FEWEST_STEPS * _STEP / self.maturity)))
        self.spread = 0.0
        """The deviation of a firm's y up to that time, over which the options' value is curved."""
        self.elements: dict[object, Elements] = {}
        """The latest integrals over a firm's elements, which two levels may share."""
        if isinstance(problem, FirmProblem):
            self.firm = firm_of(problem)
            self.spread = _moments(self.firm._replace(jumps=None), self.first_wait)[2]
            self.layout = self._layout()
        self.usual_seconds = self.seconds(LEVELS[1])
        if math.isinf(self.usual_seconds):
            raise self.refusal("This is beyond the grid's limits of time and memory")

    def serves(self, problem: Problem) -> bool:
        """Whether a shifted problem is so near this plan's own that the same states suit it."""
        if (
            isinstance(problem, FirmProblem)
            and barrier_of(problem).caution_time != self.firm.rule.caution_time
        ):
            return False
        pairs = zip(_scales(self.problem), _scales(problem), strict=True)
        return self.has_room_for(problem) and all(max(each) <= _NEAR * min(each) for each in pairs)

    def has_room_for(self, problem: Problem) -> bool:
        return not isinstance(problem, FirmProblem) or (
            abs(height_of(problem) - self.firm.height) <= 2 * self.spread
            and barrier_of(problem).liquidation_depth == self.firm.rule.liquidation_depth
        )

    def seconds(self, level: Level) -> float:
        """A rough time for one pass. It is infinite beyond the limits of time and memory."""
        seconds, numbers = self._cost(level)
        return seconds if seconds <= _MOST_SECONDS and numbers <= _MOST_NUMBERS else math.inf

    def most_copies(self, level: Level) -> int:
        return max(int(_MOST_NUMBERS / self._cost(level)[1]), 1)

    def _cost(self, level: Level) -> tuple[float, float]:
        """The seconds for one pass, and the numbers that it holds."""
        step, idle_step, checks, breaks = self._pace(self.problem, level.refinement)
        opens, rates = min(self.opens, self.maturity), len(self.rate_states(level))
        far = max(self.maturity - max(opens, _FAR), 0.0) * (2 * step <= idle_step)
        steps = opens / idle_step + (self.maturity - opens - far / 2) / step
        steps += 8 * (len(self.options.knots) + len(breaks))
        rows = rates * (BERMUDANS if self.is_american else 1) + 3 + self.options.notice / step
        if isinstance(self.problem, FirmProblem):
            nodes, periods = self.layout.size(level.fineness) * level.degree + 1, len(self.firm.stretches)
            rows *= min(self.firm.rule.breaches_to_default() or 1, len(checks) + 4)
            clock = 0.0 if checks else min(self.firm.rule.caution_time, self.maturity)
        else:
            nodes, periods, clock = len(self.hazard_states(level)), 1, 0.0
        products = nodes * (steps * rows * (nodes + rates) + 15 * periods * nodes**2)
        numbers = steps * (3 * nodes + 10 * rates) + (40 + 2 * periods * bool(clock)) * nodes**2
        numbers += (5 + clock / step) * rows * nodes
        return 5e-4 + steps * (1e-6 + rows * 1e-8) + _PRODUCT * products, numbers

    def refusal(self, reason: str) -> RequestError:
        """Names the field that is the likeliest reason why no level will do."""
        factor, maturity = self.problem.hull_white, self.maturity
        field, cause = "hazard.volatility", "a volatility that is very large for so long a bond"
        if factor.volatility * duration(factor, maturity) * math.sqrt(maturity) > 2:
            field = "rates.volatility"
        elif isinstance(self.problem, FirmProblem):
            field, cause = "firm.volatility", "a volatility that is very small beside the drift or the jumps"
            if (self.firm.rule.checks_per_year or 0) * maturity > 1000:
                field, cause = "covenant.checks_per_year", "too many checks"
            elif 0 < 1000 * self.firm.rule.caution_time < maturity:
                field, cause = "covenant.caution_time", "a caution time so short that it needs too many steps"
        elif not self.has_credit:
            field = "rates.volatility"
        advice = "No other method prices calls and puts, so change this field or leave them out"
        return RequestError(field, f"{reason}. The likeliest cause is {cause}. {advice}")

    def timeline(self, problem: Problem, level: Level) -> Timeline:
        """Every knot lies between two blocks, as the Bermudans' waits must be exactly as 1 to 2 to 4."""
        options, maturity, opens = self.options, self.maturity, self.opens
        step, idle_step, checks, breaks = self._pace(problem, level.refinement)
        closes, notices = maturity - options.notice, [time - options.notice for time in options.knots]
        # Both bonds get the same payments before the first decision, so those can be left out.
        payments = [time for time in options.knots if self.is_imminent or time > self.decisions[0]]
        far_step = 2 * step if maturity > _FAR and 2 * step <= idle_step else step
        are_steps = bool(checks) and step > checks[0] / 2
        knots = [0.0, maturity]
        for group in (self.decisions, [time for time in notices if time > opens], payments, breaks):
            knots = _merged(knots, group)
        knots, steps = _merged(knots, () if are_steps else checks), [(maturity, BERMUDANS)]
        for start, end in pairwise(knots):
            steps.append((start, BERMUDANS))
            if are_steps:
                own = range(bisect_left(checks, start + SAME_TIME), bisect_left(checks, end - SAME_TIME))
                steps += [(checks[index], _CYCLE[(index + 1) % 4]) for index in own]
            elif opens - SAME_TIME <= start < closes - SAME_TIME:
                steps += _blocks(start, end, far_step if start > _FAR else step)
            else:
                count = math.ceil((end - start - SAME_TIME) / idle_step)
                steps += [(start + index * idle_step, 0) for index in range(1, count)]
        steps.sort()
        for count in _GRADED if opens < _GRADED[0] * level.refinement * step else ():
            first = [time for time, _ in steps if opens <= time <= closes][: count * level.refinement + 1]
            steps = [(time, BERMUDANS if time in first[:-1] else callers) for time, callers in steps]
            steps = sorted([*steps, *(each for span in pairwise(first) for each in _block(*span))])
        times, callers = (np.array(each) for each in zip(*steps, strict=True))
        if not self.is_american:
            callers[:] = 0
            callers[times.searchsorted(np.subtract(self.calls, SAME_TIME))] = 1
            return Timeline(times, callers, idle_step)
        # The value jumps at maturity, at a put and at a check. A mesh cannot resolve the last sliver of a
        # step before those, and exercise there would feed on its ripples.
        puts = [put.time - wait for put in options.puts for wait in (0.0, options.notice)]
        jumps = np.sort([maturity, *puts, *checks])
        is_open = jumps[jumps[:-1].searchsorted(times + SAME_TIME)] - times > step / 2
        is_open[times.searchsorted(np.subtract([*options.knots, *notices], SAME_TIME))] = True
        is_open &= (opens - SAME_TIME <= times) & (times <= closes + SAME_TIME)
        return Timeline(times, is_open * callers, far_step)

    def _pace(self, problem: Problem, refinement: int) -> tuple[float, float, list[float], list[float]]:
        """The steps while an American call is open and at other times, the checks, and the other knots."""
        step, idle_step, maturity = self.step, min(_IDLE * self.step, self.maturity / _IDLE), self.maturity
        if not isinstance(problem, FirmProblem):
            breaks = [*knots_of(problem.rates), *problem.hazard.ends] if self.is_american else []
            return step / refinement, idle_step / refinement, [], breaks
        rule, breaks = barrier_of(problem), [stretch.end for stretch in self.firm.stretches]
        # Many issuers call at the last moment when a new breach could still fall due.
        if per_year := rule.checks_per_year:
            checks = [each / per_year for each in range(1, math.ceil((maturity - SAME_TIME) * per_year))]
            last = math.floor((maturity + SAME_TIME) * per_year)
            breaks.append((last + 1 - (rule.breaches_to_default() or 1)) / per_year)
            # Frequent checks are themselves the steps of the first level, and daily ones of the second too.
            interval = 1 / per_year
            parts = 2 ** round(math.log2(max(interval / step, 2))) * refinement
            is_dense = parts < 4 or (parts == 4 and interval < step / 2)
            step = interval if is_dense or not self.is_american else interval / parts
            return step, interval, checks, breaks
        if caution := rule.caution_time:
            step = idle_step = min(step, caution)
            breaks += [caution - INSTANT, caution, maturity - caution]
        return step / refinement, idle_step / refinement, [], breaks

    def states(self, factor: Volatility, tilt: float, level: Level) -> Floats:
        """The states of a factor whose volatility is 1. They are evenly spaced in the inverse sinh.

        Paths are discounted at `tilt` times the factor, so those that matter most lie below zero.
        """
        if not factor.volatility:
            return np.zeros(1)
        deviation = math.sqrt(duration(factor, self.maturity, 2))
        core = min(max(2 * math.sqrt(duration(factor, self.first_wait, 2)), deviation / 8), deviation)
        spacing = level.spacing * (0.6 if self.is_american else 1.0)
        lowest = _REACH * deviation + min(tilt * float(duration(factor, self.maturity)) ** 2, 10 * deviation)
        low, high = (math.ceil(math.asinh(each / core) / spacing) for each in (lowest, _REACH * deviation))
        return np.asarray(core * np.sinh(spacing * np.arange(-low, high + 1)))

    def rate_states(self, level: Level) -> Floats:
        return self.states(self.problem.hull_white, self.problem.hull_white.volatility, level)

    def hazard_states(self, level: Level) -> Floats:
        assert not isinstance(self.problem, FirmProblem)
        hazard = self.problem.hazard
        mean_rate = -hazard.log_survival(self.maturity) / self.maturity
        return self.states(hazard.lognormal, hazard.lognormal.volatility * max(mean_rate, 0.0), level)

    def _layout(self) -> Layout:
        """The forward march's mesh is fine only near the barrier and the debt. Exercise leaves a kink at
        its boundary, so this one is also fine wherever the firm is likely to be while a right is open."""
        firm, maturity, puts = self.firm, self.maturity, self.options.puts
        last = maturity if self.is_american else max(self.decisions[-1], self.first_wait)
        volatility = min(
            motion.volatility
            for start, end, motion in firm.stretches
            if end >= self.first_wait and start <= last
        )
        usual = _AMERICAN_WIDTH * volatility * min(1.0, 2 * math.sqrt(maturity))
        if self.is_american and self.problem.hull_white.volatility:
            usual *= 1.4  # The short rate blurs the boundary.
        if not self.is_american:
            wait = min(b - a for a, b in pairwise(sorted({0.0, *self.decisions, maturity})))
            usual = max(usual, _BERMUDAN_WIDTH * volatility * math.sqrt(wait))
        lowest, highest, deviation = _moments(firm, last)
        usual = max(usual, (highest - lowest + 4.7 * deviation) / _MOST_LIKELY_ELEMENTS)

        narrow = dict.fromkeys([firm.height, max(firm.height, 0.0)], 4.5 * self.spread)
        beside_jump = 3.5 * volatility * math.sqrt(self.step)
        if self.is_american or puts:
            # Paths keep away from a watched barrier before maturity, but not from one on a check or a put.
            is_crowded = self.is_american and bool(firm.rule.checks_per_year or puts)
            narrow[0.0] = min(beside_jump / (1 + is_crowded), narrow.get(0.0, math.inf))
        if self.is_american and firm.rule.tests_maturity and (debt := firm.debt_level(maturity)) > 0:
            narrow[debt] = min(beside_jump, narrow.get(debt, math.inf))
        centres, widths = np.array(list(narrow.items())).T[..., None]

        # The boundary must be right even where the firm is unlikely to go, so the top is higher too.
        base = layout(firm)
        low, high = base.pins[0], base.pins[-1]
        top = high + 2 * deviation
        evenly = np.arange(100) * (min(top, highest + 4 * deviation) / 100)
        points = np.unique(
            np.concatenate([base.samples, evenly, [top], *(centres + widths * _OFFSETS)]).clip(low, top)
        )
        middles, lengths = (points[1:] + points[:-1]) / 2, points[1:] - points[:-1]
        inherited = lengths / np.maximum(np.diff(np.interp(points, base.samples, base.counts)), 1e-300)
        away = np.maximum(np.maximum(lowest - middles, middles - highest), 0.0) / (1.5 * deviation)
        wanted = np.minimum(_INHERITED * inherited, np.where(middles > 0, usual * (1 + away**2), np.inf))
        wanted = np.minimum(wanted, (widths + 0.6 * np.abs(middles - centres)).min(axis=0))
        pins = [pin for pin in base.pins[:-1] if pin != firm.height or pin in (0.0, low)]
        return Layout([*pins, top], points, np.append(0.0, (lengths / wanted).cumsum()), None)


def _moments(firm: GridFirm, end: float) -> tuple[float, float, float]:
    """The lowest and highest mean of y above the barrier up to a time, and its deviation then."""
    # E[e^(iY)] gives a jump's first two moments, and gives little weight to a very long one.
    wave = complex(firm.jumps.transform(np.array([1j]))[0]) if firm.jumps else 1 + 0j
    means, variance = [firm.height], 0.0
    for start, stop, (volatility, drift, intensity) in firm.stretches:
        time = max(min(stop, end) - start, 0.0)
        means.append(means[-1] + time * (drift + intensity * wave.imag))
        variance += time * (volatility**2 + 2 * intensity * (1 - wave.real))
    return max(min(means), 0.0), max(*means, 0.0), math.sqrt(variance)


def _scales(problem: Problem) -> list[float]:
    """What the states are chosen for."""
    if not isinstance(problem, FirmProblem):
        return [problem.hull_white.volatility, problem.hazard.lognormal.volatility]
    periods = problem.process.periods
    intensities = [each.intensity + 1 / problem.maturity for each in periods]
    return [problem.hull_white.volatility, *(each.volatility for each in periods), *intensities]


def _block(start: float, end: float) -> list[tuple[float, int]]:
    """The times within a block, and how many of the Bermudans may be called at each."""
    parts = (1, 2, 3) if end - start > 2 * INSTANT else ()
    return [(start + (end - start) * part / 4, _CYCLE[part]) for part in parts]


def _blocks(start: float, end: float, step: float) -> list[tuple[float, int]]:
    """The one short block is in the middle, as calls gather just after a knot and just before maturity. Its
    steps are whole eighths of the usual one, which are quick to take, and one more step takes the rest."""
    whole = math.floor((end - start + SAME_TIME) / (4 * step))
    early, late = 4 * ((whole + 1) // 2), 4 * (whole // 2)
    low, high = start + early * step, end - late * step
    steps = [
        (start + index * step, _CYCLE[index % 4]) for index in range(1, early + (high - low > SAME_TIME))
    ]
    middle = low + step / 2 * math.floor(2 * (high - low) / step)
    if whole and low < middle < high - SAME_TIME:
        steps, high = [*steps, (middle, BERMUDANS)], middle
    steps += _block(low, high)
    return steps + [(end - index * step, _CYCLE[index % 4]) for index in range(late, 0, -1)]


def _merged(knots: list[float], others: Iterable[float]) -> list[float]:
    """Adds the times that lie between the first knot and the last, and are not among them."""
    for time in others:
        index = bisect_left(knots, time - SAME_TIME)
        if 0 < index < len(knots) and knots[index] > time + SAME_TIME:
            knots.insert(index, time)
    return knots
