"""What the parameters that travel with a march do to its generator, its start and its discounting."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from engine.contracts.bond import BondContract
from engine.model.parameters import Parameter, knots_of
from engine.model.process import Process
from engine.model.recovery import Piece, Recovery
from engine.numerics.arrays import Floats
from engine.solvers.grid.mesh import GridFirm
from engine.solvers.grid.operators import coefficients
from engine.solvers.grid.weights import CashflowWeights

_NAMES = ("volatility", "intensity", "forward_rate", "payout", "discount_spread", "value", "recovery")


def travels(parameter: Parameter, firm: GridFirm) -> bool:
    """Whether a march can carry a parameter. A price has a kink in the firm's value on the barrier."""
    if parameter.order != 1 or parameter.name not in _NAMES:
        return False
    return bool({"intensity": firm.jumps, "value": abs(firm.height) > 1e-9}.get(parameter.name, True))


class Tangents(NamedTuple):
    """Some parameters of one process. The first entry of each axis of tangents is the price itself."""

    parameters: Sequence[Parameter]
    moves: Floats
    """With axes (stretch, tangent, part), what each does to volatility, drift and intensity, and then 1 from
    the first stretch that it changes. The drift leaves out what follows from the other two."""
    intervals: Floats
    """The time over which each raises the rate of discount."""
    values: list[int]
    """The tangents in the firm's value."""
    recoveries: list[int]

    @classmethod
    def of(cls, parameters: Sequence[Parameter], process: Process, firm: GridFirm) -> Self:
        if not parameters:
            return cls((), np.zeros(0), np.zeros((1, 2)), [], [])
        knots = (*knots_of(process.rates), math.inf)
        ends = (0.0, *(period.end for period in process.periods))
        intervals, spans, effects = [(0.0, 0.0)], [(0.0, math.inf)], [(0.0, 0.0, 0.0, 0.0, 1.0)]
        for name, period, _ in parameters:
            edges = knots if name == "forward_rate" else ends
            spans.append((0.0, math.inf) if period is None else (edges[period], edges[period + 1]))
            intervals.append(spans[-1] if name in ("forward_rate", "discount_spread") else (0.0, 0.0))
            drift = process.earns_rate * ((name == "forward_rate") - (name == "payout"))
            is_marched = name not in ("discount_spread", "recovery")
            effects.append((name == "volatility", drift, 0.0, name == "intensity", is_marched))
        middles = np.array([(start + end) / 2 for start, end, _ in firm.stretches])[:, None, None]
        lows, highs = np.array(spans).T[..., None]
        moves = np.array(effects) * ((lows < middles) & ((middles <= highs) | (np.arange(5) == 4)))
        values, recoveries = (
            [index for index, each in enumerate(parameters, 1) if each.name == name]
            for name in ("value", "recovery")
        )
        return cls(parameters, moves, np.array(intervals), values, recoveries)

    def weights(self, process: Process, firm: GridFirm) -> Floats:
        """The weights of the generator's parts, as the kernel `march` takes them."""
        own = np.array([(*coefficients(motion), 1.0) for _, _, motion in firm.stretches])
        if not self.parameters:
            return own[:, None]
        weights = self.moves.copy()
        variance, drift, upper_drift, intensity, _ = weights.transpose(2, 0, 1)
        variance *= 2 * np.sqrt(own[:, :1])
        if process.earns_rate:
            drift -= variance / 2 + intensity * (firm.jumps.moment(1.0) - 1 if firm.jumps else 0.0)
        upper_drift += drift * (own[:, 1:2] < 0)
        weights[:, 0] = own
        return weights

    def amounts(self, weights: CashflowWeights) -> Floats:
        """A row of the payments, and their tangents if any of them floats."""
        if not (weights.floats and self.parameters):
            return weights.amounts
        knots, contracts = knots_of(weights.problems[0].rates), [each.contract for each in weights.problems]
        slopes = np.hstack(
            [
                each.coupon_slopes(knots)
                if isinstance(each, BondContract) and each.floats
                else np.zeros((len(knots), len(each.flows.times)))
                for each in contracts
            ]
        )
        found = np.zeros((len(self.intervals), slopes.shape[1]))
        found[:1] = weights.amounts
        for row, (name, period, _) in zip(found[1:], self.parameters, strict=True):
            if name == "forward_rate":
                row[:] = slopes.sum(axis=0) if period is None else slopes[period]
        return found


def slope_of(recovery: Recovery) -> Recovery:
    """The derivative of a recovery as its fixed part rises. Its kinks move too, but it is continuous
    there."""
    fixed, proportional, floored, rank = recovery.terms
    ahead, share = rank or (0.0, 1.0)
    is_flat = (rank and fixed >= ahead + share) or ((floored or rank) and fixed < ahead and not proportional)
    low, high, _, _ = recovery.pieces[0]
    return recovery._replace(pieces=(Piece(low, high, 0.0 if is_flat else 1 / share, 0.0),))
