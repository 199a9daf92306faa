"""How parameters move the firm's generator. One table gives both the shifted generator and its tangents."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from engine.model.parameters import Parameter, Shifts, knots_of, loadings
from engine.model.process import Process
from engine.numerics.arrays import Floats
from engine.solvers.grid.kernels.coefficients import differentiate, shift
from engine.solvers.grid.mesh import GridFirm


class StretchTable:
    """A row of volatility, carry and intensity for each stretch, which the parameters move linearly.

    The drift is the carry less σ² / 2 and the jumps' compensator. But a firm that does not earn the short
    rate has a drift of its own, which is then the carry, and which no parameter moves.
    """

    def __init__(self, process: Process, firm: GridFirm) -> None:
        self.jump_sizes = process.jump_sizes
        ends, knots = [each.end for each in process.periods], knots_of(process.rates)
        growth = self.jump_sizes.moment(1.0) - 1 if self.jump_sizes else 0.0
        self._drag = half, growth = (0.5, growth) if process.earns_rate else (0.0, 0.0)
        rows, periods, pieces = [], [], []
        for start, end, (volatility, drift, intensity) in firm.stretches:
            rows.append((volatility, drift + half * volatility**2 + growth * intensity, intensity))
            periods.append(bisect_left(ends, (start + end) / 2))
            pieces.append(bisect_left(knots, (start + end) / 2) - 1)
        self._rows = np.array(rows)
        self._places = tuple(periods), len(ends), tuple(pieces), len(knots), process.earns_rate

    def coefficients(self, shifts: Shifts) -> Floats:
        """Those of each stretch's generator after some shifts. It ignores those of the sizes of jumps."""
        found, amounts = np.empty((len(self._rows), 4)), np.fromiter(shifts.values(), np.float64)
        shift(self._rows, _moves(tuple(shifts), *self._places), amounts, self._drag, found)
        return found

    def with_tangents(self, coefficients: Floats, parameters: Sequence[Parameter]) -> Floats:
        """The coefficients and then their derivatives, with axes (stretch, tangent, part)."""
        found = np.empty((len(coefficients), 1 + len(parameters), 4))
        differentiate(coefficients, _moves(tuple(parameters), *self._places), self._drag, found)
        return found


@lru_cache(256)  # The issuers of a book are quoted at the same few tenors.
def _moves(
    parameters: tuple[Parameter, ...],
    periods: tuple[int, ...],
    period_count: int,
    pieces: tuple[int, ...],
    piece_count: int,
    earns_rate: bool,
) -> Floats:
    """What a unit of each parameter does to a table, given each stretch's period and piece of the curve."""
    volatility = loadings(parameters, "volatility", period_count).take(periods, axis=1)
    intensity = loadings(parameters, "intensity", period_count).take(periods, axis=1)
    carry = loadings(parameters, "forward_rate", piece_count).take(pieces, axis=1)
    carry = earns_rate * (carry - loadings(parameters, "payout", 1))
    return np.stack([volatility, carry, intensity], axis=2)
