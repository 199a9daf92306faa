"""One request priced at many maturities."""

import time

from engine.analytic.short_spread import short_spread_limit_bp
from engine.model import resolve
from engine.pricing import solve
from engine.progress import Progress, pulsing
from engine.quote import result
from engine.terms.request import CurveRequest
from engine.terms.results import BondPoint, CdsPoint, CurveResult
from engine.version import ENGINE_VERSION


@pulsing
def curve(
    request: CurveRequest, *, threads: int | None = None, progress: Progress | None = None
) -> CurveResult:
    """Prices every maturity by one method.

    Simulated points share one set of paths, or only their random numbers if the barrier grows and so depends
    on the maturity.
    """
    started = time.perf_counter()
    models = [resolve(request.at(maturity)) for maturity in request.maturities]
    solutions = solve(models, threads, progress)
    point = BondPoint if request.instrument.type == "bond" else CdsPoint
    points = [
        point(maturity=maturity, **dict(result(model, solution, started)))
        for maturity, model, solution in zip(request.maturities, models, solutions, strict=True)
    ]
    warnings = []
    if flagged := sum(bool(each.warnings) for each in points):
        warnings.append(f"There are warnings on {flagged} of the {len(points)} points.")
    limit = short_spread_limit_bp(models[0])
    if limit is None:
        warnings.append("The spread has no finite limit as the maturity falls to zero.")
    return CurveResult(
        points=points,
        short_spread_limit_bp=limit,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )
