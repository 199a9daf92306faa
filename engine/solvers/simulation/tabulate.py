"""Small tables that several parts of a plan need."""

from collections.abc import Callable

import numpy as np

from engine.model.jumps import DoubleExponential, Empirical, JumpLaw, Lognormal
from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.solvers.simulation.kernels.tables import DOUBLE_EXPONENTIAL, EMPIRICAL, LOGNORMAL, JumpTable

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
    if isinstance(law, Empirical):
        order = np.argsort(law.sizes, kind="stable")
        return JumpTable(EMPIRICAL, law.intensity, law.sizes[order], np.cumsum(law.probabilities[order]))
    assert isinstance(law, Lognormal | DoubleExponential)
    kind = LOGNORMAL if isinstance(law, Lognormal) else DOUBLE_EXPONENTIAL
    return JumpTable(kind, law.intensity, np.array(law[1:], np.float64), np.zeros(0))
