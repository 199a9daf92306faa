"""Prices defaultable bonds and credit default swaps. It knows nothing of HTTP or Redis.

The names in `__all__` are the public interface. The modules beneath are internal.
"""

from engine.curve import curve
from engine.pricing import price, price_closed_form, warm_up
from engine.terms.errors import NoFormulaError, RequestError
from engine.terms.request import CurveRequest, PriceRequest
from engine.terms.results import BondResult, CdsResult, CurveResult
from engine.version import ENGINE_VERSION

__all__ = [
    "ENGINE_VERSION",
    "BondResult",
    "CdsResult",
    "CurveRequest",
    "CurveResult",
    "NoFormulaError",
    "PriceRequest",
    "RequestError",
    "curve",
    "price",
    "price_closed_form",
    "warm_up",
]
