"""Small tables that several parts of a plan need."""

from collections.abc import Callable

import numpy as np

from engine.model.jumps import JumpLaw, Lognormal
from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.solvers.simulation.kernels.tables import SAMPLERS, JumpTable

_BETWEEN_PULSES = 4096
"""Values that take some tens of milliseconds, so that a cancelled job stops promptly."""


def at_each(function: Callable[[float], float], times: Floats) -> Floats:
    values: list[float] = []
    for first in range(0, len(times), _BETWEEN_PULSES):
        pulse()
        values += map(function, times[first : first + _BETWEEN_PULSES].tolist())
    return np.array(values)


def jump_table(law: JumpLaw | None) -> JumpTable:
    law = law or Lognormal(intensity=0.0, mean=0.0, volatility=0.0)
    sampler = law.sampler()
    return JumpTable(SAMPLERS[sampler.name], law.intensity, sampler.values, sampler.cumulative)
