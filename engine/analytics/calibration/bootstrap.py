"""The exact fit: one value for each quote, found in order of maturity from the state that the last one left.

The idea is that of the AT1P model of Brigo and Tarenghi (2004), which has a formula. Here the grid takes its
place, so jumps, a zero curve and a Parisian covenant are allowed.

A first sweep finds the values roughly. A second finds them exactly, on a mesh that is made for them. The firm
is then priced as a posted request would be. Any residual that is left, as when the sweeps simulate on few
paths, is taken off the quotes for a further sweep (defect correction).
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from engine.analytics.calibration.marches import Marches
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.pricer import Pricer
from engine.analytics.calibration.quotes import MATCH_BP, Comparison, Fit, Target
from engine.analytics.calibration.root import Root, RootSearch
from engine.analytics.calibration.unmet import described, unmet_quote
from engine.numerics.progress import Progress
from engine.solvers.grid.resolution import RESOLUTIONS
from engine.solvers.interface import Solution
from engine.terms.calibration import PeriodField, SpreadsRequest, UnmetQuote
from engine.terms.errors import RequestError

_ROUGH_SHARE = 1e-5
"""The first sweep meets each quote to this share of itself, which leaves the second only a step or two."""
_LEFT_BP, _LEFT_ERRORS = MATCH_BP / 5, 0.5
"""A residual within this many basis points, or standard errors, is not worth a further sweep."""
_MOST_CORRECTIONS = 3
"""The most further sweeps that defect correction may take."""
_FIRST_SLOPE = 2.0
"""The first guess at the slope of ln spread in ln volatility: a spread grows about as the variance does."""
_USUAL_SOLVES = 12
"""If marches price the trials, they cost about as much as pricing every quote this many times."""


class _Sweep(NamedTuple):
    marches: Marches
    values: tuple[float, ...]
    """Up to the first quote that is not met."""
    unmet: UnmetQuote | None


class Bootstrap:
    """Each sweep starts from the roots of the last, and the first from the request's term structure."""

    def __init__(
        self,
        request: SpreadsRequest,
        field: PeriodField,
        targets: Sequence[Target],
        threads: int | None = None,
    ) -> None:
        self._periods = periods = Periods(request, field, targets)
        scale, count = periods.scale, len(targets)
        # Equal neighbours would merge into a constant, which may have a formula where the fit has none.
        sample = periods.problems([scale.usual * (1 + place % 2) for place in range(count)])
        if any(problem.defaults_today() for problem in sample):
            raise RequestError("firm.value", f"The firm is in default today, whatever its {field}")
        self.pricer = Pricer([sample], threads)
        self._from_today = sum(not self.pricer.can_march(problem) for problem in sample)
        self._roots = [
            None if value is None else Root(scale.coordinate(value), _FIRST_SLOPE)
            for value in periods.given()
        ]
        self._defects = [0.0] * count
        self._refusal = RequestError("quotes", "The model has no spread at any value tried")
        self._done = 0.0

    def seconds(self) -> float:
        return self.pricer.seconds(_USUAL_SOLVES * (1 + self._from_today / 2), 1 + _MOST_CORRECTIONS)

    def fit(self, progress: Progress) -> Fit:
        periods, pricer = self._periods, self.pricer
        pricer.report = lambda: progress(self._done)
        marches, values, unmet = self._two_sweeps()
        if unmet and values:
            # An earlier quote may be met by several values, and this one only after another of them. The
            # lowest leaves the most room, so the sweeps are tried again from below.
            self._roots = [Root(periods.scale.coordinate(periods.scale.low), _FIRST_SLOPE)] * len(self._roots)
            if len((again := self._two_sweeps()).values) > len(values):
                marches, values, unmet = again
        comparisons, solutions = self._checked(values, unmet)
        for _ in range(_MOST_CORRECTIONS):
            if unmet or all(map(_is_settled, comparisons)):
                break
            self._defects = [
                old + new.residual_bp for old, new in zip(self._defects, comparisons, strict=True)
            ]
            _, values, unmet = self._sweep(marches, is_exact=True)
            comparisons, solutions = self._checked(values, unmet)
        return self._outcome(values, unmet, comparisons, solutions)

    def _two_sweeps(self) -> _Sweep:
        self._sweep(Marches(self._periods, self.pricer, self._expected(), RESOLUTIONS[0]), is_exact=False)
        return self._sweep(
            Marches(self._periods, self.pricer, self._expected(), RESOLUTIONS[1]), is_exact=True
        )

    def _checked(
        self, values: Sequence[float], unmet: UnmetQuote | None
    ) -> tuple[list[Comparison], list[Solution]]:
        periods = self._periods
        comparisons, solutions = self.pricer.full(periods.targets, periods.problems(values))
        if all(each.is_priced() for each in comparisons):
            return comparisons, solutions
        raise RequestError(f"quotes.{unmet.quote}", described(unmet, periods)) if unmet else self._refusal

    def _expected(self) -> list[float | None]:
        scale = self._periods.scale
        return [scale.value(root.coordinate) if root else None for root in self._roots]

    def _sweep(self, marches: Marches, *, is_exact: bool) -> _Sweep:
        """Only an exact sweep makes sure that a quote cannot be met, and says why."""
        scale = self._periods.scale
        low, high = scale.coordinate(scale.lowest), scale.coordinate(scale.highest)
        values: tuple[float, ...] = ()
        met: list[Comparison] = []
        previous = Root(scale.coordinate(scale.usual), _FIRST_SLOPE)
        for place, known in enumerate(self._roots):
            search = RootSearch(
                partial(self._compare, marches, values), low, high, 0.0 if is_exact else _ROUGH_SHARE
            )
            start = known or Root(previous.coordinate, _FIRST_SLOPE)
            root = search.walk(start) or (search.scan(start) if is_exact else None)
            if root is None:
                trials = [trial for trial in search.trials.values() if trial.is_priced()]
                if is_exact and not trials:
                    raise self._refusal
                return _Sweep(marches, values, unmet_quote(self._periods, met, trials) if is_exact else None)
            self._roots[place] = previous = root
            values += (scale.value(root.coordinate),)
            met.append(search.trials[root.coordinate])
            self._done += (1 - self._done) / len(self._roots)
        return _Sweep(marches, values, None)

    def _compare(self, marches: Marches, earlier: tuple[float, ...], coordinate: float) -> Comparison:
        try:
            found = marches.compare((*earlier, self._periods.scale.value(coordinate)))
        except RequestError as refusal:
            self._refusal = refusal
            return Comparison()
        return found._replace(quoted_bp=found.quoted_bp - self._defects[len(earlier)])

    def _outcome(
        self,
        values: Sequence[float],
        unmet: UnmetQuote | None,
        comparisons: list[Comparison],
        solutions: list[Solution],
    ) -> Fit:
        periods, failure = self._periods, None
        order = sorted(range(len(comparisons)), key=lambda place: periods.targets[place].index)
        comparisons = [comparisons[place] for place in order]
        if unmet:
            failure = described(unmet, periods)
        elif missed := [index for index, each in enumerate(comparisons) if not each.is_met()]:
            miss = abs(comparisons[missed[0]].residual_bp)
            failure = (
                f"The fitted firm misses quotes.{missed[0]} by {miss:.3g} bp, "
                "as its price cannot be computed finely enough."
            )
        request = periods.request(values)
        entries = request.firm.term_structure if values else None
        parameters = {
            f"firm.term_structure.{index}.{periods.field}": getattr(entry, periods.field)
            for index, entry in enumerate(entries or ())
        }
        return Fit(
            request, parameters, comparisons, [solutions[place] for place in order], failure, [], unmet
        )


def _is_settled(comparison: Comparison) -> bool:
    return abs(comparison.residual_bp) <= max(_LEFT_BP, _LEFT_ERRORS * comparison.noise_bp)
