"""A curve with one period for each quote, which ends when the quote's instrument matures.

Its values are a firm's volatilities or jump intensities, or else hazard rates.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from engine.analytics import isda
from engine.analytics.calibration.quotes import Comparison, Quote
from engine.contracts.expectations import BP
from engine.model.parameters import Name, Parameter
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem
from engine.terms.base import MAX_INTENSITY, SAME_TIME
from engine.terms.dotted import replace
from engine.terms.firm import FirmPeriod, LognormalJumps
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

    def coordinate(self, value: float) -> float:
        return math.log(min(max(value, self.lowest), self.highest) + self.offset)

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
_UNCHANGED, _NO_VOLATILITY, _NORMAL = FirmPeriod(maturity=1), Hazard(), NormalDist()


class Periods:
    """The `FreeFields` of an exact fit. A point has a value for each quote, in order of maturity."""

    def __init__(self, request: PriceRequest, ends: Sequence[float], maturities: Sequence[Time]) -> None:
        """The request has no quotes, but still says which field is free. The ends are rising."""
        self.field: Name = request.term_structure_field() or "hazard_rate"
        self.scale, self.ends, self._maturities = _SCALES[self.field], ends, maturities
        self.lengths = [end - start for start, end in zip((0.0, *ends), ends, strict=False)]
        self._request, self._today = request.model_copy(update={"free": None}), request.valuation_date
        firm = request.firm
        self._given = sorted((firm and firm.term_structure) or (), key=self._end_of)
        self._given_ends = [self._end_of(entry) for entry in self._given]
        # The field that is not fitted keeps its own periods, so a quote's period may hold several.
        other = "intensity" if self.field == "volatility" else "volatility"
        self._kept = {
            end: entry.maturity
            for end, entry in zip(self._given_ends, self._given, strict=True)
            if any(getattr(each, other) is not None for each in self._given)
            and all(abs(end - own) > SAME_TIME for own in ends)
        }
        self._owners = [_period_at(ends, end) for end in sorted([*ends, *self._kept])]
        self.parameters = [Parameter(self.field, period) for period in range(len(self._owners))]
        self._per_unit, self._loss = 1.0, max(1 - request.recovery.fixed, 0.05)
        if (
            self.field == "intensity"
            and firm
            and isinstance(firm.jumps, LognormalJumps)
            and firm.jumps.systematic
        ):
            self._per_unit = math.exp(firm.jumps.systematic.log_intensity_ratio())
            self.scale = self.scale._replace(
                highest=min(self.scale.highest, 0.99 * MAX_INTENSITY / self._per_unit)
            )
        self._chain = self._per_unit * np.eye(len(ends))[:, self._owners]
        self.base = self.request([self.scale.usual] * len(ends))

    def shifts(self, point: Floats) -> list[float]:
        values = point.tolist()
        return [self._per_unit * (values[owner] - self.scale.usual) for owner in self._owners]

    def chain(self, point: Floats) -> Floats:
        return self._chain

    def given(self) -> list[float]:
        """The firm's own value in each period."""
        if (firm := self._request.firm) is None:
            return [0.0] * len(self.ends)
        constant = firm.jumps.intensity if self.field == "intensity" and firm.jumps else firm.volatility
        values = (getattr(self._given_at(end), self.field) for end in self.ends)
        return [constant if value is None else value for value in values]

    def guess(self, quotes: Sequence[Quote]) -> Floats:
        """The firm's own term structure if it has one, or else one from a rough hazard curve."""
        scale, problem = self.scale, quotes[0].problem
        if any(getattr(entry, self.field) is not None for entry in self._given):
            return np.clip(self.given(), scale.lowest, scale.highest)
        totals = _cumulative_hazards(quotes)
        if isinstance(problem, FirmProblem) and self.field == "volatility":
            distance = problem.process.start - problem.rule.default_point()
            if distance <= 0:
                return np.full(len(quotes), scale.usual)
            totals = [(distance / _deviations(min(total, 2.0))) ** 2 for total in totals]
        return self.from_totals(
            totals, [total / end / 9 for total, end in zip(totals, self.ends, strict=True)]
        )

    def wanted_change(self, comparison: Comparison, end: float) -> float:
        """The change in a spread to ask of Newton's step, which is linear in the logarithm of a total.

        It is the miss in a measure that is nearly linear in that logarithm, over the measure's slope. That is
        the spread's own logarithm, or for a volatility that of the variance which the spread stands for.
        """
        per_bp = end / BP / self._loss
        model, quoted = per_bp * comparison.model_bp, per_bp * comparison.quoted_bp
        if self.field != "volatility" or not 1e-9 < min(model, quoted) <= max(model, quoted) < 1.5:
            return -math.hypot(1.0, comparison.model_bp) * comparison.log_residual
        here = _deviations(model)
        slope = per_bp * math.exp(-model) / (2 * here * _NORMAL.pdf(here))
        return math.log(here / _deviations(quoted)) / slope

    def totals(self, point: Sequence[float]) -> list[float]:
        """The variance, or the expected jumps or defaults, up to the end of each period."""
        return list(
            accumulate(
                [value**self.scale.power * length for value, length in zip(point, self.lengths, strict=True)]
            )
        )

    def from_totals(self, totals: Sequence[float], floors: Sequence[float]) -> Floats:
        """The inverse of `totals`, but for keeping each period's yearly share above its floor and in
        range."""
        scale, steps = self.scale, zip((0.0, *totals), totals, self.lengths, floors, strict=False)
        values = [
            max((after - before) / length, floor) ** (1 / scale.power)
            for before, after, length, floor in steps
        ]
        return np.array([min(max(value, scale.lowest), scale.highest) for value in values])

    def request(self, values: Sequence[float]) -> PriceRequest:
        """The request with these values, which may be those of the first few periods only."""
        if not values:
            return self._request
        if self.field == "hazard_rate":
            points = [
                HazardPoint(maturity=at, rate=rate)
                for at, rate in zip(self._maturities, values, strict=False)
            ]
            hazard = (self._request.hazard or _NO_VOLATILITY).model_copy(update={"points": points})
            return replace(self._request, "hazard", hazard)
        ends = self.ends[: len(values)]
        entries = [
            self._given_at(end).model_copy(
                update={"maturity": maturity, self.field: values[_period_at(ends, end)]}
            )
            for end, maturity in sorted(
                (dict(zip(ends, self._maturities, strict=False)) | self._kept).items()
            )
        ]
        return replace(self._request, "firm.term_structure", entries)

    def values(self, request: PriceRequest) -> dict[str, float]:
        """The fitted values of one of its requests, by their dotted names."""
        if request.firm:
            entries = () if request is self._request else request.firm.term_structure or ()
            return {
                f"firm.term_structure.{index}.{self.field}": getattr(each, self.field)
                for index, each in enumerate(entries)
            }
        points = (request.hazard and request.hazard.points) or ()
        return {f"hazard.points.{index}.rate": point.rate for index, point in enumerate(points)}

    def _end_of(self, entry: FirmPeriod) -> float:
        return to_years(entry.maturity, self._today)

    def _given_at(self, end: float) -> FirmPeriod:
        return self._given[_period_at(self._given_ends, end)] if self._given else _UNCHANGED


def _cumulative_hazards(quotes: Sequence[Quote]) -> list[float]:
    """A rough hazard curve, integrated up to each quote's maturity.

    Each quote is taken for a swap whose premium flows continuously. Its protection leg is then the loss times
    each period's hazard rate times that period's risky annuity, which hardly depends on the rate.
    """
    curve, loss = quotes[0].problem.rates, max(1 - isda.fixed_recovery(quotes[0].problem).at(0.0), 0.05)
    totals, start, total, annuity, protection = [], 0.0, 0.0, 0.0, 0.0
    for quote in quotes:
        flows, end, spread = quote.problem.flows, quote.problem.maturity, quote.running_bp / BP
        at_start, at_end, length = curve.log_discount(start), curve.log_discount(end), end - start
        if not quote.spread.is_bond:
            # A year's premium follows the day count, and is paid about half a period after it is earned.
            spread *= (sum(flows.coupons) - flows.accrued) / end * math.exp(at_end / len(flows.times) / 2)
        weight, rate = math.exp(at_start - total), min(max(spread / loss, 1e-7), 10 / length)
        for _ in range(3):
            decay = rate * length + at_start - at_end
            own = weight * length * (-math.expm1(-decay) / decay if decay else 1.0)
            rate = (spread * (annuity + own) + quote.upfront - protection) / (loss * own) if own else rate
            rate = min(max(rate, 1e-7), 10 / length)
        start, annuity, protection = end, annuity + own, protection + loss * rate * own
        totals.append(total := total + rate * length)
    return totals


def _deviations(hazard: float) -> float:
    """How many deviations above its barrier a firm with no drift is, if it defaults as a total hazard says.

    Such a firm has touched its barrier twice as often as it is below it.
    """
    return -_NORMAL.inv_cdf(-math.expm1(-hazard) / 2)


def _period_at(ends: Sequence[float], time: float) -> int:
    """The period that holds the moment just before a time."""
    return min(bisect_left(ends, time - SAME_TIME), len(ends) - 1)
