"""What every method may ask of a law of jumps. Y is the jump in ln V."""

from typing import Protocol, Self

import numpy as np

from engine.numerics.arrays import Complexes, Floats
from engine.numerics.distributions import Shape

CHERNOFF_POWERS = np.geomspace(1e-5, 1e10, 120)
"""The powers at which Chernoff's bound is tried. Neighbours differ by a third, which costs it little."""
LARGEST_MOMENT = 1e200
"""Exponential moments stop here, which leaves room to multiply them without overflow."""


class JumpLaw(Protocol):
    """Risk-neutral jumps. A law is immutable and hashable, and equal laws compare equal."""

    @property
    def intensity(self) -> float:
        """Expected jumps a year."""

    def with_intensity(self, intensity: float) -> Self:
        """The same sizes of jump, arriving at another rate."""

    def moment(self, power: float) -> float:
        """E[e^(power · Y)]."""

    def partial_moment(self, power: float, low: float, high: float) -> float:
        """E[e^(power · Y); low < Y ≤ high], for a power of 0 or 1. Only `low` may be infinite."""

    def exponential_moments(self, direction: int) -> tuple[Floats, Floats]:
        """Rising powers w > 0, and E[e^(direction · w · Y)] at each, for Chernoff's bound on a tail."""

    def transform(self, z: Complexes) -> Complexes:
        """E[e^(z · Y)]."""

    def transform_cost(self) -> int:
        """The exponentials that one value of the transform takes."""

    def lowest_power(self) -> float:
        """Moments are finite for negative powers above this one. It may be minus infinity."""

    def tilted(self, power: float) -> Self:
        """The law whose jumps arrive e^(power · Y) times as often: its Esscher transform."""

    def shape(self) -> Shape:
        """The distribution of Y, in a form that the grid can integrate."""
