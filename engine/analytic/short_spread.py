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
from typing import NamedTuple

import numpy as np

from engine.analytic import merton, written_call
from engine.analytic.payoff import Payoff, Shortfall, payoff
from engine.jumps import DoubleExponential, Empirical, JumpLaw
from engine.model import Model
from engine.quote import BP

_SAME_LEVEL = 1e-14


class _Trigger(NamedTuple):
    """A firm whose debt is about to mature defaults if x is below `level`."""

    level: float
    chance_on_level: float = 0.5
    liabilities: float = 1.0
    """What the recovery compares V with, as a multiple of the debt."""


def short_spread_limit_bp(model: Model) -> float | None:
    """None where the spread grows without bound, as for a firm that could not repay its debt today."""
    covenant, flows = model.request.covenant, model.flows
    payment = 1.0 if flows.accrues_at_default else flows.amounts[-1]
    tax = covenant.tax_rate if covenant.type == "coupon_dates" else 0.0
    trigger = _trigger(model)
    # A tax on the last coupon costs the same however soon it is paid.
    if model.start <= trigger.level + _SAME_LEVEL or (tax and payment > 1):
        return None
    rate = 0.0
    if model.jumps:
        fixed, proportional, cut = payoff(model)
        cover = trigger.level - math.log(trigger.liabilities)
        from_level = Payoff(fixed, proportional * math.exp(cover), cut - cover)
        jump = _one_jump(model.jumps, model.start - trigger.level, from_level, trigger.chance_on_level)
        rate = model.jumps.intensity * (1 - tax) * (jump.probability - jump.recovery / payment)
    if covenant.type == "stationary_leverage" and covenant.written_call:
        rate += written_call.loss_rate(model, covenant.written_call, covenant.debt_protection, payment)
    return BP * rate


def _trigger(model: Model) -> _Trigger:
    covenant, barrier = model.request.covenant, model.barrier
    if covenant.type == "coupon_dates":
        return _Trigger(math.log(model.flows.amounts[-1]))
    if covenant.type == "stationary_leverage":
        if (call := covenant.written_call) is None:
            return _Trigger(math.log(covenant.debt_protection))
        owed = written_call.liability(model, call)
        return _Trigger(math.log(covenant.debt_protection + call.protection * owed), liabilities=1 + owed)
    if barrier is None:
        return _Trigger(0.0)
    level = barrier.start + barrier.growth * model.maturity
    # No caution time can run out, unless the one test at maturity is enough for it.
    checks = barrier.checks_per_year
    if barrier.breaches_to_default() != 1:
        level -= barrier.liquidation_depth
    if level < -_SAME_LEVEL:
        return _Trigger(0.0)
    return _Trigger(level, 0.75 if checks is None else 0.5)


def _one_jump(jumps: JumpLaw, distance: float, payoff: Payoff, chance_on_level: float) -> Shortfall:
    """The default of a firm that falls when distance + Y < 0."""
    fixed, proportional, cut = payoff
    if isinstance(jumps, DoubleExponential):
        probability = (1 - jumps.up_probability) * math.exp(-jumps.down_rate * distance)
        rate, depth = jumps.down_rate, min(cut, 0.0)
        recovery = -fixed * math.expm1(rate * depth)
        recovery -= proportional * rate / (rate + 1) * math.expm1((rate + 1) * depth)
        return Shortfall(probability, probability * recovery)
    if isinstance(jumps, Empirical):
        sizes, chances = jumps.sizes, jumps.probabilities
    elif jumps.volatility > _SAME_LEVEL:
        return merton.shortfall(distance + jumps.mean, jumps.volatility**2, payoff)
    else:
        sizes, chances = np.array([jumps.mean]), np.ones(1)
    landing = distance + sizes
    defaults = chances * np.where(np.abs(landing) <= _SAME_LEVEL, chance_on_level, landing < 0)
    recoveries = np.where(landing > cut, fixed + proportional * np.exp(landing), 0.0)
    return Shortfall(float(defaults.sum()), float(defaults @ recoveries))
