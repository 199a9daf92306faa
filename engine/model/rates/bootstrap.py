"""The curve on which swaps or bonds are at par.

With P the discount factor, a swap's par rate over periods from s to e, each paid at p, is

    Σ P(p) (P(s) / P(e) − 1) / Σ P(p) τ.

A bond is the same with p = e. ln P is linear between the maturities. A swap's last payment can fall after its
maturity, and so depend on the next knot; Newton's method therefore solves for all the knots at once.
"""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats
from engine.terms.base import SAME_TIME
from engine.terms.errors import RequestError
from engine.terms.rates import STEEPEST_FORWARD
from engine.terms.times import Time, months_after, to_date, to_years

_SOLVED = 1e-9
"""The size of the last Newton step in ln P. What is left after it is about its square."""
_MOST_STEPS = 60


class Period(NamedTuple):
    """One period of both legs, in years from today."""

    start: float
    end: float
    paid: float
    fraction: float
    """The part of a year's fixed rate that it earns."""


class ParInstruments:
    """Each is a list of periods, and the end of its last one is a knot of the curve."""

    def __init__(self, instruments: list[list[Period]]) -> None:
        ends = [periods[-1].end for periods in instruments]
        self._given = instruments
        self._order = sorted(range(len(ends)), key=ends.__getitem__)
        for before, index in zip(self._order, self._order[1:], strict=False):
            if ends[before] == ends[index]:
                message = f"The maturity is repeated: point {before} ends on the same business day"
                raise RequestError(f"rates.points.{index}.maturity", message)
        self._knots = knots = np.array([0.0, *sorted(ends)])
        self._owners = np.repeat(np.arange(len(ends)), [len(instruments[index]) for index in self._order])
        table = np.array(
            [number for index in self._order for period in instruments[index] for number in period]
        )
        times, self._fractions = table.reshape(-1, 4).T[:3], table[3::4]
        # Each time lies between two knots, or beyond the last, and `_weights` is the share of the later one.
        self._later = np.clip(np.searchsorted(knots, times), 1, len(ends))
        self._weights = (times - knots[self._later - 1]) / np.diff(knots)[self._later - 1]

    def curve(self, rates: list[float]) -> ForwardCurve:
        """`rates` has each instrument's par rate."""
        if (logs := self._solve(rates)) is not None:
            return ForwardCurve.through(self._knots[1:].tolist(), logs[1:].tolist())
        # The point to blame is the first that cannot be added to those before it.
        starts = (self._order[: count + 1] for count in range(len(rates)))
        index = next(
            chosen[-1]
            for chosen in starts
            if ParInstruments([self._given[i] for i in chosen])._solve([rates[i] for i in chosen]) is None
        )
        raise RequestError(
            f"rates.points.{index}.rate",
            f"After the points before it, no forward rate within ±{STEEPEST_FORWARD:.0%} a year gives this "
            f"point a par rate of {rates[index]:.4%}. Check it and the one before, and write 5% as 0.05",
        )

    def _solve(self, rates: list[float]) -> Floats | None:
        """ln P at each knot, today included. None if no plausible curve has these par rates."""
        quotes, size = np.array(rates)[self._order], len(self._knots)
        later, weights, owners = self._later, self._weights, self._owners
        coupons = quotes[owners] * self._fractions
        cells = (owners * size + np.array([later - 1, later])).ravel()
        shares = np.array([1 - weights, weights])
        logs = -self._knots * np.append(0.0, quotes)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                start, end, paid = shares[0] * logs[later - 1] + shares[1] * logs[later]
                grown = np.exp(paid + start - end)
                net = grown - np.exp(paid) * (1 + coupons)
                slopes = np.bincount(cells, (shares * [grown, -grown, net]).ravel(), (size - 1) * size)
                try:
                    step = np.linalg.solve(slopes.reshape(-1, size)[:, 1:], np.bincount(owners, net))
                except np.linalg.LinAlgError:
                    return None
                logs[1:] -= np.clip(step, -1.0, 1.0)
                if np.abs(step).max() < _SOLVED:
                    is_plausible = (np.abs(np.diff(logs)) <= STEEPEST_FORWARD * np.diff(self._knots)).all()
                    return logs if is_plausible else None
        return None


def par_bond(maturity: Time, frequency: int, today: date | None) -> list[Period]:
    """A bond whose clean price is par, with coupons that count back from maturity. A short one is a bill."""
    if today is None or isinstance(maturity, float):
        end = to_years(maturity, None)
        count = math.ceil((end - SAME_TIME) * frequency)
        times = [end - before / frequency for before in range(count, -1, -1)]
    else:
        last = to_date(maturity, today)
        days = [last]
        while days[-1] > today:
            days.append(months_after(last, -len(days) * 12 // frequency, month_ends=True))
        times = [to_years(day, today) for day in reversed(days)]
    elapsed = -times[0] / (times[1] - times[0])
    if len(times) == 2 and elapsed > SAME_TIME:
        return [Period(0.0, times[1], times[1], times[1])]
    # The buyer pays the accrued interest, which is as if a part of the fixed rate were paid back today.
    accrued = Period(0.0, 0.0, 0.0, -elapsed / frequency)
    bounds = zip([0.0, *times[1:]], times[1:], strict=False)
    return [accrued, *(Period(start, end, end, 1 / frequency) for start, end in bounds)]
