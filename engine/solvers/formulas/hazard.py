"""Bonds and swaps on a hazard curve, with their derivatives.

Where the hazard rate h and the forward rate f are both flat, the value of a default at the time t is
h · S(t) · P(t), an exponential in t. So between the knots of the two curves each leg is a sum of the moments

    Iₙ(x) = ∫ uⁿ e^(−x·u) du over [0, 1],    x = (h + f) · Δt,

and since Iₙ′ = −Iₙ₊₁, so are its derivatives. Their closed forms cancel for a small x, where Gauss's rule
gives them to rounding. A CDS is ISDA's standard model, which adds half a day to the premium that has accrued
at default.

If neither the hazard rate nor the short rate has a volatility, the day of a call or a put is known today.
Between two knots the bond's value is concave in the day of its call, so only the knots have to be compared.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.model.parameters import Parameter, Shifts, by_period, knots_of, shift_of
from engine.numerics.arrays import Floats
from engine.numerics.legendre import gauss
from engine.solvers.formulas.hazard_weights import Rights, weights_for
from engine.solvers.interface import DEFAULT, PAYMENTS, RECOVERY, Legs, Pricer, Solution
from engine.solvers.problem import HazardProblem, moved

_SMALL = 0.5
_GAUSS = gauss(7)
"""So many nodes reach the precision of a float while |x| is at most `_SMALL`."""
_NODES = _GAUSS.nodes[:, None]
_RULES = _GAUSS.weights * _NODES.T ** np.arange(3)[:, None]
_RECOVERY = Parameter("recovery")
_RECOVERY_STEP = 2.0**-24
"""The recovery is linear in its fixed part between its kinks, so any small step gives its slope."""
_SECONDS = 1e-4


class HazardFormula:
    """The `Solver` of an issuer with no firm. It exercises calls and puts as if nothing had a volatility."""

    def refusal(self, problems: Sequence[HazardProblem]) -> None:
        return None

    def seconds(self, problems: Sequence[HazardProblem], copies: int) -> float:
        return _SECONDS * copies * len(problems)

    def prepare(self, problems: Sequence[HazardProblem], threads: int | None) -> Pricer:
        return HazardPricer(problems)


HAZARD = HazardFormula()


class HazardPricer:
    def __init__(self, problems: Sequence[HazardProblem]) -> None:
        self._problems, first = problems, problems[0]
        contracts = [each.contract for each in problems]
        self._weights = weights = weights_for(contracts, first.hazard.ends, knots_of(first.rates))
        self._log_discounts = first.rates.log_discounts(weights.times)
        self._rates, self._recovered = np.array(first.hazard.rates), self._recoveries(0.0)
        self._floats = any(each.floats for each in contracts)
        waits = [each.recovery.paid_at_maturity for each in problems]
        self._waiting_terms = np.repeat(waits, weights.counts) if any(waits) else None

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
        weights, log_discounts = self._weights, self._log_discounts
        forwards = by_period(shifts, "forward_rate", len(weights.in_pieces))
        if self._floats and any(forwards):
            return HazardPricer(moved(self._problems, shifts))._legs({}, parameters)
        if (spread := shift_of(shifts, "discount_spread")) or any(forwards):
            log_discounts = log_discounts - np.add(forwards, spread) @ weights.in_pieces
        rates = self._rates + by_period(shifts, "hazard_rate", len(self._rates))
        recovered = self._recoveries(extra) if (extra := shift_of(shifts, "recovery")) else self._recovered

        terms = self._terms(-rates @ weights.in_periods, log_discounts, parameters)
        legs, option_values = np.empty((len(terms), len(recovered), 3)), {}
        legs[..., :RECOVERY] = np.add.reduceat(terms, weights.bounds, axis=2)[..., ::2].swapaxes(1, 2)
        for row, rights in weights.rights.items():
            values = terms[0, PAYMENTS] + recovered[row] * terms[0, DEFAULT]
            received, option_values[row] = _exercise(rights, values)
            legs[:, row, :RECOVERY] = terms[..., received].sum(axis=2)
        legs[..., RECOVERY] = legs[..., DEFAULT] * recovered
        if _RECOVERY in parameters:
            slopes = (self._recoveries(extra + _RECOVERY_STEP) - recovered) / _RECOVERY_STEP
            legs[1 + parameters.index(_RECOVERY), :, RECOVERY] = legs[0, :, DEFAULT] * slopes
        return legs, option_values

    def _terms(
        self, log_survivals: Floats, log_discounts: Floats, parameters: tuple[Parameter, ...]
    ) -> Floats:
        """What each term adds to the payments and to the default leg, with the axes (tangent, leg, term)."""
        weights, logs = self._weights, log_survivals + log_discounts
        tangents, hazards = weights.tangents(parameters), log_survivals[:-1] - log_survivals[1:]
        moments = _moments(logs[:-1] - logs[1:], logs[:-1])
        # The value of the defaults in each step, and the same with each default weighted by its time.
        steps = np.empty((2, 2, len(hazards)))
        steps[:, 0], steps[:, 1] = moments[:2], weights.times[:-1] * moments[:2] + weights.steps * moments[1:]
        by_step = (tangents.hazards + hazards * tangents.starts) * steps[0]
        by_step -= tangents.decays * (hazards * steps[1])
        totals = np.zeros((len(parameters) + 1, 2, len(logs)))
        by_step.cumsum(axis=2, out=totals[..., 1:])
        terms: Floats = totals.take(weights.ends, axis=2) - totals.take(weights.starts, axis=2)
        payments = tangents.amounts * np.exp(log_survivals[weights.ends] + log_discounts[weights.paid])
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
        return terms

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


def _exercise(rights: Rights, values: Floats) -> tuple[list[int], float]:
    """From the values of all the terms: those that the holder receives, and what exercise takes from it."""
    periods = rights.periods
    totals = [0.0, *values[periods.start : periods.stop].cumsum().tolist()]
    received, value = list(periods), totals[-1]
    for chance in reversed(range(len(rights.is_put))):
        count, term = rights.periods_before[chance], periods.stop + chance
        outcome = totals[count] + values.item(term)
        if outcome > value if rights.is_put[chance] else outcome < value:
            received, value = [*periods[:count], term], outcome
    return received, totals[-1] - value
