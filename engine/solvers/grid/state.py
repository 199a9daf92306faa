"""What a march knows at one time. A state is never changed, so a march can go on from it many times."""

from typing import NamedTuple

from engine.numerics.arrays import Floats
from engine.solvers.grid.motion import Stretch
from engine.solvers.grid.polynomials import History, Masses


class Survivors(NamedTuple):
    """Firms that reach a maturity, and that default there if low < y ≤ max(high, the debt's level)."""

    maturity: float
    probabilities: Floats
    low: float
    high: float


class State(NamedTuple):
    """The defaults hold a `Landing`'s columns. Each kind is in order of time."""

    time: float
    alive: Floats
    """The probability of being alive at each node. With checks on dates, a row for each count of breaches."""
    at_moments: tuple[Masses, ...] = ()
    """Defaults at single moments."""
    sudden: tuple[History, ...] = ()
    """The rate of default by reaching a level that is watched continuously."""
    overdue: tuple[History, ...] = ()
    """The rate of default by staying in breach for the caution time."""
    survivors: tuple[Survivors, ...] = ()
    breaches: History | None = None
    """The rate of entering each node below the barrier from above, over the last caution time."""
    first_breach: Floats | None = None
    """The nodes of a firm that starts in breach, until its caution time is up."""
    recent: tuple[Stretch, ...] = ()
    """The stretches of the last caution time."""
