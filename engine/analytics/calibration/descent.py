"""Levenberg-Marquardt in a box, with steps that follow a bending valley.

Spreads pin some combinations of the parameters thousands of times more tightly than others, so the best fits
lie along a thin, curved valley. A straight step soon leaves its floor, which keeps the steps of a standard
solver short. Here each step is brought back to the floor with the Jacobian already in hand, at the price of
one evaluation: a form of geodesic acceleration.

Source: Transtrum and Sethna (2012) for geodesic acceleration.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats

_FIRST_RADIUS, _LARGEST_RADIUS = 0.7, 2.0
"""The trust radius. Most coordinates are logarithms, so a first step at most doubles a parameter."""
_CORRECTIONS = 3
"""The most times that a step is brought back to the valley's floor. Each costs one evaluation."""
_RETREATS = 6
"""The most tries at one step. Each failure cuts the radius to a third of the step."""


class LeastSquares(NamedTuple):
    residuals: Callable[[Floats], Floats]
    """NaN at a point that cannot be priced. Asked twice about a point, it should remember."""
    jacobian: Callable[[Floats], Floats]
    is_solved: Callable[[Floats], bool]
    lowest: Floats
    highest: Floats

    def cost(self, point: Floats) -> float:
        return float(np.nan_to_num(np.sum(self.residuals(point) ** 2), nan=np.inf))


def descend(problem: LeastSquares, point: Floats, steps: int, least_gain: float) -> Floats:
    """Lowers the cost until it is solved, or a step gains less than this fraction of it."""
    radius = _FIRST_RADIUS
    for _ in range(steps):
        if problem.is_solved(point):
            break
        residuals, cost, jacobian = problem.residuals(point), problem.cost(point), problem.jacobian(point)
        pressed = np.where(residuals @ jacobian > 0, point <= problem.lowest, point >= problem.highest)
        jacobian = np.where(pressed, 0.0, jacobian)
        for _ in range(_RETREATS):
            inverse = _damped_inverse(jacobian, residuals, radius)
            step = np.clip(point - inverse @ residuals, problem.lowest, problem.highest) - point
            expected = residuals + jacobian @ step
            promise = cost - float(expected @ expected)
            trial = _corrected(problem, point + step, inverse, expected, cost - 0.75 * promise)
            gain, length = cost - problem.cost(trial), float(np.linalg.norm(step))
            is_trusted = gain > 0.3 * abs(promise)
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS) if is_trusted else length / 3
            if gain > 0 or radius == 0:
                break
        if gain > 0:
            point = trial
        if gain <= least_gain * cost:
            break
    return point


def _damped_inverse(jacobian: Floats, residuals: Floats, radius: float) -> Floats:
    """The pseudo-inverse of the Jacobian, damped just enough for its step to stay within the radius."""
    left, singular_values, right = np.linalg.svd(jacobian, full_matrices=False)
    gradient = singular_values * (residuals @ left)
    damping = 1e-16 * singular_values[0] ** 2 + 1e-100
    while np.linalg.norm(gradient / (singular_values**2 + damping)) > radius > 0:
        damping *= 1.5
    return np.asarray(right.T * (singular_values / (singular_values**2 + damping)) @ left.T)


def _corrected(
    problem: LeastSquares, point: Floats, inverse: Floats, expected: Floats, enough: float
) -> Floats:
    """Moves the end of a step towards the residuals that the Jacobian promised there."""
    for _ in range(_CORRECTIONS):
        if not enough < problem.cost(point) < np.inf:
            break
        step = inverse @ (expected - problem.residuals(point))
        moved = (point + step).clip(problem.lowest, problem.highest)
        if problem.cost(moved) >= problem.cost(point):
            break
        point = moved
    return point
