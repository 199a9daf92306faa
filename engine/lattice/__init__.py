"""Default on payment dates, when the equity is not worth the payment.

With B⁺ the bond's value just after a payment c, the firm defaults where V < c + B⁺. The holder then gets
the recovery R and tax · max(1 − R, 0); otherwise the payment, less tax on its coupon, and B⁺. The boundary
comes from this recursion with R = V, as shareholders give up the whole firm whatever the holder gets.

Between payments the expectation is one convolution with the exact transition law, which is a product of
Fourier series. That is the limit of Amin's lattice as its steps shrink. The diffusion bounds the terms that
matter. Where it is too small to, shorter series are doubled until two results agree.

Sources: Geske (1977), and Wong and Hodges (2001) for jumps, payout and tax.
"""

import math
from collections.abc import Callable

from engine.analytic.accuracy import vetted
from engine.analytic.tails import transform_cost
from engine.lattice.induction import NOISE, Induction, UnclearBoundaryError
from engine.lattice.layout import lay_out
from engine.legs import Legs, Solution
from engine.model import Model
from engine.terms.errors import RequestError
from engine.terms.results import BoundaryPoint

_MAX_TERMS = 2**18
_MAX_TERMS_OVER_ALL_DATES = 2**23
_MAX_EXPONENTIALS = 2**27
_QUICK_TERMS_OVER_ALL_DATES = 2**20
_FEWEST_TERMS = 1024
_TOLERANCE = 2e-6
"""Between two runs, in each leg, as a part of face."""


def solve(model: Model, progress: Callable[[float], None] | None = None) -> Solution:
    """Solves a `coupon_dates` model to 1e-5 of face, or raises `RequestError`."""
    layout = lay_out(model)
    needed = layout.terms_needed(model.volatility)
    limits = _limits(needed, transform_cost(model.jumps))
    work, done = 2 * sum(_total(needed, limit) for limit in limits), 0

    def worked(terms: int) -> None:
        nonlocal done
        done += terms
        if progress:
            progress(done / work)

    scale = max(1.0, math.exp(model.curve.log_discount(model.maturity)))
    previous: Legs | None = None
    for limit in limits:
        induction = Induction(model, layout, limit, worked)
        complete = limit >= max(needed)
        try:
            boundary = induction.boundary()
        except UnclearBoundaryError:
            if complete:
                raise RequestError(
                    "instrument.coupon_rate",
                    "Equity is worth about one coupon over a whole range of firm values, so there is no "
                    "clear default boundary. The usual causes are a coupon near zero, and a firm that "
                    "outgrows the interest rate",
                ) from None
            previous = None
            continue
        legs = induction.legs(boundary)
        error = NOISE * len(needed)
        if not complete:
            error += max(abs(a - b) for a, b in zip(legs, previous, strict=True)) / scale if previous else 1
        if error <= _TOLERANCE:
            return vetted(model, "lattice", legs, error)._replace(default_boundary=_points(model, boundary))
        previous = legs
    raise RequestError(
        "firm.volatility",
        "The lattice cannot reach 1e-5 of face here: the volatility between payments is too small beside the "
        "drift or the jumps. Raise it, or use fewer payments",
    )


def _limits(needed: list[int], cost: int) -> list[int]:
    """The limits on a series' length to try in turn."""
    most = min(max(needed), _MAX_TERMS, _MAX_EXPONENTIALS // cost)
    if most == max(needed) and sum(needed) <= _QUICK_TERMS_OVER_ALL_DATES:
        return [most]
    while _total(needed, most) > _MAX_TERMS_OVER_ALL_DATES:
        most //= 2
    halvings = max((most // _FEWEST_TERMS).bit_length(), 1)
    return [most >> halving for halving in reversed(range(halvings))]


def _total(needed: list[int], limit: int) -> int:
    return sum(min(terms, limit) for terms in needed)


def _points(model: Model, boundary: list[float]) -> list[BoundaryPoint]:
    flows, debt = model.flows, model.request.firm.debt
    times = [time for time, amount in zip(flows.times, flows.amounts, strict=True) if amount > 0]
    return [
        BoundaryPoint(time=time, firm_value=debt * math.exp(x))
        for time, x in zip(times, boundary, strict=True)
    ]
