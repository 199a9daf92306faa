"""An equity history as arrays in order of date, and the flaws that such data often has."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats
from engine.terms.base import DAYS_A_YEAR
from engine.terms.equity import EquityHistoryRequest

_SHORT_HISTORY = 30
"""With fewer dates, the estimates are too far from normal for their standard errors to be a fair guide."""
_LEAP = np.log(1.3)
"""The smallest common split, three for two, moves a price by a factor of 1.5, give or take a day's move."""
_LEAP_DEVIATIONS = 5.0
"""A leap must also be this many standard deviations, so that sparse or wild histories are not all leaps."""
_MEDIAN_DEVIATION = 0.6745
"""The median size of a standard normal variable."""
_MOST_LEAPS = 5
"""The largest few are enough to send the reader back to the data."""
_STALE_SHARE = 0.2
"""Holidays repeat a price on about 4% of weekdays, and a series filled over weekends does so on 30%."""


class Series(NamedTuple):
    """The dates that have an equity, oldest first."""

    indices: list[int]
    """Where each date is in the request's `history`."""
    dates: list[datetime.date]
    steps: Floats
    """The years from each date to the next."""
    equity: Floats
    debt: Floats
    rate: Floats


def series_of(request: EquityHistoryRequest) -> Series:
    """Fills each missing debt and rate from the request, or else from the last one before it."""
    indices, rows = [], []
    debt = rate = None
    for index in request.by_date():
        entry = request.history[index]
        debt = entry.debt or request.debt or debt
        rate = entry.rate if entry.rate is not None else request.rate if request.rate is not None else rate
        if entry.equity is not None:
            indices.append(index)
            rows.append((entry.equity, debt, rate))
    dates = [request.history[index].date for index in indices]
    steps = np.diff([day.toordinal() for day in dates]) / DAYS_A_YEAR
    equities, debts, rates = np.array(rows).T
    return Series(indices, dates, steps, equities, debts, rates)


def flaws(request: EquityHistoryRequest, series: Series) -> Iterator[str]:
    """Warnings about the data itself."""
    returns = np.diff(np.log(series.equity))
    yield from _leaps(request, series, returns)
    if (stale := float(np.mean(returns == 0))) > _STALE_SHARE:
        yield (
            f"The equity is unchanged from the date before on {stale:.0%} of the dates. If those were days "
            "without trading, leave them out, or the standard errors will be too small."
        )
    if len(series.dates) < _SHORT_HISTORY:
        yield f"The history has only {len(series.dates)} dates, so even its standard errors are rough."
    if skipped := [index for index, entry in enumerate(request.history) if entry.equity is None]:
        others = f", and so are {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
        yield f"The entry at {request.row_name(skipped[0])} has no equity and is left out{others}."


def _leaps(request: EquityHistoryRequest, series: Series, returns: Floats) -> Iterator[str]:
    """A split cannot be told from a crash, so it is reported and not repaired."""
    sizes = np.abs(returns) / np.sqrt(series.steps)
    deviation = np.median(sizes) / _MEDIAN_DEVIATION
    leaps = np.flatnonzero((np.abs(returns) > _LEAP) & (sizes > _LEAP_DEVIATIONS * deviation))
    for step in sorted(leaps[np.argsort(-sizes[leaps])][:_MOST_LEAPS]):
        before, after = series.equity[step : step + 2]
        yield (
            f"The equity moves from {before:.6g} to {after:.6g} at "
            f"{request.row_name(series.indices[step + 1])}. If that is a split or a change of unit, it "
            "inflates the volatility: give the market value of all the shares, in one unit."
        )
