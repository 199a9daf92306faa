"""A quick refit of a term structure to shocked quotes, from today's fit and its Jacobian.

All periods move at once, by Broyden's method with Schubert's update for a sparse Jacobian. A quote depends
chiefly on the variance, or the expected number of jumps, up to its maturity. In the logarithms of those
totals and of the spreads the problem is nearly linear, so a few passes on one mesh solve it. Whatever is not
plainly solved is left to the full fit, which can search, and can say why there is no solution.

Sources: Broyden (1965), and Schubert (1970).
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.analytics.calibration.marches import MESH_REACH
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import MATCH_BP, targets_of
from engine.analytics.portfolio.model import Fitted
from engine.analytics.portfolio.pricer import Pricer
from engine.analytics.resolve import with_model
from engine.numerics.arrays import Floats
from engine.solvers import choice
from engine.solvers.grid import GRID, Grid
from engine.solvers.grid.resolution import RESOLUTIONS, Resolution
from engine.solvers.problem import FirmProblem
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest

_MOST_PASSES = 12
"""A refit usually takes four or five passes. One that needs more than this is left to the full fit."""
_NEARLY_BP = 15 * MATCH_BP
"""From here one more step usually meets the quotes, and a pass on the finer resolution confirms that."""


class _GaveUpError(Exception):
    """The refit has left the range in which it can be trusted."""


def quick_refit(
    pricer: Pricer, fitted: Fitted, to_quotes: Floats, shocked: SpreadsRequest
) -> PriceRequest | None:
    """The model that meets the shocked quotes, or None. `to_quotes` is today's `Response.to_quotes`."""
    if shocked.term_structure_field() is None or fitted.result.method != "lattice":
        return None
    try:
        return _Refit(pricer, shocked).run(fitted.request, to_quotes)
    except (_GaveUpError, RequestError, np.linalg.LinAlgError):
        return None


class _Refit:
    """Its vectors are in order of maturity."""

    def __init__(self, pricer: Pricer, shocked: SpreadsRequest) -> None:
        field = shocked.term_structure_field()
        assert field is not None
        self._pricer, self._periods = pricer, Periods(shocked, field, targets_of(shocked))
        self._targets, self._power = self._periods.targets, 2 if field == "volatility" else 1
        self._lengths = np.diff([0.0, *self._periods.ends])
        self._wanted = self._spreads(shocked)

    def run(self, today: SpreadsRequest, to_quotes: Floats) -> PriceRequest:
        fitted, spreads = np.array(self._periods.given(), np.float64), self._spreads(today)
        if fitted.min() <= 0 or any(target.problem.contract.has_options for target in self._targets):
            raise _GaveUpError
        totals = np.cumsum(fitted**self._power * self._lengths)
        growth = np.tril(self._power * fitted ** (self._power - 1) * self._lengths / totals[:, None])
        inverse = growth @ to_quotes[:, [target.index for target in self._targets]] * spreads
        point = np.log(totals) + inverse @ np.log(self._wanted / spreads)
        meshed = self._values(point)
        grid = self._grid(meshed)

        residuals, resolution = self._residuals(grid, meshed, RESOLUTIONS[0]), RESOLUTIONS[0]
        for _ in range(_MOST_PASSES):
            step, worst = -inverse @ residuals, np.abs(self._wanted * residuals).max()
            point = point + step
            values = self._values(point, meshed)
            if resolution is RESOLUTIONS[1] and worst <= MATCH_BP:
                return self._periods.request(values)
            if worst < _NEARLY_BP:
                resolution = RESOLUTIONS[1]
            before, residuals = residuals, self._residuals(grid, values, resolution)
            if resolution is RESOLUTIONS[0]:
                inverse = _updated(inverse, step, residuals - before)
        raise _GaveUpError

    def _spreads(self, request: SpreadsRequest) -> Floats:
        spreads = np.array([request.quotes[target.index].spread_bp for target in self._targets], np.float64)
        if spreads.min() <= 0:
            raise _GaveUpError
        return spreads

    def _values(self, point: Floats, meshed: Sequence[float] = ()) -> list[float]:
        """The value in each period, if all are within their range and within the reach of the mesh."""
        scale = self._periods.scale
        rates = np.diff(np.exp(point.clip(max=50.0)), prepend=0.0) / self._lengths
        values: list[float] = (rates.clip(min=0.0) ** (1 / self._power)).tolist()
        moves = (abs(scale.coordinate(a) - scale.coordinate(b)) for a, b in zip(values, meshed, strict=False))
        if (
            not all(scale.lowest < each < scale.highest for each in values)
            or max(moves, default=0) > MESH_REACH
        ):
            raise _GaveUpError
        return values

    def _grid(self, values: Sequence[float]) -> Grid:
        problems = self._problems(values)
        if next(choice.solvers_for(problems)) is not GRID:
            raise _GaveUpError
        grid = Grid(problems)
        grid.seconds()  # This raises if the mesh is too large.
        return grid

    def _problems(self, values: Sequence[float]) -> list[FirmProblem]:
        process = with_model(self._targets[0].problem, self._periods.request(values)).process
        return [target.problem._replace(process=process) for target in self._targets]

    def _residuals(self, grid: Grid, values: Sequence[float], resolution: Resolution) -> Floats:
        """The logarithm of each model spread over its quote."""
        self._pricer.report()
        found = grid.expectations(self._problems(values), resolution)
        spreads = [target.compare(each).model_bp for target, each in zip(self._targets, found, strict=True)]
        if not all(0 < spread < math.inf for spread in spreads):
            raise _GaveUpError
        return np.asarray(np.log(spreads / self._wanted))


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """The inverse Jacobian after a step. No quote depends on a later period, so it stays triangular."""
    jacobian = np.linalg.inv(inverse)
    lengths = np.maximum(np.cumsum(step**2), 1e-30)
    jacobian += np.tril(np.outer((change - jacobian @ step) / lengths, step))
    return np.asarray(np.linalg.inv(jacobian))
