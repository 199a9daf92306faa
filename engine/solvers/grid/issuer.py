"""The problems that one march answers: those that share a process and a rule."""

import math
from collections.abc import Sequence
from functools import cached_property

from engine.contracts.cashflows import SAME_TIME
from engine.model.default_rules import Barrier
from engine.solvers.grid.landing import kinks
from engine.solvers.grid.ledger import Ledger
from engine.solvers.grid.motion import Firm, height, stretches
from engine.solvers.grid.timeline import Timeline
from engine.solvers.problem import FirmProblem

_NEAR = 3.0
"""A firm within this many deviations of the barrier, over a caution time, may breach it at once."""


class Issuer:
    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self.problems, self.process, rule = problems, problems[0].process, problems[0].rule
        assert isinstance(rule, Barrier)
        self.rule = rule
        maturities = sorted({problem.maturity for problem in problems})
        self.horizon = maturities[-1]
        levels = rule.level_at(0.0), rule.level_at(self.horizon)
        heights = sorted({kink.x - level for kink in kinks(problems[0].recovery) for level in levels})
        self.firm = Firm(
            height(self.process, rule),
            stretches(self.process, rule, 0.0, self.horizon),
            rule,
            maturities,
            min(problem.flows.times[0] for problem in problems),
            [each for each in heights if each < 0],
        )

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.problems)

    def timeline(self, front_time: float, volatility: float) -> Timeline:
        """The arguments are those of all the firms on the mesh: the least σ / |μ|, and the largest σ."""
        rule, maturities = self.rule, self.firm.maturities
        caution = rule.caution_time if rule.caution_time <= self.horizon + SAME_TIME else 0.0
        is_near = bool(caution) and self.firm.height < _NEAR * volatility * math.sqrt(caution)
        halts = sorted([*(maturities if rule.tests_maturity else ()), *([caution] if is_near else ())])
        return Timeline(self.ledger.times.tolist(), maturities, halts, caution, is_near, front_time)


def issuers(problems: Sequence[FirmProblem]) -> list[tuple[Issuer, list[int]]]:
    """The marches that some problems need, each with the places of its own. A firm in default needs none."""
    places: dict[object, list[int]] = {}
    for place, problem in enumerate(problems):
        if not problem.defaults_today():
            places.setdefault((problem.process, problem.rule), []).append(place)
    return [(Issuer([problems[place] for place in own]), own) for own in places.values()]
