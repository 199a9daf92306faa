"""Where the edges of the elements go.

A price is smooth in y except near a few levels: the barrier, the liquidation level and the debt. Each has an
edge, and elements as narrow as its boundary layer, which nearly double away from it. Today's value has an
edge too, because Galerkin's method is most accurate on edges.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.numerics.arrays import Floats
from engine.solvers.grid import extent
from engine.solvers.grid.mesh_plan import SLIVER, Layout
from engine.solvers.grid.motion import Firm, debt_level
from engine.solvers.grid.scales import Scales, jump_scales, scales

# The widths below were tuned on drawn requests, so that degree 6 is good to 1e-6 on about 19 in 20.
_DEVIATIONS = 1.0
"""The width beside a level, in deviations of the diffusion over the shortest time that matters there."""
_LAYERS = 1.6
"""The same, in widths of the boundary layer that drift and jumps leave."""
_DETAILS = 0.5
"""The same beside a level that is watched continuously, in lengths over which the jumps' density changes."""
_FINEST_DETAIL = 0.25
"""Jumps narrow an element to this share at most. Smaller ones act like diffusion."""
_ECHOES = 2.0
"""A sharp jump size repeats a level's boundary layer, more faintly, one jump away. This scales its width."""
_GROWTH = 0.55
"""How fast the width grows with the distance from a level. At ln 2, each element is twice the one before."""
_REMOTE_GROWTH = 1.0
"""What is added to that where the firm seldom goes, or seldom comes back from."""
_CURE_DEVIATIONS = 2.5
"""A firm this far below the barrier seldom diffuses back in time."""
_FRONTS = 1.2
"""The width on the path of a front that drift carries away from a level, in deviations of that front."""
_ON_CHECK = 1e-4
"""A maturity less than this share of an interval after a check is as good as on it."""
_LAST_CHECK = 4.0
"""The time from the last check to maturity comes only once, so it counts as this many times as long."""
_WIDEST = 1.0
"""Recovery follows e^y, so it sets this width where nothing else does."""
_OFFSETS = np.concatenate([-(1.5 ** np.arange(-3, 48)), [0.0], 1.5 ** np.arange(-3, 48)])
"""Where the wanted width is sampled around a level, in units of the width there."""

_Widths = dict[float, float]
"""The width of the elements beside each of some values of y."""


def layout(firms: Sequence[Firm], extra_edges: Iterable[float] = (), extra_width: float = math.inf) -> Layout:
    """A layout for firms under one kind of rule. The first firm's value gets an edge.

    `extra_edges` are further values of y that need an edge, with elements of `extra_width` beside them.
    """
    extra, start = list(extra_edges), firms[0].height
    horizon, lengths = max(firm.maturities[-1] for firm in firms), scales(firms)
    usual = min(_DEVIATIONS * lengths.deviation, _LAYERS * lengths.layer, _WIDEST)
    jumps = jump_scales(firms, horizon, usual)
    watched = _watched(
        firms, lengths, usual, max(min(usual, _DETAILS * jumps.detail), _FINEST_DETAIL * usual)
    )
    bends = _with_debts(watched, firms, usual)
    span = extent.span(firms, [*bends, *extra], extra, usual)

    bends = {level: width for level, width in bends.items() if span.low <= level < span.high}
    echoes = {level - size: _ECHOES * width for level, width in bends.items() for size in jumps.sharp}
    echoes = {echo: width for echo, width in echoes.items() if span.low < echo < span.high}
    # A kink that stands still has an edge. One that moves reads the density inside elements, which errs more.
    moving = {kink: _ECHOES * usual for kink in firms[0].kinks if firms[0].rule.growth and kink > span.low}
    widths = ({start: _WIDEST} if start < 0 else {}) | moving | echoes | bends
    widest = span.high - span.low
    widths |= {edge: min(extra_width, widths.get(edge, widest), widest) for edge in extra if edge > span.low}
    samples, counts = _counts(widths, list(bends), lengths, span)

    def with_edges(edges: list[float], points: Iterable[float], gap: float) -> list[float]:
        """Adds each point that is more than a share `gap` of an element from the edges so far."""
        for point in points:
            if span.low < point < span.high and point not in edges:
                place, *others = np.interp([point, *edges], samples, counts).tolist()
                if all(abs(other - place) > gap for other in others):
                    edges = [*edges, point]
        return sorted(edges)

    levels = with_edges(list({span.low, 0.0, span.high}), [*bends, *extra], SLIVER / 10)
    levels = with_edges(
        levels, [*echoes, *(kink for kink in firms[0].kinks if kink not in moving)], 10 * SLIVER
    )
    return Layout(levels, with_edges(levels, [start], SLIVER), samples, counts, lengths.front_time)


def _watched(firms: Sequence[Firm], lengths: Scales, usual: float, absorbing: float) -> _Widths:
    """The barrier and the liquidation level. `absorbing` is the width where default is immediate."""
    rule = firms[0].rule
    if not rule.checks_per_year and not rule.liquidation_depth:
        return {0.0: absorbing}
    brief = min(map(_briefest, firms))
    widths = {0.0: min(usual, _DEVIATIONS * lengths.least_volatility * math.sqrt(brief))}
    if 0 < rule.liquidation_depth < math.inf:
        widths[-rule.liquidation_depth] = widths[0.0] if rule.checks_per_year else absorbing
    return widths


def _briefest(firm: Firm) -> float:
    """The shortest time over which the firm diffuses after the barrier has cut into its probabilities."""
    per_year = firm.rule.checks_per_year
    if not per_year:
        return firm.rule.caution_time
    tested = firm.maturities if firm.rule.tests_maturity else ()
    late = min(
        (share for each in tested if (share := (each + SAME_TIME) * per_year % 1) > _ON_CHECK), default=1.0
    )
    return min(max(_LAST_CHECK * late, 1 / _LAST_CHECK**2), 1.0) / per_year


def _with_debts(widths: _Widths, firms: Sequence[Firm], usual: float) -> _Widths:
    """Adds the debts that are tested at maturity. One that a bump has moved a little needs no edge."""
    widths = dict(widths)
    for firm in firms:
        if firm.rule.tests_maturity:
            debt = debt_level(firm.rule, firm.maturities[-1])
            if firm is firms[0] or all(abs(debt - level) > width / 3 for level, width in widths.items()):
                widths.setdefault(debt, usual)
    return widths


def _counts(widths: _Widths, bends: list[float], lengths: Scales, span: extent.Span) -> tuple[Floats, Floats]:
    """Samples of y, and the number of elements that are wanted below each."""
    centres, narrowest = np.array(list(widths.items())).T[..., None]
    samples = (centres + narrowest * _OFFSETS).ravel()
    inside = samples[(samples > span.low) & (samples < span.high)]
    samples = np.sort(np.concatenate([inside, [span.low, span.high]]))
    middles = (samples[1:] + samples[:-1]) / 2
    wanted = (narrowest + _GROWTH * np.abs(middles - centres)).min(axis=0)
    for upstream, speed, reach, length in lengths.fronts:
        if reach > length:
            distances = upstream * (middles - np.array(bends)[:, None])
            on_path = np.sqrt(length * (distances.clip(0.0, reach) + length))
            off_path = np.maximum(np.maximum(-distances, distances - reach), -speed * span.stay - middles)
            wanted = np.minimum(wanted, (_FRONTS * on_path + _GROWTH * off_path.clip(0.0)).min(axis=0))
    doomed = -_CURE_DEVIATIONS * lengths.most_volatility * math.sqrt(span.stay)
    lowest = min(doomed - lengths.fronts[1].speed * span.stay, *widths)
    wanted += _REMOTE_GROWTH * np.maximum(np.maximum(middles - span.likely, lowest - middles), 0.0)
    return samples, np.concatenate([[0.0], ((samples[1:] - samples[:-1]) / wanted).cumsum()])
