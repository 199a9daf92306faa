"""The quotes' residuals and their Jacobian, as functions of a point whose coordinates are the free fields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from pydantic import ValidationError

from engine.analytics.calibration.quotes import Quote
from engine.analytics.noisy import Noisy, stacked, weighted
from engine.model.parameters import Parameter, Shifts
from engine.numerics.arrays import Floats
from engine.numerics.progress import stage
from engine.solvers import choice
from engine.solvers.interface import Legs, Pricer, Solution, legs_of
from engine.solvers.problem import Problem, moved
from engine.terms.errors import RequestError
from engine.terms.method import DEFAULT_PATHS
from engine.terms.request import PriceRequest
from engine.terms.results import UnmetQuote

MATCH_BP, MATCH_ERRORS = 0.01, 2.0
"""A quote is met within so many basis points, or so many standard errors of a simulation."""
_ROUGH_PATHS = 2**16
"""Enough for a simulated search to find its way, and a sixteenth of the usual cost."""
_USUAL_TRIALS = 100
"""The length of a search is not known in advance, so its progress only approaches 1, at this pace."""


class FreeFields(Protocol):
    """The free fields as coordinates."""

    base: PriceRequest
    """A firm or a hazard curve of the kind that the fit will try. Shifts are measured from it."""
    parameters: list[Parameter]

    def shifts(self, point: Floats) -> Floats:
        """Of each of the parameters. Raises `ValidationError` at a point that no request may have."""

    def chain(self, point: Floats) -> Floats:
        """The derivative of each shift (a column) in each coordinate (a row)."""


_Free = TypeVar("_Free", bound=FreeFields, covariant=True)


class Trial:
    """The model at one point, against each quote. Its spreads are NaN where it has none."""

    def __init__(
        self, point: Floats, quotes: Sequence[Quote], legs: Legs, solutions: Sequence[Solution] = ()
    ) -> None:
        self.point, self.legs, self.solutions = point, legs, solutions
        table = np.array(list(map(Quote.compare, quotes, legs.values.tolist())))
        self.model_bp: Floats = table[:, 0]
        self.quoted_bp: Floats = table[:, 1]
        self.gradients = table[:, 2:]
        self.residuals = self.model_bp - self.quoted_bp
        self.is_priced = math.isfinite(self.residuals.sum())
        self.errors_bp = None if legs.errors is None else weighted(legs, self.gradients).errors()
        self.noise_bp = np.array(self.errors_bp) if legs.sample else np.zeros(len(quotes))
        """The errors of a simulation. Only these widen the tolerance of a match."""

    def log_residuals(self) -> Floats:
        """Like ln(model / quote), but defined at zero and below. They are much the straighter from afar."""
        return np.arcsinh(self.model_bp) - np.arcsinh(self.quoted_bp)

    def misses(self, tolerance_bp: float = MATCH_BP, errors: float = MATCH_ERRORS) -> Floats:
        """Each residual as a multiple of a tolerance, or of so many standard errors if that is more."""
        return np.abs(self.residuals) / np.maximum(tolerance_bp, errors * self.noise_bp)

    def is_met(self) -> bool:
        return bool(self.misses().max() <= 1)

    def noise(self) -> Noisy:
        """What a simulated fit has taken for a part of each quote: its noise, and what it leaves unmet."""
        nothing = np.zeros((1, len(self.residuals)))
        if not self.legs.sample:
            return Noisy(nothing)
        unmet = np.array([nothing, nothing - self.residuals * self.is_met()])
        return Noisy(nothing, {**weighted(self.legs, self.gradients).noise, "unmet": unmet})


class Outcome(NamedTuple):
    """What a fit ends with."""

    trial: Trial
    failure: str | None = None
    """Why this is no fit, if it is not. Least squares may miss the quotes, and still be the best fit."""
    warnings: Sequence[str] = ()
    unmet: UnmetQuote | None = None

    def check(self) -> Trial:
        if self.failure:
            raise RequestError(f"quotes.{self.unmet.quote}" if self.unmet else "quotes", self.failure)
        return self.trial


@dataclass
class Objective(Generic[_Free]):
    """One pricer serves every trial."""

    space: _Free
    quotes: Sequence[Quote]
    problems: Sequence[Problem]
    """Those of the quotes, under the space's base."""
    run: choice.Run
    market: Shifts = field(default_factory=dict)
    """A scenario's moves in rates and recovery, which every trial has."""
    trials: int = 0
    _refusal: RequestError | None = None

    @cached_property
    def pricer(self) -> Pricer:
        return self.run.prepare(self.problems, self.space.parameters)

    @cached_property
    def is_simulated(self) -> bool:
        return choice.is_simulated(self.problems, self.space.parameters)

    def refusal(self) -> RequestError:
        """Why the last trial that failed did."""
        if self.space.base.firm:
            usual = "firm", "The model has no spread at any value tried; is the firm in default?"
        else:
            usual = (
                "quotes",
                "The model has no spread at any hazard rate tried, as when a bond is worth nothing",
            )
        return self._refusal or RequestError(*usual)

    def rough(self) -> Self:
        """The objective on few paths if it is simulated, and otherwise itself."""
        if not self.is_simulated:
            return self
        method = self.problems[0].method
        paths = min(method.paths or DEFAULT_PATHS, _ROUGH_PATHS)
        method = method.model_copy(update={"paths": paths, "target_error_bp": None})
        return replace(self, problems=[each._replace(method=method) for each in self.problems])

    def with_quotes(self, quotes: Sequence[Quote], market: Shifts) -> Self:
        """For other quotes of the same instruments. It shares the pricer."""
        other = type(self)(self.space, quotes, self.problems, self.run, market)
        other.pricer, other.is_simulated = self.pricer, self.is_simulated
        return other

    def value(self, point: Floats) -> Trial:
        return self._try(point)[0]

    def solve(self, point: Floats) -> Trial:
        """The model as a posted request would have it, with its errors."""
        return self._try(point, in_full=True)[0]

    def linearise(self, point: Floats, others: Sequence[Parameter] = ()) -> tuple[Trial, Noisy]:
        """The trial, and the derivatives of its residuals (the columns) as the legs move.

        There is a row for each coordinate, and then one for each of the other parameters.
        """
        trial, slopes = self._try(point, [*self.space.parameters, *others])
        if slopes is None:
            return trial, Noisy(np.zeros((len(point) + len(others), len(self.quotes))))
        by_parameter, count = weighted(slopes, trial.gradients), len(self.space.parameters)
        by_coordinate = self.space.chain(point) @ by_parameter[:count]
        return trial, stacked([by_coordinate, by_parameter[count:]]) if others else by_coordinate

    def _try(
        self, point: Floats, parameters: Sequence[Parameter] = (), *, in_full: bool = False
    ) -> tuple[Trial, Legs | None]:
        pricer = self.pricer  # A model that no solver takes is the request's fault, and not this trial's.
        slopes, solutions = None, list[Solution]()
        self.trials += 1
        done = -math.expm1(-self.trials / _USUAL_TRIALS)
        try:
            shifts = dict(zip(self.space.parameters, self.space.shifts(point).tolist(), strict=True))
            shifts.update(self.market)
            with stage(done, done):
                if in_full:
                    solutions = pricer.solve(shifts)
                    legs = legs_of(moved(self.problems, self.market), solutions)
                elif parameters:
                    legs, slopes = pricer.jacobian(shifts, parameters)
                else:
                    legs = pricer.value(shifts)
        except (RequestError, ValidationError) as error:
            self._refusal = error if isinstance(error, RequestError) else self._refusal
            legs = Legs(np.full((len(self.quotes), 3), math.nan))
        return Trial(point, self.quotes, legs, solutions), slopes
