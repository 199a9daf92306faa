"""One request priced at many maturities."""

import math
import time
from collections.abc import Sequence

from engine.analytics.issuer import FIT_SHARE, IssuerModel, is_own_quote
from engine.analytics.resolve import resolve, resolve_all
from engine.analytics.result import result_fields
from engine.analytics.short_spread import short_spread_limit_bp
from engine.analytics.units import unit_warnings
from engine.model.default_rules import Barrier
from engine.numerics.progress import Progress, pulsing, stage
from engine.solvers.choice import Run
from engine.solvers.problem import FirmProblem, Problem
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
    started, run = time.perf_counter(), Run(threads)
    issuer = IssuerModel(request, run).check()
    requests = list(map(issuer.request.at, request.maturities))
    pricer = run.prepare(problems := resolve_all(requests))
    with stage(FIT_SHARE if issuer.fit else 0.0, 1.0):
        results = result_fields(issuer, requests, problems, pricer.solve({}), run, started, pricer)
    point = BondPoint if request.instrument.type == "bond" else CdsPoint
    points = [
        point.model_validate(fields | {"maturity": maturity})
        for maturity, fields in zip(request.maturities, results, strict=True)
    ]
    warnings = (issuer.warnings or unit_warnings(request)) + _falling_probability(problems, points)
    is_used = is_own_quote(request) or any(each.has_market_quote() for each in requests)
    if request.has_market_quote() and not is_used:
        name = "market_price" if request.market_yield is None else "market_yield"
        warnings.append(f"{name} is not used: it belongs to instrument.maturity, which is not a point.")
    if flagged := sum(bool(each.warnings) for each in points):
        warnings.append(f"There are warnings on {flagged} of the {len(points)} points.")
    limit = short_spread_limit_bp(resolve(_maturing_now(issuer.request)))
    if limit is None:
        warnings.append("The spread has no finite limit as the maturity falls to zero.")
    return CurveResult(
        points=points,
        short_spread_limit_bp=limit,
        fit=issuer.fit_result,
        warnings=warnings,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def _falling_probability(problems: Sequence[Problem], points: Sequence[BondPoint | CdsPoint]) -> list[str]:
    """A warning if default by a later date is less likely than by an earlier one, beyond the errors."""
    first = problems[0]
    if not (isinstance(first, FirmProblem) and isinstance(first.rule, Barrier) and first.rule.tests_maturity):
        return []
    ordered = [points[row] for row in sorted(range(len(points)), key=lambda row: problems[row].maturity)]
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
