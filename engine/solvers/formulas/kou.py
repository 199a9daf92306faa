"""First passage with double-exponential jumps, under a flat rate, by Laplace inversion.

Let G(β) = ln E[e^(−β(y₁ − y₀))] for y = ln(V / H(t)), and let η be the rate of downward jumps. For Re s > 0,
G(β) = s is a quartic with two roots β₁, β₂ on the right, and

    E[e^(−sτ); the firm creeps onto the barrier] = ((η − β₁) e^(−yβ₁) − (η − β₂) e^(−yβ₂)) / (β₂ − β₁),
    E[e^(−sτ); it jumps past] = (η − β₁)(β₂ − η)(e^(−yβ₁) − e^(−yβ₂)) / (η(β₂ − β₁)).

The undershoot of a jump is exponential with rate η, and independent of τ. For a barrier below the debt, the
density of the survivors is that of the free firm less that of a firm restarted at τ. In Laplace space the
free density of a move z is Σ e^(βz) / |G′(β)|, over the roots on the right for z < 0 and the left for z > 0.

Source: Kou and Wang (2003), Theorem 3.1, mirrored for a barrier below.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.model.jumps import DoubleExponential
from engine.model.recovery import Piece
from engine.numerics import quartic
from engine.numerics.arrays import Complexes, Floats
from engine.numerics.errors import AccuracyError
from engine.numerics.laplace import Line, invert
from engine.solvers.formulas.passage import Approach

_MAX_EXPONENT = 300.0
"""Two such exponentials can be multiplied without overflow."""


class _Process(NamedTuple):
    distance: float
    drift: float
    volatility: float
    jumps: DoubleExponential


class _Spectrum(NamedTuple):
    """The process along one line."""

    nodes: Complexes
    roots: Complexes
    """Two rows on the left, then two on the right."""
    gaps: Complexes
    """η − β for each root."""
    arrivals: Complexes
    """E[e^(−sτ)]: a row for creeping and a row for jumping."""


class _Arrivals(NamedTuple):
    """Inverts to E[e^(−rate · τ); τ ≤ t] by creeping and by jumping, and E[(t − τ) e^(−rate · τ); τ ≤ t]."""

    process: _Process
    rate: float

    def __call__(self, line: Line) -> Complexes:
        spectrum = _spectrum(self.process, line)
        kernel = 1 / (spectrum.nodes - self.rate)
        rows = spectrum.arrivals * kernel
        return np.concatenate([rows, [(rows[0] + rows[1]) * kernel]])


class Kou:
    """The `Passage` of Kou's process. `error` bounds the error that its answers so far can put in a price."""

    def __init__(self, firm: Approach, jumps: DoubleExponential) -> None:
        self._firm = firm
        self._process = _Process(firm.distance, firm.drift, firm.volatility, jumps)
        self._tables: dict[float, tuple[Floats, Floats]] = {}
        self._stake = firm.recovery.magnification()
        self.error = 0.0

    def hits(self, rate: float) -> list[float]:
        values, errors = self._table(rate)
        self._note((errors[0] + errors[1]).max(), rate)
        hits: list[float] = (values[0] + values[1]).tolist()
        return hits

    def timed_hits(self, rate: float) -> list[float]:
        values, errors = self._table(rate)
        self._note(errors[2].max(), rate)
        hits: list[float] = (np.array(self._firm.times) * (values[0] + values[1]) - values[2]).tolist()
        return hits

    def recovered(self, ramp: Piece, rate: float, until: float) -> float:
        firm, down = self._firm, self._process.jumps.down_rate
        fixed, proportional, cut = ramp.fixed, ramp.proportional, ramp.low
        start, growth = firm.barrier.start, firm.barrier.growth
        first, last = firm.paying_window(ramp, until)
        if first >= last:
            return 0.0
        at_barrier = proportional * math.exp(start)
        # Each term is a yearly decay, with a weight on creeping and a weight on jumping.
        terms = [(rate, fixed, fixed), (rate - growth, at_barrier, at_barrier * down / (down + 1))]
        if cut > -math.inf:  # the floor gives back what a jump past the cut would otherwise cost
            if down * max(cut - start, -growth * last) > _MAX_EXPONENT:
                raise AccuracyError
            terms.append((rate + down * growth, 0.0, -fixed * math.exp(down * (cut - start)) / (down + 1)))
        total = 0.0
        for decay, *weights in terms:
            for time, sign in ((last, 1), (first, -1)):
                if time > 0 and any(weights):
                    known = time == firm.times[-1] and decay in self._tables
                    values, errors = self._tables[decay] if known else self._invert(decay, [time])
                    total += sign * float(values[:2, -1] @ weights)
                    self._note(errors[:2, -1] @ np.abs(weights), rate)
        return total

    def surviving_moment(self, power: float, low: float, high: float) -> float:
        process = self._process
        values, errors = invert(
            lambda line: _survivors(process, line, power, low, high), self._firm.times[-1:], 0.0
        )
        self._note(self._stake * errors.item(), 0.0)
        return values.item()

    def _table(self, rate: float) -> tuple[Floats, Floats]:
        if rate not in self._tables:
            self._tables[rate] = self._invert(rate, self._firm.times)
        return self._tables[rate]

    def _invert(self, rate: float, times: list[float]) -> tuple[Floats, Floats]:
        return invert(_Arrivals(self._process, rate), times, rate)

    def _note(self, error: float | Floats, rate: float) -> None:
        self.error = max(self.error, float(error) * math.exp(min(rate, 0.0) * self._firm.times[-1]))


@lru_cache(maxsize=32)
def _spectrum(process: _Process, line: Line) -> _Spectrum:
    distance, drift, volatility, (intensity, up_chance, up, down) = process
    s = line.nodes()
    half, rises, falls = 0.5 * volatility**2, intensity * up_chance, intensity * (1 - up_chance)
    # (G(β) − s)(β − η)(β + η_up) / (σ²/2), expanded.
    skew, product = up - down, up * down
    roots = quartic.roots(
        (
            np.full_like(s, skew - drift / half),
            -product - (s + (drift * skew + intensity)) / half,
            (drift * product + rises * down - falls * up - s * skew) / half,
            s * (product / half),
        )
    )
    if not (roots[1].real.max() < 0 < roots[2].real.min()):
        raise AccuracyError
    # A root beside the pole at η would lose the gap's digits, so there the gap comes from G(β) = s.
    gaps = down - roots
    beside = np.abs(gaps) < 1e-3 * down
    if beside.any():
        close, nodes = roots[beside], np.broadcast_to(s, roots.shape)[beside]
        rest = nodes + intensity + close * (drift - half * close) - rises * up / (up + close)
        gaps[beside] = np.where(np.abs(rest) > 1e-2 * np.abs(nodes), falls * down / rest, gaps[beside])
    slow, fast = np.exp(-distance * roots[2:]) / (roots[3] - roots[2])
    arrivals = np.array([gaps[2] * slow - gaps[3] * fast, gaps[2] * gaps[3] * (fast - slow) / down])
    return _Spectrum(s, roots, gaps, arrivals)


def _survivors(process: _Process, line: Line, power: float, low: float, high: float) -> Complexes:
    """The transform in T of E[e^(power · (y − high)); low < y < high and τ > T]."""
    distance, _, volatility, jumps = process
    _, roots, gaps, (creeping, jumping) = _spectrum(process, line)
    apart = roots[:, np.newaxis] - roots + np.eye(4)[:, :, np.newaxis]
    # 1 / G′(β), from the factors of the quartic.
    residues = -gaps * (jumps.up_rate + roots) / (0.5 * volatility**2 * apart.prod(axis=1))

    def integral(rows: slice, origin: float, first: float, last: float) -> Complexes:
        """∫ e^(power · (z − high)) · e^(β(z − origin)) / G′(β) dz, taken from the end where it is larger."""
        if first >= last:
            return np.zeros_like(roots[rows])
        slope = roots[rows] + power
        rising = slope.real > 0
        end, slope = np.where(rising, last, first), np.where(rising, slope, -slope)
        peak = np.exp(power * (end - high) + roots[rows] * (end - origin))
        value: Complexes = -residues[rows] * peak * np.expm1(-slope * (last - first)) / slope
        return value

    left, right = slice(0, 2), slice(2, 4)
    below = integral(right, distance, low, min(high, distance))
    above = integral(left, distance, max(low, distance), high)
    restarted = (creeping + jumping * jumps.down_rate / gaps[left]) * integral(left, 0.0, low, high)
    total: Complexes = (below - above + restarted).sum(axis=0, keepdims=True)
    return total
