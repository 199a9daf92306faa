"""A request resolved into the plain numbers that every method starts from."""

import math
from typing import NamedTuple

from engine.cashflows import Cashflows, cashflows
from engine.jumps import JumpLaw, compensator, jump_law
from engine.rates import Curve, term_structure
from engine.terms.covenant import FirstPassage, Parisian
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest

_MAX_LOG_DISCOUNT = 250.0


class Barrier(NamedTuple):
    """A covenant on V against H(t), where ln(H(t) / debt) = start + growth · t."""

    start: float
    growth: float
    checks_per_year: int | None
    caution_time: float
    """Zero for first passage, and for the Parisian covenants that amount to it."""
    liquidation_depth: float
    """How far ln V may fall below ln H while the clock runs: zero for first passage, and maybe infinite."""

    def breaches_to_default(self) -> int | None:
        """The failed checks in a row that make a default, or None if the barrier is watched continuously."""
        if self.checks_per_year is None:
            return None
        return max(1, math.ceil(self.caution_time * self.checks_per_year - 0.01))


class Model(NamedTuple):
    """The firm is followed as x = ln(V / debt)."""

    request: PriceRequest
    flows: Cashflows
    maturity: float
    curve: Curve
    start: float
    """x today."""
    volatility: float
    jumps: JumpLaw | None
    drift: float
    """Yearly drift of x between jumps, to which the short rate is added if `earns_rate`."""
    earns_rate: bool
    barrier: Barrier | None

    def defaults_today(self) -> bool:
        """Whether the firm already meets a continuously watched condition for immediate default."""
        barrier = self.barrier
        if barrier is None or barrier.checks_per_year is not None:
            return False
        return self.start <= barrier.start - barrier.liquidation_depth

    def promised(self) -> float:
        """Today's value of the payments without default."""
        log_discount, total = self.curve.log_discount, 0.0
        for time, amount in zip(self.flows.times, self.flows.amounts, strict=True):
            total += amount * math.exp(log_discount(time))
        return total

    def recovery(self, x: float) -> float:
        """The fraction of face recovered from a default at x."""
        terms = self.request.recovery
        fraction = terms.fixed + terms.proportional * math.exp(x)
        return max(fraction, 0.0) if terms.floor_at_zero else fraction


def resolve(request: PriceRequest) -> Model:
    firm, covenant = request.firm, request.covenant
    flows = cashflows(request)
    maturity = flows.times[-1]
    curve = term_structure(request.rates)
    if abs(curve.log_discount(maturity)) > _MAX_LOG_DISCOUNT:
        raise RequestError("rates", "These rates give a discount factor too extreme to compute with")
    jumps = jump_law(firm.jumps)
    drift = firm.log_drift
    if drift is None:
        drift = -firm.payout - 0.5 * firm.volatility**2 - compensator(jumps)
    barrier = None
    if covenant.type == "first_passage" or covenant.type == "parisian":
        barrier = _barrier(covenant, firm.debt, maturity)
    start = math.log(firm.value / firm.debt)
    return Model(
        request, flows, maturity, curve, start, firm.volatility, jumps, drift, firm.log_drift is None, barrier
    )


def _barrier(covenant: FirstPassage | Parisian, debt: float, maturity: float) -> Barrier:
    start = math.log((covenant.barrier or debt) / debt) - covenant.barrier_growth * maturity
    caution_time = depth = 0.0
    if covenant.type == "parisian" and covenant.caution_time > 0 and covenant.liquidation_ratio < 1:
        caution_time = covenant.caution_time
        depth = -math.log(covenant.liquidation_ratio) if covenant.liquidation_ratio else math.inf
    return Barrier(start, covenant.barrier_growth, covenant.checks_per_year, caution_time, depth)
