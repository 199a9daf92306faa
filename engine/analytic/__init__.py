"""Formulas and transforms, and the choice among them."""

import math

from engine.analytic import at_maturity, passage
from engine.analytic.accuracy import transformed
from engine.analytic.black_cox import BlackCox
from engine.analytic.kou import Kou
from engine.jumps import DoubleExponential
from engine.legs import Legs, Solution
from engine.model import Barrier, Model
from engine.rates.deterministic import FlatCurve, ForwardCurve
from engine.terms.errors import NoFormulaError


def solve(model: Model) -> Solution:
    """Solves a model by formula or transform, or raises `NoFormulaError` with the reason."""
    covenant = model.request.covenant.type
    if covenant == "at_maturity":
        return at_maturity.solve(model)
    if model.barrier is None:
        raise NoFormulaError("covenant.type", f"No formula prices {covenant}")
    if model.defaults_today():
        return Solution("closed_form", defaulted(model))
    return _first_passage(model, model.barrier)


def _first_passage(model: Model, barrier: Barrier) -> Solution:
    if barrier.checks_per_year is not None:
        raise NoFormulaError("covenant.checks_per_year", "No formula prices a barrier tested on dates")
    if barrier.caution_time > 0:
        raise NoFormulaError("covenant.caution_time", "No formula prices a caution time above zero")
    rate = _flat_rate(model)
    firm = passage.approach(model, barrier, rate)
    if model.jumps is None:
        return Solution("closed_form", passage.legs(model, firm, BlackCox(firm), rate))
    if not isinstance(model.jumps, DoubleExponential):
        raise NoFormulaError(
            "firm.jumps.type",
            "First passage has a formula only without jumps or with double_exponential ones",
        )
    law = Kou(firm, model.jumps)
    legs = passage.legs(model, firm, law, rate)
    return transformed(model, legs, law.error)


def _flat_rate(model: Model) -> float:
    curve = model.curve
    if isinstance(curve, FlatCurve):
        return curve.rate
    if isinstance(curve, ForwardCurve) and len(curve.knots) == 1:
        return curve.forwards[0]
    raise NoFormulaError("rates.type", "First passage has a formula only under flat rates")


def defaulted(model: Model) -> Legs:
    """The legs of a default today, at the firm's present value."""
    flows, log_discount = model.flows, model.curve.log_discount
    accrual = flows.accrued if flows.accrues_at_default else 0.0
    discount = math.exp(log_discount(model.maturity)) if model.request.recovery.paid == "at_maturity" else 1.0
    recovery = model.recovery(model.start)
    return Legs(1.0, recovery, model.promised() - accrual, discount, discount * recovery)
