"""Fits the level of a lognormal hazard rate at each time, so that it keeps the survival curve."""

import math

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, reduction
from engine.solvers.grid.kernels.exponential import Exponential, advance


@entry
def fit_hazard(step: Exponential, times: Floats, targets: Floats, out: Floats, work: Floats) -> None:
    """Finds each state's chance of surviving each half of each step, so that their mean is exp(−target).

    The first row of `work` is each state's e^z. The second is the density given survival, at first today's.
    """
    factors, density, scratch = work[0], work[1:2], work[2:].reshape(-1)
    level = 1.0
    for half in range(len(targets)):
        if half % 2:
            advance(step, times[half // 2 + 1] - times[half // 2], density, density, scratch)
        level = _fit_level(level, targets[half], factors, density[0], out[half])


@reduction
def _fit_level(level: float, target: float, factors: Floats, density: Floats, survivals: Floats) -> float:
    """Newton's method. 1 / (1 + a + a²/2) stands for e^(−a), and the level makes up the difference."""
    for _ in range(50):
        mass = survival = slope = 0.0
        for node in range(len(survivals)):
            a = level * target * factors[node]
            survivals[node] = own = 1 / (1 + a + a * a / 2)
            mass += density[node]
            survival += density[node] * own
            slope += density[node] * own * own * (1 + a) * factors[node]
        miss = math.log(survival / mass) + target
        if not abs(miss) > 2e-15 * (1 + target) or not target:
            break
        level = max(level + miss * survival / (slope * target), level / 4)
    for node in range(len(survivals)):
        density[node] *= survivals[node] / survival
    return level
