"""A bond's payments and the amounts of exercise at each time, and how each depends on the short rate.

Under Hull-White the short rate is its mean plus x. A value is held in today's money: at a time t it is
multiplied by P(0, t) exp(−V(t) / 2), where V is the variance of ∫x. Every amount is then its value today
times a shape e^(b · x), which is scaled to be worth 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.options import Options
from engine.model.parameters import Parameter, knots_of
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats, Ints
from engine.solvers.grid.backward.mesher import SHIFT, BackwardMesh, duration
from engine.solvers.grid.backward.times import BondRights, barrier_of, options_of
from engine.solvers.grid.kernels.conditions import BRINK, CALL, PAYMENT, PUT, RECOVERY, Payoffs
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import SAME_TIME

_SIDES = np.array([[SAME_TIME], [-SAME_TIME], [-SAME_TIME]])


def is_fixed(recovery: Recovery) -> bool:
    """Such a recovery is only a factor on the face, so an operator is built for a recovery of 1."""
    return not recovery.terms.proportional and not recovery.terms.rank and recovery.terms.fixed >= 0


def interval_of(problem: Problem, parameter: Parameter) -> tuple[float, float]:
    """The time over which a parameter acts."""
    if parameter.period is None:
        return 0.0, math.inf
    if parameter.name == "forward_rate":
        edges = (*knots_of(problem.rates), math.inf)
    elif isinstance(problem, FirmProblem):
        edges = (0.0, *(each.end for each in problem.process.periods))
    else:
        edges = (0.0, *problem.hazard.ends)
    return edges[parameter.period], edges[parameter.period + 1]


class BondPayoffs:
    def __init__(self, problem: Problem, rights: BondRights, mesh: BackwardMesh) -> None:
        self._problem, self._options, self._grid = problem, options_of(problem), mesh.grid
        self._states = problem.hull_white.volatility * mesh.rates.values
        times, callers, step, defaults, _ = mesh.grid
        notice = rights.options.notice
        redeemed = np.minimum(times + notice, rights.maturity - 2 * SAME_TIME) if notice else times
        recovered = np.full(len(times), rights.maturity) if problem.recovery.paid_at_maturity else defaults
        self._dates = np.array([times, redeemed, times, recovered, defaults])
        """When each kind of amount is paid, with the axes (kind, time)."""
        self._amounts, self._is_kinked = self._promised()
        shapes = self._shapes() if len(self._states) > 1 else np.ones((len(times), 5, 1))
        straight = rights.bermudans * len(self._states)
        notices = self._notices(straight + 1)
        self.tables = Payoffs(times, step, callers, self._is_kinked, shapes, straight, *notices)
        self.rows = max(straight, int(self.tables.notice_rows.max())) + 1

    def discounted(self, problem: Problem, parameters: Sequence[Parameter]) -> Floats:
        """The amounts in today's money, and then a copy of them for each parameter's shift."""
        discounted = self._amounts * np.exp(problem.rates.log_discounts(self._dates))
        copies = discounted[None].repeat(1 + len(parameters), axis=0)
        if is_fixed(problem.recovery):
            copies[:, RECOVERY] *= problem.recovery.terms.fixed
        for copy, parameter in enumerate(parameters, 1):
            if parameter.name == "recovery":
                copies[copy, RECOVERY] += SHIFT * discounted[RECOVERY]
            elif parameter.name in ("forward_rate", "discount_spread"):
                start, end = interval_of(problem, parameter)
                copies[copy] *= 1 - SHIFT * np.maximum(np.minimum(self._dates, end) - start, 0.0)
        return copies

    def _promised(self) -> tuple[Floats, Ints]:
        """The amounts, of which the recovery's is the face, and whether exercise leaves a kink."""
        options, flows = self._options, self._problem.flows
        times, callers, defaults = self._grid.times, self._grid.callers, self._grid.default_times
        due, promised, faces = np.array([flows.times, flows.amounts, flows.exposures])
        redeemed = times + options.notice
        moments = np.array([times, redeemed, defaults])
        following = due[:-1].searchsorted(moments - SAME_TIME)
        payments = promised[following] * (np.abs(due[following] - moments) <= SAME_TIME)
        amounts = np.full((5, len(times)), np.inf)
        amounts[PAYMENT], amounts[PUT], amounts[RECOVERY] = payments[0], -np.inf, faces[following[2]]

        # An American call may also come just before a payment, a rise in its price or a default.
        after, before, brink = _call_amounts(options, np.array([redeemed, redeemed, defaults]))
        last = redeemed.searchsorted(times[-1] - SAME_TIME)
        before[:last] -= payments[1, :last]
        before[0] = after[last:] = np.inf
        np.minimum(after, before, out=amounts[CALL], where=callers > 0)
        amounts[BRINK] = np.inf if options.notice else brink
        is_kinked = callers * (before < after - 1e-12) if options.american else callers.copy()

        for time, price in options.puts:
            index, decided = times.searchsorted([time - SAME_TIME, time - options.notice - SAME_TIME])
            put, is_kinked[[index, decided]] = options.amount(price, time), 1
            # A call that is paid on the day of a put is worth the put, unless it can come a moment sooner.
            amounts[PUT, index] = put if options.notice else min(put, before[index])
            if abs(redeemed[decided] - time) <= SAME_TIME:
                amounts[CALL, decided] = max(amounts[CALL, decided], min(put, before[decided]))
        return amounts, is_kinked

    def _notices(self, first_row: int) -> tuple[Ints, Ints, Floats]:
        """The calls take turns in as few rows as hold all those whose notice runs at once."""
        times, redeemed = self._grid.times, self._dates[CALL]
        if not self._options.notice:
            return np.zeros(len(times), np.int64), np.zeros(2 * len(times), np.int64), times
        paid = redeemed.searchsorted(np.add.outer(times, [-SAME_TIME, SAME_TIME]).ravel())
        decided = np.cumsum(self._grid.callers > 0)
        running = max((decided - np.append(0, decided)[paid[1::2]]).max(), 1)
        ends = times.searchsorted(redeemed)
        at_risk = (redeemed - times[ends - 1]) / (times[ends] - times[ends - 1])
        rule = barrier_of(self._problem)
        return first_row + decided % running, paid, 0 * at_risk if rule and rule.checks_per_year else at_risk

    def _shapes(self) -> Floats:
        times, factor = self._grid.times, self._problem.hull_white
        waits, sizes = self._dates - times, self._amounts.copy()
        if self._options.notice:
            # A called bond also makes the payments of its notice, so its duration is a little shorter.
            totals = np.cumsum([self._amounts[PAYMENT], self._amounts[PAYMENT] * times], axis=1)
            coupons, timed = totals[:, times.searchsorted(self._dates[CALL] + SAME_TIME) - 1] - totals
            sizes[CALL] += coupons
            waits[CALL] -= (coupons * self._dates[CALL] - timed) / sizes[CALL]
        slopes = -duration(factor, waits)
        shapes = self._shape(times[:, None], slopes.T.copy())
        if self._options.notice:
            self._allow_for_puts(shapes[:, CALL], sizes[CALL])
        self._allow_for_floating(shapes, sizes, slopes)
        return shapes

    def _allow_for_puts(self, shapes: Floats, calls: Floats) -> None:
        """A put within a call's notice has a shorter duration, and the holder takes the better of the two. An
        open American call gets the larger shape, or its issuer would gain from a slight error at the end."""
        times, curve, paid = self._grid.times, self._problem.rates, self._amounts[PAYMENT].cumsum()
        for time, _ in self._options.puts:
            first, index = times.searchsorted([time - self._options.notice + SAME_TIME, time - SAME_TIME])
            own = first + np.flatnonzero(calls[first:index] < np.inf)
            coupons = paid[index] - paid[own]
            discounts = np.exp(curve.log_discounts(self._dates[CALL, own]) - curve.log_discount(time))
            ratios = (self._amounts[PUT, index] + coupons) / ((calls[own] - coupons) * discounts + coupons)
            ratios = np.where(self._is_kinked[own], ratios, 1.0)[:, None]
            put = self._shape(times[own], -duration(self._problem.hull_white, time - times[own]))
            shapes[own] = np.maximum(shapes[own], ratios * put) / np.maximum(ratios, 1.0)

    def _allow_for_floating(self, shapes: Floats, sizes: Floats, slopes: Floats) -> None:
        """A floating coupon is 1 at its reset, less 1 at its end, plus its margin. The 1 at the reset is paid
        with the coupon here, as the function of x that is worth the same in every state at the reset."""
        assert isinstance(self._problem.contract, BondContract)
        times, factor, notice = self._grid.times, self._problem.hull_white, self._options.notice
        for coupon in self._problem.contract.floating_coupons:
            first, last = times.searchsorted((coupon.reset - notice, coupon.paid - SAME_TIME))
            if coupon.projected <= 0 or not self._amounts[PAYMENT, last]:
                continue
            gross = coupon.projected + coupon.face * (1 - coupon.fraction * coupon.margin)
            fixed, speed = max(coupon.reset, 0.0), factor.mean_reversion
            slope = duration(factor, coupon.end - fixed) * math.exp(min(speed * (coupon.paid - fixed), 3.0))
            for kind, wait in ((PAYMENT, math.inf), (CALL, notice), (PUT, 0.0)):
                own = slice(last, last + 1) if kind == PAYMENT else slice(first, last)
                accrued = ((times[own] + wait - coupon.reset) / (coupon.end - coupon.reset)).clip(0.0, 1.0)
                floating = slopes[kind, own] + slope * np.exp(speed * (times[own] - coupon.paid))
                change = np.subtract(*self._shape(times[own], np.array([floating, slopes[kind, own]])))
                shapes[own, kind] += (accrued * gross / sizes[kind, own])[:, None] * change

    def _shape(self, times: Floats, slopes: Floats) -> Floats:
        """e^(slope · x) at each time, over its value today."""
        factor = volatility, speed = self._problem.hull_white
        decay, variance = duration(factor, times), duration(factor, times, 2)
        if speed * self._grid.times[-1] < 1e-3:
            integral = times**3 / 3 * (1 - 0.75 * speed * times)
        else:
            integral = (times - 2 * decay + variance) / speed**2
        logs = volatility**2 / 2 * (integral - slopes * decay**2 + slopes**2 * variance)
        shapes: Floats = slopes[..., None] * self._states
        return np.exp(np.subtract(shapes, logs[..., None], out=shapes), out=shapes)


def _call_amounts(options: Options, times: Floats) -> Floats:
    """What a call pays just after the first row of times, and just before the others. It is infinite before
    the first call, and a Bermudan one cannot come sooner."""
    knots, moments = np.array(options.knots), times + _SIDES
    starts, prices = np.array([*zip((-math.inf, math.inf), *options.calls, strict=True)])
    index = knots[1:-1].searchsorted(moments)
    outstanding, first, last = np.array([*zip(*options.stretches, strict=True)]).take(index, axis=1)
    accrued = first + (last - first) * (times - knots[index]) / (knots[index + 1] - knots[index])
    amounts: Floats = prices[starts.searchsorted(moments) - 1] * outstanding + accrued
    if not options.american:
        amounts[1:] = np.inf
    return amounts
