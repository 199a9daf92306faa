"""The value of one period at which its quote is met.

A spread usually rises with volatility and intensity, so secant steps walk towards the quote, and Brent's
method takes over once they have passed it. But it can fall too, as for a bond that recovers more than it is
worth, or for a firm that starts in breach. So the whole range is scanned before a quote is called unmet.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.analytics.calibration.quotes import MATCH_BP, Comparison

_LONGEST_STEP = 0.7
"""In the coordinate, so a step at most doubles or halves the value."""
_MOST_STEPS = 25
"""The longest steps cross the whole range in half as many. A walk that takes more gives way to a scan."""
_SCAN_STEP = 0.5
"""In the coordinate, so neighbouring trials of a scan differ by a factor of about 1.6."""
_DIP_WIDTH = 3e-3
"""A dip is flat at its bottom, so its depth is then known to about 1e-5 of itself."""
_EXACT_BP = 2e-5
"""Two fits whose quotes differ by 1 bp then give that difference to four digits."""
_SHARE_OF_ERROR = 0.02
"""A root is not refined beyond this share of the error that its solver reports."""
_LEAST_WIDTH = 1e-7
"""A bracket this narrow holds a step in a simulated price, or a root that is found well enough."""


class Root(NamedTuple):
    coordinate: float
    slope: float
    """Of the log residual, near the root. It makes the first step of the next search a Newton step."""


class RootSearch:
    """Meets a quote to this `share` of itself, or exactly if that is zero.

    Each trial is remembered, so a search that fails can tell what was within reach.
    """

    def __init__(self, compare: Callable[[float], Comparison], low: float, high: float, share: float) -> None:
        self._compare, self._low, self._high, self._share = compare, low, high, share
        self.trials: dict[float, Comparison] = {}

    def walk(self, start: Root) -> Root | None:
        """A root in the direction that the start's slope points to."""
        here, slope = start
        residual = self._residual(here)
        for _ in range(_MOST_STEPS):
            if residual == 0:
                return Root(here, slope)
            if math.isnan(residual):
                break
            step = min(max(-residual / slope, -_LONGEST_STEP), _LONGEST_STEP)
            there = min(max(here + step, self._low), self._high)
            if there == here:
                break
            found = self._residual(there)
            if found * residual < 0:
                return self._refine(here, there)
            # On a plateau, or past a bump, the walk goes on the same way with its longest step.
            secant = self._slope(here, there)
            slope = secant if secant * slope > 0 else math.copysign(abs(residual) / _LONGEST_STEP, slope)
            here, residual = there, found
        return None

    def scan(self, start: Root) -> Root | None:
        """The root nearest to the start among all that show on an even grid, or else a near enough trial."""
        for end in (self._low, self._high):
            count = math.ceil(abs(end - start.coordinate) / _SCAN_STEP)
            for coordinate in np.linspace(start.coordinate, end, count + 1).tolist():
                if coordinate == end or all(abs(coordinate - each) > _SCAN_STEP / 2 for each in self.trials):
                    self._residual(coordinate)
        if not self._brackets():
            self._search_dip()
        priced = self._priced()
        if brackets := self._brackets():
            return self._refine(*min(brackets, key=lambda pair: abs(sum(pair) / 2 - start.coordinate)))
        near = [each for each in priced if abs(self.trials[each].residual_bp) < MATCH_BP]
        return Root(min(near, key=lambda each: abs(self._residual(each))), start.slope) if near else None

    def _priced(self) -> list[float]:
        return sorted(each for each, trial in self.trials.items() if trial.is_priced())

    def _brackets(self) -> list[tuple[float, float]]:
        return [pair for pair in pairwise(self._priced()) if math.prod(map(self._residual, pair)) < 0]

    def _search_dip(self) -> None:
        """Two roots may hide beside the closest trial, if the residual turns back there."""
        from scipy.optimize import minimize_scalar  # slow to import

        priced = self._priced()
        place = min(range(len(priced)), key=lambda each: abs(self._residual(priced[each])), default=0)
        if 0 < place < len(priced) - 1:
            side = self._residual(priced[place])
            minimize_scalar(
                lambda coordinate: float(np.nan_to_num(side * self._residual(coordinate), nan=side**2)),
                bounds=(priced[place - 1], priced[place + 1]),
                method="bounded",
                options={"xatol": _DIP_WIDTH},
            )

    def _refine(self, one: float, other: float) -> Root:
        from scipy.optimize import brentq  # slow to import

        def residual(coordinate: float) -> float:
            """A trial that cannot be priced ends the search, as a root does."""
            found = self._residual(coordinate)
            return 0.0 if math.isnan(found) else found

        brentq(residual, one, other, xtol=_LEAST_WIDTH, disp=False)
        inside = [
            each
            for each, trial in self.trials.items()
            if min(one, other) <= each <= max(one, other) and trial.is_priced()
        ]
        best, second, *_ = sorted(inside, key=lambda each: abs(self.trials[each].residual_bp))
        whole, local = self._slope(one, other), self._slope(best, second)
        return Root(best, local if local * whole > 0 else whole)

    def _slope(self, one: float, other: float) -> float:
        return (self.trials[other].log_residual - self.trials[one].log_residual) / (other - one)

    def _residual(self, coordinate: float) -> float:
        """The log residual, made exactly zero within the tolerance so that Brent's method stops there."""
        if coordinate not in self.trials:
            self.trials[coordinate] = self._compare(coordinate)
        trial = self.trials[coordinate]
        tolerance = max(_EXACT_BP, self._share * abs(trial.quoted_bp), _SHARE_OF_ERROR * trial.error_bp)
        return 0.0 if abs(trial.residual_bp) <= tolerance else trial.log_residual
