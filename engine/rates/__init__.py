"""Default-free term structures: today's price of money to be paid later."""

from typing import Protocol

from engine.rates.deterministic import FlatCurve, ForwardCurve
from engine.rates.regime_cir import RegimeCurve
from engine.rates.vasicek import VasicekCurve
from engine.terms.rates import Rates


class Curve(Protocol):
    def log_discount(self, time: float) -> float:
        """The logarithm of today's price of 1 paid at `time`."""


def term_structure(rates: Rates) -> Curve:
    """The curve that a request's rates imply."""
    if rates.type == "flat":
        return FlatCurve(rates.rate)
    if rates.type == "zero_curve":
        return ForwardCurve.through(rates)
    if rates.type == "vasicek":
        return VasicekCurve(rates)
    return RegimeCurve(rates)
