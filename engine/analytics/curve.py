"""One request priced at many maturities."""

import time

from engine.analytics.basis import one_by_one
from engine.analytics.quote import quote
from engine.analytics.resolve import resolve
from engine.analytics.short_spread import short_spread_limit_bp
from engine.analytics.slips import unit_slips
from engine.numerics.progress import Progress, pulsing
from engine.solvers.choice import solve
from engine.terms.base import MIN_MATURITY
from engine.terms.instrument import Bond, Cds
from engine.terms.request import CurveRequest, PriceRequest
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
    requests = [request.at(maturity) for maturity in request.maturities]
    problems = [resolve(each) for each in requests]
    solutions = solve(problems, threads, progress)
    point = BondPoint if request.instrument.type == "bond" else CdsPoint
    solve_next = one_by_one(threads, progress, done=1.0)
    points = [
        point(maturity=maturity, **dict(quote(each, problem, solution, started, solve_next)))
        for maturity, each, problem, solution in zip(
            request.maturities, requests, problems, solutions, strict=True
        )
    ]
    warnings = unit_slips(request)
    if request.market_price and not any(each.market_price for each in requests):
        warnings.append("market_price is not used: it belongs to instrument.maturity, which is not a point.")
    if flagged := sum(bool(each.warnings) for each in points):
        warnings.append(f"There are warnings on {flagged} of the {len(points)} points.")
    limit = short_spread_limit_bp(resolve(_maturing_now(request)))
    if limit is None:
        warnings.append("The spread has no finite limit as the maturity falls to zero.")
    return CurveResult(
        points=points,
        short_spread_limit_bp=limit,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def _maturing_now(request: PriceRequest) -> PriceRequest:
    """The instrument at the end of a regular period, so that no point's odd last coupon enters the limit."""
    terms = request.instrument
    instrument: Bond | Cds = Cds(maturity=MIN_MATURITY)
    if terms.type == "bond":
        instrument = Bond(
            maturity=MIN_MATURITY,
            coupon_rate=terms.coupon_rate,
            frequency=terms.frequency,
            floating=terms.floating,
        )
    return request.model_copy(update={"instrument": instrument})
