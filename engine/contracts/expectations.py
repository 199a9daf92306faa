"""What default does to an instrument. Solvers find these numbers, and contracts are priced from them."""

import math
from typing import Any, NamedTuple, Self

BP = 1e4
"""Basis points in 1."""
ROUNDING = 1e-13
"""A value that is this small a part of the promised payments cannot be told from zero."""

Gradient = tuple[float, float, float]
"""The derivative of a figure in each leg: the payments received, the face that defaults, and its recovery."""
NO_SPREAD = math.nan, (0.0, 0.0, 0.0)


class DefaultExpectations(NamedTuple):
    """Expectations over the defaults up to maturity, for each unit of face. All are zero for a safe firm."""

    default_probability: float = 0.0
    recovery: float = 0.0
    """E[R; default], where R is the fraction recovered."""
    forgone: float = 0.0
    """Present value of the promised payments that are not received, less accrual paid at default."""
    default_value: float = 0.0
    """Present value of the face exposed at default, paid at the time when recovery is paid."""
    recovery_value: float = 0.0
    """Present value of R times that face."""

    def on_face(self, face: float) -> Self:
        """The expectations for so much face."""
        return self._replace(
            forgone=face * self.forgone,
            default_value=face * self.default_value,
            recovery_value=face * self.recovery_value,
        )


Weights = DefaultExpectations
"""The derivative of a figure in each of the expectations."""


class Valuation(NamedTuple):
    """A contract's price and spread, each with its first-order dependence on the expectations."""

    price: float
    spread_bp: float | None
    price_weights: Weights
    spread_weights: Weights
    fields: dict[str, Any]
    """The contract's own result fields."""


def weights(gradient: Gradient) -> Weights:
    return Weights(0.0, 0.0, -gradient[0], gradient[1], gradient[2])
