"""Least squares from the user's guess, and from other starts unless that matches the quotes."""

from collections.abc import Callable, Iterator

import numpy as np

from engine.analytics.calibration.descent import Problem, descend
from engine.analytics.calibration.objective import Objective, Trial
from engine.numerics.arrays import Floats

_SCREENED = 8
"""Starts screened for each free parameter."""
_MOST_TRIALS = 1200
"""No new start is tried after this many points."""
_SAME_VALLEY = 0.05
_ROUGH_MATCH = 0.02
"""Of a logarithm of a spread: close enough for basis points to take over."""


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def matches(objective: Objective, trial: Trial, standard_errors: float) -> bool:
    """Whether every quote is met to a hundredth of a basis point, or to so many standard errors."""
    exact = min(0.01, 1e-4 * np.abs(objective.quotes).max() + 1e-9)
    return bool((np.abs(trial.spreads - objective.quotes) <= exact + standard_errors * trial.errors).all())


def search(objective: Objective) -> Trial | None:
    """The closest model found, or None if no start can be priced."""

    ends: list[Trial] = []
    for start in _starts(objective):
        ends.append(_in_basis_points(objective, objective.rough, _in_logarithms(objective, start), 1.0, ends))
        if matches(objective, ends[-1], 2.0) or objective.trials() > _MOST_TRIALS:
            break
    best = min(ends, key=lambda trial: rms(trial.spreads - objective.quotes), default=None)
    if best and objective.simulated:
        if not objective.full(best.point).is_priced():
            return None
        return _in_basis_points(objective, objective.full, best.point, 0.1, [])
    return best


def _starts(objective: Objective) -> Iterator[Floats]:
    """The guess, then the most promising of a spread of ordinary firms."""
    box = objective.parameters
    if objective.rough(box.guess).is_priced():
        yield box.guess
    # A Latin hypercube: each parameter takes each of its evenly spaced values once.
    count, shuffle = _SCREENED * len(box.names), np.random.default_rng(0).permutation
    fractions = np.column_stack([(shuffle(count) + 0.5) / count for _ in box.names])
    trials = map(objective.rough, box.usual(fractions))
    priced = sorted(
        filter(Trial.is_priced, trials), key=lambda trial: rms(_log_misses(objective, trial.spreads))
    )
    yield from (trial.point for trial in priced[: 8 if objective.by_formula else 2])


def _log_misses(objective: Objective, spreads: Floats) -> Floats:
    """Like ln(spread / quote), but defined at zero and below."""
    return np.asarray(np.arcsinh(spreads) - np.arcsinh(objective.quotes))


def _in_logarithms(objective: Objective, start: Floats) -> Floats:
    """Spreads span orders of magnitude, so from afar their logarithms are much the straighter."""

    def misses(point: Floats) -> Floats:
        return _log_misses(objective, objective.rough(point).spreads)

    def slopes(point: Floats) -> Floats:
        return objective.slopes(point) / np.hypot(1, objective.rough(point).spreads)[:, np.newaxis]

    box = objective.parameters
    problem = Problem(
        misses, slopes, lambda point: rms(misses(point)) < _ROUGH_MATCH, box.lowest, box.highest
    )
    return descend(problem, start, steps=12, least_gain=0.05)


def _in_basis_points(
    objective: Objective, price: Callable[[Floats], Trial], start: Floats, errors: float, ends: list[Trial]
) -> Trial:
    """Stops at a match to so many standard errors, or on nearing one of the ends of earlier descents."""

    def is_solved(point: Floats) -> bool:
        known = any(np.abs(point - end.point).max() < _SAME_VALLEY for end in ends)
        return known or matches(objective, price(point), errors)

    box = objective.parameters
    problem = Problem(
        lambda point: price(point).spreads - objective.quotes,
        objective.slopes,
        is_solved,
        box.lowest,
        box.highest,
    )
    steps, least_gain = (50, 1e-4) if objective.by_formula else (12, 3e-3)
    return price(descend(problem, start, steps, least_gain))
