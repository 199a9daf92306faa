"""The firm as the grid sees it, and where the edges of its elements go.

The grid follows y = ln(V / H), the firm's height above its barrier, so that the barrier stands still at 0.
A price is smooth in y except near a few levels: the barrier, the liquidation level and the debt. Each has an
edge, and elements as narrow as its boundary layer, which nearly double away from it. Today's value has an
edge too, because Galerkin's method is most accurate on edges.

The widths were tuned on drawn requests, so that degree 6 is good to 1e-6 on about 19 in 20.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from engine.model.default_rules import Barrier
from engine.model.jumps import CHERNOFF_POWERS, LARGEST_MOMENT, Empirical, JumpLaw, Lognormal
from engine.model.process import Process
from engine.model.rates.deterministic import ForwardCurve
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.terms.base import SAME_TIME

NEGLIGIBLE = 1e-10
"""A bound on the probability that an end of the mesh changes the firm's fate."""
SLACK, WIDE_SLACK = 0.1, 0.25
"""A mesh also serves a firm whose volatilities and intensities differ by this share from its own firm's. Its
ends allow for the first. With the second they are still good to 1e-7, which will do where no error is
reported."""
_POWERS = CHERNOFF_POWERS[(CHERNOFF_POWERS > 3e-3) & (CHERNOFF_POWERS < 1e6)]
_BOTH_WAYS = np.array([_POWERS, -_POWERS])
_HALF_SQUARES = ((1 + SLACK) * _BOTH_WAYS) ** 2 / 2
_PAIRS = 1 / (_POWERS[:, None] + np.append(0.0, _POWERS))
_NARROW = 1e-7
"""A volatility of jumps this small is taken as zero, which changes their variance by 1e-14."""
_GROWTH = 0.55
"""How fast the width grows with the distance from a level. At ln 2, each element is twice the one before."""
_WIDEST = 1.0
"""Recovery follows e^y, so it sets this width where nothing else does."""
_SLIVER = 0.01
"""An element narrower than this share of the width around it would cost more in rounding than it gains."""
_SPARE_SHARE = 0.15
"""A share of an element that is not worth another."""
_OFFSETS = np.concatenate([-(1.5 ** np.arange(-3, 48)), [0.0], 1.5 ** np.arange(-3, 48)])
"""Where the wanted width is sampled around a level, in units of the width there."""

_Widths = dict[float, float]
"""The width of the elements beside each of some values of y."""


class Motion(NamedTuple):
    """Constant dynamics of y."""

    volatility: float
    drift: float
    """Between jumps, with the short rate and the barrier's growth in it."""
    intensity: float


class Stretch(NamedTuple):
    """A time over which neither the firm's dynamics nor the short rate changes."""

    start: float
    end: float
    motion: Motion


class GridFirm(NamedTuple):
    """All that the mesh and the time steps depend on."""

    height: float
    stretches: list[Stretch]
    jumps: JumpLaw | None
    """At an intensity of 1."""
    rule: Barrier
    maturities: Sequence[float]
    """Rising."""
    first_payment: float
    kinks: Sequence[float]
    """The values of x = ln(V / debt) at which a recovery has a kink."""

    @classmethod
    def of(
        cls,
        process: Process,
        rule: Barrier,
        maturities: Sequence[float],
        first_payment: float = math.inf,
        recoveries: Iterable[Recovery] = (),
    ) -> Self:
        rates, horizon = process.rates, maturities[-1]
        assert isinstance(rates, ForwardCurve)
        knots, forwards = rates.knots, rates.forwards
        stretches, start, jumps = list[Stretch](), 0.0, None
        for end, volatility, law, drift in process.periods:
            end = horizon if end >= horizon - SAME_TIME else end
            while start < end - SAME_TIME or (not stretches and end == horizon):
                piece = bisect_right(knots, start + SAME_TIME)
                stop = knots[piece] if piece < len(knots) and knots[piece] < end - SAME_TIME else end
                rate = forwards[piece - 1] if process.earns_rate else 0.0
                motion = Motion(volatility, drift + rate - rule.growth, law.intensity if law else 0.0)
                stretches.append(Stretch(start, stop, motion))
                start, jumps = stop, jumps or law
        if isinstance(jumps, Lognormal) and jumps.volatility <= _NARROW:
            jumps = Empirical(1.0, np.array([jumps.mean]), np.ones(1))
        jumps, kinks = jumps and jumps.with_intensity(1.0), kinks_of(recoveries)
        return cls(process.start - rule.start, stretches, jumps, rule, maturities, first_payment, kinks)

    def debt_level(self, maturity: float) -> float:
        """The y at which V equals the debt. It is exactly 0 for a barrier that ends at the debt."""
        level = -self.rule.level_at(maturity)
        return level if abs(level) > 5e-13 else 0.0


def kinks_of(recoveries: Iterable[Recovery]) -> list[float]:
    return [piece.low for recovery in recoveries for piece in recovery.pieces if piece.low > -math.inf]


class Layout(NamedTuple):
    """A mesh before its fineness is chosen."""

    pins: list[float]
    """The rising values of y that must have an edge, both ends among them."""
    samples: Floats
    counts: Floats
    """The number of elements wanted from the lower end to each sample."""
    height: float | None
    """The firm's, if it has a pin to itself."""

    def moved(self, height: float) -> Self | None:
        """The layout stretched to meet a new height, so that prices are smooth in it. None if it is far."""
        if self.height is None:
            return None
        index, pins = self.pins.index(self.height), list(self.pins)
        room = min(self.height - pins[index - 1], pins[index + 1] - self.height)
        if abs(height - self.height) > SLACK * room:
            return None
        pins[index] = height
        samples = np.union1d(self.samples, self.pins)
        counts = np.interp(samples, self.samples, self.counts)
        return type(self)(pins, np.interp(samples, self.pins, pins), counts, height)

    def size(self, fineness: float) -> int:
        """The number of elements."""
        return sum([number for _, _, number in self._spans(fineness)])

    def edges(self, fineness: float) -> Floats:
        counts, pinned = [], [0]
        for low, high, number in self._spans(fineness):
            counts += [low + (high - low) * step / number for step in range(number)]
            pinned.append(len(counts))
        edges: Floats = np.interp([*counts, 0.0], self.counts, self.samples)
        edges[pinned] = self.pins
        return edges

    def _spans(self, fineness: float) -> list[tuple[float, float, int]]:
        """The counts at each pin and the next, and the elements between. Those may be a little too few."""
        counts = pairwise(np.interp(self.pins, self.samples, self.counts).tolist())
        return [(a, b, math.ceil(max(fineness * (b - a) - _SPARE_SHARE, 1))) for a, b in counts]


def layout(firm: GridFirm) -> Layout:
    rule, horizon, usual = firm.rule, firm.maturities[-1], _usual_width(firm)
    detail, sharp_sizes = _jump_scales(firm, usual)
    # Jumps narrow the elements beside an absorbing level, unless they are so small as to act like diffusion.
    levels = _watched_levels(firm, usual, max(min(usual, detail / 2), usual / 4))
    if rule.tests_maturity:
        levels.setdefault(firm.debt_level(horizon), usual)
    extent = low, high, _, _ = _extent(firm, max(levels), usual)
    levels = {level: width for level, width in levels.items() if low <= level < high}

    # A sharp size of jump repeats a level's boundary layer, more faintly, one jump away.
    echoes = {level - size: 2 * width for level, width in levels.items() for size in sharp_sizes}
    echoes = {echo: width for echo, width in echoes.items() if low < echo < high}
    # A kink of the recovery that stands still has an edge. One that moves gets narrower elements instead.
    kinks = [y for x in firm.kinks[:2] for time in (0.0, horizon) if low < (y := x - rule.level_at(time)) < 0]
    widths = {firm.height: _WIDEST} if firm.height < 0 else {}
    widths |= dict.fromkeys(kinks if rule.growth else (), 2 * usual) | echoes | levels
    samples, counts = _counts(firm, widths, list(levels), extent)

    # A wish for an edge is met unless it lies within some share of an element of an earlier one.
    pins = {low: 0.0, 0.0: 0.0, high: 0.0}
    wishes = [(point, _SLIVER / 10) for point in levels]
    wishes += [(point, 10 * _SLIVER) for point in (*echoes, *(() if rule.growth else kinks))]
    wishes.append((firm.height, _SLIVER))
    found = np.interp([*pins, *(point for point, _ in wishes)], samples, counts).tolist()
    pins = dict(zip(pins, found, strict=False))
    for (point, gap), count in zip(wishes, found[len(pins) :], strict=True):
        if low < point < high and all(abs(count - other) > gap for other in pins.values()):
            pins[point] = count
    is_own = firm.height in pins and firm.height not in (low, 0.0, *levels)
    return Layout(sorted(pins), samples, counts, firm.height if is_own else None)


def _usual_width(firm: GridFirm) -> float:
    """The least of the diffusion's deviations over the times that matter, and of the boundary layers."""
    first, variance, width = firm.maturities[0], 0.0, _WIDEST
    durations: dict[float, float] = {}
    for start, end, (volatility, drift, intensity) in firm.stretches:
        square, speed = volatility**2, abs(drift)
        variance += square * max(min(end, first) - start, 0.0)
        durations[volatility] = durations.get(volatility, 0.0) + end - start
        # Between jumps, prices vary as e^(βy). This is the steeper root of σ²β²/2 + μβ = λ.
        if steepness := (speed + math.sqrt(speed**2 + 2 * intensity * square)) / square:
            width = min(width, 3.2 / steepness)
    later = (volatility * math.sqrt(max(lasts, first)) for volatility, lasts in durations.items())
    # A coupon is a small part of a price, and is safe until the deviation nears the firm's height.
    coupon = 2 * firm.stretches[0].motion.volatility * math.sqrt(firm.first_payment)
    return min(width, math.sqrt(variance), max(coupon, 0.3 * abs(firm.height)), *later)


def _jump_scales(firm: GridFirm, width: float) -> tuple[float, list[float]]:
    """The shortest length over which the jumps' density changes, and their likeliest exact sizes."""
    if firm.jumps is None:
        return math.inf, []
    if isinstance(firm.jumps, Empirical):
        sizes, chances = firm.jumps.rising
        expected = firm.maturities[-1] * max(motion.intensity for _, _, motion in firm.stretches)
        likeliest = np.argsort(-chances, kind="stable")[:6]
        return math.inf, sizes[likeliest[chances[likeliest] * min(expected, 1.0) >= 0.02]].tolist()
    knots = firm.jumps.knots().tolist()
    detail, middle = min(high - low for low, high in pairwise(knots)), knots[len(knots) // 2]
    return detail, [middle] if detail < min(width, abs(middle)) else []


def _watched_levels(firm: GridFirm, usual: float, absorbing: float) -> _Widths:
    """The barrier and the liquidation level. `absorbing` is the width where default is immediate."""
    rule, per_year = firm.rule, firm.rule.checks_per_year
    if not per_year and not rule.liquidation_depth:
        return {0.0: absorbing}
    # The shortest time for which the firm diffuses after the barrier has cut into its probabilities.
    brief = rule.caution_time
    if per_year:
        shares = [(each + SAME_TIME) * per_year % 1 for each in firm.maturities if rule.tests_maturity]
        # The time from the last check to maturity comes only once, so it counts as four times as long.
        brief = min(max(4 * min([1.0, *(share for share in shares if share > 1e-4)]), 1 / 16), 1.0) / per_year
    widths = {0.0: min(usual, min(motion.volatility for _, _, motion in firm.stretches) * math.sqrt(brief))}
    if 0 < rule.liquidation_depth < math.inf:
        widths[-rule.liquidation_depth] = widths[0.0] if per_year else absorbing
    return widths


class _Extent(NamedTuple):
    low: float
    high: float
    likely: float
    """The height above which a firm seldom goes and then defaults."""
    stay: float
    """The longest that a firm can be below the barrier without defaulting."""


def _extent(firm: GridFirm, top_level: float, margin: float) -> _Extent:
    """A mesh may end where the firm is unlikely to go, or unlikely to come back from.

    With K(θ) the most that ln E[e^(θ · move in y)] grows to, Doob's inequality bounds the chance of ever
    moving up by a with e^(K(θ) − θa), for any θ ≥ 0, and likewise downwards.
    """
    rule, height, horizon, rarity = firm.rule, firm.height, firm.maturities[-1], -math.log(NEGLIGIBLE)
    table = np.array([(end - start, *motion) for start, end, motion in firm.stretches])
    durations, volatilities, drifts, intensities = table.T[..., None, None]
    yearly = drifts * _BOTH_WAYS + volatilities**2 * _HALF_SQUARES
    if firm.jumps is not None:
        # E[e^(θY)] is convex in θ, so a chord between the powers that a law offers lies above it.
        moments = [
            np.interp(_POWERS, *firm.jumps.exponential_moments(way), right=LARGEST_MOMENT) for way in (1, -1)
        ]
        yearly += intensities * (np.array(moments) - 1)
    yearly = np.maximum(yearly, 0.0)
    total = (durations * yearly).sum(axis=0)

    # The firm must rise to the end and then fall to a level. With a power of 0 the fall is taken as certain.
    rise, fall = total[0] + _POWERS * height, np.concatenate([[0.0], total[1] + _POWERS * top_level])
    round_trips = rise[:, None] + fall
    high, likely = (float(((round_trips + each) * _PAIRS).min()) for each in (rarity, 6.0))
    high, likely = max(high, max(height, 0.0) + margin), max(likely, height, 0.0)

    stay = rule.caution_time + 2 / (rule.checks_per_year or math.inf)
    low = -math.inf if rule.checks_per_year else 0.0 - rule.liquidation_depth
    if low < 0:
        (rise, fall), lowest = np.minimum(total, stay * yearly.max(axis=0)), min(0.0, height)
        unreached = lowest - float(((fall + rarity + math.log1p(horizon / stay)) / _POWERS).min())
        doomed = -float(((rise + rarity) / _POWERS).min())
        worthless = -rarity - max(0.0, rule.level_at(0.0), rule.level_at(horizon))
        low = max(low, unreached, min(doomed, worthless, lowest - margin))
    return _Extent(low, high, likely, stay)


def _counts(firm: GridFirm, widths: _Widths, levels: list[float], extent: _Extent) -> tuple[Floats, Floats]:
    """Samples of y, and the number of elements that are wanted below each."""
    low, high, likely, stay = extent
    centres, narrowest = np.array(list(widths))[:, None], np.array(list(widths.values()))[:, None]
    samples = (centres + narrowest * _OFFSETS).ravel()
    samples = np.concatenate([samples[(samples > low) & (samples < high)], [low, high]])
    samples.sort()
    middles = (samples[1:] + samples[:-1]) / 2
    wanted = (narrowest + _GROWTH * np.abs(middles - centres)).min(axis=0)

    # Drift carries a front upstream from each level. At a distance d its deviation is √(d σ² / |μ|).
    for upstream in (1, -1):
        speed, reach, length = 0.0, 0.0, math.inf
        for start, end, (volatility, drift, _) in firm.stretches:
            if (own := -upstream * drift) > 0:
                speed, length = max(speed, own), min(length, volatility**2 / own)
                reach += (end - start) * own
        if reach > length:
            distances = upstream * (middles - np.array(levels)[:, None])
            on_path = np.sqrt(length * (distances.clip(0.0, reach) + length))
            off_path = np.maximum(np.maximum(-distances, distances - reach), -speed * stay - middles)
            wanted = np.minimum(wanted, (1.2 * on_path + _GROWTH * off_path.clip(0.0)).min(axis=0))

    # Elements grow faster where the firm seldom goes, or seldom comes back from in time.
    deviation = max(motion.volatility for _, _, motion in firm.stretches) * math.sqrt(stay)
    lowest = min(-2.5 * deviation - speed * stay, *widths)
    wanted += np.maximum(np.maximum(middles - likely, lowest - middles), 0.0)
    return samples, np.concatenate([[0.0], ((samples[1:] - samples[:-1]) / wanted).cumsum()])
