"""Least squares from the user's guess, and from other starts unless that matches the quotes."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from engine.analytics.calibration.descent import LeastSquares, descend
from engine.analytics.calibration.objective import Objective, Trial
from engine.analytics.calibration.quotes import MATCH_BP, MATCH_ERRORS
from engine.numerics.arrays import Floats

POOR_FIT = 0.02
"""Beyond this root mean square residual, as a fraction of that of the quotes, a fit has the wrong shape."""
_SCREENED = 8
"""Starts screened for each free parameter."""
_SMOOTH_STARTS, _NOISY_STARTS = 8, 2
"""A simulated or callable trial costs ten to a hundred times a smooth one, so it gets fewer starts."""
_FEW_STEPS, _FOLLOWED = 4, 3
"""Each later start gets `_FEW_STEPS` steps, and the best `_FOLLOWED` of them are then followed to the end.
That is enough for very different guesses to end at the same fit."""
_MOST_SOLVES = 1200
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


def search(objective: Objective) -> Trial | None:
    """The closest model found, priced in full, or None if no start can be priced."""
    for best in sorted(_descents(objective), key=_rms_residual):
        if (full := objective.full(best.point)).is_priced():
            # The full price differs from the rough one by noise or a mesh's error, which may spoil a match.
            if objective.pricer.is_simulated or is_close(best, 0.0):
                return _in_basis_points(objective, objective.full, best.point, errors=0.1)
            return full
    return None


def _rms_residual(trial: Trial) -> float:
    return rms(trial.residuals)


def _descents(objective: Objective) -> list[Trial]:
    """Where the descents end, up to the first match.

    Most steps go on creeping along a valley, and its depth shows long before that. So every start gets a few
    steps, and only the most promising are followed to the end.
    """
    ends: list[Trial] = []
    for start in _starts(objective):
        near = _in_logarithms(objective, start)
        # The first start is followed to its end, as it usually matches if anything does.
        ends.append(_in_basis_points(objective, objective.rough, near, ends, _FEW_STEPS if ends else None))
        if is_close(ends[-1], MATCH_ERRORS):
            return ends[-1:]
        if objective.solves > _MOST_SOLVES:
            break
    ends, unfinished = ends[:1], sorted(ends[1:], key=_rms_residual)
    for trial in unfinished[:_FOLLOWED]:
        ends.append(_in_basis_points(objective, objective.rough, trial.point, ends))
        if is_close(ends[-1], MATCH_ERRORS):
            break
    return ends


def _starts(objective: Objective) -> Iterator[Floats]:
    """The guess, then the most promising of a spread of ordinary firms."""
    box = objective.parameters
    if objective.rough(box.guess).is_priced():
        yield box.guess
    # A Latin hypercube: each parameter takes each of its evenly spaced values once.
    count, shuffle = _SCREENED * len(box.names), np.random.default_rng(0).permutation
    fractions = np.column_stack([(shuffle(count) + 0.5) / count for _ in box.names])
    trials = map(objective.rough, box.usual(fractions))
    priced = sorted(filter(Trial.is_priced, trials), key=lambda trial: rms(trial.each("log_residual")))
    yield from (trial.point for trial in priced[: _SMOOTH_STARTS if objective.is_smooth else _NOISY_STARTS])


def _in_logarithms(objective: Objective, start: Floats) -> Floats:
    """Spreads span orders of magnitude, so from afar their logarithms are much the straighter."""

    def residuals(point: Floats) -> Floats:
        return objective.rough(point).each("log_residual")

    problem = LeastSquares(
        residuals=residuals,
        jacobian=lambda point: objective.jacobian(point, in_logarithms=True),
        is_solved=lambda point: rms(residuals(point)) < _ROUGH_MATCH,
        lowest=objective.parameters.lowest,
        highest=objective.parameters.highest,
    )
    return descend(problem, start, steps=12, least_gain=0.05)


def _in_basis_points(
    objective: Objective,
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
        jacobian=objective.jacobian,
        is_solved=is_solved,
        lowest=objective.parameters.lowest,
        highest=objective.parameters.highest,
    )
    most, least_gain = (50, 1e-4) if objective.is_smooth else (12, 3e-3)
    return price(descend(problem, start, steps or most, least_gain))
