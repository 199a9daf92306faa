"""A term structure with one period for each quote, which ends when the quote's instrument matures."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from engine.analytics.calibration.quotes import Target
from engine.analytics.resolve import with_model
from engine.solvers.problem import FirmProblem
from engine.terms.base import MAX_INTENSITY, SAME_TIME
from engine.terms.calibration import PeriodField, SpreadsRequest
from engine.terms.dotted import replace
from engine.terms.firm import FirmPeriod, LognormalJumps
from engine.terms.request import PriceRequest
from engine.terms.times import Time, to_date, to_years


class Scale(NamedTuple):
    """The values that a period may take. The root is sought in the coordinate ln(value + offset)."""

    lowest: float
    low: float
    usual: float
    highest: float
    offset: float

    def coordinate(self, value: float) -> float:
        return math.log(min(max(value, self.lowest), self.highest) + self.offset)

    def value(self, coordinate: float) -> float:
        """The ends are exact, as an intensity of nearly zero is not the same problem as none."""
        if coordinate <= self.coordinate(self.lowest):
            return self.lowest
        return min(math.exp(coordinate) - self.offset, self.highest)


_SCALES: dict[PeriodField, Scale] = {
    "volatility": Scale(lowest=0.005, low=0.05, usual=0.25, highest=3.0, offset=0.0),
    "intensity": Scale(lowest=0.0, low=0.0, usual=0.2, highest=100.0, offset=0.02),
}


class Periods:
    """Turns values, in order of maturity, into requests and problems. The last value goes on for ever."""

    def __init__(self, request: SpreadsRequest, field: PeriodField, targets: Sequence[Target]) -> None:
        self.field, self.scale = field, _SCALES[field]
        self.targets = sorted(targets, key=lambda target: target.problem.maturity)
        self.ends = [target.problem.maturity for target in self.targets]
        self._request = request.at(request.instrument.maturity)
        self._today = today = request.valuation_date
        self._maturities: list[Time] = [
            to_date(end, today) if today and target.is_dated else end
            for target, end in zip(self.targets, self.ends, strict=True)
        ]
        self._given = sorted(request.firm.term_structure or (), key=self._end_of)
        self._given_ends = [self._end_of(entry) for entry in self._given]
        jumps = request.firm.jumps
        if field == "intensity" and isinstance(jumps, LognormalJumps) and jumps.systematic:
            most = 0.99 * MAX_INTENSITY * math.exp(-max(jumps.systematic.log_intensity_ratio(), 0.0))
            self.scale = self.scale._replace(highest=min(self.scale.highest, most))

    def given(self) -> list[float | None]:
        """The value that the request's own term structure has in each period, if it has one."""
        return [getattr(self._given_at(end), self.field) if self._given else None for end in self.ends]

    def request(self, values: Sequence[float]) -> PriceRequest:
        """The request with these values. Those of the field that is not fitted stay as they were given."""
        if not values:
            return self._request
        ends = self.ends[: len(values)]
        maturities = dict(zip(ends, self._maturities, strict=False))
        other = "intensity" if self.field == "volatility" else "volatility"
        if any(getattr(entry, other) is not None for entry in self._given):
            for end, entry in zip(self._given_ends, self._given, strict=True):
                if all(abs(end - own) > SAME_TIME for own in ends):
                    maturities[end] = entry.maturity
        entries = [
            self._given_at(end).model_copy(
                update={"maturity": maturity, self.field: values[_place(ends, end)]}
            )
            for end, maturity in sorted(maturities.items())
        ]
        return replace(self._request, "firm.term_structure", entries)

    def problem(self, values: Sequence[float]) -> FirmProblem:
        """The problem of the quote whose period has the last of these values."""
        return with_model(self.targets[len(values) - 1].problem, self.request(values))

    def problems(self, values: Sequence[float]) -> list[FirmProblem]:
        """The problem of each quote, in order of maturity."""
        request = self.request(values)
        return [with_model(target.problem, request) for target in self.targets]

    def _end_of(self, entry: FirmPeriod) -> float:
        return to_years(entry.maturity, self._today)

    def _given_at(self, end: float) -> FirmPeriod:
        return self._given[_place(self._given_ends, end)] if self._given else _UNCHANGED


_UNCHANGED = FirmPeriod(maturity=1)


def _place(ends: Sequence[float], time: float) -> int:
    """The period that holds the moment just before a time."""
    return min(bisect_left(ends, time - SAME_TIME), len(ends) - 1)
