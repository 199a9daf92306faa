"""Instruments as weights on the steps between the knots of a hazard curve and a curve of rates.

An instrument is a sum of terms, one for each of its periods. A term pays an amount if the issuer survives to
its end, and settles the defaults between its start and its end. Each chance to call or put a bond has a term
too, which runs from the last payment to the exercise.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.cashflows import Cashflows
from engine.model.parameters import Parameter, by_parameter, time_in_periods
from engine.numerics.arrays import Floats
from engine.solvers.problem import Contract
from engine.terms.base import DAYS_A_YEAR

_HALF_DAY = 0.5 / DAYS_A_YEAR
_MOST_CACHED = 12
"""Weights are kept for up to so many CDS, as every issuer is quoted on the same few."""


class _Term(NamedTuple):
    start: float
    end: float
    paid: float
    maturity: float
    """Its instrument's."""
    amount: float
    exposure: float
    period: int
    coupon_share: float = 1.0
    """The part of that period's coupon that it pays."""
    accrual: float = 0.0
    accrual_rate: float = 0.0
    """A default at the time t pays the seller of a CDS the accrual, plus t times its rate."""


class Rights(NamedTuple):
    """One bond's chances of exercise, in order of time. On one day a put comes first, as it prevails."""

    periods: range
    """The bond's own terms. Those of the chances follow them."""
    periods_before: list[int]
    """How many of its periods have ended by each chance."""
    is_put: list[bool]


class CurveTangents(NamedTuple):
    """A row for the value itself, and then one for its derivative in each of some parameters."""

    survivals: Floats
    discounts: Floats
    """Of the logarithms of the survival probability S and the discount factor P, at each time."""
    hazards: Floats
    starts: Floats
    decays: Floats
    """For each step: of h · Δt, of the logarithm of S · P at its start, and of (h + f) · Δt."""
    amounts: Floats
    """Of each term's amount times its risky discount factor, over that factor."""


class HazardWeights:
    def __init__(
        self, contracts: Sequence[Contract], ends: tuple[float, ...], knots: tuple[float, ...]
    ) -> None:
        """`ends` are those of the hazard curve's periods, and `knots` are the starts of the rates' pieces."""
        terms, breakpoints = list[_Term](), {*ends, *knots}
        self.bounds: list[int] = []
        """Where each instrument's periods begin, and where they end."""
        self.rights: dict[int, Rights] = {}
        for row, contract in enumerate(contracts):
            self.bounds += [first := len(terms), first + len(contract.flows.times)]
            terms += _periods(contract.flows)
            if isinstance(contract, BondContract) and (chances := list(_chances(contract, breakpoints))):
                before, is_put = [term.period for term, _ in chances], [put for _, put in chances]
                self.rights[row] = Rights(range(first, len(terms)), before, is_put)
                terms += [term for term, _ in chances]
        terms.append(_Term(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0))  # A sum must end before some term.
        table = np.fromiter(chain(*terms), np.float64).reshape(len(terms), -1).T.copy()
        times, (self._amounts, self.exposures, periods, shares, *self.accruals) = table[:4], table[4:]
        horizon = times.max()
        self.times = np.union1d(times[1:3], [0.0, *(time for time in breakpoints if time < horizon)])
        self.steps = self.times[1:] - self.times[:-1]
        self.starts, self.ends, self.paid, self.maturities = self.times.searchsorted(times)
        self.in_periods = time_in_periods((0.0, *ends[:-1]), self.times)
        self.in_pieces = time_in_periods(knots, self.times)
        self.counts = np.diff([*self.bounds[::2], len(terms)])
        """Of each instrument's terms."""
        # A floating coupon moves with the forward rates, and so does the part of it that an exercise pays.
        self._coupon_slopes = []
        for contract, first, count in zip(contracts, self.bounds[::2], self.counts, strict=True):
            if isinstance(contract, BondContract) and contract.floats:
                own = slice(first, first + count)
                slopes = contract.coupon_slopes(knots)[:, periods[own].astype(int)] * shares[own]
                self._coupon_slopes.append((own, slopes))
        self._tangents: dict[tuple[Parameter, ...], CurveTangents] = {}

    def tangents(self, parameters: tuple[Parameter, ...]) -> CurveTangents:
        if found := self._tangents.get(parameters):
            return found
        survivals, discounts = np.zeros((2, 1 + len(parameters), len(self.times)))
        survivals[0] = 1.0
        survivals[1:] -= by_parameter(parameters, "hazard_rate", self.in_periods)
        discounts[1:] -= by_parameter(parameters, "forward_rate", self.in_pieces)
        discounts[1:] -= by_parameter(parameters, "discount_spread", self.times[None])
        amounts = self._amounts * (survivals.take(self.ends, axis=1) + discounts.take(self.paid, axis=1))
        for terms, slopes in self._coupon_slopes:
            amounts[1:, terms] += by_parameter(parameters, "forward_rate", slopes)
        logs = (survivals + discounts)[:, None]
        hazards, decays = survivals[:, None, :-1] - survivals[:, None, 1:], logs[..., :-1] - logs[..., 1:]
        found = CurveTangents(survivals, discounts, hazards, logs[..., :-1], decays, amounts)
        return self._tangents.setdefault(parameters, found)


def weights_for(
    contracts: Sequence[Contract], ends: tuple[float, ...], knots: tuple[float, ...]
) -> HazardWeights:
    if len(contracts) > _MOST_CACHED or any(isinstance(each, BondContract) for each in contracts):
        return HazardWeights(contracts, ends, knots)
    return _of_swaps(_Swaps(tuple([id(each.flows) for each in contracts]), contracts), ends, knots)


@dataclass(unsafe_hash=True)
class _Swaps:
    """A key for CDS with the very same premiums, which the schedules' own cache hands out."""

    identities: tuple[int, ...]
    contracts: Sequence[Contract] = field(compare=False)


@lru_cache(maxsize=64)
def _of_swaps(swaps: _Swaps, ends: tuple[float, ...], knots: tuple[float, ...]) -> HazardWeights:
    return HazardWeights(swaps.contracts, ends, knots)


def _periods(flows: Cashflows) -> Iterator[_Term]:
    starts, maturity = (0.0, *flows.times), flows.times[-1]
    periods = zip(flows.times, flows.payment_times, flows.amounts, flows.exposures, strict=True)
    for index, (level, slope) in enumerate(flows.accrual_lines()):
        end, paid, amount, exposure = next(periods)
        accrual = level + _HALF_DAY * slope
        yield _Term(starts[index], end, paid, maturity, amount, exposure, index, 1.0, accrual, slope)


def _chances(bond: BondContract, breakpoints: set[float]) -> Iterator[tuple[_Term, bool]]:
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
        return _Term(start, time, time, maturity, amount, flows.exposures[index], index, share)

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
