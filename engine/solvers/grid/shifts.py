"""How parameters move the firm's generator. One table gives both the shifted generator and its tangents."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from engine.model.parameters import Parameter, Shifts, knots_of, loadings
from engine.model.process import Process
from engine.numerics.arrays import Floats
from engine.solvers.grid.mesh import GridFirm

_LOWEST = np.array([0.0, -math.inf, 0.0])
"""Of a row of the table."""
_HIGHEST = np.array([math.inf, math.inf, 0.0, math.inf])
"""Of the generator's `coefficients`. The third is the drift only where that is downwards."""


class StretchTable:
    """A row of volatility, carry and intensity for each stretch, which the parameters move linearly.

    The drift is the carry less σ² / 2 and the jumps' compensator. But a firm that does not earn the short
    rate has a drift of its own, which is then the carry, and which no parameter moves.
    """

    def __init__(self, process: Process, firm: GridFirm) -> None:
        self._process, self._firm, self.jump_sizes = process, firm, process.jump_sizes
        self._moves: dict[tuple[Parameter, ...], Floats] = {}
        half = 0.5 if process.earns_rate else 0.0
        growth = self.jump_sizes.moment(1.0) - 1 if self.jump_sizes and process.earns_rate else 0.0
        self._to_coefficients = np.array([[1, -half, -half, 0], [0, 1, 1, 0], [0, -growth, -growth, 1]])
        """Takes variance, carry and intensity to variance, drift, drift again and intensity."""
        self._rows = np.array(
            [
                (volatility, drift + half * volatility**2 + growth * intensity, intensity)
                for _, _, (volatility, drift, intensity) in firm.stretches
            ]
        )

    def coefficients(self, shifts: Shifts) -> Floats:
        """Those of each stretch's generator after some shifts. It ignores those of the sizes of jumps."""
        moves = np.fromiter(shifts.values(), np.float64) @ self._moves_of(tuple(shifts)) if shifts else 0.0
        rows = np.maximum(self._rows + moves, _LOWEST)
        rows[:, 0] **= 2
        return np.asarray(np.minimum(rows @ self._to_coefficients, _HIGHEST))

    def with_tangents(self, coefficients: Floats, parameters: Sequence[Parameter]) -> Floats:
        """The coefficients and then their derivatives, with axes (stretch, tangent, part)."""
        if not parameters:
            return coefficients[:, None]
        moves = self._moves_of(tuple(parameters)).copy()
        moves[..., 0] *= 2 * np.sqrt(coefficients[:, :1])
        slopes = moves @ self._to_coefficients
        slopes[..., 2] *= coefficients[:, 2:3] < 0
        return np.concatenate([coefficients[:, None], slopes], axis=1)

    def _moves_of(self, parameters: tuple[Parameter, ...]) -> Floats:
        """What a unit of each does to the table, with axes (stretch, parameter, column)."""
        if (moves := self._moves.get(parameters)) is None:
            moves = self._moves[parameters] = np.zeros((len(self._rows), len(parameters), 3))
            middles = [(start + end) / 2 for start, end, _ in self._firm.stretches]
            ends, knots = [period.end for period in self._process.periods], knots_of(self._process.rates)
            periods = [bisect_left(ends, middle) for middle in middles]
            moves[..., 0] = loadings(parameters, "volatility", len(ends)).T[periods]
            moves[..., 2] = loadings(parameters, "intensity", len(ends)).T[periods]
            if self._process.earns_rate:
                pieces = [bisect_left(knots, middle) - 1 for middle in middles]
                moves[..., 1] = loadings(parameters, "forward_rate", len(knots)).T[pieces]
                moves[..., 1] -= loadings(parameters, "payout", 1).T
        return moves
