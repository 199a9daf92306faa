"""Where the edges of the elements go.

A price is smooth in y except near a few levels: the barrier, the liquidation level and the debt. Each has an
edge, and elements as narrow as its boundary layer, which double away from it. Today's value has an edge too,
because Galerkin's method is most accurate on edges.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.numerics.distributions import Atoms
from engine.solvers.grid import extent
from engine.solvers.grid.motion import Stretch

# The widths below were tuned on drawn requests, so that degree 6 is nearly always good to 1e-6.
_DEVIATIONS = 1.0
"""The width beside a level, in deviations of the diffusion over the shortest time that matters there."""
_LAYERS = 1.6
"""The same, in widths of the boundary layer that drift and jumps leave."""
_GROWTH = 0.55
"""How fast the width grows with the distance from a level. At ln 2, each element is twice the one before."""
_FRONTS = 1.2
"""The width on the path of a front that drift carries away from a level, in deviations of that front."""
_WIDEST_AT_LEVEL = 1.0
"""Recovery follows e^y, so it sets this width where nothing else does."""
_DETAILS = 0.5
"""The width beside a level that is watched continuously, in lengths over which the jumps' density changes."""
_ECHOES = 2.0
"""A sharp jump size repeats a level's boundary layer, more faintly, one jump away. This scales its width."""
_HEAVY_ATOM = 0.02
"""A jump size that is expected this often in the horizon leaves a kink that is worth an edge."""
_MOST_ATOMS = 6
_SLIVER = 0.01
"""An element narrower than this share of the width around it would cost more in rounding than it gains."""
_MOVABLE = 0.3
"""The share of an element by which its edge may move to meet a firm's value."""
_WORTHLESS = -23.0
"""The x at which V / debt is 1e-10."""
_OFFSETS = np.concatenate([-(1.5 ** np.arange(-3, 48)), [0.0], 1.5 ** np.arange(-3, 48)])
"""Where the wanted width is sampled around a level, in units of the width there."""


class Firm(NamedTuple):
    """One of the processes that a mesh must serve."""

    height: float
    stretches: Sequence[Stretch]
    rule: Barrier
    maturities: Sequence[float]


class Layout(NamedTuple):
    """A mesh of any fineness."""

    levels: list[float]
    """The rising edges that never move, both ends among them."""
    pins: list[float]
    """Those and the other points that have an edge."""
    samples: Floats
    counts: Floats
    """The number of elements wanted from the lower end to each sample."""
    front_time: float
    """The least σ / |μ|. At a time t, a front takes √t times this to pass."""

    def size(self, fineness: float) -> int:
        """The number of elements."""
        return sum(self._spans(fineness)[1])

    def edges(self, fineness: float) -> Floats:
        places, numbers = self._spans(fineness)
        steps = [
            low + (high - low) * step / number
            for low, high, number in zip(places, places[1:], numbers, strict=False)
            for step in range(number)
        ]
        edges = np.interp([*steps, places[-1]], self.counts, self.samples)
        edges[np.cumsum([0, *numbers])] = self.pins
        return np.asarray(edges)

    def pinned(self, edges: Floats, height: float) -> Floats:
        """The edges, with one moved or added to meet a firm's value. A small move changes prices smoothly."""
        above = int(np.searchsorted(edges, height))
        low, high = edges[above - 1], edges[above]
        nearest = above if high - height < height - low else above - 1
        share = abs(edges[nearest] - height) / (high - low)
        is_level = edges[nearest] in self.levels
        if share == 0 or (is_level and share < _SLIVER):
            return edges
        if is_level or share > _MOVABLE:
            return np.insert(edges, above, height)
        moved = edges.copy()
        moved[nearest] = height
        return moved

    def _spans(self, fineness: float) -> tuple[list[float], list[int]]:
        places: list[float] = np.interp(self.pins, self.samples, self.counts).tolist()
        wanted = (fineness * (high - low) for low, high in pairwise(places))
        return places, [max(1, math.ceil(each - 0.15)) for each in wanted]


class _Front(NamedTuple):
    """Drift in one direction carries the bend in prices at a level upstream, as the time to go grows."""

    upstream: int
    speed: float = 0.0
    reach: float = 0.0
    length: float = math.inf
    """σ² / |μ|. At a distance d from its level, the front's deviation is the root of d times this."""


class _Scales(NamedTuple):
    """The shortest lengths in y over which the firms' prices bend."""

    deviation: float
    """Of the diffusion, up to the first maturity or while a later volatility lasts."""
    volatility: float
    layer: float
    fronts: list[_Front]
    front_time: float


def layout(firms: Sequence[Firm], extra_edges: Iterable[float] = (), extra_width: float = math.inf) -> Layout:
    """A layout for firms under one kind of rule. The first firm's value gets an edge.

    `extra_edges` are further values of y that need an edge, with elements of `extra_width` beside them.
    """
    rule, extra = firms[0].rule, list(extra_edges)
    horizon = max(firm.stretches[-1].end for firm in firms)
    scales = _scales(firms)
    usual = min(_DEVIATIONS * scales.deviation, _LAYERS * scales.layer, _WIDEST_AT_LEVEL)
    jumps = _jumps(firms[0], horizon, usual)
    watched = max(min(usual, _DETAILS * jumps.detail), usual / 4)
    between_checks = 1 / rule.checks_per_year if rule.checks_per_year else 0.0
    cautions = [firm.rule.caution_time for firm in firms]
    brief = between_checks or min((each for each in cautions if each), default=math.inf)
    stay = max(cautions) + 2 * between_checks
    widths = {
        0.0: min(usual if brief < math.inf else watched, _DEVIATIONS * scales.volatility * math.sqrt(brief))
    }
    if rule.liquidation_depth < math.inf:
        widths.setdefault(-rule.liquidation_depth, widths[0.0] if between_checks else watched)
    for firm in firms:
        if firm.rule.tests_maturity:
            debt = debt_level(firm.rule, firm.maturities[-1])
            if (
                all(abs(debt - level) > _MOVABLE * width for level, width in widths.items())
                or firm is firms[0]
            ):
                widths.setdefault(debt, usual)

    heights = [firm.height for firm in firms]
    bounds = extent.cumulants(firm.stretches for firm in firms)
    high = max(extent.top(bounds, max(heights), max([*widths, *extra])), max([0.0, *heights, *extra]) + usual)
    low = -math.inf if between_checks else -rule.liquidation_depth
    if low < 0:
        worthless = _WORTHLESS - max(0.0, rule.start, rule.start + rule.growth * horizon)
        start = min(0.0, *heights)
        low = max(low, min(extent.bottom(bounds, start, horizon, stay, worthless), start - widths[0.0]))
    widths = {level: width for level, width in widths.items() if low <= level < high}
    sources = list(widths)
    widths |= {edge: min(extra_width, widths.get(edge, math.inf), high - low) for edge in extra if edge > low}
    echoes = {
        level - size: _ECHOES * widths[level]
        for level in (0.0, -rule.liquidation_depth)
        for size in jumps.sharp
        if level in widths and low < level - size < high
    }
    widths = echoes | widths
    if heights[0] < 0:
        widths.setdefault(heights[0], _WIDEST_AT_LEVEL)

    centres, narrowest = np.array(list(widths))[:, None], np.array(list(widths.values()))[:, None]
    samples = (centres + narrowest * _OFFSETS).ravel()
    samples = np.sort(np.concatenate([samples[(samples > low) & (samples < high)], [low, high]]))
    middles = (samples[1:] + samples[:-1]) / 2
    wanted = (narrowest + _GROWTH * np.abs(middles - centres)).min(axis=0)
    for upstream, speed, reach, length in scales.fronts:
        if reach > length:
            distances = upstream * (middles - np.array(sources)[:, None])
            on_path = np.sqrt(length * (np.clip(distances, 0.0, reach) + length))
            off_path = np.maximum(np.maximum(-distances, distances - reach), -speed * stay - middles).clip(
                0.0
            )
            wanted = np.minimum(wanted, (_FRONTS * on_path + _GROWTH * off_path).min(axis=0))
    counts = np.concatenate([[0.0], np.cumsum((samples[1:] - samples[:-1]) / wanted)])

    def add(pins: list[float], points: Iterable[float], gap: float) -> list[float]:
        for point in points:
            if low < point < high and point not in pins:
                places = np.interp([point, *pins], samples, counts)
                if np.abs(places[1:] - places[0]).min() > gap:
                    pins = [*pins, point]
        return sorted(pins)

    levels = add([low, high] if low == 0 else [low, 0.0, high], [*sources, *extra], _SLIVER / 10)
    levels = add(levels, echoes, 10 * _SLIVER)
    return Layout(levels, add(levels, heights[:1], _SLIVER), samples, counts, scales.front_time)


def debt_level(rule: Barrier, maturity: float) -> float:
    """The y at which V equals the debt. It is rounded, so that a barrier that ends at the debt gives 0."""
    return round(-rule.start - rule.growth * maturity, 12) + 0.0


def _scales(firms: Sequence[Firm]) -> _Scales:
    deviation = volatility = layer = front_time = math.inf
    fronts = [_Front(upstream=1), _Front(upstream=-1)]
    for firm in firms:
        variance, travels, first = 0.0, [0.0, 0.0], firm.maturities[0]
        for start, end, motion in firm.stretches:
            square, speed = motion.volatility**2, abs(motion.drift)
            volatility = min(volatility, motion.volatility)
            if start < first:
                variance += square * (min(end, first) - start)
            if motion.volatility != firm.stretches[0].motion.volatility:
                lasts = sum(b - a for a, b, other in firm.stretches if other.volatility == motion.volatility)
                deviation = min(deviation, motion.volatility * math.sqrt(max(lasts, first)))
            # This is the steeper root of σ²β²/2 + μβ = λ: between jumps, prices vary as e^(βy).
            steepness = (speed + math.sqrt(speed**2 + 2 * motion.intensity * square)) / square
            if steepness:
                layer = min(layer, 2 / steepness)
            if speed:
                side = motion.drift > 0
                travels[side] += speed * (end - start)
                upstream, fastest, reach, length = fronts[side]
                fronts[side] = _Front(
                    upstream, max(fastest, speed), max(reach, travels[side]), min(length, square / speed)
                )
                front_time = min(front_time, motion.volatility / speed)
        deviation = min(deviation, math.sqrt(variance))
    return _Scales(deviation, volatility, layer, fronts, front_time)


class _Jumps(NamedTuple):
    detail: float
    """The shortest length over which the density of the jumps changes."""
    sharp: list[float]
    """The likeliest sizes that are given exactly, or nearly so."""


def _jumps(firm: Firm, horizon: float, width: float) -> _Jumps:
    """What elements of a width would miss of a firm's jumps."""
    motion = max((stretch.motion for stretch in firm.stretches), key=lambda each: each.intensity)
    if motion.jumps is None:
        return _Jumps(math.inf, [])
    shape = motion.jumps.shape()
    if isinstance(shape, Atoms):
        likeliest = np.argsort(-shape.probabilities, kind="stable")[:_MOST_ATOMS]
        is_heavy = shape.probabilities[likeliest] * min(motion.intensity * horizon, 1.0) >= _HEAVY_ATOM
        return _Jumps(math.inf, shape.sizes[likeliest[is_heavy]].tolist())
    knots = shape.knots().tolist()
    detail = min(high - low for low, high in pairwise(knots))
    middle = knots[len(knots) // 2]
    return _Jumps(detail, [middle] if detail < min(width, abs(middle)) else [])
