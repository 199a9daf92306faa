"""First passage without jumps, under a flat rate.

For y = ln(V / H(t)) with drift μ and volatility σ, and with ν = √(μ² + 2qσ²),

    E[e^(−qτ); τ ≤ t] = A(ν) + A(−ν),    E[τ e^(−qτ); τ ≤ t] = y · (A(ν) − A(−ν)) / ν,
    A(ν) = e^(−y(μ + ν)/σ²) · Φ((νt − y) / (σ√t)).

A negative q can make ν imaginary, and the two terms are then conjugate. The firm is worth exactly H(τ) at
default, so a proportional recovery only changes q. By reflection, a path that ends at z > 0 has touched the
barrier with probability e^(−2yz / (σ²T)).

Source: Black and Cox (1976).
"""

import math

from engine.model.recovery import Piece
from engine.numerics.normal import ROOT_PI, erfcx, partial_moment
from engine.solvers.formulas.passage import Approach


class BlackCox:
    """The `Passage` of a Brownian motion."""

    def __init__(self, firm: Approach) -> None:
        self.firm = firm
        self._known: dict[tuple[float, float], tuple[float, float]] = {}

    def hits(self, rate: float) -> list[float]:
        return [self._moments(rate, time)[0] for time in self.firm.times]

    def timed_hits(self, rate: float) -> list[float]:
        return [self._moments(rate, time)[1] for time in self.firm.times]

    def recovered(self, ramp: Piece, rate: float, until: float) -> float:
        barrier = self.firm.barrier
        first, last = self.firm.paying_window(ramp, until)
        total = ramp.fixed * self._within(rate, first, last) if ramp.fixed else 0.0
        if ramp.proportional:
            within = self._within(rate - barrier.growth, first, last)
            total += ramp.proportional * math.exp(barrier.start) * within
        return total

    def surviving_moment(self, power: float, low: float, high: float) -> float:
        firm, maturity = self.firm, self.firm.times[-1]
        mean, variance = firm.distance + firm.drift * maturity, firm.volatility**2 * maturity
        touched = partial_moment(mean, variance, power - 2 * firm.distance / variance, low, high)
        return (partial_moment(mean, variance, power, low, high) - touched) * math.exp(-power * high)

    def _within(self, rate: float, first: float, last: float) -> float:
        """E[e^(−rate · τ); first < τ ≤ last]."""
        return self._moments(rate, last)[0] - self._moments(rate, first)[0]

    def _moments(self, rate: float, time: float) -> tuple[float, float]:
        """E[e^(−rate · τ); τ ≤ time] and E[τ · e^(−rate · τ); τ ≤ time]."""
        if time <= 0:
            return 0.0, 0.0
        if (known := self._known.get((rate, time))) is None:
            known = self._known[rate, time] = self._by_formula(rate, time)
        return known

    def _by_formula(self, rate: float, time: float) -> tuple[float, float]:
        y, drift, volatility = self.firm.distance, self.firm.drift, self.firm.volatility
        width = volatility * math.sqrt(2 * time)
        square = drift**2 + 2 * rate * volatility**2
        root = math.sqrt(abs(square))
        # A(±ν) = scale · erfcx(a ∓ d), whose factors stay in range however small σ is.
        scale = 0.5 * math.exp(-(((y + drift * time) / width) ** 2) - rate * time)
        a, d = y / width, root * time / width
        if d < 1e-5 * max(a, 1.0) and a < 30:
            # The difference of the two terms would cancel, so it is taken as a derivative.
            value = erfcx(a)
            slope = 2 * a * value - 2 / ROOT_PI
            bend = math.copysign(d * d, square) * (value + a * slope)
            return 2 * scale * (value + bend), -2 * scale * a * time * slope
        if square < 0:
            from scipy.special import wofz  # slow to import, and seldom needed

            term = complex(wofz(complex(d, a)))
            return 2 * scale * term.real, 2 * scale * y * term.imag / root
        far = scale * erfcx(a + d)
        if a >= d:
            near = scale * erfcx(a - d)
        else:
            decay = 2 * rate / (root - drift) if drift < 0 else (root + drift) / volatility**2
            near = 0.5 * math.exp(-y * decay) * math.erfc(a - d)
        return near + far, y * (near - far) / root if near > far else 0.0
