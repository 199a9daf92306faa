"""Fits what cannot be observed, the firm's value and dynamics, to what can: its equity and its spreads."""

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
