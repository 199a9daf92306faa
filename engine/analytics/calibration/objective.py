"""The residuals of the quotes and their Jacobian, as functions of the free constants."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from engine.analytics.calibration.parameters import Parameters
from engine.analytics.calibration.pricer import Pricer
from engine.analytics.calibration.quotes import Comparison, Target
from engine.analytics.resolve import with_model
from engine.numerics.arrays import Floats
from engine.solvers.formulas import FORMULAS
from engine.solvers.grid import Grid
from engine.solvers.grid.resolution import RESOLUTIONS
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import RequestError

_SMOOTH_STEP = 1e-5
"""For a one-sided difference of a price that is smooth to rounding: a formula, or the grid on one mesh."""
_SAMPLES = (0.5, 0.75)
"""Firms this far across the usual values join the guess in choosing the solver and sizing the work."""
_COSTLIEST_MESH = 30
"""A trial whose mesh costs this many times that of the sample firms is passed over. Such a firm has almost no
volatility, and a search that strays there would spend its whole time on it."""

Outcome = tuple[list[Comparison], list[Solution]]


class Trial(NamedTuple):
    """The model at one point. Its residuals are NaN if it cannot be priced there."""

    point: Floats
    comparisons: list[Comparison]
    solutions: list[Solution]

    def each(self, name: str) -> Floats:
        """One figure of every comparison."""
        return np.array([getattr(comparison, name) for comparison in self.comparisons])

    @property
    def residuals(self) -> Floats:
        return self.each("residual_bp")

    def is_priced(self) -> bool:
        return all(comparison.is_priced() for comparison in self.comparisons)


class Objective:
    """Remembers each point that it has priced."""

    def __init__(
        self, request: SpreadsRequest, targets: Sequence[Target], threads: int | None = None
    ) -> None:
        self.parameters = box = Parameters(request, targets)
        self.refusal = RequestError(
            "firm", "The model has no spread at any value tried; is the firm in default?"
        )
        self._targets = targets
        samples = []
        for point in (box.guess, *map(box.usual, _SAMPLES)):
            with suppress(ValidationError):
                samples.append(self._problems(point))
        self.pricer = Pricer(samples or [[target.problem for target in targets]], threads)
        self._marches = all(
            self.pricer.can_march(problem) for each in samples[-1:] for problem in each
        ) and bool(samples)
        self.is_smooth = self._marches or self.pricer.solver is FORMULAS
        self._most_seconds = _COSTLIEST_MESH * self.pricer.seconds(1, 0) if self._marches else math.inf
        self._rough: dict[bytes, Trial] = {}
        self._full: dict[bytes, Trial] = {}
        self._jacobians: dict[bytes, tuple[Floats, Floats]] = {}
        self._mesh: tuple[bytes, Grid] | None = None
        self.solves = 0
        """How many times the quotes have been priced."""

    def rough(self, point: Floats) -> Trial:
        """The model on few paths or on a coarse mesh, where it has either."""
        if (key := point.tobytes()) not in self._rough:
            self._rough[key] = self._near(point, point)
        return self._rough[key]

    def full(self, point: Floats) -> Trial:
        """The model as a posted request would have it."""
        if (key := point.tobytes()) not in self._full:
            self._full[key] = self._trial(point, lambda problems: self.pricer.full(self._targets, problems))
        return self._full[key]

    def jacobian(self, point: Floats, *, in_logarithms: bool = False) -> Floats:
        """The derivative of each residual, or log residual (a row), in each coordinate (a column)."""
        if (key := point.tobytes()) not in self._jacobians:
            ends = [self._ends(point, axis) for axis in np.eye(len(point))]
            widths = np.array([(up.point - down.point).sum() or math.inf for up, down in ends])
            plain, logarithmic = (
                np.nan_to_num(
                    np.column_stack([up.each(name) - down.each(name) for up, down in ends]) / widths
                )
                for name in ("residual_bp", "log_residual")
            )
            self._jacobians[key] = plain, logarithmic
        return self._jacobians[key][in_logarithms]

    def _ends(self, point: Floats, axis: Floats) -> tuple[Trial, Trial]:
        """The two trials of a finite difference, which is one-sided if it is smooth or beside a wall."""
        box, here = self.parameters, self.rough(point)
        shift = axis * (_SMOOTH_STEP if self.is_smooth else self.pricer.solver.bump_width)
        up = self._near(np.minimum(point + shift, box.highest), point)
        if self.is_smooth and up.is_priced() and (point + shift <= box.highest).all():
            return up, here
        down = self._near(np.maximum(point - shift, box.lowest), point)
        return up if up.is_priced() else here, down if down.is_priced() else here

    def _near(self, point: Floats, centre: Floats) -> Trial:
        """A rough trial. On the grid it uses the centre's mesh, so that their difference is smooth."""

        def price(problems: list[FirmProblem]) -> Outcome:
            if self._marches and all(map(self.pricer.can_march, problems)):
                found = self._grid(centre).expectations(problems, RESOLUTIONS[0])
                return [target.compare(each) for target, each in zip(self._targets, found, strict=True)], []
            solutions = self.pricer.rough(problems)
            pairs = zip(self._targets, solutions, strict=True)
            return [target.compare(each.expectations, each.uncertainty) for target, each in pairs], solutions

        return self._trial(point, price)

    def _grid(self, centre: Floats) -> Grid:
        if self._mesh is None or self._mesh[0] != centre.tobytes():
            grid = Grid(self._problems(centre))
            if grid.seconds() > self._most_seconds:
                raise RequestError(
                    "firm.volatility", "The volatility is too small beside the drift or the jumps"
                )
            self._mesh = centre.tobytes(), grid
        return self._mesh[1]

    def _problems(self, point: Floats) -> list[FirmProblem]:
        request = self.parameters.request(point)
        return [with_model(target.problem, request) for target in self._targets]

    def _trial(self, point: Floats, price: Callable[[list[FirmProblem]], Outcome]) -> Trial:
        self.pricer.report()
        self.solves += 1
        try:
            return Trial(point.copy(), *price(self._problems(point)))
        except RequestError as error:
            self.refusal = error
        except ValidationError:
            pass
        return Trial(point.copy(), [Comparison()] * len(self._targets), [])
