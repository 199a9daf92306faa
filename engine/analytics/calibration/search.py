"""Fits a firm's constants by least squares, and says how far the fit can be trusted.

The search goes downhill from the user's guess, and from other starts unless that matches the quotes.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from engine.analytics.calibration.box import Box
from engine.analytics.calibration.descent import LeastSquares, descend
from engine.analytics.calibration.objective import MATCH_BP, MATCH_ERRORS, Objective, Outcome, Trial
from engine.numerics.arrays import Floats

_Answer = TypeVar("_Answer")

_POOR_FIT, _NO_FIT = 0.02, 0.25
"""Beyond these root mean square residuals, as fractions of that of the quotes, a fit has the wrong shape, and
then is no fit."""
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
_QUOTE_ERROR_BP = 0.5
"""About half the gap between a bid and an offer for a liquid swap."""
_UNDETERMINED = 0.5
"""A parameter that an error in the quotes can move this far, in its coordinate, is not determined by them."""
_ONE_MORE_STEP = 0.02
"""In each coordinate: short enough for the Jacobian to predict what the step would gain."""
_EXACTLY = "To meet every quote, free firm.term_structure.volatility alone."


def least_squares(objective: Objective[Box], start: Floats | None = None) -> Outcome:
    """The best fit that can be found, or else the one nearest to a start."""
    search = _Search(objective)
    best = search.best(start)
    jacobian, box = search.jacobian(best.point), objective.space
    bounded = ", ".join(np.array(box.names)[box.at_bounds(best.point)])
    failure = None if best.is_met() else _failure(objective, best, jacobian, bounded)
    warnings = []
    if _misfit(best) > _POOR_FIT and not failure:
        warnings.append(
            "The model cannot follow the shape of the quotes closely: it misses them by "
            f"{_miss(best):.3g} bp. {_EXACTLY}"
        )
    if bounded:
        warnings.append(f"The search ended at the edge of its range for {bounded}.")
    if loose := ", ".join(np.array(box.names)[_deviations(best, jacobian) > _UNDETERMINED]):
        warnings.append(
            f"The quotes cannot determine {loose}: very different values fit them to within "
            f"{_QUOTE_ERROR_BP:g} bp. Free fewer parameters, or add quotes."
        )
    return Outcome(best, failure, warnings)


class _Search:
    """Descents price roughly, and remember each point."""

    def __init__(self, objective: Objective[Box]) -> None:
        self._objective, self._rough_objective, self._box = objective, objective.rough(), objective.space
        self._rough, self._full = _remembered(self._rough_objective.value), _remembered(objective.solve)
        self._linearised = _remembered(self._rough_objective.linearise)
        has_options = any(each.contract.has_options for each in objective.problems)
        self._is_smooth = not (objective.is_simulated or has_options)

    def jacobian(self, point: Floats) -> Floats:
        """The derivative of each residual (a row) in each coordinate (a column)."""
        return np.nan_to_num(self._linearised(point)[1].values.T)

    def best(self, start: Floats | None) -> Trial:
        """The closest model found, priced in full. Raises `RequestError` if none can be priced."""
        if start is None:
            ends = self._descents()
        else:
            ends = [self._descend(self._rough, start)] if self._rough(start).is_priced else []
        for end in sorted(ends, key=_miss):
            if (full := self._full(end.point)).is_priced:
                # Noise or a mesh's error sets the full price apart from the rough one, and may spoil a match.
                may_match = self._objective.is_simulated or _is_close(end, 0.0)
                return self._descend(self._full, end.point, errors=0.1) if may_match else full
        raise (self._objective if ends else self._rough_objective).refusal()

    def _descents(self) -> list[Trial]:
        """Where the descents end, up to the first match.

        Most steps go on creeping along a valley, and its depth shows long before that. So every start gets a
        few steps, and only the most promising are followed to the end.
        """
        ends: list[Trial] = []
        for start in self._starts():
            # The first start is followed to its end, as it usually matches if anything does.
            ends.append(self._descend(self._rough, self._approach(start), ends, _FEW_STEPS if ends else None))
            if _is_close(ends[-1], MATCH_ERRORS):
                return ends[-1:]
            if self._rough_objective.trials > _MOST_SOLVES:
                break
        ends, unfinished = ends[:1], sorted(ends[1:], key=_miss)
        for trial in unfinished[:_FOLLOWED]:
            ends.append(self._descend(self._rough, trial.point, ends))
            if _is_close(ends[-1], MATCH_ERRORS):
                break
        return ends

    def _starts(self) -> Iterator[Floats]:
        """The guess, then the most promising of a spread of ordinary firms."""
        box = self._box
        if self._rough(box.guess).is_priced:
            yield box.guess
        # A Latin hypercube: each parameter takes each of its evenly spaced values once.
        count, shuffle = _SCREENED * len(box.names), np.random.default_rng(0).permutation
        fractions = np.column_stack([(shuffle(count) + 0.5) / count for _ in box.names])
        priced = [trial for trial in map(self._rough, box.usual(fractions)) if trial.is_priced]
        priced.sort(key=lambda trial: _rms(trial.log_residuals()))
        yield from (trial.point for trial in priced[: _SMOOTH_STARTS if self._is_smooth else _NOISY_STARTS])

    def _approach(self, start: Floats) -> Floats:
        """Spreads span orders of magnitude, so from afar their logarithms are much the straighter."""
        problem = LeastSquares(
            residuals=lambda point: self._rough(point).log_residuals(),
            jacobian=lambda point: self.jacobian(point) / np.hypot(1.0, self._rough(point).model_bp)[:, None],
            is_solved=lambda point: _rms(self._rough(point).log_residuals()) < _ROUGH_MATCH,
            lowest=self._box.lowest,
            highest=self._box.highest,
        )
        return descend(problem, start, steps=12, least_gain=0.05)

    def _descend(
        self,
        price: Callable[[Floats], Trial],
        start: Floats,
        ends: Sequence[Trial] = (),
        steps: int | None = None,
        errors: float = 1.0,
    ) -> Trial:
        """Stops at a match to so many standard errors, or on nearing one of the ends of earlier descents."""

        def is_solved(point: Floats) -> bool:
            is_known = any(np.abs(point - end.point).max() < _SAME_VALLEY for end in ends)
            return is_known or _is_close(price(point), errors)

        limits = self._box.lowest, self._box.highest
        problem = LeastSquares(lambda point: price(point).residuals, self.jacobian, is_solved, *limits)
        most, least_gain = (50, 1e-4) if self._is_smooth else (12, 3e-3)
        return price(descend(problem, start, steps or most, least_gain))


def _failure(objective: Objective[Box], best: Trial, jacobian: Floats, bounded: str) -> str | None:
    """Why this is no fit, if it is not. That the descent ended proves nothing: a plateau ends it too."""
    box, miss, is_poor = objective.space, _miss(best), _misfit(best) > _POOR_FIT
    if len(objective.quotes) == 1 and is_poor:
        # One quote has no shape to miss, so a term structure would do no better.
        (quote,), edge = objective.quotes, bounded and f", on the edge of its range for {bounded}"
        return (
            f"No fit was found: the {quote.form} of quotes.0 is {quote.value:.6g}, and the search ended at "
            f"{quote.in_own_form(best.legs.values[0].tolist()):.6g}{edge}. Check the quote against the price "
            "without default, the recovery and any call price, or free another parameter."
        )
    if np.abs(jacobian).max(initial=0.0) < 1e-3 * miss:
        return "No fit was found: the spreads do not move with the free parameters here. Free others."
    if _misfit(best) > _NO_FIT:
        return (
            f"No fit was found: the closest model misses the quotes by {miss:.3g} bp. "
            f"Check them, free more parameters, or add jumps. {_EXACTLY}"
        )
    if is_poor and bounded:
        return (
            f"No fit was found: the search ran into the edge of its range for {bounded}, and misses the "
            f"quotes by {miss:.3g} bp. {_EXACTLY}"
        )
    from scipy.optimize import lsq_linear  # slow to import

    lowest, highest = np.clip([box.lowest, box.highest] - best.point, -_ONE_MORE_STEP, _ONE_MORE_STEP)
    within_reach = _rms(lsq_linear(jacobian, -best.residuals, (lowest, highest), "bvls").fun)
    if miss - within_reach > 0.05 + 0.02 * miss + MATCH_ERRORS * _rms(best.noise_bp):
        return (
            f"The search stopped {miss:.3g} bp from the quotes while it could still improve. "
            "Post it again with these values as the guess, or with method.type monte_carlo."
        )
    return None


def _deviations(best: Trial, jacobian: Floats) -> Floats:
    """The standard deviation of each coordinate, if each quote has an independent error."""
    errors = np.hypot(_QUOTE_ERROR_BP, best.noise_bp)
    _, singular_values, directions = np.linalg.svd(jacobian / errors[:, None])
    singular_values = np.pad(singular_values, (0, len(directions) - len(singular_values)))
    return np.asarray(np.linalg.norm(directions / np.maximum(singular_values, 1e-6)[:, None], axis=0))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _miss(trial: Trial) -> float:
    return _rms(trial.residuals)


def _misfit(trial: Trial) -> float:
    return _miss(trial) / max(_rms(trial.quoted_bp), 1e-100)


def _is_close(trial: Trial, errors: float) -> bool:
    """Whether every quote is met with room to spare, or to so many standard errors."""
    exact = min(MATCH_BP / 2, _SMALL_QUOTES * np.abs(trial.quoted_bp).max() + 1e-9)
    return bool(trial.misses(exact, errors).max() <= 1)


def _remembered(price: Callable[[Floats], _Answer]) -> Callable[[Floats], _Answer]:
    remembered = cache(lambda coordinates: price(np.array(coordinates)))
    return lambda point: remembered(tuple(point.tolist()))
