"""What a solver is given: one instrument, of a firm or on a hazard curve. It holds numbers, and no
request."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar, cast

from engine.contracts.bond import BondContract, BondValuer
from engine.contracts.cashflows import Cashflows
from engine.contracts.expectations import DefaultExpectations, Valuation
from engine.contracts.swap import SwapContract, SwapValuer
from engine.model import parameters
from engine.model.default_rules import CouponDates, DefaultRule
from engine.model.hazard import HazardCurve, Volatility
from engine.model.parameters import Shifts
from engine.model.process import Process
from engine.model.rates import Curve
from engine.model.recovery import Recovery
from engine.terms.method import Method

Contract = BondContract | SwapContract
Valuer = BondValuer | SwapValuer


class FirmProblem(NamedTuple):
    """The process, the rule and the recovery are hashable, so problems that share them can share work."""

    process: Process
    rule: DefaultRule
    recovery: Recovery
    contract: Contract
    method: Method
    hull_white: Volatility = Volatility()
    """Of the short rate about its curve. It is independent of default, so only calls and puts feel it."""

    @property
    def rates(self) -> Curve:
        return self.process.rates

    @property
    def flows(self) -> Cashflows:
        return self.contract.flows

    @property
    def maturity(self) -> float:
        return self.contract.flows.times[-1]

    def final_discount(self) -> float:
        """Today's price of 1 paid at maturity."""
        return math.exp(self.process.rates.log_discount(self.maturity))

    def promised(self) -> float:
        """Today's value of the payments without default."""
        return sum(self.contract.flows.present_values(self.process.rates))

    def valuer(self) -> Valuer:
        """A firm's model takes the upfront and the accrued premium of a CDS as changing hands today."""
        if isinstance(self.contract, BondContract):
            return BondValuer(self.contract, self.process.rates)
        return SwapValuer(self.contract, self.process.rates)

    def value(self, expected: DefaultExpectations) -> Valuation:
        """The contract's price and spread, given the expected defaults."""
        return self.valuer().value(expected)

    def defaults_today(self) -> bool:
        """Whether the firm already meets a continuously watched condition for immediate default."""
        return self.process.start <= self.rule.immediate_level()

    def default_now(self, x: float) -> DefaultExpectations:
        """The expectations of a default today, with the firm at x = ln(V / debt)."""
        recovered, (accrual, paid) = self.recovery.at(x), _settled_today(self)
        return DefaultExpectations(1.0, recovered, self.promised() - accrual, paid, paid * recovered)

    def defaulted_price(self) -> float:
        """The price if the firm falls to today's barrier, or else to its debt, unless it is already lower."""
        return _defaulted_price(self, self.recovery.at(min(self.process.start, self.rule.default_point())))

    def discounted_at(self, spread: float) -> Self:
        """The problem with a spread added to discounting alone: the firm moves and defaults as before."""
        process = self.process._replace(rates=self.process.rates.shifted(spread))
        return self.under(process.with_extra_drift(-spread) if process.earns_rate else process)

    def under(self, process: Process) -> Self:
        """The problem under another process, while shareholders go on valuing their equity under this one."""
        rule = self.rule
        if isinstance(rule, CouponDates):
            rule = rule._replace(shareholders_process=rule.shareholders_process or self.process)
        return self._replace(process=process, rule=rule)


class HazardProblem(NamedTuple):
    """An instrument of an issuer that has no firm. Its rates are known in advance, but for `hull_white`."""

    hazard: HazardCurve
    rates: Curve
    recovery: Recovery
    """A fixed part of face."""
    contract: Contract
    method: Method
    hull_white: Volatility = Volatility()

    @property
    def flows(self) -> Cashflows:
        return self.contract.flows

    @property
    def maturity(self) -> float:
        return self.contract.flows.times[-1]

    def promised(self) -> float:
        return sum(self.contract.flows.present_values(self.rates))

    def valuer(self) -> Valuer:
        """In the ISDA model the upfront and the accrued premium change hands at cash settlement."""
        if isinstance(contract := self.contract, BondContract):
            return BondValuer(contract, self.rates)
        return SwapValuer(contract, self.rates, contract.settlement.time if contract.settlement else 0.0)

    def defaults_today(self) -> bool:
        return False

    def defaulted_price(self) -> float:
        return _defaulted_price(self, self.recovery.at(0.0))

    def discounted_at(self, spread: float) -> Self:
        return self._replace(rates=self.rates.shifted(spread))


Problem = FirmProblem | HazardProblem
AnyProblem = TypeVar("AnyProblem", bound=Problem)


def moved(problems: Sequence[AnyProblem], shifts: Shifts) -> list[AnyProblem]:
    """One issuer's problems after some shifts. They go on sharing their process, or their hazard curve."""
    if not shifts:
        return list(problems)
    first: Problem = problems[0]
    hull_white = parameters.moved_volatility(first.hull_white, shifts, "rate_volatility")
    if isinstance(first, FirmProblem):
        first = first._replace(process=parameters.moved_process(first.process, shifts))
    else:
        hazard = parameters.moved_hazard(first.hazard, shifts)
        first = first._replace(hazard=hazard, rates=parameters.moved_curve(first.rates, shifts))
    curve = None if first.rates is problems[0].rates else first.rates
    extra_recovery = parameters.shift_of(shifts, "recovery")
    spread = parameters.shift_of(shifts, "discount_spread")

    def move(problem: Problem) -> Problem:
        contract = problem.contract.on_curve(curve) if curve else problem.contract
        terms = problem.recovery.shifted(extra_recovery), contract, problem.method, hull_white
        if isinstance(first, HazardProblem):
            problem = HazardProblem(first.hazard, first.rates, *terms)
        elif isinstance(problem, FirmProblem):
            problem = FirmProblem(first.process, parameters.moved_rule(problem.rule, shifts), *terms)
        return problem.discounted_at(spread) if spread else problem

    return cast(list[AnyProblem], list(map(move, problems)))


def _settled_today(problem: Problem) -> tuple[float, float]:
    """For a default today: the accrued premium that is paid, and the present value of the face."""
    flows, paid = problem.flows, problem.flows.exposures[0]
    if problem.recovery.paid_at_maturity:
        paid *= math.exp(problem.rates.log_discount(problem.maturity))
    return flows.accrued if flows.accrues_at_default else 0.0, paid


def _defaulted_price(problem: Problem, recovered: float) -> float:
    (accrual, paid), (payments, default, recovery) = _settled_today(problem), problem.contract.leg_weights
    return payments * accrual + (default + recovery * recovered) * paid
