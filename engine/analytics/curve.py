"""One request priced at many maturities."""

import time

from engine.analytics.resolve import resolve
from engine.analytics.result import result
from engine.analytics.short_spread import short_spread_limit_bp
from engine.numerics.progress import Progress, pulsing
from engine.solvers.choice import solve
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
    problems = [resolve(request.at(maturity)) for maturity in request.maturities]
    solutions = solve(problems, threads, progress)
    point = BondPoint if request.instrument.type == "bond" else CdsPoint
    points = [
        point(maturity=maturity, **dict(result(problem, solution, started)))
        for maturity, problem, solution in zip(request.maturities, problems, solutions, strict=True)
    ]
    warnings = []
    if flagged := sum(bool(each.warnings) for each in points):
        warnings.append(f"There are warnings on {flagged} of the {len(points)} points.")
    limit = short_spread_limit_bp(problems[0])
    if limit is None:
        warnings.append("The spread has no finite limit as the maturity falls to zero.")
    return CurveResult(
        points=points,
        short_spread_limit_bp=limit,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )
