"""The curve on which swaps or bonds are at par.

With P the discount factor, a swap's par rate over periods from s to e, each paid at p, is

    Σ P(p) (P(s) / P(e) − 1) / Σ P(p) τ.

A bond is the same with p = e. ln P is linear between the maturities. A swap's last payment can fall after its
maturity, and so depend on the next knot; Newton's method therefore solves for all the knots at once.
"""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats
from engine.terms.base import DAYS_A_YEAR, SAME_TIME
from engine.terms.errors import RequestError
from engine.terms.rates import STEEPEST_FORWARD, ParCurve, SwapCurve
from engine.terms.times import LAST_YEAR, Cycle, Time, counted_back, tenor_of, to_date, to_years

_SOLVED = 1e-9
"""The size of the last Newton step in ln P. What is left after it is about its square."""
_MOST_STEPS = 60


class _Index(NamedTuple):
    calendar: str
    days_a_year: int
    days_to_start: int
    days_to_payment: int


_INDICES = {
    "SOFR": _Index("SOFR", 360, 2, 2),
    "ESTR": _Index("TARGET", 360, 2, 1),
    "SONIA": _Index("SONIA", 365, 0, 0),
}


class _ParPeriod(NamedTuple):
    """One period of both legs, in years from today."""

    start: float
    end: float
    paid: float
    fraction: float
    """The part of a year's fixed rate that it earns."""


def bootstrap(rates: SwapCurve | ParCurve, today: date | None, shifts: Sequence[float]) -> ForwardCurve:
    """The curve on which each point is at par, after its shift is added to its rate."""
    convention = rates.index if rates.type == "swap_curve" else rates.frequency
    maturities = tuple(point.maturity for point in rates.points)
    quotes = np.add([point.rate for point in rates.points], shifts)
    instruments = _instruments(convention, maturities, today)
    if curve := instruments.solve(quotes):
        return curve
    # The point to blame is the first that cannot be added to those before it.
    chosen: list[int] = []
    for index in instruments.order:
        chosen.append(index)
        if not _instruments(convention, tuple(maturities[i] for i in chosen), today).solve(quotes[chosen]):
            break
    raise RequestError(
        f"rates.points.{index}.rate",
        f"After the points before it, no forward rate within ±{STEEPEST_FORWARD:.0%} a year gives this "
        f"point a par rate of {quotes[index]:.4%}. Check it and the one before, and write 5% as 0.05",
    )


class _ParInstruments:
    """Each is a list of periods, and the end of its last one is a knot of the curve."""

    def __init__(self, instruments: list[list[_ParPeriod]]) -> None:
        ends = [periods[-1].end for periods in instruments]
        self.order = sorted(range(len(ends)), key=ends.__getitem__)
        for before, index in pairwise(self.order):
            if ends[before] == ends[index]:
                message = f"The maturity is repeated: point {before} ends on the same business day"
                raise RequestError(f"rates.points.{index}.maturity", message)
        self._knots = knots = np.array([0.0, *sorted(ends)])
        self._owners = np.repeat(np.arange(len(ends)), [len(instruments[index]) for index in self.order])
        table = np.array(
            [*zip(*(period for index in self.order for period in instruments[index]), strict=True)]
        )
        times, self._fractions = table[:3], table[3]
        # Each time lies between two knots, or beyond the last, and has a share in each of them.
        later = np.clip(np.searchsorted(knots, times), 1, len(ends))
        share = (times - knots[later - 1]) / np.diff(knots)[later - 1]
        self._neighbours, self._shares = np.array([later - 1, later]), np.array([1 - share, share])

    def solve(self, rates: Floats) -> ForwardCurve | None:
        """None if no plausible curve has these par rates."""
        quotes, size, owners, shares = rates[self.order], len(self._knots), self._owners, self._shares
        coupons, cells = quotes[owners] * self._fractions, (owners * size + self._neighbours).ravel()
        logs = -self._knots * np.append(0.0, quotes)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                start, end, paid = (shares * logs[self._neighbours]).sum(axis=0)
                grown = np.exp(paid + start - end)
                net = grown - np.exp(paid) * (1 + coupons)
                slopes = np.bincount(cells, (shares * [grown, -grown, net]).ravel(), (size - 1) * size)
                try:
                    step = np.linalg.solve(slopes.reshape(-1, size)[:, 1:], np.bincount(owners, net))
                except np.linalg.LinAlgError:
                    return None
                logs[1:] -= np.clip(step, -1.0, 1.0)
                if np.abs(step).max() < _SOLVED:
                    curve = ForwardCurve.through(self._knots[1:].tolist(), logs[1:].tolist())
                    return curve if max(map(abs, curve.forwards)) <= STEEPEST_FORWARD else None
        return None


@lru_cache(maxsize=16)
def _instruments(convention: str | int, maturities: tuple[Time, ...], today: date | None) -> _ParInstruments:
    """The swaps of an index, or bonds of a frequency. They stay the same when their rates move."""
    if isinstance(convention, int):
        return _ParInstruments([_bond(maturity, convention, today) for maturity in maturities])
    assert today is not None
    return _ParInstruments(_swaps(convention, maturities, today))


def _bond(maturity: Time, frequency: int, today: date | None) -> list[_ParPeriod]:
    """A bond whose clean price is par, with coupons that count back from maturity. A short one is a bill."""
    end = to_date(maturity, today) if today and not isinstance(maturity, float) else to_years(maturity, None)
    begun, *ends = counted_back(end, frequency, today, month_ends=True)
    elapsed = -begun / (ends[0] - begun)
    if len(ends) == 1 and elapsed > SAME_TIME:
        return [_ParPeriod(0.0, ends[0], ends[0], ends[0])]
    # The buyer pays the accrued interest, which is as if a part of the fixed rate were paid back today.
    accrued = _ParPeriod(0.0, 0.0, 0.0, -elapsed / frequency)
    return [accrued, *(_ParPeriod(start, end, end, 1 / frequency) for start, end in pairwise([0.0, *ends]))]


def _swaps(name: str, maturities: tuple[Time, ...], today: date) -> list[list[_ParPeriod]]:
    """The overnight-index swaps that are traded today. A tenor, or years, count from the day they start.

    A swap pays yearly, or once if it is shorter, with a short first period and no month-end rule. Its dates
    are modified following.
    """
    from engine.model.calendars import business_days_after, rolled

    index, origin, swaps = _INDICES[name], today.toordinal(), []
    spot = rolled(
        business_days_after(origin, index.days_to_start, index.calendar), index.calendar, "following"
    )
    first = date.fromordinal(spot)

    def years(day: int) -> float:
        return (day - origin) / DAYS_A_YEAR

    def period(start: int, end: int) -> _ParPeriod:
        paid = business_days_after(end, index.days_to_payment, index.calendar)
        return _ParPeriod(years(start), years(end), years(paid), (end - start) / index.days_a_year)

    for number, maturity in enumerate(maturities):
        last = to_date((isinstance(maturity, float) and tenor_of(maturity)) or maturity, first)
        field = f"rates.points.{number}.maturity"
        if last.year > LAST_YEAR:
            raise RequestError(field, f"The swap should end by the year {LAST_YEAR}")
        if last <= first:
            raise RequestError(field, f"A {name} swap that is traded today starts on {first}, and ends later")
        dues = Cycle(last, 1).covering(first, last)[1:]
        ends = [end for due in dues if (end := rolled(due, index.calendar, "modified_following")) > spot]
        # A swap of a day or two that would be moved back onto its start ends in the next month instead.
        ends = ends or [business_days_after(spot, 1, index.calendar)]
        swaps.append([period(start, end) for start, end in pairwise([spot, *ends])])
    return swaps
