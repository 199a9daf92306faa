"""Fits a firm to quoted swaps and bonds: exactly by a term structure, or by least squares in constants."""

import math
import time
from collections.abc import Sequence

from engine.analytics.calibration.bootstrap import Bootstrap
from engine.analytics.calibration.constants import ConstantFit
from engine.analytics.calibration.quotes import Target, targets_of
from engine.analytics.units import quote_warnings
from engine.numerics.progress import Progress, ignore, pulsing
from engine.solvers.grid import GRID
from engine.terms.calibration import SpreadsRequest, SpreadsResult
from engine.version import ENGINE_VERSION


@pulsing
def calibrate_spreads(
    request: SpreadsRequest, *, threads: int | None = None, progress: Progress | None = None
) -> SpreadsResult:
    """The values of the free parameters that best fit the quotes. The rest is as for `price`."""
    started = time.perf_counter()
    targets = targets_of(request)
    fitter = _fitter(request, targets, threads)
    fit = fitter.fit(progress or ignore)
    # Whether a client gets error figures depends on its request, and not on where the fit happens to end.
    has_errors = fitter.pricer.is_simulated or fitter.pricer.solver is GRID
    residuals = [
        target.residual(comparison, has_error=has_errors or solution.uncertainty is not None)
        for target, comparison, solution in zip(targets, fit.comparisons, fit.solutions, strict=True)
    ]
    warnings = [fit.failure] if fit.failure else []
    warnings += quote_warnings(request)
    warnings += fit.doubts
    warnings += dict.fromkeys(warning for target in targets for warning in target.problem.contract.warnings)
    warnings += dict.fromkeys(warning for solution in fit.solutions for warning in solution.warnings)
    return SpreadsResult(
        converged=fit.failure is None,
        matched=fit.failure is None and all(each.is_met() for each in fit.comparisons),
        request=fit.request,
        parameters=fit.parameters,
        residuals=residuals,
        rms_error_bp=math.hypot(*(each.residual_bp for each in residuals)) / math.sqrt(len(residuals)),
        method=max(fit.solutions, key=lambda each: each.uncertainty is not None).method,
        unmet=fit.unmet,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def estimated_seconds(request: SpreadsRequest) -> float:
    """A rough cost of `calibrate_spreads` on one core, for the firms that the fit will try."""
    return _fitter(request, targets_of(request), None).seconds()


def _fitter(
    request: SpreadsRequest, targets: Sequence[Target], threads: int | None
) -> Bootstrap | ConstantFit:
    if field := request.term_structure_field():
        return Bootstrap(request, field, targets, threads)
    return ConstantFit(request, targets, threads)
