"""Prices defaultable bonds and CDS from market quotes, or under structural credit models.

Each function takes its request as a plain dict or as a model. The names in `__all__` are the public
interface, and the modules beneath are internal.
"""

from bondbridge import _shadow  # noqa: F401

# isort: split
from bondbridge.desk import portfolio, price_book
from bondbridge.pricing import (
    calibrate_equity,
    calibrate_equity_history,
    calibrate_spreads,
    curve,
    price,
    price_closed_form,
    risk,
)
from bondbridge.results import save, to_frame
from engine import (
    ENGINE_VERSION,
    BondResult,
    CdsResult,
    CurveRequest,
    CurveResult,
    EquityHistoryRequest,
    EquityHistoryResult,
    EquityRequest,
    EquityResult,
    NoFormulaError,
    PortfolioRequest,
    PortfolioResult,
    PriceRequest,
    RequestError,
    RiskResult,
    SpreadsRequest,
    SpreadsResult,
    warm_up,
)
from engine.terms.batch import BatchResult
from engine.terms.covenant import (
    AtMaturity,
    CouponDates,
    FirstPassage,
    Parisian,
    Recovery,
    Seniority,
    StationaryLeverage,
    WrittenCall,
)
from engine.terms.equity import Observation
from engine.terms.firm import (
    DoubleExponentialJumps,
    EmpiricalJumps,
    Firm,
    FirmPeriod,
    LognormalJumps,
    SystematicRisk,
)
from engine.terms.instrument import Bond, Call, Cds, CouponStep, Floating, Put, Redemption
from engine.terms.method import Method
from engine.terms.portfolio import Issuer, Position, Scenario
from engine.terms.portfolio_results import PortfolioRisk
from engine.terms.quotes import Hazard, HazardPoint, SpreadQuote
from engine.terms.rates import (
    CirFactor,
    CirRegime,
    FlatRate,
    ParCurve,
    ParRate,
    RegimeSwitchingCir,
    SwapCurve,
    Vasicek,
    ZeroCurve,
    ZeroRate,
)
from engine.terms.reading import ReadingReport
from engine.terms.results import MarketMeasures, RedemptionYield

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
    "CouponStep",
    "CurveRequest",
    "CurveResult",
    "DoubleExponentialJumps",
    "EmpiricalJumps",
    "EquityHistoryRequest",
    "EquityHistoryResult",
    "EquityRequest",
    "EquityResult",
    "Firm",
    "FirmPeriod",
    "FirstPassage",
    "FlatRate",
    "Floating",
    "Hazard",
    "HazardPoint",
    "Issuer",
    "LognormalJumps",
    "MarketMeasures",
    "Method",
    "NoFormulaError",
    "Observation",
    "ParCurve",
    "ParRate",
    "Parisian",
    "PortfolioRequest",
    "PortfolioResult",
    "PortfolioRisk",
    "Position",
    "PriceRequest",
    "Put",
    "ReadingReport",
    "Recovery",
    "Redemption",
    "RedemptionYield",
    "RegimeSwitchingCir",
    "RequestError",
    "RiskResult",
    "Scenario",
    "Seniority",
    "SpreadQuote",
    "SpreadsRequest",
    "SpreadsResult",
    "StationaryLeverage",
    "SwapCurve",
    "SystematicRisk",
    "Vasicek",
    "WrittenCall",
    "ZeroCurve",
    "ZeroRate",
    "calibrate_equity",
    "calibrate_equity_history",
    "calibrate_spreads",
    "curve",
    "portfolio",
    "price",
    "price_book",
    "price_closed_form",
    "risk",
    "save",
    "to_frame",
    "warm_up",
]
