"""Prices defaultable bonds and credit default swaps under structural credit models.

Each function takes its request as a plain dict or as a model. The names in `__all__` are the public
interface, and the modules beneath are internal.
"""

from bondbridge import _shadow  # noqa: F401

# isort: split
from bondbridge.pricing import calibrate_equity, calibrate_spreads, curve, price, price_closed_form, risk
from engine import (
    ENGINE_VERSION,
    BondResult,
    CdsResult,
    CurveRequest,
    CurveResult,
    EquityRequest,
    EquityResult,
    NoFormulaError,
    PriceRequest,
    RequestError,
    RiskResult,
    SpreadsRequest,
    SpreadsResult,
    warm_up,
)
from engine.terms.batch import BatchResult
from engine.terms.calibration import SpreadQuote
from engine.terms.covenant import (
    AtMaturity,
    CouponDates,
    FirstPassage,
    Parisian,
    Recovery,
    StationaryLeverage,
    WrittenCall,
)
from engine.terms.firm import DoubleExponentialJumps, EmpiricalJumps, Firm, LognormalJumps, SystematicRisk
from engine.terms.instrument import Bond, Cds
from engine.terms.method import Method
from engine.terms.provisions import Call, Floating, Put, Redemption
from engine.terms.rates import (
    CirFactor,
    CirRegime,
    FlatRate,
    RegimeSwitchingCir,
    Vasicek,
    ZeroCurve,
    ZeroRate,
)

__all__ = [
    "ENGINE_VERSION",
    "AtMaturity",
    "BatchResult",
    "Bond",
    "BondResult",
    "Call",
    "Cds",
    "CdsResult",
    "CirFactor",
    "CirRegime",
    "CouponDates",
    "CurveRequest",
    "CurveResult",
    "DoubleExponentialJumps",
    "EmpiricalJumps",
    "EquityRequest",
    "EquityResult",
    "Firm",
    "FirstPassage",
    "FlatRate",
    "Floating",
    "LognormalJumps",
    "Method",
    "NoFormulaError",
    "Parisian",
    "PriceRequest",
    "Put",
    "Recovery",
    "Redemption",
    "RegimeSwitchingCir",
    "RequestError",
    "RiskResult",
    "SpreadQuote",
    "SpreadsRequest",
    "SpreadsResult",
    "StationaryLeverage",
    "SystematicRisk",
    "Vasicek",
    "WrittenCall",
    "ZeroCurve",
    "ZeroRate",
    "calibrate_equity",
    "calibrate_spreads",
    "curve",
    "price",
    "price_closed_form",
    "risk",
    "warm_up",
]
