"""Fits constant parameters by least squares, and says how far the fit can be trusted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from engine.analytics.calibration.objective import Objective, Trial
from engine.analytics.calibration.quotes import MATCH_ERRORS, Fit, Target
from engine.analytics.calibration.search import is_close, is_poor, rms, search
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress
from engine.terms.calibration import SpreadsRequest

_NO_FIT = 0.25
"""A root mean square residual, as a fraction of that of the quotes, beyond which the fit is no fit."""
_QUOTE_ERROR_BP = 0.5
"""About half the gap between a bid and an offer for a liquid swap."""
_UNDETERMINED = 0.5
"""A parameter that an error in the quotes can move this far, in its coordinate, is not determined by them."""
_ONE_MORE_STEP = 0.02
"""In each coordinate: short enough for the Jacobian to predict what the step would gain."""
_ROUGH_SOLVES, _FULL_SOLVES = 100, 8
"""What a search usually takes: the first for each free parameter, and the second in all."""
_EXACTLY = "To meet every quote, free firm.term_structure.volatility alone."


class ConstantFit:
    def __init__(
        self, request: SpreadsRequest, targets: Sequence[Target], threads: int | None = None
    ) -> None:
        self._targets, self._objective = targets, Objective(request, targets, threads)
        self._box, self.pricer = self._objective.parameters, self._objective.pricer

    def seconds(self) -> float:
        return self.pricer.seconds(_ROUGH_SOLVES * len(self._box.names), _FULL_SOLVES)

    def fit(self, progress: Progress) -> Fit:
        objective, box = self._objective, self._box
        # The length of a search is not known in advance, so progress only approaches 1.
        self.pricer.report = lambda: progress(-math.expm1(-objective.solves / _ROUGH_SOLVES / len(box.names)))
        best = search(objective)
        if best is None:
            raise objective.refusal
        jacobian = objective.jacobian(best.point)
        failure = self._failure(best, jacobian)
        doubts = list(self._doubts(best, jacobian, has_failed=failure is not None))
        return Fit(
            box.request(best.point), box.values(best.point), best.comparisons, best.solutions, failure, doubts
        )

    def _at_bounds(self, best: Trial) -> str:
        return ", ".join(np.array(self._box.names)[self._box.at_bounds(best.point)])

    def _failure(self, best: Trial, jacobian: Floats) -> str | None:
        """Why this is no fit, if it is not. That the descent ended proves nothing: a plateau ends it too."""
        from scipy.optimize import lsq_linear  # slow to import

        if is_close(best, MATCH_ERRORS) or all(each.is_met() for each in best.comparisons):
            return None
        box, miss = self._box, rms(best.residuals)
        if len(self._targets) == 1 and is_poor(best):
            return self._lone_failure(best)
        if np.abs(jacobian).max() < 1e-3 * miss:
            return "No fit was found: the spreads do not move with the free parameters here. Free others."
        if miss > _NO_FIT * rms(best.each("quoted_bp")):
            return (
                f"No fit was found: the closest model misses the quotes by {miss:.3g} bp. "
                f"Check them, free more parameters, or add jumps. {_EXACTLY}"
            )
        if is_poor(best) and (bounded := self._at_bounds(best)):
            return (
                f"No fit was found: the search ran into the edge of its range for {bounded}, and misses the "
                f"quotes by {miss:.3g} bp. {_EXACTLY}"
            )
        nearby = (
            np.maximum(box.lowest - best.point, -_ONE_MORE_STEP),
            np.minimum(box.highest - best.point, _ONE_MORE_STEP),
        )
        within_reach = rms(lsq_linear(jacobian, -best.residuals, nearby, "bvls").fun)
        if miss - within_reach > 0.05 + 0.02 * miss + MATCH_ERRORS * rms(best.each("noise_bp")):
            return (
                f"The search stopped {miss:.3g} bp from the quotes while it could still improve. "
                "Post it again with these values as the guess, or with method.type monte_carlo."
            )
        return None

    def _lone_failure(self, best: Trial) -> str:
        """One quote has no shape to miss, so a term structure would do no better."""
        name, value = self._targets[0].quote.given()
        edge = f", on the edge of its range for {bounded}" if (bounded := self._at_bounds(best)) else ""
        return (
            f"No fit was found: the {name} of quotes.0 is {value:.6g}, and the search ended at "
            f"{best.comparisons[0].model_quote:.6g}{edge}. "
            "Check the quote against the price without default, the recovery and any call price, or free "
            "another parameter."
        )

    def _doubts(self, best: Trial, jacobian: Floats, *, has_failed: bool) -> Iterator[str]:
        if is_poor(best) and not has_failed:
            yield (
                "The model cannot follow the shape of the quotes closely: it misses them by "
                f"{rms(best.residuals):.3g} bp. {_EXACTLY}"
            )
        if bounded := self._at_bounds(best):
            yield f"The search ended at the edge of its range for {bounded}."
        # This is the standard deviation of each coordinate, if each quote has an independent error.
        names, errors = np.array(self._box.names), np.hypot(_QUOTE_ERROR_BP, best.each("noise_bp"))
        _, strengths, directions = np.linalg.svd(jacobian / errors[:, np.newaxis])
        strengths = np.pad(strengths, (0, len(names) - len(strengths)))
        deviations = np.linalg.norm(directions / np.maximum(strengths, 1e-6)[:, np.newaxis], axis=0)
        if (loose := deviations > _UNDETERMINED).any():
            yield (
                f"The quotes cannot determine {', '.join(names[loose])}: very different values fit them to "
                f"within {_QUOTE_ERROR_BP:g} bp. Free fewer parameters, or add quotes."
            )
