"""Instruments as weights on the defaults. They are laid out once, and serve every mesh and every march."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from engine.contracts.bond import BondContract
from engine.model.parameters import Name, Parameter, by_parameter, knots_of, time_in_periods
from engine.model.rates import Curve
from engine.model.recovery import Piece, Recovery
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH
from engine.solvers.grid.forward import March, Outcome, Survivors
from engine.solvers.grid.kernels.legs import RECEIVED, RECOVERY_VALUE, CashflowTable, settle
from engine.solvers.grid.operators import recovery_terms
from engine.solvers.problem import FirmProblem

_Recoveries = tuple[Recovery, ...]
_DISCOUNTING: tuple[Name, ...] = ("forward_rate", "discount_spread")


class CashflowWeights:
    """Some problems as a `CashflowTable`, and the `times` and `amounts` of what they pay."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self.problems, self.maturities = problems, [problem.maturity for problem in problems]
        self.floats = any(problem.contract.floats for problem in problems)
        numbers: dict[Recovery, int] = {}
        firsts, payoffs, periods = [0], [], []
        for problem in problems:
            flows, recovery = problem.flows, problem.recovery
            firsts.append(firsts[-1] + len(flows.times))
            payoffs.append((numbers.setdefault(recovery, len(numbers) + 1), recovery.paid_at_maturity))
            lines = zip(*flows.accrual_lines(), strict=True)
            periods.append((flows.times, flows.payment_times, flows.amounts, flows.exposures, *lines))
        table = np.array([list(chain(*row)) for row in zip(*periods, strict=True)], np.float64)
        self.recoveries, (ends, self.times, self.amounts), falls = tuple(numbers), table[:3], table[3:].copy()
        table[3:, firsts[:-1]] = 0.0  # Nothing is left after the last period of the instrument before.
        falls[:, :-1] -= table[3:, 1:]
        dates = np.concatenate([ends, [maturity / 2 for maturity in self.maturities]])
        self.table = CashflowTable(np.array(firsts), np.array(payoffs), falls, dates)

    def coupon_slopes(self, knots: Sequence[float]) -> Floats:
        """How the forward rate from each knot to the next moves each payment."""
        slopes = np.zeros((len(knots), len(self.amounts)))
        for first, (_, _, _, bond, *_) in zip(self.table.firsts, self.problems, strict=False):
            if isinstance(bond, BondContract) and bond.floats:
                slopes[:, first : first + len(bond.flows.times)] = bond.coupon_slopes(knots)
        return slopes


class MarchWeights:
    """Turns what one march finds into the figures of `kernels.legs`, with axes (tangent, problem, figure)."""

    def __init__(self, cashflows: CashflowWeights, march: March) -> None:
        self.cashflows, self.march = cashflows, march
        times = march.when.times
        self._times = np.concatenate([times.ravel(), cashflows.times, cashflows.maturities])
        """Those at which the kernel needs a discount factor."""
        self._payments = slice(times.size, -len(cashflows.maturities))
        self._sums = np.zeros((len(times) + 1, 3, WIDTH))
        self._curve: Curve | None = None
        self._payoffs: dict[_Recoveries, Floats] = {}
        self._tests: dict[tuple[float, float, float, Recovery], Floats] = {}

    def figures(
        self, outcome: Outcome, recoveries: _Recoveries, curve: Curve, parameters: Sequence[Parameter]
    ) -> Floats:
        """The outcome has a tangent for each parameter. Only the legs among the figures get theirs."""
        if curve != self._curve:
            self._curve, self._discounts = curve, np.exp(curve.log_discounts(self._times))[None]
            self._discounts[:, self._payments] *= self.cashflows.amounts
        figures = self._settled(outcome, len(outcome.defaults), recoveries, self._discounts)
        if rows := [row for row, each in enumerate(parameters, 1) if each.name in _DISCOUNTING]:
            slopes = self._discount_slopes(curve, tuple([parameters[row - 1] for row in rows]))
            figures[rows] += self._settled(outcome, 1, recoveries, slopes)
        if rows := [row for row, each in enumerate(parameters, 1) if each.name == "recovery"]:
            moves = self._settled(outcome, 1, tuple(map(_slope_of, recoveries)), self._discounts)
            figures[rows, :, RECOVERY_VALUE] = moves[..., RECOVERY_VALUE]
        return figures

    def _settled(self, outcome: Outcome, tangents: int, recoveries: _Recoveries, discounts: Floats) -> Floats:
        """From the outcome's first tangents, with one row of discounts, or from its first alone with many."""
        maturities = self.cashflows.maturities
        at_maturity = np.zeros((tangents, len(maturities), 2))
        for survivors in outcome.survivors:
            for row in [row for row, maturity in enumerate(maturities) if maturity == survivors.maturity]:
                test = self._test(survivors, recoveries[self.cashflows.table.payoffs[row, 0] - 1])
                at_maturity[:, row] += product(survivors.probabilities[:tangents], test)
        figures = np.empty((max(tangents, len(discounts)), len(maturities), RECEIVED + 1))
        defaults, payoffs = outcome.defaults[:tangents], self._payoffs_of(recoveries)
        settle(
            self.cashflows.table,
            self.march.when,
            defaults,
            at_maturity,
            payoffs,
            discounts,
            self._sums,
            figures,
        )
        return figures

    def _discount_slopes(self, curve: Curve, parameters: tuple[Parameter, ...]) -> Floats:
        """The tangents of the discounts, in forward rates and in the discount spread."""
        knots = knots_of(curve)
        falls = by_parameter(parameters, "forward_rate", time_in_periods(knots, self._times))
        falls += by_parameter(parameters, "discount_spread", self._times[None])
        slopes = -falls * self._discounts
        if self.cashflows.floats:
            factors = np.exp(curve.log_discounts(self.cashflows.times))
            coupons = by_parameter(parameters, "forward_rate", self.cashflows.coupon_slopes(knots))
            slopes[:, self._payments] += coupons * factors
        return slopes

    def _payoffs_of(self, recoveries: _Recoveries) -> Floats:
        """The weight of each column of defaults in their probability, and in each recovery."""
        if (payoffs := self._payoffs.get(recoveries)) is None:
            times = self.march.when.times[: None if self.march.firm.rule.growth else 1].ravel()
            payoffs = np.zeros((1 + len(recoveries), 2 * len(self.march.levels.levels), len(times)))
            payoffs[0, -2] = 1.0
            for index, recovery in enumerate(recoveries, 1):
                payoffs[index] = self.march.levels.weights(recovery, times).T
            self._payoffs[recoveries] = payoffs
        return payoffs

    def _test(self, survivors: Survivors, recovery: Recovery) -> Floats:
        """Takes survivors to the probability and the expected recovery of their defaults at maturity."""
        maturity, _, low, high = survivors
        if (key := (maturity, low, high, recovery)) not in self._tests:
            debt, terms = self.march.firm.debt_level(maturity), recovery_terms(recovery)
            top = max(high, debt)
            levels = [low, top, *(min(max(x + debt, low), top) for x, _, _ in terms)]
            factors = np.zeros((len(levels), 2, 2))
            factors[1, 0, 0] = 1.0
            factors[2:, :, 1] = [(fixed, proportional * math.exp(-debt)) for _, fixed, proportional in terms]
            factors[0] = -factors.sum(axis=0)
            self._tests[key] = product(self.march.space.below(levels), factors.reshape(-1, 2))
        return self._tests[key]


def _slope_of(recovery: Recovery) -> Recovery:
    """The derivative of a recovery as its fixed part rises. It is continuous where its kinks move."""
    fixed, proportional, floored, rank = recovery.terms
    ahead, share = rank or (0.0, 1.0)
    is_flat = (rank and fixed >= ahead + share) or ((floored or rank) and fixed < ahead and not proportional)
    low, high, _, _ = recovery.pieces[0]
    return recovery._replace(pieces=(Piece(low, high, 0.0 if is_flat else 1 / share, 0.0),))
