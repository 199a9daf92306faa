"""Prices defaultable bonds and credit default swaps. It knows nothing of HTTP or Redis.

The names in `__all__` are the public interface. The modules beneath are internal.
"""

from engine.analytics.calibration.equity import calibrate_equity
from engine.analytics.calibration.history import calibrate_equity_history
from engine.analytics.calibration.spreads import calibrate_spreads
from engine.analytics.curve import curve
from engine.analytics.portfolio import portfolio
from engine.analytics.price import price, price_closed_form, warm_up
from engine.analytics.risk import risk
from engine.terms.equity import EquityHistoryRequest, EquityHistoryResult, EquityRequest, EquityResult
from engine.terms.errors import NoFormulaError, RequestError
from engine.terms.portfolio import PortfolioRequest
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.request import CurveRequest, PriceRequest, SpreadsRequest
from engine.terms.results import BondResult, CdsResult, CurveResult, SpreadsResult
from engine.terms.risk import RiskResult
from engine.version import ENGINE_VERSION

__all__ = [
    "ENGINE_VERSION",
    "BondResult",
    "CdsResult",
    "CurveRequest",
    "CurveResult",
    "EquityHistoryRequest",
    "EquityHistoryResult",
    "EquityRequest",
    "EquityResult",
    "NoFormulaError",
    "PortfolioRequest",
    "PortfolioResult",
    "PriceRequest",
    "RequestError",
    "RiskResult",
    "SpreadsRequest",
    "SpreadsResult",
    "calibrate_equity",
    "calibrate_equity_history",
    "calibrate_spreads",
    "curve",
    "portfolio",
    "price",
    "price_closed_form",
    "risk",
    "warm_up",
]
