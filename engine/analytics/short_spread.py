"""The limit of the spread as maturity falls to zero.

Over a short time only a single jump can bring a healthy firm down. If x = ln(V / debt) must reach ℓ,

    spread → λ · E[1 − R(x + Y) / A; x + Y < ℓ]

under any rates, where A is a bond's last payment, or 1 for a swap. A jump that lands exactly on ℓ leaves
the outcome to the diffusion B. A test at maturity is then failed half the time. A watched barrier is reached
if B is at or below zero at some time after the jump, which by the arcsine law has probability 3/4.

Source: Ruf and Scherer (2009), Theorems 3.1 and 3.2, for first passage at the debt. They give such a jump
the weight 1/2, which leaves out the paths that land just above the barrier and then touch it.
"""

import math

import numpy as np

from engine.contracts.expectations import BP
from engine.model.default_rules import SAME_LEVEL, CouponDates, StationaryLeverage, Trigger
from engine.model.jumps import JumpLaw
from engine.solvers.problem import FirmProblem, HazardProblem, Problem

_DEVIATIONS = 12.0
"""A normal jump goes further than this many standard deviations with a probability under 1e-32."""


def short_spread_limit_bp(problem: Problem) -> float | None:
    """None where the spread grows without bound, as for a firm that could not repay its debt today."""
    flows = problem.flows
    payment = 1.0 if flows.accrues_at_default else flows.amounts[-1] / flows.exposures[-1]
    if isinstance(problem, HazardProblem):
        return BP * problem.hazard.rates[0] * (1 - problem.recovery.at(0.0) / payment)
    rule = problem.rule
    tax = rule.tax_rate if isinstance(rule, CouponDates) else 0.0
    trigger = rule.last_moment(problem.maturity, payment)
    # A tax on the last coupon costs the same however soon it is paid.
    if problem.process.start <= trigger.level + SAME_LEVEL or (tax and payment > 1):
        return None
    rate = 0.0
    if (jumps := problem.process.periods[0].jumps) and trigger.level > -math.inf:
        rate = jumps.intensity * (1 - tax) * _loss_in_one_jump(problem, jumps, trigger, payment)
    if isinstance(rule, StationaryLeverage):
        rate += _written_call_loss_rate(problem, rule, payment)
    return BP * rate


def _loss_in_one_jump(problem: FirmProblem, jumps: JumpLaw, trigger: Trigger, payment: float) -> float:
    """E[1 − R / payment; the jump brings default]."""
    fatal = trigger.level - problem.process.start
    cover = problem.process.start - math.log(trigger.liabilities)

    def moments(low: float, high: float) -> list[float]:
        """P(low < Y ≤ high) and E[e^Y; low < Y ≤ high]."""
        return [float(last - first) for first, last in jumps.below(np.array([low, max(low, high)]))]

    def loss(low: float, high: float) -> float:
        recovered = 0.0
        for piece in problem.recovery.pieces:
            chance, growth = moments(max(low, piece.low - cover), min(high, piece.high - cover))
            recovered += piece.fixed * chance + piece.proportional * math.exp(cover) * growth
        return moments(low, high)[0] - recovered / payment

    on_level = loss(fatal - SAME_LEVEL, fatal + SAME_LEVEL)
    return loss(-math.inf, fatal - SAME_LEVEL) + trigger.chance_on_level * on_level


def _written_call_loss_rate(problem: FirmProblem, rule: StationaryLeverage, payment: float) -> float:
    """λ · E[1 − R / payment; a jump of the call's asset breaches the covenant]."""
    if (call := rule.call) is None or (jumps := call.jumps) is None:
        return 0.0
    from scipy import integrate, optimize  # slow to import, and seldom needed

    start = problem.process.start

    def owed(deviations: float) -> float:
        return call.liability(rule.rates, jumps.mean + deviations * jumps.volatility)

    def cushion(deviations: float) -> float:
        return math.exp(start) - rule.debt_protection - call.protection * owed(deviations)

    def loss(deviations: float) -> float:
        recovery = problem.recovery.at(start - math.log1p(owed(deviations)))
        return (1 - recovery / payment) * math.exp(-0.5 * deviations**2) / math.sqrt(2 * math.pi)

    if cushion(_DEVIATIONS) > 0:
        return 0.0
    first = optimize.brentq(cushion, -_DEVIATIONS, _DEVIATIONS) if cushion(-_DEVIATIONS) > 0 else -_DEVIATIONS
    expected_loss = integrate.quad(loss, first, _DEVIATIONS, epsabs=1e-12, epsrel=1e-7, full_output=True)[0]
    return jumps.intensity * expected_loss
