"""The free parameters as a point in a box, in coordinates where a step of 0.1 is about 10% of each."""

import math
from operator import attrgetter
from typing import NamedTuple, get_args

import numpy as np

from engine.analytics.resolve import resolve
from engine.numerics.arrays import Floats
from engine.terms.calibration import Parameter, SpreadsRequest
from engine.terms.dotted import replace
from engine.terms.firm import Firm


class _Range(NamedTuple):
    lowest: float
    usual_low: float
    usual_high: float
    highest: float
    linear_unit: float | None = None
    """The coordinate is the value in this unit, or else its logarithm."""

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.lowest), self.highest)
        return value / self.linear_unit if self.linear_unit else math.log(value)

    def value(self, coordinate: float) -> float:
        value = coordinate * self.linear_unit if self.linear_unit else math.exp(coordinate)
        return min(max(value, self.lowest), self.highest)


_RANGES = {
    "firm.value": _Range(-5, -0.2, 1.5, 10, 0.5),  # as ln(V / debt)
    "firm.volatility": _Range(0.005, 0.05, 0.6, 3),
    "firm.jumps.intensity": _Range(1e-5, 0.03, 3, 100),
    "firm.jumps.mean": _Range(-5, -0.8, 0.1, 2, 0.5),
    "firm.jumps.volatility": _Range(1e-3, 0.05, 0.7, 3),
    "firm.jumps.up_probability": _Range(0, 0.1, 0.7, 1, 0.5),
    "firm.jumps.up_rate": _Range(1.05, 4, 40, 1000),
    "firm.jumps.down_rate": _Range(0.05, 1.5, 25, 1000),
}
_ABOVE_DEFAULT = _Range(1e-4, 0.05, 1.5, 10)
"""ln V above the level of immediate default, where there is one. The search must never cross it."""


class Parameters:
    """Turns points into firms."""

    def __init__(self, request: SpreadsRequest) -> None:
        self.names = [name for name in get_args(Parameter) if name in request.free]
        self._firm = request.firm
        trigger = max(resolve(request.at(quote.maturity)).rule.immediate_level() for quote in request.quotes)
        ranges = _RANGES if trigger == -math.inf else _RANGES | {"firm.value": _ABOVE_DEFAULT}
        self._origin = request.firm.debt * (1 if trigger == -math.inf else math.exp(trigger))
        self._ranges = [ranges[name] for name in self.names]
        corners = np.array([[each.coordinate(value) for value in each[:4]] for each in self._ranges])
        self.lowest, self._usual_low, self._usual_high, self.highest = corners.T
        guess = {name: attrgetter(name)(request) for name in self.names}
        guess["firm.value"] = math.log(request.firm.value / self._origin)
        self.guess = np.array([ranges[name].coordinate(guess[name]) for name in self.names])

    def usual(self, fractions: Floats) -> Floats:
        """Points this far across the values that real firms have."""
        return np.asarray(self._usual_low + fractions * (self._usual_high - self._usual_low))

    def values(self, point: Floats) -> dict[str, float]:
        values = {
            name: each.value(coordinate)
            for name, each, coordinate in zip(self.names, self._ranges, point.tolist(), strict=True)
        }
        if "firm.value" in values:
            values["firm.value"] = self._origin * math.exp(values["firm.value"])
        return values

    def firm(self, point: Floats) -> Firm:
        """The firm at a point, or a `ValidationError`."""
        firm = self._firm
        for name, value in self.values(point).items():
            firm = replace(firm, name.removeprefix("firm."), value)
        return Firm.model_validate(firm.model_dump())
