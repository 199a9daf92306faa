"""The limits on a job: its work, and the size of its result."""

from typing import NamedTuple

from engine import RequestError

MIB = 2**20
USUAL_MAX_WORK = 900.0
"""What the releases took by default. It holds for their jobs, whose records do not have their limit."""
_TOTAL_WORK = 100
"""All the pieces of a job may take this many times the work of one request."""


class Limits(NamedTuple):
    """The settings of the same names."""

    max_work: float
    """In estimated seconds of one core."""
    max_result: float
    """In MiB."""


def check_total_work(seconds: float, max_work: float, piece_kind: str) -> None:
    if seconds > (most := _TOTAL_WORK * max_work):
        kind, field = ("portfolio", "positions") if piece_kind == "issuer" else ("batch", "requests")
        raise RequestError(
            field,
            f"The estimated work is above a {kind}'s limit of {most:g} s on one core "
            f"({_TOTAL_WORK} × max-work). Split it, or ask for fewer paths",
        )


def check_size(sizes: dict[str, float], max_result: float) -> None:
    """`sizes` has the bytes of a result that are due to each field of its request. The largest is blamed."""
    if (total := sum(sizes.values()) / MIB) > max_result:
        largest = sorted(sizes, key=sizes.__getitem__, reverse=True)
        causes = ", ".join(f"{sizes[field] / MIB:,.0f} MiB for {field}" for field in largest[:3])
        raise RequestError(
            largest[0],
            f"The estimated size of the result is {total:,.0f} MiB, above the limit of {max_result:g} MiB "
            f"(max-result). Of that, the most is {causes}. Reduce these, or split the request",
        )
