"""The root of a function of one number, each of whose values costs a price."""

import math
from collections.abc import Callable
from typing import NamedTuple

_MOST_STEPS = 80
_NEAR = 1e3
"""A secant stands for the slope only once its two points are within so many tolerances."""


class Root(NamedTuple):
    at: float
    slope: float


def find_root(
    residual: Callable[[float], float],
    guess: Root,
    limits: tuple[float, float],
    longest: float,
    tolerance: float,
    beyond: float | None = None,
) -> Root | None:
    """The secant method, which goes the way that the guess's slope points. None if it meets a limit or a NaN.

    Until the root is bracketed, a step is at most `longest`, or the way gone so far. From then on bisection
    guards it. `beyond` is a point that is already known to be on the other side.
    """
    here, slope = guess
    value, is_local, width = residual(here), False, math.inf
    for count in range(_MOST_STEPS):
        if value == 0 or math.isnan(value):
            return Root(here, slope) if value == 0 else None
        step = -value / slope
        if is_local and abs(step) <= tolerance:
            return Root(here + step, slope)
        if beyond is None:
            reach = max(longest, abs(here - guess.at))
            there = min(max(here + min(max(step, -reach), reach), limits[0]), limits[1])
            if there == here:
                return None if here in limits else Root(here, slope)
        elif abs(beyond - here) <= tolerance:
            return Root(here, slope)
        else:
            is_slow = count % 4 == 0 and abs(beyond - here) > width / 2
            width = width if count % 4 else abs(beyond - here)
            there = here + step
            if is_slow or not min(here, beyond) < there < max(here, beyond):
                there = (here + beyond) / 2
        found = residual(there)
        secant = (found - value) / (there - here)
        # On a plateau, or past a bump, the search goes on the same way with longer steps.
        is_sound = 0 < secant * slope < math.inf
        slope = secant if is_sound else slope / 16
        is_local = is_sound and abs(there - here) <= _NEAR * tolerance
        beyond, here, value = here if found * value < 0 else beyond, there, found
    return None
