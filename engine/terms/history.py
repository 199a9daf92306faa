"""These have moved to `equity`."""

from engine.terms.equity import MAX_HISTORY, EquityHistoryRequest, EquityHistoryResult

__all__ = ["MAX_HISTORY", "EquityHistoryRequest", "EquityHistoryResult"]
