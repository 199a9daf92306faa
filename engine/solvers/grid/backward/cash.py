"""A bond's payments and the amounts of exercise on a timeline, and how each depends on the short rate.

Under Hull-White the short rate is its mean plus x. A value is held in today's money: at a time t it is
multiplied by P(0, t) exp(−V(t) / 2), where V is the variance of ∫x. Every amount is then its value today
times a shape e^(b · x), which is scaled to be worth 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.options import Options
from engine.model.parameters import Parameter
from engine.numerics.arrays import Floats, Ints
from engine.solvers.grid.backward.axes import FirmAxis, HazardAxis, exponential, factor_generator
from engine.solvers.grid.backward.plan import SHIFT, Timeline, barrier_of, duration, interval_of, options_of
from engine.solvers.grid.kernels.backward import BRINK, CALL, PAYMENT, PUT, RECOVERY, BondTables
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import SAME_TIME

_SIDES = np.array([[SAME_TIME], [-SAME_TIME], [-SAME_TIME]])


class Cash:
    """All but the discounting, which is what most shifts of a problem change."""

    def __init__(
        self, problem: Problem, timeline: Timeline, states: Floats, axis: FirmAxis | HazardAxis
    ) -> None:
        options, flows, (times, bermudans, step) = options_of(problem), problem.flows, timeline
        self.contract, self.hull_white, self._times = problem.contract, problem.hull_white, times
        self._states = states * problem.hull_white.volatility
        maturity, notice, defaults = times[-1], options.notice, axis.default_times
        due, promised, faces = np.array([flows.times, flows.amounts, flows.exposures])
        moments = np.array([times + notice, times + notice, defaults, times])
        following = due[:-1].searchsorted(moments - SAME_TIME)
        payments = promised[following] * (np.abs(due[following] - moments) <= SAME_TIME)

        # An American call may also come at the last moment before a payment, or before its price rises.
        after, before, brink = _call_amounts(options, moments[:3])
        last = moments[0].searchsorted(maturity - SAME_TIME)
        after[last:] = before[0] = np.inf
        before[:last] -= payments[0, :last]
        amounts = np.full((5, len(times)), np.inf)
        np.minimum(after, before, out=amounts[CALL], where=bermudans > 0)
        amounts[PAYMENT], amounts[PUT], amounts[RECOVERY] = payments[3], -np.inf, faces[following[2]]
        amounts[BRINK] = np.inf if notice else brink
        is_kinked = bermudans * (before < after - 1e-12) if options.american else bermudans.copy()
        for time, price in options.puts:
            # A call that is paid on the day of a put is worth the put, unless it can come a moment sooner.
            index, decided = times.searchsorted([time - SAME_TIME, time - notice - SAME_TIME])
            amount, is_kinked[[index, decided]] = options.amount(price, time), 1
            amounts[PUT, index] = min(amount, math.inf if notice else before[index])
            if abs(moments[0, decided] - time) <= SAME_TIME:
                amounts[CALL, decided] = max(amounts[CALL, decided], min(amount, before[decided]))

        paid = np.minimum(moments[0], maturity - 2 * SAME_TIME) if notice else times
        recovered = np.full(len(times), maturity) if problem.recovery.paid_at_maturity else defaults
        self._dates = np.array([times, paid, times, recovered, defaults])
        shapes = self._shapes(problem, amounts, is_kinked) if len(states) > 1 else np.ones((len(times), 5, 1))
        rows, redeemed, shares = np.zeros_like(bermudans), np.zeros_like(bermudans), times
        self.notice_rows = 0
        if notice:
            order, redeemed = np.cumsum(bermudans > 0), paid.searchsorted(times + SAME_TIME)
            self.notice_rows = max(int((order - np.append(0, order)[redeemed]).max()), 1)
            rows = 1 + max(bermudans.max(), 1) * len(states) + order % self.notice_rows
            ends = times.searchsorted(paid - SAME_TIME)
            early = times[ends] - paid
            shares = 1 - early * (early > SAME_TIME) / (times[ends] - times[ends - 1])
        generator = factor_generator(states, self.hull_white) - np.diag(self._states)
        rates = delayed = exponential(generator.T if axis.size == 1 else generator, step)
        if len(states) > 1 and isinstance(problem, FirmProblem) and barrier_of(problem).caution_time:
            delayed = exponential(generator, barrier_of(problem).caution_time)
        self._bond = BondTables(
            times, bermudans, is_kinked, amounts, shapes, rows, redeemed, shares, rates, delayed
        )

    def discounted(self, problem: Problem, parameters: Sequence[Parameter]) -> BondTables:
        """With the amounts of the problem, and then of a copy for each parameter."""
        amounts = self._bond.amounts * np.exp(problem.rates.log_discounts(self._dates))[None]
        if parameters:
            rates = ("forward_rate", "discount_spread")
            spans = [interval_of(problem, each) if each.name in rates else (0.0, 0.0) for each in parameters]
            starts, ends = np.array([(0.0, 0.0), *spans]).T[..., None, None]
            amounts = amounts * (1 - SHIFT * np.maximum(np.minimum(self._dates, ends) - starts, 0.0))
        return self._bond._replace(amounts=amounts)

    def _shapes(self, problem: Problem, amounts: Floats, is_kinked: Ints) -> Floats:
        assert isinstance(self.contract, BondContract)
        times, speed, sizes = self._times, self.hull_white.mean_reversion, amounts.copy()
        waits, notice = self._dates - times, options_of(problem).notice
        if notice:
            # A called bond also makes the payments of its notice, so its duration is a little shorter.
            totals = np.cumsum([amounts[PAYMENT], amounts[PAYMENT] * times], axis=1)
            coupons, timed = totals[:, times.searchsorted(self._dates[CALL] + SAME_TIME) - 1] - totals
            sizes[CALL] += coupons
            waits[CALL] -= (coupons * self._dates[CALL] - timed) / sizes[CALL]
        delays = -duration(self.hull_white, waits)
        shapes = self._shape(times[:, None], delays.T.copy())

        # A put within the notice has a shorter duration, and the holder takes the better of the two. An open
        # American call gets the larger shape, or its issuer would gain from a slight error at the end.
        for time, _ in options_of(problem).puts if notice else ():
            first, index = times.searchsorted([time - notice + SAME_TIME, time - SAME_TIME])
            own = first + np.flatnonzero(amounts[CALL, first:index] < np.inf)
            earlier = totals[0, index] - totals[0, own]
            logs = problem.rates.log_discounts(self._dates[CALL, own]) - problem.rates.log_discount(time)
            ratios = (amounts[PUT, index] + earlier) / ((sizes[CALL, own] - earlier) * np.exp(logs) + earlier)
            ratios = np.where(is_kinked[own], ratios, 1.0)[:, None]
            put = self._shape(times[own], -duration(self.hull_white, time - times[own]))
            shapes[own, CALL] = np.maximum(shapes[own, CALL], ratios * put) / np.maximum(ratios, 1.0)

        # A floating coupon is 1 at its reset, less 1 at its end, plus its margin. The 1 at the reset is paid
        # with the coupon here, as the function of x that is worth the same in every state at the reset.
        for reset, end, paid, fraction, margin, face, projected in self.contract.floating_coupons:
            gross, fixed = projected + face * (1 - fraction * margin), max(reset, 0.0)
            slope = duration(self.hull_white, end - fixed) * math.exp(min(speed * (paid - fixed), 3.0))
            first, last = times.searchsorted((reset - notice, paid - SAME_TIME))
            if projected <= 0 or not amounts[PAYMENT, last]:
                continue
            for kind, wait in ((PAYMENT, math.inf), (CALL, notice), (PUT, 0.0)):
                own = slice(last, last + 1) if kind == PAYMENT else slice(first, last)
                share = (
                    ((times[own] + wait - reset) / (end - reset)).clip(0.0, 1.0) * gross / sizes[kind, own]
                )
                slopes = delays[kind, own] + np.outer([1.0, 0.0], slope * np.exp(speed * (times[own] - paid)))
                shapes[own, kind] += share[:, None] * np.subtract(*self._shape(times[own], slopes))
        return shapes

    def _shape(self, times: Floats, slopes: Floats) -> Floats:
        """e^(slope · x) at each time, over its value today."""
        volatility, speed = self.hull_white
        decay, variance = duration(self.hull_white, times), duration(self.hull_white, times, 2)
        if speed * self._times[-1] < 1e-3:
            integral = times**3 / 3 * (1 - 0.75 * speed * times)
        else:
            integral = (times - 2 * decay + variance) / speed**2
        logs = volatility**2 / 2 * (integral - slopes * decay**2 + slopes**2 * variance)
        shapes: Floats = slopes[..., None] * self._states
        return np.exp(np.subtract(shapes, logs[..., None], out=shapes), out=shapes)


def _call_amounts(options: Options, times: Floats) -> Floats:
    """What a call pays just after the first row of times, and just before the others. It is infinite where
    none is allowed."""
    knots, moments = np.array(options.knots), times + _SIDES
    starts, prices = np.array([(-math.inf, math.inf), *options.calls]).T
    index = knots[1:-1].searchsorted(moments)
    outstanding, first, last = np.array(options.stretches).T[:, index]
    accrued = first + (last - first) * (times - knots[index]) / (knots[index + 1] - knots[index])
    amounts: Floats = prices[starts.searchsorted(moments) - 1] * outstanding + accrued
    if not options.american:
        amounts[1:] = np.inf
    return amounts
