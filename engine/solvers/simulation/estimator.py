"""Simulated expectations with honest errors, for a given number of paths or to a target."""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.expectations import DefaultExpectations, Weights
from engine.contracts.swap import SwapContract
from engine.model.default_rules import AtMaturity, StationaryLeverage
from engine.model.rates.regime_cir import RegimeCurve
from engine.numerics.arrays import Floats
from engine.numerics.cores import usable_cores
from engine.numerics.progress import Progress
from engine.solvers.interface import Solution, Uncertainty
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.batches import Batches
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.kernels.call import call_value
from engine.solvers.simulation.kernels.tables import EXPECTATIONS, Plan
from engine.solvers.simulation.plan import plan
from engine.solvers.simulation.sizing import power_of_two, sizing
from engine.solvers.simulation.time_grid import check_dates
from engine.terms.method import DEFAULT_PATHS
from engine.terms.results import Claims

_FEW_DEFAULTS = 50
"""With fewer, the estimate is too far from normal for its standard error to mean what it usually does."""
_CLEAR_OF_ZERO = 5
"""Standard errors. A ratio whose denominator is closer to zero than this has heavy tails."""
_WIDE_DISCOUNT_VARIANCE = 3.0
"""Above this variance of ∫r, the discount factor is so skewed that samples tend to understate its scatter."""
_FIRST_LOOK = 64
"""Replicates before the error is first compared with a target; fewer would often stop on a lucky error."""
_PILOT_REPLICATE = 64
"""With `_FIRST_LOOK`, a pilot of 4,096 paths, which costs under a millisecond."""


def simulate(problems: Sequence[FirmProblem], threads: int | None, progress: Progress) -> list[Solution]:
    """Simulates problems on common random numbers, with the first one's method."""
    simulation = _Simulation(problems, threads or usable_cores())
    method = problems[0].method
    if method.target_error_bp:
        return simulation.to_target(method.seed, method.target_error_bp, progress)
    paths, sample = simulation.sizing.paths, simulation.sample(method.seed, simulation.sizing.replicate)
    sample.extend_to(paths, lambda done: progress(done / paths))
    return simulation.solutions(sample)


class _Simulation:
    def __init__(self, problems: Sequence[FirmProblem], threads: int) -> None:
        self.problems, self.threads = problems, threads
        self.seed = problems[0].method.seed
        self.sizing = sizing(problems)
        self.plans = [
            plan([problems[position] for position in group.positions], group.grid)
            for group in self.sizing.groups
        ]

    def sample(self, seed: int, replicate: int) -> Batches:
        replicate = min(replicate, self.sizing.replicate)
        return Batches(self.sizing, [tables for tables, _ in self.plans], seed, replicate, self.threads)

    def to_target(self, seed: int, target: float, progress: Progress) -> list[Solution]:
        """Adds paths in rounds, sized by the paths so far alone, until every spread meets the target."""
        most = self.sizing.paths
        # Longer replicates are more even but stop more coarsely. A pilot on other numbers sizes them.
        pilot = self.sample(seed ^ 1 << 63, _PILOT_REPLICATE)
        pilot.extend_to(_FIRST_LOOK * pilot.replicate, lambda _: progress(0.0))
        needed = min(most, pilot.paths * self._excess_variance(self.solutions(pilot), target))
        sample = self.sample(seed, power_of_two(max(16, needed / 1024)))

        shown = 0.0

        def report(done: float) -> None:
            nonlocal shown
            shown = max(shown, min(done / max(needed, 1), 0.99))
            progress(shown)

        paths = _FIRST_LOOK * sample.replicate
        while True:
            sample.extend_to(min(paths, most), report)
            solutions = self.solutions(sample)
            excess = self._excess_variance(solutions, target)
            if excess <= 1:
                return solutions
            if sample.paths == most:
                return [
                    self._note_shortfall(*pair, target) for pair in zip(self.problems, solutions, strict=True)
                ]
            needed = min(most, sample.paths * excess)
            growth = min(max(excess**0.7, 1.03), 4.0)  # short of the forecast, which is itself uncertain
            paths = math.ceil(sample.paths * growth / sample.replicate) * sample.replicate

    def solutions(self, sample: Batches) -> list[Solution]:
        found = {}
        for group, (tables_, largest_weight) in zip(self.sizing.groups, self.plans, strict=True):
            for position in group.positions:
                problem = self.problems[position]
                means, noise = sample.estimate(position)
                unseen = _one_default(problem, means, largest_weight) / sample.paths
                claims = None
                if tables_.watch.covenant == tables.LEVERAGE:
                    claims = _claims(problem, tables_, means, noise)
                expectations = DefaultExpectations(*means[:EXPECTATIONS].tolist())
                uncertainty = Uncertainty(
                    np.vstack([noise[:, :EXPECTATIONS], unseen]), sample.paths, self.seed, sample.replicate
                )
                warnings = _warnings(problem, means, sample.paths, largest_weight)
                warnings += _near_worthless(problem, expectations, uncertainty)
                found[position] = Solution("monte_carlo", expectations, warnings, uncertainty, claims=claims)
        return [found[position] for position in range(len(self.problems))]

    def _excess_variance(self, solutions: list[Solution], target: float) -> float:
        """The worst spread's variance over the target's."""
        worst = 0.0
        for problem, solution in zip(self.problems, solutions, strict=True):
            assert solution.uncertainty is not None
            if (error := _spread_error(problem, solution)) is not None:
                worst = max(worst, min(error / target, 1e9) ** 2)
            elif not problem.defaults_today():
                # There is no spread yet, but a rare survivor would give one, so a usual run looks for it.
                worst = max(worst, DEFAULT_PATHS / solution.uncertainty.paths)
        return worst

    def _note_shortfall(self, problem: FirmProblem, solution: Solution, target: float) -> Solution:
        error = _spread_error(problem, solution)
        if error is None or error <= target:
            return solution
        warning = f"The target of {target:g} bp was not met: {self.sizing.paths:,} paths gave {error:.3g} bp."
        return solution._replace(warnings=(*solution.warnings, warning))


def _spread_error(problem: FirmProblem, solution: Solution) -> float | None:
    assert solution.uncertainty is not None
    return solution.uncertainty.spread_error_bp(problem.value(solution.expectations))


def _near_worthless(
    problem: FirmProblem, expectations: DefaultExpectations, uncertainty: Uncertainty
) -> tuple[str, ...]:
    """A spread divides by the bond's price, or the swap's annuity, so it needs that to be clear of zero."""
    valuation = problem.value(expectations)
    name, worth, weights = "price", valuation.price, valuation.price_weights
    if isinstance(problem.contract, SwapContract):
        name, worth, weights = "risky annuity", valuation.fields["risky_annuity"] or 0.0, Weights(forgone=1.0)
    if abs(worth) >= _CLEAR_OF_ZERO * uncertainty.error(weights):
        return ()
    return (f"These paths cannot tell the {name} from zero, so any spread is rough, and its error too.",)


def _one_default(problem: FirmProblem, means: Floats, largest_weight: float) -> Floats:
    """The expectations of one more default, which are added to the error.

    Evenly spread paths can all agree, and a safe firm can show no default at all. Neither is certainty.
    """
    probability, squared = float(means[0]), float(means[tables.SQUARED_WEIGHT])
    if squared == 0:
        discount = problem.final_discount()
        total_loss = DefaultExpectations(
            default_probability=1.0, forgone=discount * sum(problem.flows.amounts), default_value=discount
        )
        return largest_weight * np.array(total_loss, np.float64)
    usual = DefaultExpectations(*(means[:EXPECTATIONS] / probability).tolist())
    if isinstance(problem.rule, AtMaturity) and problem.process.average(0.0, problem.maturity).jumps is None:
        # The only default that could go either way is then one with V at the debt, which may cost nothing.
        recovery = problem.recovery.at(0.0)
        usual = usual._replace(recovery=recovery, recovery_value=recovery * usual.default_value)
    return np.array(usual, np.float64) * (squared / probability)


def _warnings(problem: FirmProblem, means: Floats, paths: int, largest_weight: float) -> tuple[str, ...]:
    warnings = []
    probability, squared = means[0], means[tables.SQUARED_WEIGHT]
    if probability == 0:
        bound = max(3 * largest_weight / paths, 1e-300)
        warnings.append(
            f"No path defaulted. With 95% confidence the default probability is under {bound:.2g}."
        )
    elif (seen := paths * probability * (probability / squared) if squared else 0) < _FEW_DEFAULTS:
        warnings.append(
            f"The estimate rests on about {seen:.0f} defaults, so it is rough, and its errors too."
        )
    horizon = max([problem.maturity, *check_dates(problem.rule)[1]])  # a written call may expire later
    if problem.process.rates.integral_variance(horizon) > _WIDE_DISCOUNT_VARIANCE:
        warnings.append("These rates scatter the discount factor widely, so the errors may be understated.")
    rule = problem.rule
    if isinstance(rule, StationaryLeverage) and rule.call and isinstance(rule.rates, RegimeCurve):
        warnings.append(
            "Under regime-switching rates the call is valued approximately, by Black's formula without "
            "the rates' variance, and its rate_correlation is not used."
        )
    return tuple(warnings)


def _claims(problem: FirmProblem, plan: Plan, means: Floats, noise: Floats) -> Claims:
    values, errors = (
        problem.process.debt * means,
        problem.process.debt * np.sqrt(np.sum(noise**2, axis=0)),
    )
    leverage, call = plan.leverage, plan.leverage.call
    risk_free = None
    if call.expiry > 0:
        forward, strike = (
            math.exp(call.log_spot - call.payout * call.expiry),
            math.exp(leverage.call_log_strike[0]),
        )
        risk_free = problem.process.debt * call_value(
            call, forward, strike, leverage.call_variance[0], call.expiry
        )
    return Claims(
        debt_value=values[tables.DEBT],
        debt_value_error=errors[tables.DEBT],
        risk_free_debt_value=values[tables.RISK_FREE_DEBT],
        risk_free_debt_value_error=errors[tables.RISK_FREE_DEBT],
        call_value=None if risk_free is None else risk_free - values[tables.CALL_LOSS],
        call_value_error=None if risk_free is None else errors[tables.CALL_LOSS],
        risk_free_call_value=risk_free,
    )
