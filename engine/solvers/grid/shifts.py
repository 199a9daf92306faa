"""How parameters move the firm's generator. One table gives both the shifted generator and its tangents."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from engine.model.parameters import Parameter, Shifts, knots_of
from engine.model.process import Process
from engine.numerics.arrays import Floats
from engine.solvers.grid.mesh import GridFirm

_VOLATILITY, _CARRY, _INTENSITY = range(3)
_COLUMNS = {"volatility": _VOLATILITY, "forward_rate": _CARRY, "payout": _CARRY, "intensity": _INTENSITY}
_LOWEST = np.array([0.0, -math.inf, 0.0])
_HIGHEST = np.array([math.inf, math.inf, 0.0, math.inf])
"""Of the generator's `coefficients`. The third is the drift only where that is downwards."""


class StretchTable:
    """A row of volatility, carry and intensity for each stretch, which the parameters move linearly.

    The drift is the carry less σ² / 2 and the jumps' compensator. But a firm that does not earn the short
    rate has a drift of its own, which is then the carry, and which no parameter moves.
    """

    def __init__(self, process: Process, firm: GridFirm) -> None:
        self._process, self._moves = process, dict[tuple[Parameter, ...], Floats]()
        self._middles = [(start + end) / 2 for start, end, _ in firm.stretches]
        self.jump_sizes, by_variance, by_intensity = process.jump_sizes, 0.0, 0.0
        if process.earns_rate:
            by_variance, by_intensity = -0.5, 1 - self.jump_sizes.moment(1.0) if self.jump_sizes else 0.0
        self._to_coefficients = np.array(
            [
                [1.0, by_variance, by_variance, 0.0],
                [0.0, 1.0, 1.0, 0.0],
                [0.0, by_intensity, by_intensity, 1.0],
            ]
        )
        """Takes variance, carry and intensity to variance, drift, drift again and intensity."""
        self._rows = np.array(
            [
                (volatility, drift - by_variance * volatility**2 - by_intensity * intensity, intensity)
                for _, _, (volatility, drift, intensity) in firm.stretches
            ]
        )

    def coefficients(self, shifts: Shifts) -> Floats:
        """Those of each stretch's generator after some shifts. It ignores those of the sizes of jumps."""
        rows = self._rows
        if shifts:
            rows = rows + np.fromiter(shifts.values(), np.float64) @ self._moves_of(tuple(shifts))
        rows = np.maximum(rows, _LOWEST)
        rows[:, _VOLATILITY] **= 2
        return np.asarray(np.minimum(rows @ self._to_coefficients, _HIGHEST))

    def with_tangents(self, coefficients: Floats, parameters: Sequence[Parameter]) -> Floats:
        """The coefficients and then their derivatives, with axes (stretch, tangent, part)."""
        if not parameters:
            return coefficients[:, None]
        moves = self._moves_of(tuple(parameters)).copy()
        moves[..., _VOLATILITY] *= 2 * np.sqrt(coefficients[:, :1])
        slopes = moves @ self._to_coefficients
        slopes[..., 2] *= coefficients[:, 2:3] < 0
        return np.concatenate([coefficients[:, None], slopes], axis=1)

    def _moves_of(self, parameters: tuple[Parameter, ...]) -> Floats:
        """What a unit of each does to the table, with axes (stretch, parameter, column)."""
        if (moves := self._moves.get(parameters)) is None:
            moves = self._moves[parameters] = np.zeros((len(self._rows), len(parameters), 3))
            knots = (*knots_of(self._process.rates), math.inf)
            ends = (0.0, *(period.end for period in self._process.periods))
            for index, (name, period, _) in enumerate(parameters):
                column = _COLUMNS.get(name)
                if column is None or (column == _CARRY and not self._process.earns_rate):
                    continue
                edges = knots if name == "forward_rate" else ends
                start, end = (0.0, math.inf) if period is None else edges[period : period + 2]
                stretches = slice(bisect_right(self._middles, start), bisect_right(self._middles, end))
                moves[stretches, index, column] = -1.0 if name == "payout" else 1.0
        return moves
