"""What a solver is given. It holds plain numbers, and no request."""

import math
from typing import NamedTuple, Self

from engine.contracts.bond import BondContract
from engine.contracts.cashflows import Cashflows
from engine.contracts.expectations import DefaultExpectations, Valuation
from engine.contracts.swap import SwapContract
from engine.model.default_rules import DefaultRule
from engine.model.process import Process
from engine.model.recovery import Recovery
from engine.terms.method import Method

Contract = BondContract | SwapContract


class Problem(NamedTuple):
    """The process, the rule and the recovery are hashable, so problems that share them can share work."""

    process: Process
    rule: DefaultRule
    recovery: Recovery
    contract: Contract
    method: Method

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

    def value(self, expected: DefaultExpectations) -> Valuation:
        """The contract's price and spread, given the expected defaults."""
        return self.contract.value(expected, self.promised())

    def defaults_today(self) -> bool:
        """Whether the firm already meets a continuously watched condition for immediate default."""
        return self.process.start <= self.rule.immediate_level()

    def default_now(self, x: float) -> DefaultExpectations:
        """The expectations of a default today, with the firm at x = ln(V / debt)."""
        flows, recovered = self.flows, self.recovery.at(x)
        paid = flows.exposures[0] * (self.final_discount() if self.recovery.paid_at_maturity else 1.0)
        return DefaultExpectations(
            default_probability=1.0,
            recovery=recovered,
            forgone=self.promised() - flows.accrual_lines()[0][0],
            default_value=paid,
            recovery_value=paid * recovered,
        )

    def defaulted_price(self) -> float:
        """The price if the firm falls to today's barrier, or else to its debt, unless it is already lower."""
        return self.value(self.default_now(min(self.process.start, self.rule.default_point()))).price

    def discounted_at(self, spread: float) -> Self:
        """The problem with a spread added to discounting alone: the firm moves and defaults as before."""
        process = self.process._replace(rates=self.process.rates.shifted(spread))
        if process.earns_rate:
            process = process.with_extra_drift(-spread)
        return self._replace(process=process, rule=self.rule.valued_under(self.process))
