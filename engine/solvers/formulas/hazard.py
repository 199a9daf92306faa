"""Bonds and swaps on a hazard curve, with their derivatives.

Where the hazard rate h and the forward rate f are both flat, the value of a default at the time t is
h · S(t) · P(t), an exponential in t. So between the knots of the two curves each leg is a sum of the moments

    Iₙ(x) = ∫ uⁿ e^(−x·u) du over [0, 1],    x = (h + f) · Δt,

and since Iₙ′ = −Iₙ₊₁, so are its derivatives. Their closed forms cancel for a small x, where Gauss's rule
gives them to rounding. A swap is ISDA's standard model, which adds half a day to the premium that has accrued
at default.

If neither the hazard rate nor the short rate has a volatility, the day of a call or a put is known today.
Between two knots the bond's value is concave in the day of its call, so only the knots have to be compared.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.expectations import DefaultExpectations
from engine.model.parameters import Parameter, Shifts, by_period, knots_of, shift_of
from engine.numerics.arrays import Floats
from engine.numerics.legendre import gauss
from engine.numerics.progress import Progress
from engine.solvers.formulas.hazard_weights import Rights, weights_for
from engine.solvers.interface import DEFAULT, PAYMENTS, RECOVERY, Legs, Solution
from engine.solvers.problem import HazardProblem, moved

_SMALL = 0.5
_GAUSS = gauss(7)
"""So many nodes reach the precision of a float while |x| is at most `_SMALL`."""
_NODES = _GAUSS.nodes[:, None]
_RULES = _GAUSS.weights * _NODES.T ** np.arange(3)[:, None]
_RECOVERY_STEP = 2.0**-24
"""The recovery is linear in its fixed part between its kinks, so any small step gives its slope."""
_SECONDS = 1e-4


class HazardFormula:
    """The `Solver` of an issuer with no firm. It exercises calls and puts as if nothing had a volatility."""

    def refusal(self, problems: Sequence[HazardProblem]) -> None:
        return None

    def seconds(self, problems: Sequence[HazardProblem], copies: int) -> float:
        return _SECONDS * copies * len(problems)

    def prepare(
        self, problems: Sequence[HazardProblem], threads: int | None, progress: Progress
    ) -> "HazardPricer":
        return HazardPricer(problems)


HAZARD = HazardFormula()


class HazardPricer:
    def __init__(self, problems: Sequence[HazardProblem]) -> None:
        self._problems, first = problems, problems[0]
        self._knots = knots_of(first.rates)
        self._weights = weights_for([each.contract for each in problems], first.hazard.ends, self._knots)
        self._log_discounts = first.rates.log_discounts(self._weights.times)
        self._rates, self._recovered = np.array(first.hazard.rates), self._recoveries(0.0)
        self._floating = [row for row, each in enumerate(problems) if each.contract.floats]
        waits = [each.recovery.paid_at_maturity for each in problems]
        self._waiting_terms = np.array(waits)[self._weights.rows] if any(waits) else None

    def solve(self, shifts: Shifts) -> list[Solution]:
        solutions, (legs, option_values) = [], self._legs(shifts, ())
        for row, problem in enumerate(moved(self._problems, shifts)):
            payments, default, recovery = legs[0, row].tolist()
            probability = -math.expm1(problem.hazard.log_survival(problem.maturity))
            recovered, forgone = probability * problem.recovery.at(0.0), problem.promised() - payments
            expected = DefaultExpectations(probability, recovered, forgone, default, recovery)
            solutions.append(Solution("closed_form", expected, option_value=option_values.get(row, 0.0)))
        return solutions

    def value(self, shifts: Shifts) -> Legs:
        return Legs(self._legs(shifts, ())[0][0])

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        legs, _ = self._legs(shifts, tuple(parameters))
        return Legs(legs[0]), Legs(legs[1:])

    def _legs(self, shifts: Shifts, parameters: tuple[Parameter, ...]) -> tuple[Floats, dict[int, float]]:
        """The legs and then their derivatives, and the option value of each bond that is called or put."""
        weights, log_discounts, rates = self._weights, self._log_discounts, self._rates
        names = {parameter.name for parameter in shifts}
        if "forward_rate" in names:
            if self._floating:
                return HazardPricer(moved(self._problems, shifts))._legs({}, parameters)
            log_discounts = (
                log_discounts - by_period(shifts, "forward_rate", len(self._knots)) @ weights.in_pieces
            )
        if "discount_spread" in names:
            log_discounts = log_discounts - shift_of(shifts, "discount_spread") * weights.times
        if "hazard_rate" in names:
            rates = rates + by_period(shifts, "hazard_rate", len(rates))
        extra = shift_of(shifts, "recovery") if "recovery" in names else 0.0
        recovered = self._recoveries(extra) if extra else self._recovered

        terms = self._terms(-rates @ weights.in_periods, log_discounts, parameters)
        legs, option_values = np.empty((len(terms), len(recovered), 3)), {}
        legs[..., :RECOVERY] = np.add.reduceat(
            terms[..., : weights.periods], weights.firsts, axis=2
        ).swapaxes(1, 2)
        for row, rights in weights.rights.items():
            chosen, option_values[row] = _exercise(
                rights, terms[0, PAYMENTS] + recovered[row] * terms[0, DEFAULT]
            )
            if chosen is not None:
                before = slice(rights.periods.start, rights.periods.start + rights.periods_before[chosen])
                legs[:, row, :RECOVERY] = (
                    terms[..., before].sum(axis=2) + terms[..., rights.terms.start + chosen]
                )
        legs[..., RECOVERY] = legs[..., DEFAULT] * recovered
        for column, parameter in enumerate(parameters, 1):
            if parameter.name == "recovery":
                slopes = (self._recoveries(extra + _RECOVERY_STEP) - recovered) / _RECOVERY_STEP
                legs[column, :, RECOVERY] = legs[0, :, DEFAULT] * slopes
        return legs, option_values

    def _terms(
        self, log_survivals: Floats, log_discounts: Floats, parameters: tuple[Parameter, ...]
    ) -> Floats:
        """What each term adds to the payments and to the default leg, with the axes (column, leg, term).

        The first column is the value, and the others are its derivatives.
        """
        weights, logs = self._weights, log_survivals + log_discounts
        tangents, hazards = weights.tangents(parameters), log_survivals[:-1] - log_survivals[1:]
        moments = _moments(logs[:-1] - logs[1:], logs[:-1])
        # The value of the defaults in each step, and the same with each default weighted by its time.
        steps = np.empty((2, 2, len(hazards)))
        steps[:, 0], steps[:, 1] = moments[:2], weights.times[:-1] * moments[:2] + weights.steps * moments[1:]
        by_step = (tangents.hazards + hazards * tangents.starts) * steps[0] - tangents.decays * (
            hazards * steps[1]
        )
        totals = np.zeros((len(parameters) + 1, 2, len(logs)))
        by_step.cumsum(axis=2, out=totals[..., 1:])
        terms = totals.take(weights.ends, axis=2) - totals.take(weights.starts, axis=2)

        amounts = tangents.amounts + self._coupon_slopes(parameters) if self._floating else tangents.amounts
        payments = amounts * np.exp(log_survivals[weights.ends] + log_discounts[weights.paid])
        accruals = weights.accruals[0] * terms[:, 0] + weights.accruals[1] * terms[:, 1]
        terms[:, DEFAULT] = weights.exposures * terms[:, 0]
        terms[:, PAYMENTS] = payments + accruals
        if (waiting := self._waiting_terms) is not None:
            last = weights.maturities[waiting]
            first, second = (
                np.exp(log_survivals[at] + log_discounts[last])
                * (tangents.survivals[:, at] + tangents.discounts[:, last])
                for at in (weights.starts[waiting], weights.ends[waiting])
            )
            terms[:, DEFAULT, waiting] = weights.exposures[waiting] * (first - second)
        return np.asarray(terms)

    def _coupon_slopes(self, parameters: tuple[Parameter, ...]) -> Floats:
        """A floating coupon moves with the forward rates, and so does the part of it that an exercise
        pays."""
        weights = self._weights
        found = np.zeros((len(parameters) + 1, len(weights.rows)))
        columns = [
            (column, each.period) for column, each in enumerate(parameters, 1) if each.name == "forward_rate"
        ]
        for row in self._floating if columns else ():
            own = weights.rows == row
            slopes = cast(BondContract, self._problems[row].contract).coupon_slopes(self._knots)
            slopes = slopes[:, weights.coupons[own]] * weights.coupon_shares[own]
            for column, piece in columns:
                found[column, own] = slopes.sum(axis=0) if piece is None else slopes[piece]
        return found

    def _recoveries(self, shift: float) -> Floats:
        """Problems usually share one recovery, and shifting it for each would slow a portfolio down."""
        if all(each.recovery is self._problems[0].recovery for each in self._problems):
            return np.full(len(self._problems), self._problems[0].recovery.shifted(shift).at(0.0))
        return np.array([problem.recovery.shifted(shift).at(0.0) for problem in self._problems])


def _moments(x: Floats, log_scales: Floats) -> Floats:
    """I₀, I₁ and I₂, each times its scale."""
    moments: Floats = _RULES @ np.exp(log_scales - _NODES * x)
    if (large := (np.abs(x) > _SMALL).nonzero()[0]).size:
        x, scales = x[large], np.exp(log_scales[large])
        decayed = np.exp(log_scales[large] - x)
        moments[0, large] = moment = (scales - decayed) / x
        moments[1, large] = moment = (moment - decayed) / x
        moments[2, large] = (2 * moment - decayed) / x
    return moments


def _exercise(rights: Rights, values: Floats) -> tuple[int | None, float]:
    """Which right is exercised, if any, and what that takes from the holder. `values` are those of the
    terms."""
    received = np.concatenate([[0.0], values[rights.periods].cumsum()])
    outcomes = (received[rights.periods_before] + values[rights.terms]).tolist()
    held = value = float(received[-1])
    chosen = None
    for index in reversed(range(len(outcomes))):
        if outcomes[index] > value if rights.is_put[index] else outcomes[index] < value:
            chosen, value = index, outcomes[index]
    return chosen, held - value
