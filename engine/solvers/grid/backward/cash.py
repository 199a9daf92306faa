"""A bond's payments and the amounts of exercise on a timeline, and how each depends on the short rate.

Under Hull-White the short rate is its mean plus x. A value is held in today's money: at a time t it is
multiplied by P(0, t) exp(−V(t) / 2), where V is the variance of ∫x. Every amount is then its value today times
a shape e^(b · x), which is scaled to be worth 1.
"""

import math

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.options import Options
from engine.model.hazard import Volatility
from engine.numerics.arrays import Floats
from engine.solvers.grid.backward.plan import Timeline, duration, options_of
from engine.solvers.grid.kernels.backward import Bond
from engine.solvers.problem import Problem
from engine.terms.base import SAME_TIME

PAYMENT, CALL, PUT, RECOVERY = range(4)
"""The shapes at each time."""


class Cash:
    """All but the discounting, which most shifts of a problem leave as it is."""

    def __init__(self, problem: Problem, timeline: Timeline, states: Floats, defaults: tuple[Floats, Floats]) -> None:
        """`defaults` has, for each step or check, the time of its values and the time of a default."""
        options, flows, (times, bermudans, _) = options_of(problem), problem.flows, timeline
        self.contract, self.hull_white, self._times = problem.contract, problem.hull_white, times
        self._states = states * problem.hull_white.volatility
        maturity, notice = times[-1], options.notice
        due, amounts = np.array(flows.times), np.array(flows.amounts)

        def payments_at(moments: Floats) -> Floats:
            nearest = due[:-1].searchsorted(moments - SAME_TIME)
            return np.asarray(amounts[nearest] * (np.abs(due[nearest] - moments) <= SAME_TIME))

        paid = times + notice
        is_last = paid > maturity - SAME_TIME
        after = np.where(is_last, np.inf, _call_amounts(options, paid, SAME_TIME))
        # An American call may also come at the last moment before a payment, or before its price rises.
        before = np.where(times > 0, _call_amounts(options, paid, -SAME_TIME), np.inf)
        before -= np.where(is_last, 0.0, payments_at(paid))
        calls, puts = np.where(bermudans > 0, np.minimum(after, before), np.inf), np.full(len(times), -np.inf)
        for time, price in options.puts:
            index = times.searchsorted(time - SAME_TIME)
            puts[index] = min(options.amount(price, time), math.inf if notice else before[index])
        is_kinked = (puts > -np.inf) | (bermudans > 0) & ((before < after - 1e-12) | (not options.american))

        paid = np.minimum(paid, maturity - 2 * SAME_TIME) if notice else paid
        self._amounts = np.array([payments_at(times), calls, puts])
        self._brink = np.full(len(times), np.inf) if notice else _call_amounts(options, defaults[1], -SAME_TIME)
        self._exposures = np.array(flows.exposures)[due[:-1].searchsorted(defaults[1] - SAME_TIME)]
        recovered = np.full(len(times), maturity) if problem.recovery.paid_at_maturity else defaults[1]
        self._dates = np.array([times, paid, times, defaults[1], recovered])

        shapes = np.ones((len(times), 4, len(states)))
        if problem.hull_white.volatility:
            shapes[:, PAYMENT] = shapes[:, PUT] = self._shape(times, np.zeros(1))
            shapes[:, CALL] = self._shape(times, -duration(self.hull_white, notice))
            shapes[:, RECOVERY] = self._shape(times, -duration(self.hull_white, recovered - times))
            self._add_floating(shapes, notice)

        # Each call that is running its notice has two rows, which a call further on has finished with.
        order = np.cumsum(bermudans > 0)
        running = order - np.append(0, order)[paid.searchsorted(times + SAME_TIME)]
        self.notice_rows = 2 * max(int(running.max()), 1) if notice else 0
        first = 1 + max(bermudans.max(), 1) * len(states)
        slots = first + 2 * order % max(self.notice_rows, 1)
        self._bond = Bond(times, bermudans, is_kinked.astype(np.int64), times, times, times, shapes, notice, paid, slots)

    def discounted(self, problem: Problem) -> tuple[Bond, Floats, Floats]:
        """The bond, and for a default in each step, today's value of the face and of a call on its brink."""
        discounts = np.exp(problem.rates.log_discounts(self._dates))
        payments, calls, puts = self._amounts * discounts[:3]
        bond = self._bond._replace(payments=payments, calls=calls, puts=puts)
        return bond, self._exposures * discounts[4], self._brink * discounts[3]

    def _shape(self, times: Floats, slopes: Floats) -> Floats:
        """e^(slope · x) at each time, over its value today."""
        volatility, speed = self.hull_white
        decay, variance = duration(self.hull_white, times), duration(self.hull_white, times, 2)
        if speed * self._times[-1] < 1e-3:
            integral = times**3 / 3 * (1 - 0.75 * speed * times)
        else:
            integral = (times - 2 * decay + variance) / speed**2
        logs = volatility**2 / 2 * (integral - slopes * decay**2 + slopes**2 * variance)
        return np.exp(slopes.reshape(-1, 1) * self._states - logs[:, None])

    def _add_floating(self, shapes: Floats, notice: float) -> None:
        """A floating coupon is 1 at its reset, less 1 at its end, plus its margin. The 1 at the reset is paid
        with the coupon here, as the function of x that is worth the same in every state at the reset."""
        assert isinstance(self.contract, BondContract)
        times, speed = self._times, self.hull_white.mean_reversion
        for reset, end, paid, fraction, margin, face, projected in self.contract.floating_coupons:
            gross, fixed = projected + face * (1 - fraction * margin), max(reset, 0.0)
            slope = duration(self.hull_white, end - fixed) * math.exp(min(speed * (paid - fixed), 3.0))
            first, last = times.searchsorted((reset - notice, paid - SAME_TIME))
            if projected <= 0 or not self._amounts[PAYMENT, last]:
                continue
            for kind, wait in ((PAYMENT, 0.0), (CALL, notice), (PUT, 0.0)):
                # Exercise pays the part that has accrued. A called bond's own rows get the rest of it.
                own = slice(last, last + 1) if kind == PAYMENT else slice(first, last)
                earned = ((times[own] + wait - reset) / (end - reset)).clip(0.0, 1.0)
                share = (1.0 if kind == PAYMENT else earned) * gross / self._amounts[kind, own]
                delay = -duration(self.hull_white, wait)
                floating = self._shape(times[own], delay + slope * np.exp(-speed * (paid - times[own])))
                shapes[own, kind] += share[:, None] * (floating - self._shape(times[own], delay))


def _call_amounts(options: Options, times: Floats, side: float) -> Floats:
    """What a call pays just after each time, or just before it. It is infinite where none is allowed."""
    if not options.calls or (side < 0 and not options.american):
        return np.full(len(times), np.inf)
    knots, (starts, prices) = np.array(options.knots), np.array(options.calls).T
    index, latest = knots[1:-1].searchsorted(times + side), starts.searchsorted(times + side) - 1
    outstanding, first, last = np.array(options.stretches)[index].T
    accrued = first + (last - first) * (times - knots[index]) / (knots[index + 1] - knots[index])
    return np.where(latest < 0, np.inf, prices[latest] * outstanding + accrued)
