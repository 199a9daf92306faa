"""Formulas and transforms."""

from engine.legs import Solution
from engine.model import Model
from engine.terms.errors import NoFormulaError


def solve(model: Model) -> Solution:
    """Solves a model by formula or transform, or raises `NoFormulaError` with the reason."""
    raise NoFormulaError("covenant.type", f"No formula prices {model.request.covenant.type}")
