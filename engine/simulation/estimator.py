"""Simulated legs with honest errors, for a given number of paths or to a target."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.legs import Legs, Sampling, Solution
from engine.model import Model
from engine.progress import Progress
from engine.quote import quote, spread_error_bp, standard_error
from engine.simulation import tables
from engine.simulation.kernels.call import call_value
from engine.simulation.layout import discount_variance, layout, power_of_two
from engine.simulation.plan import plan
from engine.simulation.runner import usable_cores
from engine.simulation.sample import Sample
from engine.simulation.tables import LEGS, Plan
from engine.terms.method import DEFAULT_PATHS
from engine.terms.results import Claims

_FEW_DEFAULTS = 50
_CLEAR_OF_ZERO = 5
"""Standard errors."""
_WIDE_DISCOUNT_VARIANCE = 3.0
_FIRST_LOOK = 64
"""Replicates before the error is first compared with a target; fewer would often stop on a lucky error."""
_PILOT_REPLICATE = 64


def simulate(models: Sequence[Model], threads: int | None, progress: Progress) -> list[Solution]:
    """Simulates models on common random numbers, with the first one's method."""
    simulation = _Simulation(models, threads or usable_cores())
    method = models[0].request.method
    if method.target_error_bp:
        return simulation.to_target(method.seed, method.target_error_bp, progress)
    paths, sample = simulation.layout.paths, simulation.sample(method.seed, simulation.layout.replicate)
    sample.extend_to(paths, lambda done: progress(done / paths))
    return simulation.solutions(sample)


class _Simulation:
    def __init__(self, models: Sequence[Model], threads: int) -> None:
        self.models, self.threads = models, threads
        self.layout = layout(models)
        self.plans = [
            plan([models[position] for position in group.positions], group.stops)
            for group in self.layout.groups
        ]

    def sample(self, seed: int, replicate: int) -> Sample:
        replicate = min(replicate, self.layout.replicate)
        return Sample(self.layout, [tables for tables, _ in self.plans], seed, replicate, self.threads)

    def to_target(self, seed: int, target: float, progress: Progress) -> list[Solution]:
        """Adds paths in rounds, sized by the paths so far alone, until every spread meets the target."""
        most = self.layout.paths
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
                return [self._note_miss(*pair, target) for pair in zip(self.models, solutions, strict=True)]
            needed = min(most, sample.paths * excess)
            growth = min(max(excess**0.7, 1.03), 4.0)  # short of the forecast, which is itself uncertain
            paths = math.ceil(sample.paths * growth / sample.replicate) * sample.replicate

    def solutions(self, sample: Sample) -> list[Solution]:
        found = {}
        for group, (tables_, largest_weight) in zip(self.layout.groups, self.plans, strict=True):
            for position in group.positions:
                model = self.models[position]
                means, noise = sample.estimate(position)
                unseen = _one_default(model, means, largest_weight) / sample.paths
                claims = None
                if tables_.watch.covenant == tables.LEVERAGE:
                    claims = _claims(model, tables_, means, noise)
                legs = Legs(*means[:LEGS].tolist())
                sampling = Sampling(sample.paths, np.vstack([noise[:, :LEGS], unseen]))
                warnings = _warnings(model, means, sample.paths, largest_weight)
                warnings += _near_worthless(model, legs, sampling)
                found[position] = Solution("monte_carlo", legs, warnings, sampling, claims=claims)
        return [found[position] for position in range(len(self.models))]

    def _excess_variance(self, solutions: list[Solution], target: float) -> float:
        """The worst spread's variance over the target's."""
        worst = 0.0
        for model, solution in zip(self.models, solutions, strict=True):
            assert solution.sampling is not None
            if (error := _spread_error(model, solution)) is not None:
                worst = max(worst, min(error / target, 1e9) ** 2)
            elif not model.defaults_today():
                # There is no spread yet, but a rare survivor would give one, so a usual run looks for it.
                worst = max(worst, DEFAULT_PATHS / solution.sampling.paths)
        return worst

    def _note_miss(self, model: Model, solution: Solution, target: float) -> Solution:
        error = _spread_error(model, solution)
        if error is None or error <= target:
            return solution
        warning = f"The target of {target:g} bp was not met: {self.layout.paths:,} paths gave {error:.3g} bp."
        return solution._replace(warnings=(*solution.warnings, warning))


def _spread_error(model: Model, solution: Solution) -> float | None:
    assert solution.sampling is not None
    return spread_error_bp(solution.sampling.noise, quote(model, solution.legs))


def _near_worthless(model: Model, legs: Legs, sampling: Sampling) -> tuple[str, ...]:
    """A spread divides by the bond's price, or the swap's annuity, so it needs that to be clear of zero."""
    quoted = quote(model, legs)
    name, worth, weights = "price", quoted.price, quoted.price_weights
    if model.request.instrument.type == "cds":
        name, worth, weights = "risky annuity", quoted.fields["risky_annuity"] or 0.0, (0, 0, 1, 0, 0)
    if abs(worth) >= _CLEAR_OF_ZERO * standard_error(sampling.noise, weights):
        return ()
    return (f"These paths cannot tell the {name} from zero, so any spread is rough, and its error too.",)


def _one_default(model: Model, means: Floats, largest_weight: float) -> Floats:
    """The legs of one more default, which are added to the error.

    Evenly spread paths can all agree, and a safe firm can show no default at all. Neither is certainty.
    """
    probability, squared = float(means[0]), float(means[tables.SQUARED_WEIGHT])
    discount = math.exp(model.curve.log_discount(model.maturity))
    if squared == 0:
        return largest_weight * np.array(
            [1.0, 0.0, discount * sum(model.flows.amounts), discount, 0.0], np.float64
        )
    legs: Floats = means[:LEGS] / probability
    if model.request.covenant.type == "at_maturity" and model.jumps is None:
        # The only default in doubt is then one with V at the debt, which may cost nothing.
        legs[1], legs[4] = model.recovery(0.0), model.recovery(0.0) * legs[3]
    return legs * (squared / probability)


def _warnings(model: Model, means: Floats, paths: int, largest_weight: float) -> tuple[str, ...]:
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
    if discount_variance(model) > _WIDE_DISCOUNT_VARIANCE:
        warnings.append("These rates scatter the discount factor widely, so the errors may be understated.")
    covenant = model.request.covenant
    call = covenant.written_call if covenant.type == "stationary_leverage" else None
    if call and model.request.rates.type == "regime_switching_cir":
        warnings.append(
            "Under regime-switching rates the call is valued approximately, by Black's formula without "
            "the rates' variance, and its rate_correlation is not used."
        )
    return tuple(warnings)


def _claims(model: Model, plan: Plan, means: Floats, noise: Floats) -> Claims:
    values, errors = (
        model.request.firm.debt * means,
        model.request.firm.debt * np.sqrt(np.sum(noise**2, axis=0)),
    )
    leverage, call = plan.leverage, plan.leverage.call
    risk_free = None
    if call.expiry > 0:
        forward, strike = (
            math.exp(call.log_spot - call.payout * call.expiry),
            math.exp(leverage.call_log_strike[0]),
        )
        risk_free = model.request.firm.debt * call_value(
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
