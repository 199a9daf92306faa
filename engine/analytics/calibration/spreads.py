"""Fits a firm to quoted spreads, and says how far the fit can be trusted."""

import time
from collections.abc import Iterator

import numpy as np

from engine.analytics import work
from engine.analytics.calibration.objective import Objective, Trial, rough_method
from engine.analytics.calibration.search import matches, rms, search
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress, pulsing
from engine.terms.calibration import Residual, SpreadsRequest, SpreadsResult
from engine.terms.dotted import replace
from engine.terms.request import CurveRequest
from engine.version import ENGINE_VERSION

_POOR_FIT, _NO_FIT = 0.02, 0.25
"""Root mean square residuals, as fractions of that of the quotes."""
_QUOTE_ERROR_BP = 0.5
_UNDETERMINED = 0.5
"""A parameter that an error in the quotes can move this far, in its coordinate, is not determined by them."""


@pulsing
def calibrate_spreads(
    request: SpreadsRequest, *, threads: int | None = None, progress: Progress | None = None
) -> SpreadsResult:
    """The values of the free parameters that best fit the quotes. The rest is as for `price`."""
    started = time.perf_counter()
    objective = Objective(request, threads, progress)
    fit = search(objective)
    if fit is None:
        raise objective.refusal
    box, misses = objective.parameters, fit.spreads - objective.quotes
    slopes = objective.slopes(fit.point)
    failure = _failure(objective, fit, slopes)
    warnings = [failure] if failure else []
    warnings += _doubts(objective, fit, slopes)
    warnings += dict.fromkeys(warning for solution in fit.solutions for warning in solution.warnings)
    residuals = [
        Residual(
            **quote.model_dump(),
            model_spread_bp=spread,
            residual_bp=spread - quote.spread_bp,
            spread_error_bp=error if objective.simulated else None,
        )
        for quote, spread, error in zip(
            request.quotes, fit.spreads.tolist(), fit.errors.tolist(), strict=True
        )
    ]
    return SpreadsResult(
        converged=failure is None,
        request=replace(request.at(request.instrument.maturity), "firm", box.firm(fit.point)),
        parameters=box.values(fit.point),
        residuals=residuals,
        rms_error_bp=rms(misses),
        method=fit.solutions[0].method,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def estimated_seconds(request: SpreadsRequest) -> float:
    """A rough cost of `calibrate_spreads` on one core."""
    maturities = [quote.maturity for quote in request.quotes]
    curve = CurveRequest(**dict(request.at(maturities[0])), maturities=maturities)
    rough = replace(curve, "method", rough_method(request.method))
    return 100 * len(request.free) * work.estimated_seconds(rough) + 8 * work.estimated_seconds(curve)


def _failure(objective: Objective, fit: Trial, slopes: Floats) -> str | None:
    """Why this is no fit, if it is not. The solver's word is not taken: it also stops on a plateau."""
    from scipy.optimize import lsq_linear  # slow to import

    if matches(objective, fit, 2.0):
        return None
    box, misses = objective.parameters, fit.spreads - objective.quotes
    miss = rms(misses)
    if np.abs(slopes).max() < 1e-3 * miss:
        return "No fit was found: the spreads do not move with the free parameters here. Free others."
    if miss > _NO_FIT * rms(objective.quotes):
        return (
            f"No fit was found: the closest model misses the quotes by {miss:.3g} bp. "
            "Check them, free more parameters, or add jumps."
        )
    nearby = np.maximum(box.lowest - fit.point, -0.02), np.minimum(box.highest - fit.point, 0.02)
    within_reach = rms(lsq_linear(slopes, -misses, nearby, "bvls").fun)
    if miss - within_reach > 0.05 + 0.02 * miss + 2 * rms(fit.errors):
        return (
            f"The search stopped {miss:.3g} bp from the quotes while it could still improve. "
            "Post it again with these values as the guess, or with method.type monte_carlo."
        )
    return None


def _doubts(objective: Objective, fit: Trial, slopes: Floats) -> Iterator[str]:
    box, miss = objective.parameters, rms(fit.spreads - objective.quotes)
    if _POOR_FIT * rms(objective.quotes) < miss <= _NO_FIT * rms(objective.quotes):
        yield f"The model cannot follow the shape of the quotes closely: it misses them by {miss:.3g} bp."
    names = np.array(box.names)
    if (pinned := np.minimum(fit.point - box.lowest, box.highest - fit.point) < 1e-3).any():
        yield f"The search ended at the edge of its range for {', '.join(names[pinned])}."
    # The standard deviation of each coordinate, if each quote has an independent error.
    _, strengths, directions = np.linalg.svd(slopes / np.hypot(_QUOTE_ERROR_BP, fit.errors)[:, np.newaxis])
    strengths = np.pad(strengths, (0, len(names) - len(strengths)))
    deviations = np.linalg.norm(directions / np.maximum(strengths, 1e-6)[:, np.newaxis], axis=0)
    if (loose := deviations > _UNDETERMINED).any():
        yield (
            f"The quotes cannot determine {', '.join(names[loose])}: very different values fit them to "
            f"within {_QUOTE_ERROR_BP:g} bp. Free fewer parameters, or add quotes."
        )
