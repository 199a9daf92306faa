"""The quotes' residuals and their Jacobian, as functions of a point whose coordinates are the free fields."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from pydantic import ValidationError

from engine.analytics.calibration.quotes import Comparison, Quote
from engine.analytics.legs import Noisy, weighted
from engine.model.parameters import Parameter, Shifts
from engine.numerics.arrays import Floats
from engine.solvers import choice
from engine.solvers.interface import Legs, Pricer, Solution, legs_of
from engine.solvers.problem import Problem, moved
from engine.terms.errors import RequestError
from engine.terms.method import DEFAULT_PATHS
from engine.terms.request import PriceRequest
from engine.terms.results import UnmetQuote

_ROUGH_PATHS = 2**16
"""Enough for a simulated search to find its way, and a sixteenth of the usual cost."""
_NO_FIRM_SPREAD = "firm", "The model has no spread at any value tried; is the firm in default?"
_NO_SPREAD = "quotes", "The model has no spread at any hazard rate tried, as when a bond is worth nothing"
_USUAL_TRIALS = 100
"""The length of a search is not known in advance, so its progress only approaches 1, at this pace."""


class FreeFields(Protocol):
    """The free fields as coordinates."""

    base: PriceRequest
    """A firm or a hazard curve of the kind that the fit will try. Shifts are measured from it."""
    parameters: list[Parameter]

    def shifts(self, point: Floats) -> list[float]:
        """Of each of the parameters. Raises `ValidationError` at a point that no request may have."""

    def chain(self, point: Floats) -> Floats:
        """The derivative of each shift (a column) in each coordinate (a row)."""


_Free = TypeVar("_Free", bound=FreeFields, covariant=True)


class Trial(NamedTuple):
    """The model at one point. Its residuals are NaN if it cannot be priced there."""

    point: Floats
    comparisons: list[Comparison]
    legs: Legs | None = None
    solutions: Sequence[Solution] = ()

    def each(self, name: str) -> Floats:
        """One figure of every comparison."""
        return np.array([getattr(comparison, name) for comparison in self.comparisons])

    @property
    def residuals(self) -> Floats:
        return self.each("residual_bp")

    def is_priced(self) -> bool:
        return all(map(Comparison.is_priced, self.comparisons))

    def is_met(self) -> bool:
        return all(map(Comparison.is_met, self.comparisons))

    def noise(self) -> Noisy:
        """What a simulated fit has taken for a part of each quote: its noise, and what it leaves unmet."""
        noise = {}
        if self.legs and self.legs.sample:
            noise = dict(weighted(self.legs, [each.gradient for each in self.comparisons]).noise)
            noise["unmet"] = np.array([0 * self.residuals, -self.residuals * self.is_met()])
        return Noisy(np.zeros(len(self.comparisons)), noise)


class Outcome(NamedTuple):
    """What a fit ends with."""

    trial: Trial
    failure: str | None = None
    """Why this is no fit, if it is not."""
    warnings: Sequence[str] = ()
    unmet: UnmetQuote | None = None


class Objective(Generic[_Free]):
    """One pricer serves every trial. The quotes' problems are those of the space's base."""

    def __init__(self, space: _Free, quotes: Sequence[Quote], run: choice.Run) -> None:
        self.space, self.quotes, self.run = space, quotes, run
        self.problems: list[Problem] = [quote.problem for quote in quotes]
        self.market: Shifts = {}
        """A scenario's moves in rates and recovery, which every trial has."""
        self.refusal = RequestError(*_NO_FIRM_SPREAD if space.base.firm else _NO_SPREAD)
        """Why the last trial that failed did."""
        self.trials = 0

    @cached_property
    def pricer(self) -> Pricer:
        return self.run.part(0.0, 0.0).prepare(self.problems, self.space.parameters)

    @cached_property
    def is_simulated(self) -> bool:
        return choice.is_simulated(self.problems, self.space.parameters)

    def rough(self) -> Self:
        """The objective on few paths if it is simulated, and otherwise itself."""
        if not self.is_simulated:
            return self
        method = self.problems[0].method
        paths = min(method.paths or DEFAULT_PATHS, _ROUGH_PATHS)
        method = method.model_copy(update={"paths": paths, "target_error_bp": None})
        return self.with_quotes(self.quotes, [each._replace(method=method) for each in self.problems])

    def with_quotes(self, quotes: Sequence[Quote], problems: list[Problem] | None = None) -> Self:
        """The objective of other quotes. It shares the pricer, unless they have other problems."""
        other = copy.copy(self)
        other.quotes = quotes
        if problems is not None:
            other.problems = problems
            vars(other).pop("pricer", None)
        return other

    def shifts(self, point: Floats) -> Shifts:
        return {**dict(zip(self.space.parameters, self.space.shifts(point), strict=True)), **self.market}

    def value(self, point: Floats) -> Trial:
        return self._trial(point, lambda shifts: (self.pricer.value(shifts), ()))

    def solve(self, point: Floats) -> Trial:
        """The model as a posted request would have it, with its errors."""

        def solved(shifts: Shifts) -> tuple[Legs, Sequence[Solution]]:
            solutions = self.pricer.solve(shifts)
            return legs_of(moved(self.problems, self.market), solutions), solutions

        return self._trial(point, solved)

    def linearise(self, point: Floats, others: Sequence[Parameter] = ()) -> tuple[Trial, Noisy]:
        """The trial, and the derivatives of its residuals (the columns) as the legs move.

        There is a row for each coordinate, and then one for each of the other parameters.
        """
        count, found = len(self.space.parameters), list[Legs]()

        def differentiated(shifts: Shifts) -> tuple[Legs, Sequence[Solution]]:
            found.extend(self.pricer.jacobian(shifts, [*self.space.parameters, *others]))
            return found[0], ()

        trial = self._trial(point, differentiated)
        if not found:
            return trial, Noisy(np.zeros((len(point) + len(others), len(self.quotes))))
        chain, slopes = (
            self.space.chain(point),
            weighted(found[1], [each.gradient for each in trial.comparisons]),
        )
        if not others:
            return trial, slopes.map(chain.__matmul__)
        return trial, slopes.map(
            lambda each: np.concatenate([chain @ each[..., :count, :], each[..., count:, :]], -2)
        )

    def _trial(self, point: Floats, price: Callable[[Shifts], tuple[Legs, Sequence[Solution]]]) -> Trial:
        self.trials += 1
        self.run.progress(-math.expm1(-self.trials / _USUAL_TRIALS))
        self.pricer  # A model that no solver takes is the request's fault, and not this trial's.  # noqa: B018
        try:
            legs, solutions = price(self.shifts(point))
        except (RequestError, ValidationError) as error:
            self.refusal = error if isinstance(error, RequestError) else self.refusal
            return Trial(point, [Comparison()] * len(self.quotes))
        comparisons = [
            quote.compare(own) for quote, own in zip(self.quotes, legs.values.tolist(), strict=True)
        ]
        if legs.errors is not None:
            errors = np.linalg.norm(
                (legs.errors * [each.gradient for each in comparisons]).sum(axis=-1), axis=0
            )
            comparisons = [
                each._replace(error_bp=error, noise_bp=error if legs.sample else 0.0)
                for each, error in zip(comparisons, errors.tolist(), strict=True)
            ]
        return Trial(point, comparisons, legs, solutions)
