"""A continuously watched barrier under a flat rate, priced from the law of the time τ of reaching it.

The firm is followed as y = ln(V / H(t)), so a growing barrier is a change of drift. A payment at t is lost
with probability P(τ ≤ t), and the last one also if the firm survives the barrier but ends below its debt.
"""

from operator import mul
from typing import NamedTuple, Protocol

from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import SAME_LEVEL, Barrier
from engine.model.recovery import Piece, Recovery
from engine.solvers.formulas.merton import Shortfall
from engine.solvers.problem import FirmProblem

_NO_SHORTFALL = Shortfall(probability=0.0, recovery=0.0)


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
    recovery: Recovery

    def paying_window(self, ramp: Piece, until: float) -> tuple[float, float]:
        """The times between which the barrier lies above the lower end of a ramp of the recovery."""
        growth, rise = self.barrier.growth, ramp.low - self.barrier.start
        if growth == 0:
            return 0.0, until if rise < 0 else 0.0
        crossing = min(max(rise / growth, 0.0), until)
        return (crossing, until) if growth > 0 else (0.0, crossing)


class Passage(Protocol):
    """The law of τ, and of the firm's value then."""

    def hits(self, rate: float) -> list[float]:
        """E[e^(−rate · τ); τ ≤ t] at each payment time."""

    def timed_hits(self, rate: float) -> list[float]:
        """E[τ · e^(−rate · τ); τ ≤ t] at each payment time."""

    def recovered(self, ramp: Piece, rate: float, until: float) -> float:
        """E[R · e^(−rate · τ); τ ≤ until], for one ramp R of the recovery."""

    def surviving_moment(self, power: float, low: float, high: float) -> float:
        """E[e^(power · (y − high)); low < y < high and τ > maturity], with y taken at maturity."""


def approach(problem: FirmProblem, barrier: Barrier) -> Approach:
    process, dynamics = problem.process, problem.process.periods[0]
    return Approach(
        distance=process.start - barrier.start,
        drift=dynamics.drift + (process.rates.short_rate() if process.earns_rate else 0.0) - barrier.growth,
        volatility=dynamics.volatility,
        times=problem.flows.times,
        barrier=barrier,
        recovery=problem.recovery,
    )


def expectations(problem: FirmProblem, firm: Approach, law: Passage) -> DefaultExpectations:
    flows, rates, discount = problem.flows, problem.process.rates, problem.final_discount()
    rate, ramps = rates.short_rate(), firm.recovery.ramps()

    def recovered(rate: float, until: float) -> float:
        return sum([law.recovered(ramp, rate, until) for ramp in ramps])

    hit, late = law.hits(0.0), _shortfall(firm, law)
    recovered_at_barrier = recovered(0.0, problem.maturity)

    # Whatever is paid at maturity is added up without discounting, and then discounted as a whole.
    is_deferred, exposure = problem.recovery.paid_at_maturity, flows.exposures[-1]
    decay = 0.0 if is_deferred else rate
    paid_hit = law.hits(decay) if decay else hit

    forgone = sum(map(mul, flows.present_values(rates), hit))
    if flows.accrues_at_default:
        plain, timed = [0.0, *(law.hits(rate) if is_deferred else paid_hit)], [0.0, *law.timed_hits(rate)]
        for i, (level, slope) in enumerate(flows.accrual_lines()):
            forgone -= level * (plain[i + 1] - plain[i]) + slope * (timed[i + 1] - timed[i])
    if late.probability:
        forgone += flows.lost_at_maturity(rates) * discount * late.probability

    exposed = regained = 0.0
    for period, fall in flows.exposure_steps():
        exposed += fall * paid_hit[period]
        regained += fall * recovered(decay, flows.times[period])
    if is_deferred:
        default_value = discount * (exposed + exposure * late.probability)
        recovery_value = discount * (regained + exposure * late.recovery)
    else:
        default_value = exposed + exposure * discount * late.probability
        recovery_value = regained + exposure * discount * late.recovery
    return DefaultExpectations(
        default_probability=hit[-1] + late.probability,
        recovery=recovered_at_barrier + late.recovery,
        forgone=forgone,
        default_value=default_value,
        recovery_value=recovery_value,
    )


def _shortfall(firm: Approach, law: Passage) -> Shortfall:
    """The firms that survive a barrier below the debt, and then fail the test at maturity."""
    debt = -firm.barrier.level_at(firm.times[-1])
    if debt <= SAME_LEVEL or not firm.barrier.tests_maturity:
        return _NO_SHORTFALL
    probability, recovered = max(law.surviving_moment(0.0, 0.0, debt), 0.0), 0.0
    for ramp in firm.recovery.ramps():
        low = max(debt + ramp.low, 0.0)
        if low < debt:
            recovered += ramp.fixed * (law.surviving_moment(0.0, low, debt) if low else probability)
            if ramp.proportional:
                recovered += ramp.proportional * law.surviving_moment(1.0, low, debt)
    return Shortfall(probability, recovered)
