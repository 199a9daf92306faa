"""How a price and its spread move with the model's inputs."""

from typing import Literal

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.results import Computed, PriceResult


class Sensitivity(Terms):
    """A derivative, scaled to the rise in one input that its name stands for."""

    price: float = Field(examples=[0.42])
    """Change in the price, in the units of face or notional."""
    spread_bp: float | None = Field(examples=[-11.3])
    """Change in the credit spread or par spread, in basis points. Null where there is no spread."""
    standard_error: float | None = None
    """Standard error of a simulated `price`, or the grid's estimate of its error."""
    spread_error_bp: float | None = None
    """Standard error of a simulated `spread_bp`, or the grid's estimate of its error."""


class Sensitivities(Terms):
    """Each is null where the model has no such input, or where a warning says why."""

    delta: Sensitivity | None
    """For a rise of 1% in the firm's value: 0.01 · V · ∂/∂V."""
    gamma: Sensitivity | None
    """Curvature over the same 1%: (0.01 · V)² · ∂²/∂V²."""
    volatility: Sensitivity | None
    """For a rise of 0.01 in the firm's volatility, in every period of its term structure. This is vega."""
    dv01: Sensitivity | None
    """For a rise of 1 bp in all interest rates, so a safe bond's is negative."""
    jump_intensity: Sensitivity | None
    """For 0.01 more jumps a year, in every period."""
    barrier: Sensitivity | None
    """For a rise of 1% in the barrier, or in `debt_protection` under stationary leverage."""
    caution_time: Sensitivity | None
    """For one more day of caution time: 1/365 of a year."""
    recovery: Sensitivity | None
    """For a rise of 0.01 of face in the fixed recovery."""
    jump_to_default: Sensitivity
    """The whole change in price if the firm defaults today, with V no higher than its default point."""


class RiskResult(Computed):
    """A price with its sensitivities."""

    type: Literal["risk"] = "risk"
    base: PriceResult
    """The request's own price, by the method that gave the sensitivities."""
    sensitivities: Sensitivities
