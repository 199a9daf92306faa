"""The exact fit: one value for each quote. For a firm, the idea is that of Brigo and Tarenghi's AT1P (2004).

Where Newton's method fails, the periods are solved one by one. A spread usually rises with the period's
value, but it can fall too, as for a bond that recovers more than it is worth, or a firm that starts in
breach. So the whole range is scanned before a quote is called unmet.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from engine.analytics.calibration.newton import LONGEST_STEP, SHARE_OF_NOISE, newton, newton_step
from engine.analytics.calibration.objective import MATCH_BP, Objective, Outcome, Trial
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.unmet import unmet_outcome
from engine.analytics.root import Root, find_root
from engine.numerics.arrays import Floats

_EXACT_BP = 2e-5
"""Two fits whose quotes differ by 1 bp then give that difference to four digits."""
_MOST_CORRECTIONS = 4
_SCAN_STEP = 0.5
_DIP_WIDTH = 3e-3
"""A dip is flat at its bottom, so its depth is then known to about 1e-5 of itself."""


def bootstrap(objective: Objective[Periods], start: Floats) -> Outcome:
    """The fit, with the model priced at it as a posted request would be."""
    rough = objective.rough()
    point, jacobian = newton(rough, start, _EXACT_BP) or (None, None)
    if point is None:
        values, trials = _one_by_one(rough, start.tolist())
        point = np.pad(values, (0, len(start) - len(values)), "edge") if values else objective.space.given()
        if trials:
            return unmet_outcome(objective, objective.solve(point), len(values), trials)
    if not (trial := objective.solve(point)).is_priced:
        raise objective.refusal()
    # The search was on few paths, or on a mesh that solving may refine, so a small residual may be left.
    for _ in range(_MOST_CORRECTIONS):
        if (miss := trial.misses(_EXACT_BP, SHARE_OF_NOISE).max()) <= 1:
            break
        jacobian = rough.linearise(point)[1].values if jacobian is None else jacobian
        point, _ = newton_step(objective, trial.point, trial.model_bp, trial.quoted_bp, jacobian)
        if not (corrected := objective.solve(point)).misses(_EXACT_BP, SHARE_OF_NOISE).max() < miss:
            break
        trial = corrected
    if trial.is_met():
        return Outcome(trial)
    worst = int(trial.misses().argmax())
    missed = f"quotes.{objective.quotes[worst].index} by {abs(trial.residuals[worst]):.3g} bp"
    return Outcome(trial, f"The fit misses {missed}, as its price cannot be computed finely enough.")


def _one_by_one(objective: Objective[Periods], start: list[float]) -> tuple[list[float], list[Trial]]:
    """The values up to the first quote that cannot be met, and all that could be priced for that quote."""
    values, trials = _sweep(objective, start)
    if values and trials and objective.space.field != "hazard_rate":
        # An earlier quote may be met by several values, and this one only after another of them. The lowest
        # leaves the most room, so the periods are solved again from below.
        low = [objective.space.scale.low] * len(start)
        lowest, _ = _sweep(objective, low[: len(values)])
        if len(lowest) == len(values) and not np.allclose(lowest, values, rtol=1e-3):
            again = _sweep(objective, [*lowest, *low[len(lowest) :]])
            return again if len(again[0]) > len(values) else (values, trials)
    return values, trials


def _sweep(objective: Objective[Periods], start: Sequence[float]) -> tuple[list[float], list[Trial]]:
    values, scale = list[float](), objective.space.scale
    for quote, problem, guess in zip(objective.quotes, objective.problems, start, strict=False):
        search = _PeriodSearch(alone := replace(objective, quotes=[quote], problems=[problem]), values)
        if not (root := search.walk(scale.coordinate(guess)) or search.scan(scale.coordinate(guess))):
            if trials := [search.trials[each] for each in search.priced()]:
                return values, trials
            raise alone.refusal()
        values = [*values, scale.value(root.at)]
    return values, []


class _PeriodSearch:
    """The value of one period, after those before it. Each trial is kept, to tell what was within reach."""

    def __init__(self, objective: Objective[Periods], earlier: list[float]) -> None:
        self._objective, self._earlier, self._scale = objective, earlier, objective.space.scale
        self._limits = self._scale.coordinate(self._scale.lowest), self._scale.coordinate(self._scale.highest)
        self.trials: dict[float, Trial] = {}

    def walk(self, start: float, slope: float | None = None, beyond: float | None = None) -> Root | None:
        guess = Root(start, slope or self._scale.power)
        return find_root(self._residual, guess, self._limits, LONGEST_STEP, 1e-8, beyond)

    def scan(self, start: float) -> Root | None:
        """The root nearest to the start among all that show on an even grid, or else a near enough trial."""
        for end in self._limits:
            for coordinate in np.linspace(start, end, math.ceil(abs(end - start) / _SCAN_STEP) + 1).tolist():
                if coordinate == end or all(abs(coordinate - each) > _SCAN_STEP / 2 for each in self.trials):
                    self._residual(coordinate)
        if not self._brackets():
            self._search_dip()
        if brackets := self._brackets():
            one, other = min(brackets, key=lambda pair: abs(sum(pair) / 2 - start))
            return self.walk(one, (self._residual(other) - self._residual(one)) / (other - one), other)
        near = [each for each in self.priced() if abs(self.trials[each].residuals[0]) < MATCH_BP]
        return Root(min(near, key=lambda each: abs(self._residual(each))), 0.0) if near else None

    def priced(self) -> list[float]:
        return sorted(each for each, trial in self.trials.items() if trial.is_priced)

    def _brackets(self) -> list[tuple[float, float]]:
        return [pair for pair in pairwise(self.priced()) if math.prod(map(self._residual, pair)) < 0]

    def _search_dip(self) -> None:
        """Two roots may hide beside the closest trial, if the residual turns back there."""
        priced = self.priced()
        closest = min(range(len(priced)), key=lambda each: abs(self._residual(priced[each])), default=0)
        if 0 < closest < len(priced) - 1:
            from scipy.optimize import minimize_scalar  # slow to import

            side = self._residual(priced[closest])
            minimize_scalar(
                lambda coordinate: float(np.nan_to_num(side * self._residual(coordinate), nan=side**2)),
                bounds=(priced[closest - 1], priced[closest + 1]),
                method="bounded",
                options={"xatol": _DIP_WIDTH},
            )

    def _residual(self, coordinate: float) -> float:
        """The log residual, made exactly zero within the tolerance so that the search stops there."""
        if coordinate not in self.trials:
            later = [self._scale.value(coordinate)] * (len(self._objective.space.ends) - len(self._earlier))
            self.trials[coordinate] = self._objective.value(np.array(self._earlier + later))
        trial = self.trials[coordinate]
        is_met = trial.misses(_EXACT_BP / 20, SHARE_OF_NOISE)[0] <= 1
        return 0.0 if is_met else float(trial.log_residuals()[0])
