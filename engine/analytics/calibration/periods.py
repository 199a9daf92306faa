"""A curve with one period for each quote, which ends when the quote's instrument matures.

Its values are a firm's volatilities or jump intensities, or else hazard rates.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.analytics.resolve import jump_sizes
from engine.model.parameters import Name, Parameter
from engine.numerics.arrays import Floats
from engine.terms.base import MAX_INTENSITY, SAME_TIME, replace
from engine.terms.firm import FirmPeriod
from engine.terms.quotes import MAX_HAZARD_RATE, Hazard, HazardPoint
from engine.terms.request import PriceRequest
from engine.terms.times import Time, to_years


class Scale(NamedTuple):
    """The values that a period may take. A search for one moves in the coordinate ln(value + offset)."""

    lowest: float
    low: float
    usual: float
    highest: float
    offset: float
    power: int
    """A quote depends chiefly on the integral of this power of the value, up to its maturity."""

    def clip(self, value: float) -> float:
        return min(max(value, self.lowest), self.highest)

    def coordinate(self, value: float) -> float:
        return math.log(self.clip(value) + self.offset)

    def value(self, coordinate: float) -> float:
        """The ends are exact, as an intensity of nearly zero is not the same problem as none."""
        if coordinate <= self.coordinate(self.lowest):
            return self.lowest
        return min(math.exp(coordinate) - self.offset, self.highest)


_SCALES: dict[Name, Scale] = {
    "volatility": Scale(lowest=0.005, low=0.05, usual=0.25, highest=3.0, offset=0.0, power=2),
    "intensity": Scale(lowest=0.0, low=0.0, usual=0.25, highest=100.0, offset=0.02, power=1),
    "hazard_rate": Scale(lowest=0.0, low=0.0, usual=0.0, highest=MAX_HAZARD_RATE, offset=0.01, power=1),
}
_UNCHANGED, _NO_VOLATILITY = FirmPeriod(maturity=1), Hazard()


class Periods:
    """The `FreeFields` of an exact fit. A point has a value for each quote, in order of maturity."""

    def __init__(self, request: PriceRequest, maturities: dict[float, Time]) -> None:
        """The request has no quotes, but still says which field is free. `maturities` go by rising end."""
        self.field: Name = request.term_structure_field() or "hazard_rate"
        self.scale, self.ends = _SCALES[self.field], list(maturities)
        self.lengths = [end - start for start, end in pairwise([0.0, *self.ends])]
        self._request, firm = request.model_copy(update={"free": None}), request.firm
        entries, today = (firm and firm.term_structure) or (), request.valuation_date
        self._given = dict(sorted((to_years(each.maturity, today), each) for each in entries))
        self.has_guess = any(getattr(each, self.field) is not None for each in entries)

        # The field that is not fitted keeps its own periods, so a quote's period may hold several.
        other = "intensity" if self.field == "volatility" else "volatility"
        self._kept: dict[float, Time] = {}
        if any(getattr(each, other) is not None for each in entries):
            for end, entry in self._given.items():
                if all(abs(end - own) > SAME_TIME for own in self.ends):
                    self._kept[end] = entry.maturity
        self._maturities = maturities
        owners = [_period_at(self.ends, end) for end in sorted(maturities | self._kept)]
        self.parameters = [Parameter(self.field, period) for period in range(len(owners))]
        self._chain = np.eye(len(self.ends))[:, owners]
        if self.field == "intensity" and firm and (sizes := jump_sizes(firm)):
            self._chain *= sizes.intensity
            highest = min(self.scale.highest, 0.99 * MAX_INTENSITY / sizes.intensity)
            self.scale = self.scale._replace(highest=highest)
        self.base = self.fitted([self.scale.usual] * len(self.ends))[0]

    def shifts(self, point: Floats) -> Floats:
        return (point - self.scale.usual) @ self._chain

    def chain(self, point: Floats) -> Floats:
        return self._chain

    def given(self) -> Floats:
        """The firm's own value in each period."""
        if (firm := self._request.firm) is None:
            return np.zeros(len(self.ends))
        constant = firm.jumps.intensity if self.field == "intensity" and firm.jumps else firm.volatility
        values = (getattr(self._given_at(end), self.field) for end in self.ends)
        return np.array([constant if value is None else value for value in values])

    def fitted(self, values: Sequence[float]) -> tuple[PriceRequest, dict[str, float]]:
        """The request with the values of all the periods or the first few, and each by its dotted name."""
        if not values:
            return self._request, {}
        ends = self.ends[: len(values)]
        maturities = sorted(({end: self._maturities[end] for end in ends} | self._kept).items())
        found = [(end, maturity, values[_period_at(ends, end)]) for end, maturity in maturities]
        if self.field == "hazard_rate":
            points = [HazardPoint(maturity=maturity, rate=rate) for _, maturity, rate in found]
            hazard = replace(self._request.hazard or _NO_VOLATILITY, "points", points)
            request, name = replace(self._request, "hazard", hazard), "hazard.points.{}.rate"
        else:
            entries = [
                self._given_at(end).model_copy(update={"maturity": maturity, self.field: value})
                for end, maturity, value in found
            ]
            request = replace(self._request, "firm.term_structure", entries)
            name = "firm.term_structure.{}." + self.field
        return request, {name.format(index): value for index, (_, _, value) in enumerate(found)}

    def _given_at(self, end: float) -> FirmPeriod:
        ends = list(self._given)
        return self._given[ends[_period_at(ends, end)]] if ends else _UNCHANGED


def _period_at(ends: Sequence[float], time: float) -> int:
    """The period that holds the moment just before a time."""
    return min(bisect_left(ends, time - SAME_TIME), len(ends) - 1)
