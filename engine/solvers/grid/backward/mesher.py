"""The states of an induction at each level of refinement, and the limits on its size.

Nothing here loads the compiler, so a request can be sized without it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.model.default_rules import Barrier
from engine.model.hazard import Volatility
from engine.numerics.arrays import Floats
from engine.solvers.grid.backward import times
from engine.solvers.grid.backward.times import BondRights, barrier_of, has_credit, options_of
from engine.solvers.grid.mesh import GridFirm, Layout, layout
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.errors import RequestError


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
_MOST_PRODUCTS, _MOST_NUMBERS = 5e11, 3e7
"""The limits on one pass: its multiplications, and the numbers that it holds."""
_TOO_LARGE = "This is beyond the grid's limits of time and memory"
SHIFT = 1e-6
"""Within so small a shift the policy of exercise stands still, and a difference is the price's tangent."""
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
"""A mesh serves volatilities, intensities and cure periods up to this many times its own, or as far below."""


class FactorStates(NamedTuple):
    """Of a mean-reverting factor, in units of its volatility. They are core · sinh(spacing · index)."""

    values: Floats = np.zeros(1)
    core: float = 1.0
    spacing: float = 1.0
    centre: int = 0
    """Where today's value of zero is among them."""


class BackwardMesh(NamedTuple):
    grid: times.TimeGrid
    rates: FactorStates
    hazards: FactorStates
    edges: Floats
    """Of a firm's elements."""
    degree: int
    counts: int
    """Of failed checks in a row, from zero up, that a firm can have and not be in default."""
    products: float
    most_copies: int
    """That fit in memory at once."""


def firm_of(problem: FirmProblem) -> GridFirm:
    assert isinstance(problem.rule, Barrier)
    return GridFirm.of(problem.process, problem.rule, [problem.maturity], recoveries=[problem.recovery])


def height_of(problem: Problem) -> float:
    """Above the barrier. An issuer with no firm is never below one."""
    return problem.process.start - problem.rule.default_point() if isinstance(problem, FirmProblem) else 0.0


def duration(factor: Volatility, time: Floats | float, power: int = 1) -> Floats:
    """∫ exp(−power · mean_reversion · s) ds up to a time. It is Hull and White's B, or with a power of 2 the
    variance of a factor whose volatility is 1."""
    speed = power * max(factor.mean_reversion, 1e-12)
    return np.asarray(-np.expm1(-speed * time) / speed)


class Mesher:
    """For one problem that is not in default, and for those that small shifts make of it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.rights, self._scales = problem, BondRights(options_of(problem)), _scales(problem)
        self._stretches = 1
        self.deviation = 0.0
        """Of a firm's height up to the first wait. The options' value is curved over this distance."""
        if isinstance(problem, FirmProblem):
            firm = firm_of(problem)
            self.deviation = math.sqrt(problem.process.variance(0.0, self.rights.first_wait))
            self._layout, self._stretches = self._firm_layout(firm), len(firm.stretches)

    def serves(self, problem: Problem) -> bool:
        """Whether a shifted problem is so near this one that the same states suit it."""
        own, other = barrier_of(self.problem), barrier_of(problem)
        if own and other and own.liquidation_depth != other.liquidation_depth:
            return False
        pairs = zip(self._scales, _scales(problem), strict=True)
        is_near = all(a <= _NEAR * b and b <= _NEAR * a for a, b in pairs)
        return is_near and abs(height_of(problem) - height_of(self.problem)) <= 2 * self.deviation

    def mesh(self, problem: Problem, level: Level) -> BackwardMesh:
        """Only the times follow the shifted problem. Raises `RequestError` beyond the limits on size."""
        own, rights, rule = self.problem, self.rights, barrier_of(problem)
        if not (grid := times.time_grid(problem, rights, level.refinement)):
            raise self.refusal(_TOO_LARGE)
        rates, hazards, edges = self._states(own.hull_white, 1.0, level), FactorStates(), np.zeros(0)
        if isinstance(own, FirmProblem):
            edges = self._layout.edges(level.fineness)
            nodes = (len(edges) - 1) * level.degree + 1
        else:
            mean_rate = -own.hazard.log_survival(rights.maturity) / rights.maturity
            hazards = self._states(own.hazard.lognormal, max(mean_rate, 0.0), level)
            nodes = len(hazards.values)
        counts, cure_steps = 1, 0.0
        if rule and rule.checks_per_year:
            counts = min(rule.breaches_to_default() or 1, int(grid.is_check.sum()) + 3)
        elif rule:
            cure_steps = min(rule.caution_time, rights.maturity) / grid.step

        steps, states = len(grid.times), len(rates.values)
        rows = counts * (states * rights.bermudans + 3 + rights.options.notice / grid.step)
        products = steps * rows * nodes * (nodes + states) + 15 * self._stretches * nodes**3
        matrices = 40 + 2 * self._stretches if cure_steps else 40
        numbers = steps * (3 * nodes + 10 * states) + matrices * nodes**2 + (5 + cure_steps) * rows * nodes
        if products > _MOST_PRODUCTS or numbers > _MOST_NUMBERS:
            raise self.refusal(_TOO_LARGE)
        most_copies = int(_MOST_NUMBERS / numbers)
        return BackwardMesh(grid, rates, hazards, edges, level.degree, counts, products, most_copies)

    def refusal(self, reason: str) -> RequestError:
        """Names the field that is the likeliest reason why no level will do."""
        factor, maturity, rule = self.problem.hull_white, self.rights.maturity, barrier_of(self.problem)
        field, cause = "hazard.volatility", "a volatility that is very large for so long a bond"
        if not has_credit(self.problem) or factor.volatility * duration(factor, maturity) * maturity**0.5 > 2:
            field = "rates.volatility"
        elif rule and (rule.checks_per_year or 0) * maturity > 1000:
            field, cause = "covenant.checks_per_year", "too many checks"
        elif rule and 0 < 1000 * rule.caution_time < maturity:
            field, cause = "covenant.caution_time", "a cure period so short that it needs too many steps"
        elif rule:
            field, cause = "firm.volatility", "a volatility that is very small beside the drift or the jumps"
        advice = "No other method prices calls and puts, so change this field or leave them out"
        return RequestError(field, f"{reason}. The likeliest cause is {cause}. {advice}")

    def _states(self, factor: Volatility, slope: float, level: Level) -> FactorStates:
        """Paths are discounted at `slope` times the factor, so those that matter most lie below zero."""
        if not factor.volatility:
            return FactorStates()
        rights = self.rights
        deviation = math.sqrt(duration(factor, rights.maturity, 2))
        core = min(max(2 * math.sqrt(duration(factor, rights.first_wait, 2)), deviation / 8), deviation)
        spacing = level.spacing * (0.6 if rights.is_american else 1.0)
        tilt = min(slope * factor.volatility * float(duration(factor, rights.maturity)) ** 2, 10 * deviation)
        below = math.ceil(math.asinh((_REACH * deviation + tilt) / core) / spacing)
        above = math.ceil(math.asinh(_REACH * deviation / core) / spacing)
        return FactorStates(core * np.sinh(spacing * np.arange(-below, above + 1)), core, spacing, below)

    def _firm_layout(self, firm: GridFirm) -> Layout:
        """The forward march's mesh is fine only near the barrier and the debt. Exercise leaves a kink at
        its boundary, so this one is also fine wherever the firm is likely to be while a right is open."""
        rights, maturity, puts = self.rights, self.rights.maturity, self.rights.options.puts
        last = maturity if rights.is_american else max(rights.decisions[-1], rights.first_wait)
        while_open = [each for each in firm.stretches if each.start <= last and each.end >= rights.first_wait]
        volatility = min(each.motion.volatility for each in while_open)
        usual = _AMERICAN_WIDTH * volatility * min(1.0, 2 * math.sqrt(maturity))
        if not rights.is_american:
            wait = min(b - a for a, b in pairwise(sorted({0.0, *rights.decisions, maturity})))
            usual = max(usual, _BERMUDAN_WIDTH * volatility * math.sqrt(wait))
        elif self.problem.hull_white.volatility:
            usual *= 1.4  # The short rate blurs the boundary.
        lowest, highest, deviation = _moments(firm, last)
        usual = max(usual, (highest - lowest + 4.7 * deviation) / _MOST_LIKELY_ELEMENTS)

        # Elements are narrower around today's height, and beside the levels at which the value jumps.
        narrow = [(firm.height, 4.5 * self.deviation), (max(firm.height, 0.0), 4.5 * self.deviation)]
        beside_jump = 3.5 * volatility * math.sqrt(rights.step)
        if rights.is_american or puts:
            # Paths keep away from a watched barrier before maturity, but not from one on a check or a put.
            is_crowded = rights.is_american and (firm.rule.checks_per_year or puts)
            narrow.append((0.0, beside_jump / 2 if is_crowded else beside_jump))
        if rights.is_american and firm.rule.tests_maturity and firm.debt_level(maturity) > 0:
            narrow.append((firm.debt_level(maturity), beside_jump))
        centres, widths = np.array(narrow).T[..., None]

        # The boundary must be right even where the firm is unlikely to go, so the top is higher too.
        base = layout(firm)
        low, top = base.pins[0], base.pins[-1] + 2 * deviation
        evenly = np.arange(100) * (min(top, highest + 4 * deviation) / 100)
        samples = np.concatenate([base.samples, evenly, [top], *(centres + widths * _OFFSETS)])
        samples = np.sort(samples.clip(low, top))
        middles, lengths = (samples[1:] + samples[:-1]) / 2, samples[1:] - samples[:-1]
        away = np.maximum(np.maximum(lowest - middles, middles - highest), 0.0) / (1.5 * deviation)
        wanted = np.where(middles > 0, usual * (1 + away**2), np.inf)
        wanted = np.minimum(wanted, (widths + 0.6 * np.abs(middles - centres)).min(axis=0))
        inherited = np.diff(np.interp(samples, base.samples, base.counts)) / _INHERITED
        counts = np.append(0.0, np.maximum(lengths / wanted, inherited).cumsum())
        pins = [pin for pin in base.pins[:-1] if pin != firm.height or pin in (0.0, low)]
        return Layout([*pins, top], samples, counts, None)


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
    assert isinstance(problem.rule, Barrier)
    periods, rare = problem.process.periods, 1 / problem.maturity
    scales = [problem.hull_white.volatility, problem.rule.caution_time]
    return scales + [each.volatility for each in periods] + [each.intensity + rare for each in periods]
