"""Fits constant parameters by least squares, and says how far the fit can be trusted."""

from collections.abc import Iterator

import numpy as np

from engine.analytics.calibration.box import Box
from engine.analytics.calibration.objective import Objective, Outcome, Trial
from engine.analytics.calibration.quotes import MATCH_ERRORS
from engine.analytics.calibration.search import Search, is_close, is_poor, rms
from engine.numerics.arrays import Floats

_NO_FIT = 0.25
"""A root mean square residual, as a fraction of that of the quotes, beyond which the fit is no fit."""
_QUOTE_ERROR_BP = 0.5
"""About half the gap between a bid and an offer for a liquid swap."""
_UNDETERMINED = 0.5
"""A parameter that an error in the quotes can move this far, in its coordinate, is not determined by them."""
_ONE_MORE_STEP = 0.02
"""In each coordinate: short enough for the Jacobian to predict what the step would gain."""
_EXACTLY = "To meet every quote, free firm.term_structure.volatility alone."


def least_squares(objective: Objective[Box], start: Floats | None = None) -> Outcome:
    """The best fit that can be found, or else the one nearest to a start."""
    search = Search(objective)
    best = search.best() if start is None else search.nearest(start)
    if not best.is_priced():
        raise objective.refusal
    jacobian = search.jacobian(best.point)
    failure = _failure(objective, best, jacobian)
    return Outcome(best, failure, list(_warnings(objective, best, jacobian, has_failed=failure is not None)))


def _at_bounds(objective: Objective[Box], best: Trial) -> str:
    return ", ".join(np.array(objective.space.names)[objective.space.at_bounds(best.point)])


def _failure(objective: Objective[Box], best: Trial, jacobian: Floats) -> str | None:
    """Why this is no fit, if it is not. That the descent ended proves nothing: a plateau ends it too."""
    if is_close(best, MATCH_ERRORS) or best.is_met():
        return None
    box, miss = objective.space, rms(best.residuals)
    if len(objective.quotes) == 1 and is_poor(best):
        return _lone_failure(objective, best)
    if np.abs(jacobian).max(initial=0.0) < 1e-3 * miss:
        return "No fit was found: the spreads do not move with the free parameters here. Free others."
    if miss > _NO_FIT * rms(best.each("quoted_bp")):
        return (
            f"No fit was found: the closest model misses the quotes by {miss:.3g} bp. "
            f"Check them, free more parameters, or add jumps. {_EXACTLY}"
        )
    if is_poor(best) and (bounded := _at_bounds(objective, best)):
        return (
            f"No fit was found: the search ran into the edge of its range for {bounded}, and misses the "
            f"quotes by {miss:.3g} bp. {_EXACTLY}"
        )
    from scipy.optimize import lsq_linear  # slow to import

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


def _lone_failure(objective: Objective[Box], best: Trial) -> str:
    """One quote has no shape to miss, so a term structure would do no better."""
    name, value = objective.quotes[0].terms.given()
    edge = f", on the edge of its range for {bounded}" if (bounded := _at_bounds(objective, best)) else ""
    return (
        f"No fit was found: the {name} of quotes.0 is {value:.6g}, and the search ended at "
        f"{objective.quotes[0].in_own_form(best.comparisons[0]):.6g}{edge}. "
        "Check the quote against the price without default, the recovery and any call price, or free "
        "another parameter."
    )


def _warnings(objective: Objective[Box], best: Trial, jacobian: Floats, *, has_failed: bool) -> Iterator[str]:
    if is_poor(best) and not has_failed:
        yield (
            "The model cannot follow the shape of the quotes closely: it misses them by "
            f"{rms(best.residuals):.3g} bp. {_EXACTLY}"
        )
    if bounded := _at_bounds(objective, best):
        yield f"The search ended at the edge of its range for {bounded}."
    # This is the standard deviation of each coordinate, if each quote has an independent error.
    names, errors = np.array(objective.space.names), np.hypot(_QUOTE_ERROR_BP, best.each("noise_bp"))
    _, singular_values, directions = np.linalg.svd(jacobian / errors[:, np.newaxis])
    singular_values = np.pad(singular_values, (0, len(names) - len(singular_values)))
    deviations = np.linalg.norm(directions / np.maximum(singular_values, 1e-6)[:, np.newaxis], axis=0)
    if (loose := deviations > _UNDETERMINED).any():
        yield (
            f"The quotes cannot determine {', '.join(names[loose])}: very different values fit them to "
            f"within {_QUOTE_ERROR_BP:g} bp. Free fewer parameters, or add quotes."
        )
