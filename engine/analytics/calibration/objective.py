"""The model's spreads at the quoted maturities, as a function of the free parameters."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from engine.analytics.calibration.parameters import Parameters
from engine.analytics.resolve import resolve
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress
from engine.solvers.choice import solve
from engine.solvers.formulas import FORMULAS
from engine.solvers.interface import Solution
from engine.solvers.problem import Problem
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import NoFormulaError, RequestError
from engine.terms.method import DEFAULT_PATHS, Method

_ROUGH_PATHS = 2**16
_USUAL_TRIALS = 100


def rough_method(method: Method) -> Method:
    """The few paths on which a simulated search finds its way, and takes its slopes."""
    return _with_paths(method, min(method.paths or DEFAULT_PATHS, _ROUGH_PATHS))


def _with_paths(method: Method, paths: int) -> Method:
    return method.model_copy(update={"paths": paths, "target_error_bp": None})


class Trial(NamedTuple):
    """The model at one point. Its spreads are NaN if it cannot be priced there."""

    point: Floats
    spreads: Floats
    errors: Floats
    """Standard errors; zero unless simulated."""
    solutions: list[Solution]

    def is_priced(self) -> bool:
        return bool(np.isfinite(self.spreads).all())


class Objective:
    """Prices by one method throughout, so that the search sees one smooth function."""

    def __init__(self, request: SpreadsRequest, threads: int | None, progress: Progress | None) -> None:
        self.parameters = Parameters(request)
        self.quotes = np.array([each.spread_bp for each in request.quotes])
        self.refusal = RequestError(
            "firm", "The model has no spread at any value tried; is the firm in default?"
        )
        self._requests = [request.at(each.maturity) for each in request.quotes]
        self._threads, self._progress = threads, progress
        self._trials: dict[tuple[bytes, Method], Trial] = {}
        self._full = request.method
        self.by_formula = self._has_formula()
        self.simulated = not self.by_formula and request.covenant.type != "coupon_dates"
        self._rough = rough_method(request.method) if self.simulated else request.method

    def rough(self, point: Floats) -> Trial:
        """The model on few paths, if it is simulated."""
        return self._trial(point, self._rough)

    def full(self, point: Floats) -> Trial:
        """The model on the request's paths. A target error sets them once, so that all points share them."""
        trial = self._trial(point, self._full)
        if self._full.target_error_bp and trial.solutions and (sampling := trial.solutions[0].uncertainty):
            self._full = _with_paths(self._full, sampling.paths)
        return trial

    def trials(self) -> int:
        """How many points have been priced."""
        return len(self._trials)

    def slopes(self, point: Floats) -> Floats:
        """The derivative of each spread (a row) in each coordinate (a column)."""
        step = 1e-5 if self.by_formula else 0.03 if self.simulated else 2e-3
        box = self.parameters
        columns = []
        for shift in step * np.eye(len(point)):
            up = self.rough(np.minimum(point + shift, box.highest))
            down = here = self.rough(point)
            if not (self.by_formula and up.is_priced() and (point + shift <= box.highest).all()):
                down = self.rough(np.maximum(point - shift, box.lowest))
            up, down = (end if end.is_priced() else here for end in (up, down))
            columns.append((up.spreads - down.spreads) / ((up.point - down.point).sum() or math.inf))
        return np.asarray(np.nan_to_num(np.column_stack(columns)))

    def _has_formula(self) -> bool:
        """A transform may decline a wild guess, so an ordinary firm is tried too."""
        box = self.parameters
        for point in (box.guess, box.usual(np.full_like(box.guess, 0.5))):
            try:
                for model in self._models(point, self._full):
                    FORMULAS.solve_one(model)
            except (NoFormulaError, ValidationError):
                continue
            return True
        return False

    def _models(self, point: Floats, method: Method) -> list[Problem]:
        changes = {"firm": self.parameters.firm(point), "method": method}
        return [resolve(request.model_copy(update=changes)) for request in self._requests]

    def _trial(self, point: Floats, method: Method) -> Trial:
        key = point.tobytes(), method
        if key not in self._trials:
            self._report()
            self._trials[key] = self._price(point.copy(), method)
        return self._trials[key]

    def _price(self, point: Floats, method: Method) -> Trial:
        spreads, errors = np.full_like(self.quotes, math.nan), np.zeros_like(self.quotes)
        try:
            models = self._models(point, method)
            if self.by_formula:
                solutions = [FORMULAS.solve_one(model) for model in models]
            else:
                solutions = solve(models, self._threads, lambda _: self._report())
        except ValidationError:
            return Trial(point, spreads, errors, [])
        except RequestError as error:
            self.refusal = error
            return Trial(point, spreads, errors, [])
        for index, (model, solution) in enumerate(zip(models, solutions, strict=True)):
            quoted = model.value(solution.expectations)
            if quoted.spread_bp is not None:
                spreads[index] = quoted.spread_bp
                errors[index] = solution.uncertainty.spread_error_bp(quoted) if solution.uncertainty else 0
        return Trial(point, spreads, errors, solutions)

    def _report(self) -> None:
        """The length of a search is not known in advance, so progress only approaches 1."""
        if self._progress:
            self._progress(-math.expm1(-self.trials() / _USUAL_TRIALS))
