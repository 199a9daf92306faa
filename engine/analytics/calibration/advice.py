"""Which one change to a firm would let an exact fit meet its quotes, found by trying it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from operator import attrgetter

from pydantic import ValidationError

from engine.terms.covenant import BarrierCovenant, Parisian
from engine.terms.dotted import replace
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest

_HALVINGS = 5
_MOST_CHANGES = 2


def advice(request: PriceRequest, urgent: Sequence[int], fits: Callable[[PriceRequest], bool]) -> str:
    """A sentence that names values at which `fits` was true. It is empty if none was found.

    `urgent` are the indexes of the quotes up to the one that was not met. They are much the quickest to fit,
    so a value is found for them first, and moved further only if the later quotes need that.
    """
    quotes, changes = request.quotes or [], list[str]()
    shortened = request.model_copy(update={"quotes": [quotes[index] for index in urgent]})
    for field, extreme in _candidates(request):

        def works(request: PriceRequest, value: float, field: str = field) -> bool:
            with suppress(RequestError, ValidationError):
                return fits(type(request).model_validate(replace(request, field, value).model_dump()))
            return False

        given = attrgetter(field)(request)
        good = _nearest(partial(works, shortened), given, extreme)
        if good and not works(request, good):
            good = _nearest(partial(works, request), good, extreme)
        if good:
            changes.append(
                f"{field} {'lowered' if good < given else 'raised'} from {given:.4g} to {good:.4g}"
            )
        if len(changes) == _MOST_CHANGES:
            break
    return f" All the quotes can be met with {', or with '.join(changes)}." if changes else ""


def _nearest(works: Callable[[float], bool], bad: float, extreme: float) -> float | None:
    """A value that works, about as near to a bad one as may be, or None if even the extreme does not."""
    if not works(good := _rounded(extreme)):
        return None
    for _ in range(_HALVINGS):
        if (middle := _rounded(math.sqrt(good * bad))) not in (good, bad):
            good, bad = (middle, bad) if works(middle) else (good, middle)
    return good


def _candidates(request: PriceRequest) -> Iterator[tuple[str, float]]:
    """The fields that might be changed, likeliest first, each with the furthest value to try."""
    firm, covenant = request.firm, request.covenant
    assert firm is not None
    if request.term_structure_field() == "intensity":
        yield "firm.volatility", firm.volatility / 5
    elif firm.jumps and firm.jumps.intensity:
        yield "firm.jumps.intensity", firm.jumps.intensity / 100
    if isinstance(covenant, Parisian) and covenant.caution_time:
        yield "covenant.caution_time", covenant.caution_time / 8
    level = "firm.debt"
    if isinstance(covenant, BarrierCovenant) and covenant.rolling_debt and covenant.barrier:
        level = "covenant.barrier"
    yield level, attrgetter(level)(request) / 10
    if attrgetter(level)(request) < 0.9 * firm.value:
        yield level, 0.9 * firm.value


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
