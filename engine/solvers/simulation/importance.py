"""Importance sampling by an Esscher transform, which makes the firm fall faster and jump down more often.

With L the diffusion and jumps so far, a path is sampled e^(−kL − ∫ψ(k) dt) times as often, where
ψ(k) = σ²k²/2 + λ(E[e^(−kY)] − 1), and a default is weighted by the inverse. Since x is at or below a known
level on default, its weight has a known bound. k is chosen to keep that bound low, and never above 1.
So the variance can only fall, and no rare path with a huge weight can hide from the error.

Source: exponential tilting, as in Glasserman (2004), §4.6.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from engine.model.default_rules import Barrier, StationaryLeverage
from engine.model.jumps import JumpLaw
from engine.model.process import Process
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.time_grid import Nodes, integral

_STRONGEST = 1e4
"""A tilt that only a firm with next to no volatility would want. It bounds the search."""
_EXTRA_JUMPS = 30.0
"""A tilt may double a path's jumps and add this many. More would cost more time than it saves variance."""
_FIRST_JUMP_CHANCE = 0.15
"""Rare jumps are oversampled up to this many a path, which raises no weight by more than 16%."""
_SLACK = 0.12
"""Few defaults come near the bound, so the variance is least a little beyond the tilt that minimises it."""


def cumulant(process: Process, strength: float, times: Floats) -> Floats:
    """∫ψ(k) dt from today to each time."""
    law = process.average(0.0, float(times.max())).jumps
    excess = law.moment(-strength) - 1 if law else 0.0
    return integral(
        process, lambda each: 0.5 * (each.volatility * strength) ** 2 + each.intensity * excess, times
    )


def best_tilt(problems: Sequence[FirmProblem], grid: Nodes, centre: Floats) -> tuple[float, float]:
    """k, and the most that a default then weighs. `centre` is x at each node, had the firm only drifted."""
    problem = problems[0]
    if not isinstance(problem.process.rates, ForwardCurve) or isinstance(problem.rule, StationaryLeverage):
        return 0.0, 1.0  # the bound needs the firm alone to be random
    times, margins = _nearest_defaults(problem, grid, [each.maturity for each in problems], centre)
    if not len(times):
        return 0.0, 1.0
    horizon = float(grid.times[-1])
    limit = _limit(problem.process.average(0.0, horizon).jumps, horizon)

    def log_bound(strength: float) -> float:
        return float((cumulant(problem.process, strength, times) - strength * margins).max())

    least = optimize.minimize_scalar(log_bound, bounds=(0, limit), method="bounded")  # it is convex
    if least.fun >= 0:
        return 0.0, 1.0
    strength, allowed = limit, min(least.fun + _SLACK, 0.0)
    if log_bound(limit) > allowed:
        strength = optimize.brentq(lambda k: log_bound(k) - allowed, least.x, limit, xtol=1e-6, disp=False)
    return strength, math.exp(log_bound(strength))


def first_jump_boost(problem: FirmProblem, expected_jumps: float, horizon: float) -> float:
    """How many times as likely to make a first jump, where jumps are rare and little else brings default.

    A tilt cannot do this for a heavy tail, which it only lengthens.
    """
    process, rule = problem.process, problem.rule
    level = max(rule.start, rule.level_at(horizon), 0) if isinstance(rule, Barrier) else 0
    is_remote = process.start - level > 2 * math.sqrt(process.variance(0.0, horizon))
    return max(_FIRST_JUMP_CHANCE / max(expected_jumps, 1e-100), 1.0) if is_remote else 1.0


def _nearest_defaults(
    problem: FirmProblem, grid: Nodes, maturities: list[float], centre: Floats
) -> tuple[Floats, Floats]:
    """The corners of the region of default: their times, and how far L must have fallen by each."""
    times, barrier = np.array(maturities), problem.rule
    margins = np.interp(times, grid.times, centre)
    if not isinstance(barrier, Barrier):
        return times, margins
    if not barrier.tests_maturity:
        times = margins = np.zeros(0)
    watched = np.append(grid.times[grid.is_check] if barrier.checks_per_year else grid.times, times)
    above = np.interp(watched, grid.times, centre) - barrier.start - barrier.growth * watched
    return np.append(times, watched), np.append(margins, above)


def _limit(jumps: JumpLaw | None, horizon: float) -> float:
    """The strongest tilt that exists, and that does not multiply the number of jumps to simulate."""
    if jumps is None:
        return _STRONGEST
    strength = min(_STRONGEST, -0.99 * jumps.lowest_power())
    most = 2 + _EXTRA_JUMPS / max(jumps.intensity * horizon, 1e-100)
    while True:
        try:
            with np.errstate(over="raise"):
                if 1e-100 < jumps.moment(-strength) <= most:
                    return strength
        except ArithmeticError:
            pass
        strength *= 0.8
