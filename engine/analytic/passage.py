"""The legs of a continuously watched barrier under a flat rate, from the law of the time τ of reaching it.

The firm is followed as y = ln(V / H(t)), so a growing barrier is a change of drift. A payment at t is lost
with probability P(τ ≤ t), and the last one also if the firm survives the barrier but ends below its debt.
"""

import math
from typing import NamedTuple, Protocol

from engine.analytic.payoff import Payoff, Shortfall, payoff
from engine.legs import Legs
from engine.model import Barrier, Model


class Approach(NamedTuple):
    """How the firm moves towards the barrier, and what the creditors get there."""

    distance: float
    """y today."""
    drift: float
    """Of y, between jumps."""
    volatility: float
    times: list[float]
    """Of the payments."""
    barrier: Barrier
    payoff: Payoff

    def paying_window(self) -> tuple[float, float]:
        """The times between which the recovery at the barrier is not floored to zero."""
        maturity, growth = self.times[-1], self.barrier.growth
        rise = self.payoff.cut - self.barrier.start
        if growth == 0:
            return 0.0, maturity if rise < 0 else 0.0
        crossing = min(max(rise / growth, 0.0), maturity)
        return (crossing, maturity) if growth > 0 else (0.0, crossing)

    def final_level(self) -> float:
        """ln(H / debt) at maturity."""
        return self.barrier.start + self.barrier.growth * self.times[-1]


class Passage(Protocol):
    """The law of τ, and of the firm's value then."""

    def hits(self, rate: float) -> list[float]:
        """E[e^(−rate · τ); τ ≤ t] at each payment time."""

    def timed_hits(self, rate: float) -> list[float]:
        """E[τ · e^(−rate · τ); τ ≤ t] at each payment time."""

    def recovered(self, rate: float) -> float:
        """E[R · e^(−rate · τ); τ ≤ maturity]."""

    def surviving_moment(self, power: float, low: float, high: float) -> float:
        """E[e^(power · (y − high)); low < y < high and τ > maturity], with y taken at maturity."""


def approach(model: Model, barrier: Barrier, rate: float) -> Approach:
    drift = model.drift + (rate if model.earns_rate else 0.0) - barrier.growth
    return Approach(
        model.start - barrier.start, drift, model.volatility, model.flows.times, barrier, payoff(model)
    )


def legs(model: Model, firm: Approach, law: Passage, rate: float) -> Legs:
    flows = model.flows
    discount = math.exp(-rate * model.maturity)
    hit = law.hits(0.0)
    late = _shortfall(firm, law)
    probability = hit[-1] + late.probability
    recovery = law.recovered(0.0) + late.recovery

    forgone = sum(
        amount * math.exp(-rate * time) * chance
        for time, amount, chance in zip(flows.times, flows.amounts, hit, strict=True)
    )
    if flows.accrues_at_default:
        plain, timed = [0.0, *law.hits(rate)], [0.0, *law.timed_hits(rate)]
        for i, (level, slope) in enumerate(flows.accrual_lines()):
            forgone -= level * (plain[i + 1] - plain[i]) + slope * (timed[i + 1] - timed[i])
    else:
        forgone += flows.amounts[-1] * discount * late.probability

    if model.request.recovery.paid == "at_maturity":
        return Legs(probability, recovery, forgone, discount * probability, discount * recovery)
    default_value = law.hits(rate)[-1] + discount * late.probability
    return Legs(probability, recovery, forgone, default_value, law.recovered(rate) + discount * late.recovery)


def _shortfall(firm: Approach, law: Passage) -> Shortfall:
    debt = -firm.final_level()
    if debt <= 1e-14:  # the barrier ends at the debt or above it, but for rounding
        return Shortfall(0.0, 0.0)
    fixed, proportional, cut = firm.payoff
    probability = max(law.surviving_moment(0.0, 0.0, debt), 0.0)
    low = max(debt + cut, 0.0)
    if low >= debt:
        return Shortfall(probability, 0.0)
    recovery = fixed * (law.surviving_moment(0.0, low, debt) if low else probability)
    if proportional:
        recovery += proportional * law.surviving_moment(1.0, low, debt)
    return Shortfall(probability, recovery)
