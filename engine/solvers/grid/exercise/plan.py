"""The mesh and the time step that related problems share.

The forward march's mesh is fine only near the barrier and the debt. Exercise leaves a bend wherever its
boundary lies, so this mesh is also fine wherever the firm is likely to be while a right is open.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.contracts.options import Options
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.grid import extent
from engine.solvers.grid.exercise.stakes import barrier_of, options_of
from engine.solvers.grid.exercise.steps import BLOCK, Pace, opening
from engine.solvers.grid.issuer import issuers
from engine.solvers.grid.mesh_plan import Layout
from engine.solvers.grid.mesher import layout
from engine.solvers.grid.motion import Firm, debt_level
from engine.solvers.problem import FirmProblem


class Level(NamedTuple):
    """One of a sequence of discretisations, each finer than the last in both space and time."""

    degree: int
    fineness: float
    """The number of elements, against what the layout asks for."""
    refinement: int
    """The number of steps, against the first level's."""


LEVELS = (
    Level(degree=4, fineness=1.0, refinement=1),
    Level(degree=6, fineness=1.0, refinement=2),
    Level(degree=7, fineness=1.2, refinement=4),
    Level(degree=8, fineness=1.6, refinement=8),
    Level(degree=8, fineness=2.5, refinement=16),
)
"""The degree rises too, as a span of one element may stay one when the fineness does."""

# These were tuned on drawn requests, so that the second level is nearly always good enough.
_STEP = 1 / 48
"""The first level's time step, in years. A block of four steps is a month."""
_IDLE_STRIDE = 2
"""Steps are this many times as long where no American call is open."""
_FEWEST_STEPS = 16
"""The first level takes at least this many steps to maturity, however near that is."""
_AMERICAN = 0.6
"""The width of an element where an American call is likeliest, in deviations over a year."""
_USUAL_SAVING = 0.04
"""That width is for a call that saves this much of face a year. The loss bends at the boundary in
proportion."""
_SAVINGS = (0.025, 0.12)
"""The least and the most yearly saving that a mesh is made for."""
_INHERITED = 1.4
"""Elements may be this many times as wide as the forward march's, which has a far smaller tolerance."""
_BERMUDAN = 1.5
"""The width of an element for rights on dates, in deviations over the shortest wait for one."""
_LIKELY = 1.5
"""At this many deviations from the firm's path, elements are twice as wide."""
_SOONEST = 1 / 500
"""A right that opens sooner than this, in years, gets no narrower elements around today's value."""
_AT_START = 4.5
"""The width around today's value, in deviations up to the first chance to exercise."""
_AT_JUMP = 3.5
"""The width beside a jump in the loss, in deviations over the first level's step."""
_GROWTH = 0.6
"""How fast the width grows with the distance from a point that needs narrow elements."""
_MOST_LIKELY_ELEMENTS = 24
"""However small the volatility, the firm's likely range starts with no more elements than this."""
_SAMPLES = 200
_OFFSETS = np.concatenate([-(1.4 ** np.arange(-3, 24)), 1.4 ** np.arange(-3, 24)])
"""Where the wanted width is sampled around a point, in units of the width there."""


class Plan:
    """For problems with one kind of rule, and the same dates of exercise and maturity."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self._options = options = options_of(problems[0])
        firms = [issuer.firm for issuer, _ in issuers(problems)]
        self._step = _STEP / 2 ** max(0, math.ceil(math.log2(_FEWEST_STEPS * _STEP / options.knots[-1])))
        self._caution = min(barrier_of(problem).caution_time for problem in problems)
        self.spread = _spread(firms[0], options)
        """The deviation of y up to the first chance to exercise, over which the option's value bends."""
        self.layout = _refined(layout(firms), firms, options, self._step, max(map(_saving, problems)))

    def pace(self, rule: Barrier, level: Level) -> Pace:
        step = self._step
        if rule.checks_per_year:
            # Frequent checks are themselves the steps of the first level, and daily ones of the second too.
            interval = 1 / rule.checks_per_year
            parts = 2 ** round(math.log2(max(interval / step, 2))) * level.refinement
            is_dense = parts < BLOCK or (parts == BLOCK and interval < step / 2)
            if is_dense or opening(self._options) == math.inf:
                return Pace(interval, interval, 1)
            return Pace(interval / parts, interval, level.refinement)
        caution = min(self._caution, rule.caution_time) or math.inf
        step = min(step, caution)
        idle_step = _IDLE_STRIDE * step if _IDLE_STRIDE * step <= caution / 2 else step
        return Pace(step / level.refinement, idle_step / level.refinement, level.refinement)


def _variance(firm: Firm, end: float) -> float:
    return sum(motion.volatility**2 * max(min(b, end) - a, 0.0) for a, b, motion in firm.stretches)


def _saving(problem: FirmProblem) -> float:
    """Roughly, the coupon rate less the interest rate, within the range for which the mesh is made."""
    flows = problem.flows
    coupon_rate = sum(flows.coupons) / float(np.diff([0.0, *flows.times]) @ flows.exposures)
    rate = -problem.process.rates.log_discount(problem.maturity) / problem.maturity
    return float(np.clip(coupon_rate - rate, *_SAVINGS))


def _first_chance(options: Options) -> float:
    """When the value of a right first depends on the firm's path."""
    later = [each.time for each in (*options.calls, *options.puts) if each.time > 0]
    return min([opening(options), options.knots[-1], *later])


def _spread(firm: Firm, options: Options) -> float:
    return math.sqrt(_variance(firm, max(_first_chance(options), min(_SOONEST, options.knots[-1]))))


def _likely(firms: Sequence[Firm], end: float) -> tuple[float, float, float]:
    """The lowest and highest mean of y up to a time, and the largest deviation, jumps included."""
    means, variances = [], []
    for firm in firms:
        mean, variance = firm.height, 0.0
        means.append(mean)
        for start, stop, motion in firm.stretches:
            time = max(min(stop, end) - start, 0.0)
            mean, variance = mean + time * motion.drift, variance + time * motion.volatility**2
            if motion.jumps is not None:
                # E[e^(iY)] gives the first two moments, and gives little weight to a very long jump.
                wave, count = complex(motion.jumps.transform(np.array([1j]))[0]), time * motion.intensity
                mean, variance = mean + count * wave.imag, variance + 2 * count * (1 - wave.real)
            means.append(mean)
        variances.append(variance)
    return max(min(means), 0.0), max(*means, 0.0), math.sqrt(max(variances))


def _refined(base: Layout, firms: Sequence[Firm], options: Options, step: float, saving: float) -> Layout:
    maturity, opens, rule = options.knots[-1], opening(options), firms[0].rule
    dates = sorted({0.0, *(each.time for each in (*options.calls, *options.puts))})
    last = maturity if opens < math.inf else max(dates[-1], min(_SOONEST, maturity))
    volatility = min(
        motion.volatility
        for firm in firms
        for start, end, motion in firm.stretches
        if end >= min(_first_chance(options), last) and start <= last
    )
    if opens < math.inf:
        usual = _AMERICAN * volatility * min(1.0, 2 * math.sqrt(maturity)) * math.sqrt(_USUAL_SAVING / saving)
    else:
        wait = min((b - a for a, b in pairwise(dates)), default=maturity)
        usual = volatility * max(_BERMUDAN * math.sqrt(wait), _AMERICAN * min(1.0, 2 * math.sqrt(maturity)))
    lowest, highest, deviation = _likely(firms, last)
    usual = max(usual, (highest - lowest + math.pi * _LIKELY * deviation) / _MOST_LIKELY_ELEMENTS)

    sharp = _AT_JUMP * volatility * math.sqrt(step)
    start = firms[0].height
    narrow = dict.fromkeys([start, max(start, 0.0)], _AT_START * _spread(firms[0], options))
    if opens < math.inf or options.puts:
        # Paths keep away from a watched barrier before maturity, but not from one on a check or a put.
        is_crowded = opens < math.inf and (rule.checks_per_year or options.puts)
        narrow[0.0] = min(sharp / 2 if is_crowded else sharp, narrow.get(0.0, math.inf))
    debt = debt_level(rule, maturity) if rule.tests_maturity else 0.0
    if opens < math.inf and debt > 0:
        narrow[debt] = min(sharp, narrow.get(debt, math.inf))
    centres, widths = np.array(list(narrow))[:, None], np.array(list(narrow.values()))[:, None]

    # The boundary must be right even where the firm is unlikely to go, so the top is higher too.
    low, old_top = base.levels[0], base.levels[-1]
    top = extent.span([firm._replace(height=old_top) for firm in firms], [0.0, debt], [], 0.0).high
    reach = min(top, highest + 4 * deviation)
    samples = [base.samples, np.linspace(0, reach, _SAMPLES), np.linspace(reach, top, _SAMPLES // 8)]
    points: Floats = np.concatenate([*samples, (centres + widths * _OFFSETS).ravel()])
    points = np.unique(points.clip(low, top))
    middles = (points[1:] + points[:-1]) / 2

    density = np.diff(base.counts) / np.maximum(np.diff(base.samples), 1e-300)
    inherited = _INHERITED / density[base.samples[1:-1].searchsorted(middles)]
    inherited += np.maximum(middles - old_top, 0.0)
    away = np.maximum(np.maximum(lowest - middles, middles - highest), 0.0) / (_LIKELY * deviation)
    likely = np.where(middles > 0, usual * (1 + away**2), np.inf)
    wanted = np.minimum.reduce([inherited, likely, *(widths + _GROWTH * np.abs(middles - centres))])
    counts = np.concatenate([[0.0], np.cumsum(np.diff(points) / wanted)])
    levels = [*base.levels[:-1], top]
    return base._replace(levels=levels, pins=levels, samples=points, counts=counts)
