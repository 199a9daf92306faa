"""Fits what cannot be observed, an issuer's hazard curve or its firm, to what can: its equity and its quotes.

From equity:

    equity       the firm on one date
    history      the firm from many dates, with `series` for the data and `estimators` for the methods

From quoted swaps and bonds, which `spreads` sends to one of two fits:

    quotes       each quote against the model, as a spread
    objective    all their residuals and their Jacobian, from one pricer
    bootstrap    the exact fit of `periods`; `unmet` explains a failure, and `advice` finds a way out of it
    constants    least squares in a `box`; `descent` goes downhill, and `search` chooses where from
"""

from engine.analytics.calibration.equity import calibrate_equity
from engine.analytics.calibration.history import calibrate_equity_history, history_seconds
from engine.analytics.calibration.spreads import calibrate_spreads, estimated_seconds

__all__ = [
    "calibrate_equity",
    "calibrate_equity_history",
    "calibrate_spreads",
    "estimated_seconds",
    "history_seconds",
]
