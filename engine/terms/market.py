"""These have moved to `results`."""

from engine.terms.results import MarketMeasures

__all__ = ["MarketMeasures"]
