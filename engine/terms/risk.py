"""How a price and its spread move with the model's inputs."""

from typing import Literal

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.portfolio_results import PortfolioRisk
from engine.terms.results import Computed, PriceResult


class Sensitivity(Terms):
    """How the price and the spread change for a stated rise in one input."""

    price: float = Field(examples=[0.42])
    """The change in the price, in the units of face or notional."""
    spread_bp: float | None = Field(examples=[-11.3])
    """The change in the credit spread or par spread, in basis points. It is null where there is no spread."""
    standard_error: float | None = None
    """The standard error of a simulated `price`, or the grid's estimate of its error."""
    spread_error_bp: float | None = None
    """The standard error of a simulated `spread_bp`, or the grid's estimate of its error."""


class Sensitivities(Terms):
    """Each is null where the model has no such input, or where a warning says why."""

    delta: Sensitivity | None
    """The change for a rise of 1% in the firm's value V: 0.01 · V · ∂/∂V."""
    gamma: Sensitivity | None
    """The curvature over that same 1%: (0.01 · V)² · ∂²/∂V²."""
    volatility: Sensitivity | None
    """This is vega: the change for a rise of 0.01 in the firm's volatility, in every period."""
    dv01: Sensitivity | None
    """The change for a rise of 1 bp in all interest rates, so a safe bond's is negative."""
    jump_intensity: Sensitivity | None
    """The change for 0.01 more jumps a year, in every period."""
    barrier: Sensitivity | None
    """The change for a rise of 1% in the barrier, or in `debt_protection` under stationary leverage."""
    caution_time: Sensitivity | None
    """The change for one more day of the cure period, which is 1/365 of a year."""
    recovery: Sensitivity | None
    """The change for a rise of 0.01 of face in the fixed recovery."""
    jump_to_default: Sensitivity
    """The whole change in price if the firm defaults today. Its assets first fall to the level at which it
    would default, unless they are already lower."""
    # These two are left out in place of being null, as released programs loop over all the sensitivities.
    rate_volatility: Sensitivity | None = Field(None, exclude_if=lambda value: value is None)
    """The change for a rise of 1 bp in `rates.volatility`. It is absent unless that is Hull-White's and is
    above zero."""
    hazard_volatility: Sensitivity | None = Field(None, exclude_if=lambda value: value is None)
    """The change for a rise of 0.01 in `hazard.volatility`. It is absent unless that is above zero."""


class RiskResult(Computed):
    """A price with its sensitivities."""

    type: Literal["risk"] = "risk"
    base: PriceResult
    """The request's own price, by the method that gave the sensitivities."""
    risk: PortfolioRisk | None = None
    """The risk in what is traded, with the issuer fitted again to its quotes: CS01, DV01 and the rest, as for
    a position with a quantity of 1. It is null only in a result that an earlier engine stored."""
    sensitivities: Sensitivities
    """How the price and the spread move with each of the model's inputs, while the others are held. The
    issuer is not fitted again, so with quotes a desk's DV01 is `risk.dv01`, and not the one here."""
