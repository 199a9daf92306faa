from engine.solvers.grid.operators import StretchTable

__all__ = ["StretchTable"]
