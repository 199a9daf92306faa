"""One request priced at many maturities."""

import math
import time
from collections.abc import Sequence

from engine.analytics.basis import one_by_one
from engine.analytics.quote import quoted_fields
from engine.analytics.real_world import afterwards, with_real_world
from engine.analytics.resolve import resolve, resolve_points
from engine.analytics.short_spread import short_spread_limit_bp
from engine.analytics.units import unit_warnings
from engine.model.default_rules import Barrier
from engine.numerics.progress import Progress, pulsing
from engine.solvers.choice import solve
from engine.solvers.problem import FirmProblem
from engine.terms.base import MIN_MATURITY
from engine.terms.instrument import Bond, Cds
from engine.terms.request import CurveRequest, PriceRequest
from engine.terms.results import BondPoint, CdsPoint, CurveResult
from engine.terms.times import spelled
from engine.version import ENGINE_VERSION

_CLEAR_FALL = 1e-7
"""A smaller fall in a probability could be the error of a transform."""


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
    problems = resolve_points(requests)
    solutions = solve(problems, threads, progress)
    point = BondPoint if request.instrument.type == "bond" else CdsPoint
    solve_next = one_by_one(threads, progress, done=1.0)
    points = [
        point.model_validate(
            quoted_fields(each, problem, solution, started, solve_next) | {"maturity": maturity}
        )
        for maturity, each, problem, solution in zip(
            request.maturities, requests, problems, solutions, strict=True
        )
    ]
    points = with_real_world(points, request.firm, problems, afterwards(threads, progress))
    warnings = unit_warnings(request) + _falling_probability(problems, points)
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


def _falling_probability(
    problems: Sequence[FirmProblem], points: Sequence[BondPoint | CdsPoint]
) -> list[str]:
    """A warning if default by a later date is less likely than by an earlier one, beyond the errors."""
    if not (isinstance(rule := problems[0].rule, Barrier) and rule.tests_maturity):
        return []
    ordered = [
        point for _, point in sorted(zip(problems, points, strict=True), key=lambda pair: pair[0].maturity)
    ]
    peak = ordered[0]
    for point in ordered:
        error = math.hypot(*(each.default_probability_error or 0.0 for each in (peak, point)))
        if peak.default_probability - point.default_probability > _CLEAR_FALL + 3 * error:
            return [
                f"The default probability falls from {peak.default_probability:.2%} at maturity "
                f"{spelled(peak.maturity)} to {point.default_probability:.2%} at {spelled(point.maturity)}, "
                "because each instrument tests the firm at its own maturity. Set covenant.rolling_debt to "
                "give the issuer one default time."
            ]
        peak = max(peak, point, key=lambda each: each.default_probability)
    return []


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
