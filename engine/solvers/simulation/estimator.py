"""Simulated expectations with honest errors, for a given number of paths or to a target."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from engine.contracts.expectations import DefaultExpectations, Weights
from engine.contracts.swap import SwapContract
from engine.model.default_rules import AtMaturity, StationaryLeverage
from engine.model.rates.regime_cir import RegimeCurve
from engine.numerics.arrays import Floats
from engine.numerics.cores import usable_cores
from engine.solvers.interface import Solution, Uncertainty
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.plan import plan
from engine.solvers.simulation.sample import PathSample
from engine.solvers.simulation.sizing import power_of_two, sizing
from engine.solvers.simulation.time_grid import check_dates
from engine.terms.method import DEFAULT_PATHS
from engine.terms.results import Claims

_EXPECTATIONS = len(DefaultExpectations._fields)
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


def simulate(problems: Sequence[FirmProblem], threads: int | None) -> list[Solution]:
    """Simulates problems on common random numbers, with the first one's method."""
    method, size = problems[0].method, sizing(problems)
    plans = [plan([problems[position] for position in group.positions], group.grid) for group in size.groups]

    def new_sample(seed: int, replicate: int) -> PathSample:
        return PathSample(size, plans, seed, replicate, threads or usable_cores())

    if method.target_error_bp:
        return _to_target(problems, method.target_error_bp, size.paths, new_sample)
    sample = new_sample(method.seed, size.replicate)
    sample.extend_to(size.paths, size.paths)
    return _solutions(problems, sample)


def _to_target(
    problems: Sequence[FirmProblem],
    target: float,
    most_paths: int,
    new_sample: Callable[[int, int], PathSample],
) -> list[Solution]:
    """Adds paths in rounds, sized by the paths so far alone, until every spread meets the target."""
    # Longer replicates are more even but stop more coarsely. A pilot on other numbers sizes them.
    seed = problems[0].method.seed
    pilot = new_sample(seed ^ 1 << 63, _PILOT_REPLICATE)
    pilot.extend_to(_FIRST_LOOK * pilot.replicate, math.inf)
    excess = _excess_variance(problems, _solutions(problems, pilot), target, pilot.paths)
    needed = min(most_paths, pilot.paths * excess)
    sample = new_sample(seed, power_of_two(max(16, needed / 1024)))

    paths = _FIRST_LOOK * sample.replicate
    while True:
        sample.extend_to(min(paths, most_paths), 1.01 * max(paths, needed))
        solutions = _solutions(problems, sample)
        excess = _excess_variance(problems, solutions, target, sample.paths)
        if excess <= 1 or sample.paths == most_paths:
            break
        needed = min(most_paths, sample.paths * excess)
        growth = min(max(excess**0.7, 1.03), 4.0)  # short of the forecast, which is itself uncertain
        paths = math.ceil(sample.paths * growth / sample.replicate) * sample.replicate

    for position, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
        if (error := _spread_error(problem, solution)) and error > target:
            warning = f"The target of {target:g} bp was not met: {most_paths:,} paths gave {error:.3g} bp."
            solutions[position] = solution._replace(warnings=(*solution.warnings, warning))
    return solutions


def _excess_variance(
    problems: Sequence[FirmProblem], solutions: list[Solution], target: float, paths: int
) -> float:
    """The worst spread's variance over the target's."""
    worst = 0.0
    for problem, solution in zip(problems, solutions, strict=True):
        if (error := _spread_error(problem, solution)) is not None:
            worst = max(worst, min(error / target, 1e9) ** 2)
        elif not problem.defaults_today():
            # There is no spread yet, but a rare survivor would give one, so a usual run looks for it.
            worst = max(worst, DEFAULT_PATHS / paths)
    return worst


def _spread_error(problem: FirmProblem, solution: Solution) -> float | None:
    assert solution.uncertainty is not None
    return solution.uncertainty.spread_error_bp(problem.value(solution.expectations))


def _solutions(problems: Sequence[FirmProblem], sample: PathSample) -> list[Solution]:
    solutions = []
    for position, problem in enumerate(problems):
        means, noise = sample.estimate(position)
        largest_weight = sample.largest_weights[position]
        expectations = DefaultExpectations(*means[:_EXPECTATIONS].tolist())
        unseen = _one_default(problem, means, largest_weight) / sample.paths
        sources = np.vstack([noise[:, :_EXPECTATIONS], unseen])
        uncertainty = Uncertainty(sources, sample.paths, problems[0].method.seed, sample.replicate)
        warnings = _warnings(problem, means, sample.paths, largest_weight)
        warnings += _near_worthless(problem, expectations, uncertainty)
        claims = _claims(problem, means, noise)
        solutions.append(Solution("monte_carlo", expectations, warnings, uncertainty, claims=claims))
    return solutions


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
    probability, squared = float(means[tables.PROBABILITY]), float(means[tables.SQUARED_WEIGHT])
    if squared == 0:
        discount = problem.final_discount()
        total_loss = DefaultExpectations(
            default_probability=1.0, forgone=discount * sum(problem.flows.amounts), default_value=discount
        )
        return largest_weight * np.array(total_loss, np.float64)
    usual = DefaultExpectations(*(means[:_EXPECTATIONS] / probability).tolist())
    if isinstance(problem.rule, AtMaturity) and problem.process.average(0.0, problem.maturity).jumps is None:
        # The only default that could go either way is then one with V at the debt, which may cost nothing.
        recovery = problem.recovery.at(0.0)
        usual = usual._replace(recovery=recovery, recovery_value=recovery * usual.default_value)
    return np.array(usual, np.float64) * (squared / probability)


def _warnings(problem: FirmProblem, means: Floats, paths: int, largest_weight: float) -> tuple[str, ...]:
    warnings = []
    probability, squared = means[tables.PROBABILITY], means[tables.SQUARED_WEIGHT]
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


def _claims(problem: FirmProblem, means: Floats, noise: Floats) -> Claims | None:
    rule, debt = problem.rule, problem.process.debt
    if not isinstance(rule, StationaryLeverage):
        return None
    values, errors = debt * means, debt * np.sqrt(np.sum(noise**2, axis=0))
    risk_free = debt * rule.call._replace(quantity=1.0).liability(rule.rates) if rule.call else None
    return Claims(
        debt_value=values[tables.DEBT],
        debt_value_error=errors[tables.DEBT],
        risk_free_debt_value=values[tables.RISK_FREE_DEBT],
        risk_free_debt_value_error=errors[tables.RISK_FREE_DEBT],
        call_value=None if risk_free is None else risk_free - values[tables.CALL_LOSS],
        call_value_error=None if risk_free is None else errors[tables.CALL_LOSS],
        risk_free_call_value=risk_free,
    )
