"""Fits the level of a lognormal hazard rate at each time, so that it keeps the survival curve."""

import math

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, reduction
from engine.solvers.grid.kernels.backward import YES, Exponential, advance


@entry
def fit_hazard(
    step: Exponential, times: Floats, targets: Floats, factors: Floats, survivals: Floats, room: Floats
) -> None:
    """Finds the hazard rate's level in each half of each step, going forward, so that the survival over that
    half is exp(−target). `factors` are e^z, and `room` is three columns, the first of them today's state."""
    density, level = room[0], 1.0
    for half in range(len(targets)):
        if half % 2:
            time = times[half // 2 + 1] - times[half // 2]
            advance(step, time, density, density, YES, room[1], room[2].reshape(-1))
        level = _fit_level(level, targets[half], factors, density, survivals[half])


@reduction
def _fit_level(level: float, target: float, factors: Floats, density: Floats, survivals: Floats) -> float:
    """Newton's method. 1 / (1 + a + a²/2) stands for e^(−a), and the level makes up the difference."""
    for _ in range(50):
        mass = survival = slope = 0.0
        for node in range(len(survivals)):
            a = level * target * factors[node]
            survivals[node] = own = 1 / (1 + a + a * a / 2)
            mass, survival = mass + density[node, 0], survival + density[node, 0] * own
            slope += density[node, 0] * own * own * (1 + a) * factors[node]
        miss = math.log(survival / mass) + target
        if not abs(miss) > 2e-15 * (1 + target) or not target:
            break
        level = max(level + miss * survival / (slope * target), level / 4)
    for node in range(len(survivals)):
        density[node, 0] *= survivals[node] / survival
    return level
