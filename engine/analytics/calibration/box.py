"""The free constants as a point in a box, in coordinates where a step of 0.1 is about 10% of each."""

import math
from operator import attrgetter
from typing import NamedTuple, cast, get_args

import numpy as np
from numpy.typing import NDArray

from engine.analytics.resolve import jump_sizes
from engine.model.parameters import Name, Parameter
from engine.numerics.arrays import Floats
from engine.terms.base import replace
from engine.terms.quotes import FreeField
from engine.terms.request import PriceRequest
from engine.terms.times import to_years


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


_VALUE, _BARRIER = "firm.value", "covenant.barrier"
_RANGES = {
    _VALUE: _Range(-5, -0.2, 1.5, 10, 0.5),  # as ln(V / debt)
    _BARRIER: _Range(-5, -1, 0, 1, 0.5),  # as ln(barrier / debt)
    "firm.volatility": _Range(0.005, 0.05, 0.6, 3),
    "firm.payout": _Range(-0.2, 0, 0.08, 0.5, 0.1),
    "firm.jumps.intensity": _Range(1e-5, 0.03, 3, 100),
    "firm.jumps.mean": _Range(-5, -1.5, 0.1, 2, 0.5),
    "firm.jumps.volatility": _Range(1e-3, 0.05, 0.7, 3),
    "firm.jumps.up_probability": _Range(0, 0.1, 0.7, 1, 0.5),
    "firm.jumps.up_rate": _Range(1.05, 4, 40, 1000),
    "firm.jumps.down_rate": _Range(0.05, 0.3, 25, 1000),
}
_HEADROOM = _Range(1e-4, 0.05, 1.5, 10)
"""ln V above the level of immediate default, where there is one. The search must never cross that level,
so this stands for the firm's value, or for the barrier if the value is not free."""
_AT_BOUND = 1e-3
"""A coordinate this near an end of its range is taken to be held there."""
_STEP = 1e-6


class Box:
    """The `FreeFields` of a fit by least squares."""

    def __init__(self, request: PriceRequest, level: float) -> None:
        """The request has no quotes, but still has `free`. At ln(V / debt) = `level` it is in default
        today."""
        firm, covenant = request.firm, request.covenant
        assert firm is not None
        self.names = [name for name in get_args(FreeField) if name in (request.free or ())]
        self._request, self._firm = request.model_copy(update={"free": None}), firm
        self._barrier = barrier = getattr(covenant, "barrier", None) or firm.debt
        self._level_per_barrier = math.exp(level) * firm.debt / barrier
        movable = [name for name in (_VALUE, _BARRIER) if name in self.names]
        self._headroom = movable[0] if movable and self._level_per_barrier else None

        self._ranges = {name: _HEADROOM if name == self._headroom else _RANGES[name] for name in self.names}
        corners = np.array([list(map(each.coordinate, each[:4])) for each in self._ranges.values()])
        self.lowest, self._usual_low, self._usual_high, self.highest = corners.T
        guess = {name: attrgetter(name)(request) for name in self.names}
        guess |= {_VALUE: math.log(firm.value / firm.debt), _BARRIER: math.log(barrier / firm.debt)}
        if self._headroom:
            guess[self._headroom] = math.log(firm.value / firm.debt) - level
        self.guess = np.array([each.coordinate(guess[name]) for name, each in self._ranges.items()])
        # The guess may have no jumps or be in default, and so have a formula where the fitted firm has none.
        self._origin = self._values(self.usual(0.5))
        self.base = self._unchecked(self._origin)
        self._moves = [(name, *move) for name in self.names for move in self._parameters_of(name)]
        self.parameters = [parameter for _, parameter, _ in self._moves]

    def shifts(self, point: Floats) -> Floats:
        self.fitted(point)
        return self._shifts(point)

    def chain(self, point: Floats) -> Floats:
        steps = _STEP * np.eye(len(point))
        ups, downs = np.minimum(point + steps, self.highest), np.maximum(point - steps, self.lowest)
        rises = [self._shifts(up) - self._shifts(down) for up, down in zip(ups, downs, strict=True)]
        return np.asarray(rises / np.diag(ups - downs)[:, None])

    def usual(self, fractions: Floats | float) -> Floats:
        """Points this far across the values that real firms have."""
        return np.asarray(self._usual_low + fractions * (self._usual_high - self._usual_low))

    def at_bounds(self, point: Floats) -> NDArray[np.bool_]:
        """Whether each coordinate is at an end of its range."""
        return np.asarray(np.minimum(point - self.lowest, self.highest - point) < _AT_BOUND)

    def _values(self, point: Floats) -> dict[str, float]:
        coordinates = zip(self.names, point.tolist(), strict=True)
        values = {name: self._ranges[name].value(coordinate) for name, coordinate in coordinates}
        firm = self._firm
        if self._headroom == _BARRIER:
            values[_BARRIER] = firm.value * math.exp(-values[_BARRIER]) / self._level_per_barrier
        elif _BARRIER in values:
            values[_BARRIER] = firm.debt * math.exp(values[_BARRIER])
        if _VALUE in values:
            level = self._level_per_barrier * values.get(_BARRIER, self._barrier)
            values[_VALUE] = (level or firm.debt) * math.exp(values[_VALUE])
        return values

    def fitted(self, point: Floats) -> tuple[PriceRequest, dict[str, float]]:
        """The request at a point, and its free fields. A barrier that would recover more than face is a
        `ValidationError`."""
        request = self._unchecked(values := self._values(point))
        parts = {name: getattr(request, name).model_dump() for name in ("firm", "covenant")}
        return PriceRequest(**dict(request) | parts), values

    def _unchecked(self, values: dict[str, float]) -> PriceRequest:
        request = self._request
        for name, value in values.items():
            request = replace(request, name, value)
        return request

    def _shifts(self, point: Floats) -> Floats:
        values, shifts = self._values(point), []
        for name, _, unit in self._moves:
            value, origin = values[name], self._origin[name]
            shifts.append(math.log(value / origin) if name in (_VALUE, _BARRIER) else unit * (value - origin))
        return np.array(shifts)

    def _parameters_of(self, name: str) -> list[tuple[Parameter, float]]:
        """The parameters that a field moves, each with its shift for a rise of 1."""
        own = cast(Name, name.partition(".")[2].replace("jumps.intensity", "intensity"))
        unit = sizes.intensity if own == "intensity" and (sizes := jump_sizes(self._firm)) else 1.0
        if own not in ("volatility", "intensity") or not (entries := self._firm.term_structure):
            return [(Parameter(own), unit)]
        # The constant holds only in the periods that have no value of their own.
        entries = sorted(entries, key=lambda each: to_years(each.maturity, self._request.valuation_date))
        return [(Parameter(own, at), unit) for at, entry in enumerate(entries) if getattr(entry, own) is None]
