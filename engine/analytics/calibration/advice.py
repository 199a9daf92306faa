"""Which one change to a firm would let an exact fit meet its quotes, found by trying it."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import attrgetter

from pydantic import ValidationError

from engine.terms.covenant import BarrierCovenant, Parisian
from engine.terms.dotted import replace
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest

_HALVINGS = 5
_MOST_CHANGES = 2


def advice(request: PriceRequest, fits: Callable[[PriceRequest], bool]) -> str:
    """A sentence that names values at which `fits` was true. It is empty if none was found."""
    changes: list[str] = []
    for field, extreme in _candidates(request):

        def works(value: float, field: str = field) -> bool:
            with suppress(RequestError, ValidationError):
                return fits(type(request).model_validate(replace(request, field, value).model_dump()))
            return False

        given, good = attrgetter(field)(request), _rounded(extreme)
        if len(changes) < _MOST_CHANGES and works(good):
            bad = given
            for _ in range(_HALVINGS):
                if (middle := _rounded(math.sqrt(good * bad))) in (good, bad):
                    break
                good, bad = (middle, bad) if works(middle) else (good, middle)
            changes.append(
                f"{field} {'lowered' if good < given else 'raised'} from {given:.4g} to {good:.4g}"
            )
    return f" All the quotes can be met with {', or with '.join(changes)}." if changes else ""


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
