"""What a covenant's default does to an instrument: the meeting point of every method and every instrument."""

from typing import NamedTuple

from engine.arrays import Floats
from engine.terms.results import BoundaryPoint, Claims, MethodName


class Legs(NamedTuple):
    """Expectations over the defaults up to maturity, for each unit of face. All are zero for a safe firm."""

    default_probability: float
    recovery: float
    """E[R; default], where R is the fraction of face recovered."""
    forgone: float
    """Present value of the promised payments that are not received, less accrual paid at default."""
    default_value: float
    """Present value of 1 paid on default, at the time when recovery is paid."""
    recovery_value: float
    """Present value of R."""


class Sampling(NamedTuple):
    """The uncertainty of simulated legs."""

    paths: int
    noise: Floats
    """A column for each leg and a row for each independent source of error, scaled so that the standard
    error of `legs @ weights` is the norm of `noise @ weights`. Models simulated together share their rows.
    The last row is the worth of one more default."""


class Solution(NamedTuple):
    """A method's answer for one model."""

    method: MethodName
    legs: Legs
    warnings: tuple[str, ...] = ()
    sampling: Sampling | None = None
    default_boundary: list[BoundaryPoint] | None = None
    claims: Claims | None = None
