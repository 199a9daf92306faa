"""Least squares from the user's guess, and from other starts unless that matches the quotes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from engine.analytics.calibration.box import Box
from engine.analytics.calibration.descent import LeastSquares, descend
from engine.analytics.calibration.objective import Objective, Trial
from engine.analytics.calibration.quotes import MATCH_BP, MATCH_ERRORS
from engine.numerics.arrays import Floats

_Answer = TypeVar("_Answer")
POOR_FIT = 0.02
"""Beyond this root mean square residual, as a fraction of that of the quotes, a fit has the wrong shape."""
_SCREENED = 8
"""Starts screened for each free parameter."""
_SMOOTH_STARTS, _NOISY_STARTS = 8, 2
"""A simulated or callable trial costs ten to a hundred times a smooth one, so it gets fewer starts."""
_FEW_STEPS, _FOLLOWED = 4, 3
"""Each later start gets `_FEW_STEPS` steps, and the best `_FOLLOWED` of them are then followed to the end.
That is enough for very different guesses to end at the same fit."""
_MOST_SOLVES = 600
"""No new start is tried after the quotes have been priced this many times."""
_SAME_VALLEY = 0.05
"""A descent that comes this near the end of an earlier one, in every coordinate, would end there too."""
_ROUGH_MATCH = 0.02
"""Once the logarithms of the spreads are this close, the descent goes on in basis points."""
_SMALL_QUOTES = 1e-4
"""Quotes below 100 bp are met to this fraction of the largest, which is finer than a match needs."""


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def is_close(trial: Trial, standard_errors: float) -> bool:
    """Whether every quote is met with room to spare, or to so many standard errors."""
    exact = min(MATCH_BP / 2, _SMALL_QUOTES * np.abs(trial.each("quoted_bp")).max() + 1e-9)
    return bool(
        (np.abs(trial.residuals) <= np.maximum(exact, standard_errors * trial.each("noise_bp"))).all()
    )


def is_poor(trial: Trial) -> bool:
    return rms(trial.residuals) > POOR_FIT * rms(trial.each("quoted_bp"))


class Search:
    """Descents price roughly, and remember each point."""

    def __init__(self, objective: Objective[Box]) -> None:
        self._full, self._rough, self._box = objective, objective.rough(), objective.space
        self.rough, self.full = _remembered(self._rough.value), _remembered(objective.solve)
        self._linearised = _remembered(self._rough.linearise)
        self._is_smooth = not (
            objective.is_simulated or any(each.contract.has_options for each in objective.problems)
        )

    def jacobian(self, point: Floats) -> Floats:
        """The derivative of each residual (a row) in each coordinate (a column)."""
        return np.nan_to_num(self._linearised(point)[1].values.T)

    def best(self) -> Trial:
        """The closest model found, priced in full. Raises `RequestError` if no start can be priced."""
        for end in sorted(self._descents(), key=_rms_residual):
            if (trial := self.finished(end)).is_priced():
                return trial
        raise self._rough.refusal

    def nearest(self, start: Floats) -> Trial:
        """The closest model in the valley of one start, priced in full."""
        if not self.rough(start).is_priced():
            raise self._rough.refusal
        return self.finished(self._in_basis_points(self.rough, start))

    def finished(self, end: Trial) -> Trial:
        """The full price differs from the rough one by noise or a mesh's error, which may spoil a match."""
        if (full := self.full(end.point)).is_priced() and (self._full.is_simulated or is_close(end, 0.0)):
            return self._in_basis_points(self.full, end.point, errors=0.1)
        return full

    def _descents(self) -> list[Trial]:
        """Where the descents end, up to the first match.

        Most steps go on creeping along a valley, and its depth shows long before that. So every start gets a
        few steps, and only the most promising are followed to the end.
        """
        ends: list[Trial] = []
        for start in self._starts():
            near = self._in_logarithms(start)
            # The first start is followed to its end, as it usually matches if anything does.
            ends.append(self._in_basis_points(self.rough, near, ends, _FEW_STEPS if ends else None))
            if is_close(ends[-1], MATCH_ERRORS):
                return ends[-1:]
            if self._rough.trials > _MOST_SOLVES:
                break
        ends, unfinished = ends[:1], sorted(ends[1:], key=_rms_residual)
        for trial in unfinished[:_FOLLOWED]:
            ends.append(self._in_basis_points(self.rough, trial.point, ends))
            if is_close(ends[-1], MATCH_ERRORS):
                break
        return ends

    def _starts(self) -> Iterator[Floats]:
        """The guess, then the most promising of a spread of ordinary firms."""
        box = self._box
        if self.rough(box.guess).is_priced():
            yield box.guess
        # A Latin hypercube: each parameter takes each of its evenly spaced values once.
        count, shuffle = _SCREENED * len(box.names), np.random.default_rng(0).permutation
        fractions = np.column_stack([(shuffle(count) + 0.5) / count for _ in box.names])
        trials = map(self.rough, box.usual(fractions))
        priced = sorted(filter(Trial.is_priced, trials), key=lambda trial: rms(trial.each("log_residual")))
        yield from (trial.point for trial in priced[: _SMOOTH_STARTS if self._is_smooth else _NOISY_STARTS])

    def _in_logarithms(self, start: Floats) -> Floats:
        """Spreads span orders of magnitude, so from afar their logarithms are much the straighter."""

        def residuals(point: Floats) -> Floats:
            return self.rough(point).each("log_residual")

        problem = LeastSquares(
            residuals=residuals,
            jacobian=lambda point: (
                self.jacobian(point) / np.hypot(1.0, self.rough(point).each("model_bp"))[:, None]
            ),
            is_solved=lambda point: rms(residuals(point)) < _ROUGH_MATCH,
            lowest=self._box.lowest,
            highest=self._box.highest,
        )
        return descend(problem, start, steps=12, least_gain=0.05)

    def _in_basis_points(
        self,
        price: Callable[[Floats], Trial],
        start: Floats,
        ends: Sequence[Trial] = (),
        steps: int | None = None,
        errors: float = 1.0,
    ) -> Trial:
        """Stops at a match to so many standard errors, or on nearing one of the ends of earlier descents."""

        def is_solved(point: Floats) -> bool:
            known = any(np.abs(point - end.point).max() < _SAME_VALLEY for end in ends)
            return known or is_close(price(point), errors)

        problem = LeastSquares(
            residuals=lambda point: price(point).residuals,
            jacobian=self.jacobian,
            is_solved=is_solved,
            lowest=self._box.lowest,
            highest=self._box.highest,
        )
        most, least_gain = (50, 1e-4) if self._is_smooth else (12, 3e-3)
        return price(descend(problem, start, steps or most, least_gain))


def _rms_residual(trial: Trial) -> float:
    return rms(trial.residuals)


def _remembered(price: Callable[[Floats], _Answer]) -> Callable[[Floats], _Answer]:
    remembered = cache(lambda coordinates: price(np.array(coordinates)))
    return lambda point: remembered(tuple(point.tolist()))
