"""Fits what cannot be observed, the firm's value and dynamics, to what can: its equity and its spreads.

From equity:

    equity       the firm on one date
    history      the firm from many dates, with `series` for the data and `estimators` for the methods

From quoted swaps and bonds, which `spreads` sends to one of two fits:

    quotes       each quote against the model, as a spread
    pricer       the solver, and what its trials cost
    bootstrap    the exact fit: `periods` is the term structure, `marches` prices a period, `root` solves it,
                 and `unmet` explains a failure
    constants    the least-squares fit: `parameters` is the box, `objective` gives residuals and Jacobians,
                 `descent` goes downhill, and `search` chooses where from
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
