"""The exact fit: one value for each quote. For a firm, the idea is that of Brigo and Tarenghi's AT1P (2004).

Newton's method moves all the periods at once. In the logarithm of the total variance or hazard up to each
maturity, and a like measure of each spread, the problem is nearly linear, so a few steps solve it.

Where that fails, the periods are solved one by one. A spread usually rises with the period's value, but it
can fall too, as for a bond that recovers more than it is worth, or a firm that starts in breach. So the whole
range is scanned before a quote is called unmet.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from engine.analytics.calibration.objective import Objective, Outcome, Trial
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import MATCH_BP, Comparison
from engine.analytics.calibration.unmet import unmet_outcome
from engine.analytics.root import Root, find_root
from engine.numerics.arrays import Floats

EXACT_BP = 2e-5
"""Two fits whose quotes differ by 1 bp then give that difference to four digits."""
_SHARE_OF_NOISE = 0.2
"""A simulated quote is met to this share of its standard error. Its price is not smooth much below that."""
_MOST_STEPS, _MOST_CORRECTIONS = 15, 4
_MOST_CUTS = 2
"""Steps that keep running into their limits are after a value that is out of range."""
_LONGEST_STEP = 0.7
"""In a logarithm, so a step at most doubles or halves a value."""
_SCAN_STEP = 0.5
_DIP_WIDTH = 3e-3
"""A dip is flat at its bottom, so its depth is then known to about 1e-5 of itself."""

Fitting = Objective[Periods]


def bootstrap(objective: Fitting, start: Floats) -> Outcome:
    """The fit, with the model priced at it as a posted request would be."""
    rough, space = objective.rough(), objective.space
    point, jacobian = newton(rough, start, EXACT_BP)
    if point is None:
        values, trials = one_by_one(rough, start.tolist())
        if len(values) < len(start):
            point = np.array(values + values[-1:] * (len(start) - len(values)) or space.given())
            return unmet_outcome(objective, objective.solve(point), len(values), trials)
        point = np.array(values)
    # The search was on few paths, or on a mesh that solving may refine, so a small residual may be left.
    trial = objective.solve(point)
    for _ in range(_MOST_CORRECTIONS):
        if not trial.is_priced():
            raise objective.refusal
        if _miss(trial, EXACT_BP) <= 1:
            break
        if jacobian is None:
            jacobian = rough.linearise(trial.point)[1].values
        corrected = objective.solve(newton_step(space, trial, jacobian)[0])
        if not _miss(corrected, EXACT_BP) < _miss(trial, EXACT_BP):
            break
        trial = corrected
    for quote, comparison in zip(objective.quotes, trial.comparisons, strict=True):
        if not comparison.is_met():
            miss = f"quotes.{quote.index} by {abs(comparison.residual_bp):.3g} bp"
            return Outcome(trial, f"The fit misses {miss}, as its price cannot be computed finely enough.")
    return Outcome(trial)


def newton(objective: Fitting, point: Floats, tolerance_bp: float) -> tuple[Floats | None, Floats | None]:
    """The point that meets the quotes, and the last Jacobian, or else None twice.

    A step leaves less than the residuals times its relative distance from where the Jacobian was found. So
    the last step is not priced, and the one before it keeps an old Jacobian if that will do.
    """
    jacobian, distance, cuts = None, 0.0, 0
    for _ in range(_MOST_STEPS):
        if jacobian is None:
            trial, slopes = objective.linearise(point)
            jacobian, distance = slopes.values, 0.0
        else:
            trial = objective.value(point)
        if not trial.is_priced():
            break
        after, length = newton_step(objective.space, trial, jacobian)
        distance, miss = distance + length, _miss(trial, tolerance_bp)
        if min(distance, 1.0) * miss <= 1:
            return after if length < 1 or miss > 1 else point, jacobian
        cuts += length == math.inf
        if cuts == _MOST_CUTS or (after == point).all():
            break
        point, jacobian = after, jacobian if distance**2 * miss <= 1 else None
    return None, None


def newton_step(space: Periods, trial: Trial, jacobian: Floats) -> tuple[Floats, float]:
    """The next point, and the step's relative length. That is infinite if the step had to be cut short."""
    values, scale = trial.point.tolist(), space.scale
    wanted = list(map(space.wanted_change, trial.comparisons, space.ends))
    try:
        steps: list[float] = np.linalg.solve(jacobian.T, wanted).tolist()
    except np.linalg.LinAlgError:
        return trial.point, math.inf
    power, most = scale.power, scale.power * _LONGEST_STEP
    rises = accumulate(
        [
            power * value ** (power - 1) * step * length
            for value, step, length in zip(values, steps, space.lengths, strict=True)
        ]
    )
    totals = [
        total * math.exp(min(max(rise / total, -2 * most), 2 * most)) if total else rise
        for total, rise in zip(space.totals(values), rises, strict=True)
    ]
    point = space.from_totals(totals, [value**power * math.exp(-2 * most) for value in values])
    length = 0.0
    for value, step, reached in zip(values, steps, point.tolist(), strict=True):
        is_cut = not scale.lowest <= value + step <= scale.highest or reached <= value * math.exp(
            -_LONGEST_STEP
        )
        length = max(length, math.inf if is_cut and step else abs(step) / (value + scale.offset))
    return (point, length) if np.isfinite(point).all() else (trial.point, math.inf)


def one_by_one(objective: Fitting, start: Sequence[float]) -> tuple[list[float], list[Comparison]]:
    """The values up to the first quote that cannot be met, and all that was tried for that quote."""
    values, trials = _sweep(objective, start)
    if 0 < len(values) < len(start) and objective.space.field != "hazard_rate":
        # An earlier quote may be met by several values, and this one only after another of them. The lowest
        # leaves the most room, so the periods are solved again from below.
        low = [objective.space.scale.low] * len(start)
        lowest, _ = _sweep(objective, low[: len(values)])
        if len(lowest) == len(values) and not np.allclose(lowest, values, rtol=1e-3):
            again = _sweep(objective, [*lowest, *low[len(lowest) :]])
            return again if len(again[0]) > len(values) else (values, trials)
    return values, trials


def _miss(trial: Trial, tolerance_bp: float) -> float:
    """The largest residual, as a multiple of what may be left of it."""
    misses = [
        abs(each.residual_bp) / max(tolerance_bp, _SHARE_OF_NOISE * each.noise_bp)
        for each in trial.comparisons
    ]
    return max(misses) if trial.is_priced() else math.inf


def _sweep(objective: Fitting, start: Sequence[float]) -> tuple[list[float], list[Comparison]]:
    values: list[float] = []
    for quote, problem, guess in zip(objective.quotes, objective.problems, start, strict=False):
        search = _PeriodSearch(alone := objective.with_quotes([quote], [problem]), values)
        coordinate = objective.space.scale.coordinate(guess)
        if (root := search.walk(coordinate) or search.scan(coordinate)) is None:
            trials = [trial for trial in search.trials.values() if trial.is_priced()]
            if not trials:
                raise alone.refusal
            return values, trials
        values = [*values, objective.space.scale.value(root.at)]
    return values, []


class _PeriodSearch:
    """The value of one period, after those before it. Each trial is kept, to tell what was within reach."""

    def __init__(self, objective: Fitting, earlier: list[float]) -> None:
        self._objective, self._earlier, self._scale = objective, earlier, objective.space.scale
        self._limits = self._scale.coordinate(self._scale.lowest), self._scale.coordinate(self._scale.highest)
        self.trials: dict[float, Comparison] = {}

    def walk(self, start: float, slope: float | None = None, beyond: float | None = None) -> Root | None:
        guess = Root(start, slope or self._scale.power)
        return find_root(self._residual, guess, self._limits, _LONGEST_STEP, 1e-8, beyond)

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
        near = [each for each in self._priced() if abs(self.trials[each].residual_bp) < MATCH_BP]
        return Root(min(near, key=lambda each: abs(self._residual(each))), 0.0) if near else None

    def _priced(self) -> list[float]:
        return sorted(each for each, trial in self.trials.items() if trial.is_priced())

    def _brackets(self) -> list[tuple[float, float]]:
        return [pair for pair in pairwise(self._priced()) if math.prod(map(self._residual, pair)) < 0]

    def _search_dip(self) -> None:
        """Two roots may hide beside the closest trial, if the residual turns back there."""
        priced = self._priced()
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
            (self.trials[coordinate],) = self._objective.value(np.array(self._earlier + later)).comparisons
        trial = self.trials[coordinate]
        tolerance = max(EXACT_BP / 20, _SHARE_OF_NOISE * trial.noise_bp)
        return 0.0 if abs(trial.residual_bp) <= tolerance else trial.log_residual
