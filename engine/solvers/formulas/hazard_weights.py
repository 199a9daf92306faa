"""Instruments as weights on the steps between the knots of a hazard curve and a curve of rates.

An instrument is a sum of terms, one for each of its periods. A term pays an amount if the issuer survives to
its end, and settles the defaults between its start and its end. Each chance to call or put a bond has a term
too, which runs from the last payment to the exercise.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.contracts.bond import BondContract
from engine.contracts.cashflows import Cashflows
from engine.model.parameters import Parameter, time_in_periods
from engine.numerics.arrays import Floats
from engine.solvers.problem import Contract
from engine.terms.base import DAYS_A_YEAR

_HALF_DAY = 0.5 / DAYS_A_YEAR
_MOST_CACHED = 12
"""Weights are kept for up to so many swaps, as every issuer is quoted on the same few."""


class Rights(NamedTuple):
    """One bond's chances of exercise, in order of time. On one day a put comes first, as it prevails."""

    periods: slice
    """The bond's own terms."""
    terms: slice
    periods_before: NDArray[np.intp]
    """How many of its periods have ended by each chance."""
    is_put: list[bool]


class CurveTangents(NamedTuple):
    """Derivatives in some parameters, along the first axis. A first entry before them gives the value
    itself."""

    survivals: Floats
    discounts: Floats
    """Of the logarithms of the survival probability and the discount factor at each time."""
    hazards: Floats
    starts: Floats
    decays: Floats
    """For each step: of h · Δt, of the logarithm of S · P at its start, and of (h + f) · Δt."""
    amounts: Floats
    """Each term's amount, times the derivative of the logarithm of its risky discount factor."""


class HazardWeights:
    def __init__(
        self, contracts: Sequence[Contract], ends: tuple[float, ...], knots: tuple[float, ...]
    ) -> None:
        """`ends` are those of the hazard curve's periods, and `knots` are the starts of the curve's
        pieces."""
        counts = [len(each.flows.times) for each in contracts]
        *self.firsts, self.periods = accumulate(counts, initial=0)
        breakpoints = {*ends, *knots}
        terms = [term for row, each in enumerate(contracts) for term in _periods(row, each.flows)]
        self.rights: dict[int, Rights] = {}
        for row, bond in enumerate(contracts):
            if isinstance(bond, BondContract) and (chances := list(_chances(row, bond, breakpoints))):
                own = slice(self.firsts[row], self.firsts[row] + counts[row])
                before = np.array([term[-2] for term, _ in chances], np.intp)
                extra = slice(len(terms), len(terms) + len(chances))
                self.rights[row] = Rights(own, extra, before, [is_put for _, is_put in chances])
                terms += [term for term, _ in chances]

        table = np.array(terms).T.copy()
        horizon = table[2].max()
        self.times = np.array(
            sorted({*table[1:3].ravel().tolist(), *(time for time in breakpoints if time < horizon)})
        )
        self.steps = self.times[1:] - self.times[:-1]
        self.starts, self.ends, self.paid, self.maturities = self.times.searchsorted(table[:4])
        self._amounts, self.exposures, self.coupon_shares = table[4], table[5], table[10]
        self.accruals = table[6:8]
        """A default at the time t pays a swap's seller the first row, plus t times the second."""
        self.rows, self.coupons = table[8:10].astype(np.intp)
        self.in_periods = time_in_periods((0.0, *ends[:-1]), self.times)
        self.in_pieces = time_in_periods(knots, self.times)
        self._tangents: dict[tuple[Parameter, ...], CurveTangents] = {}

    def tangents(self, parameters: tuple[Parameter, ...]) -> CurveTangents:
        if found := self._tangents.get(parameters):
            return found
        survivals, discounts = np.zeros((2, len(parameters) + 1, len(self.times)))
        survivals[0] = 1.0
        for column, (name, period, _) in enumerate(parameters, 1):
            if name == "hazard_rate":
                survivals[column] = -(self.times if period is None else self.in_periods[period])
            elif name in ("forward_rate", "discount_spread"):
                discounts[column] = -(self.times if period is None else self.in_pieces[period])
        logs = (survivals + discounts)[:, None]
        hazards, decays = survivals[:, None, :-1] - survivals[:, None, 1:], logs[..., :-1] - logs[..., 1:]
        amounts = self._amounts * (survivals.take(self.ends, axis=1) + discounts.take(self.paid, axis=1))
        found = self._tangents[parameters] = CurveTangents(
            survivals, discounts, hazards, logs[..., :-1], decays, amounts
        )
        return found


def weights_for(
    contracts: Sequence[Contract], ends: tuple[float, ...], knots: tuple[float, ...]
) -> HazardWeights:
    if len(contracts) > _MOST_CACHED or any(isinstance(each, BondContract) for each in contracts):
        return HazardWeights(contracts, ends, knots)
    return _of_swaps(_Swaps(contracts), ends, knots)


class _Swaps:
    """A key for swaps with the very same premiums, which the schedules' own cache hands out."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.contracts, self._key = contracts, tuple([id(each.flows) for each in contracts])

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Swaps) and self._key == other._key


@lru_cache(maxsize=64)
def _of_swaps(swaps: _Swaps, ends: tuple[float, ...], knots: tuple[float, ...]) -> HazardWeights:
    return HazardWeights(swaps.contracts, ends, knots)


_Term = tuple[float, float, float, float, float, float, float, float, int, int, float]
"""Its start, its end, when it is paid and its instrument's maturity; its amount and its exposure; the level
and the slope of its accrual; its instrument and its period; and the part of that period's coupon that it
pays."""


def _periods(row: int, flows: Cashflows) -> Iterator[_Term]:
    maturity = flows.times[-1]
    periods = zip(
        (0.0, *flows.times),
        flows.times,
        flows.payment_times,
        flows.amounts,
        flows.exposures,
        flows.accrual_lines(),
        strict=False,
    )
    for index, (start, end, paid, amount, exposure, (level, slope)) in enumerate(periods):
        yield start, end, paid, maturity, amount, exposure, level + _HALF_DAY * slope, slope, row, index, 1.0


def _chances(row: int, bond: BondContract, breakpoints: set[float]) -> Iterator[tuple[_Term, bool]]:
    """The term of each chance to end a bond early, and whether it is a put."""
    if (options := bond.options) is None:
        return
    flows, puts, maturity = bond.flows, dict(options.puts), bond.flows.times[-1]

    def term(price: float, time: float, before: bool = False) -> _Term:
        index = (bisect_left if before else bisect_right)(flows.times, time)
        # Interest that has accrued by today no longer moves with rates.
        start, earned = (flows.times[index - 1], 0.0) if index else (0.0, flows.accrued)
        unearned = flows.coupons[index] - earned
        share = (options.amount(0.0, time, before) - earned) / unearned if bond.floats and unearned else 0.0
        amount = options.amount(price, time, before)
        return start, time, time, maturity, amount, flows.exposures[index], 0.0, 0.0, row, index, share

    for time in sorted({*options.knots, *(at for at in breakpoints if options.american and at < maturity)}):
        price = options.call_price(time) if time < maturity else None
        earlier = options.call_price(time, before=True) if 0 < time <= maturity else None
        # The moment before differs only if the price changes, or the face is about to be repaid or put.
        if earlier is not None and (earlier != price or earlier < 1 or time in puts):
            yield term(earlier, time, before=True), False
        if time in puts:
            yield term(puts[time], time), True
        if price is not None:
            yield term(price, time), False
