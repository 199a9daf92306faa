"""What the market says of an issuer: its quotes, or the hazard curve that they give."""

from typing import Literal, Self

from pydantic import Field, model_validator

from engine.terms.base import Terms, refuse
from engine.terms.instrument import Cds, Instrument
from engine.terms.numbers import Money, Number, Speed, Volatility, Yield
from engine.terms.time_fields import CdsMaturity, Maturity

MAX_HAZARD_RATE = 1000.0
STANDARD_CDS = Cds(maturity="5Y")

FreeField = Literal[
    "firm.value",
    "firm.volatility",
    "firm.jumps.intensity",
    "firm.jumps.mean",
    "firm.jumps.volatility",
    "firm.jumps.up_probability",
    "firm.jumps.up_rate",
    "firm.jumps.down_rate",
    "firm.payout",
    "covenant.barrier",
    "firm.term_structure.volatility",
    "firm.term_structure.intensity",
]
PeriodField = Literal["volatility", "intensity"]
PERIOD_FIELDS: dict[FreeField, PeriodField] = {
    "firm.term_structure.volatility": "volatility",
    "firm.term_structure.intensity": "intensity",
}
_FORMS = ("spread_bp", "upfront", "clean_price", "quoted_spread_bp", "yield_to_worst")


class SpreadQuote(Terms):
    """The market's quote for one instrument, in exactly one of its five forms."""

    maturity: CdsMaturity | None = Field(None, examples=[5])
    """The quote is for the standard CDS of this maturity: years, a tenor, or an ISO date. It is five years if
    absent. On `/calibrate/spreads` alone, the request's own instrument takes the place of that CDS."""
    instrument: Instrument | None = None
    """The quote's own bond or CDS, in place of `maturity`."""
    spread_bp: Number | None = Field(None, ge=-10_000, le=1_000_000, examples=[148])
    """The par spread of a CDS, or the `credit_spread_bp` of a bond, in basis points."""
    upfront: Number | None = Field(None, ge=-1e21, le=1e21)
    """What the buyer of a CDS pays beside its `coupon_rate`, without accrued premium, in the units of its
    notional. On the default notional of 100, it is in points."""
    clean_price: Money | None = None
    """The clean price of a bond, in the units of its face."""
    quoted_spread_bp: Number | None = Field(None, gt=0, le=1_000_000)
    """The conventional spread of a CDS, as screens quote it, in basis points. The ISDA model turns it into an
    upfront at a flat hazard rate, with the `coupon_rate` of the quote's CDS: 100 bp for the standard one."""
    yield_to_worst: Yield | None = None
    """The street yield of a bond to its worst call date or its maturity, as a decimal."""

    def given(self) -> tuple[str, float]:
        """The name of the quote's form, and its value."""
        return next((name, value) for name in _FORMS if (value := getattr(self, name)) is not None)

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = [name for name in _FORMS if getattr(self, name) is not None]
        if len(given) != 1:
            forms = "spread_bp, upfront, clean_price, quoted_spread_bp and yield_to_worst"
            refuse(given[-1] if given else "spread_bp", f"Give exactly one of {forms}")
        if self.maturity is not None and self.instrument:
            refuse("maturity", "A quote with its own instrument takes the maturity from that")
        return self

    def check_form(self, field: str, kind: Literal["bond", "cds"]) -> None:
        """Refuses a form of quote that its kind of instrument does not have."""
        name, value = self.given()
        if kind == "bond":
            if name in ("upfront", "quoted_spread_bp"):
                refuse(f"{field}.{name}", "This is a CDS's quote; give a bond's clean_price or spread_bp")
        elif name in ("clean_price", "yield_to_worst"):
            advice = "give that bond as the quote's instrument, or give a CDS's upfront or spread_bp"
            refuse(f"{field}.{name}", f"This is a bond's quote; {advice}")
        elif name == "spread_bp" and value <= 0:
            refuse(f"{field}.spread_bp", "The spread of a CDS should be above 0")


class HazardPoint(Terms):
    """The hazard rate in one period, which starts where the one before it ends."""

    maturity: Maturity = Field(examples=[5])
    """When the period ends: years, a tenor, or an ISO date. The last period goes on for ever."""
    rate: Number = Field(ge=0, le=MAX_HAZARD_RATE, examples=[0.025])
    """The yearly rate at which the issuer defaults, if it has not yet. It is a decimal: 2.5% is 0.025."""


class Hazard(Terms):
    """An issuer with no firm, which defaults at a rate that is flat between its points."""

    points: list[HazardPoint] | None = Field(None, min_length=1, max_length=200)
    """The periods of the curve, in any order. If there are `quotes`, the points are fitted to them."""
    volatility: Volatility = 0.0
    """The yearly volatility of the logarithm of the hazard rate, such as 0.5. It leaves the survival curve as
    it is, so it changes only the value of calls and puts."""
    mean_reversion: Speed = 0.1
    """The yearly rate at which the logarithm of the hazard rate reverts to its curve."""
