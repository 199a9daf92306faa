"""How a price is computed."""

from typing import Literal

from pydantic import Field

from engine.terms.base import MAX_PATHS, Terms
from engine.terms.numbers import Number, Whole, WholeOrNone

DEFAULT_PATHS = 1_000_000


class Method(Terms):
    """The choice of method, and the size of a simulation."""

    type: Literal["auto", "lattice", "monte_carlo"] = "auto"
    """`auto` takes a formula or transform where one applies, then a grid, and else simulates. Setting
    `paths`, `target_error_bp` or a `seed` other than 0 makes it simulate in place of the grid. `lattice` asks
    for the grid, and is refused with the reason where that cannot serve. `monte_carlo` always simulates."""
    paths: WholeOrNone = Field(None, ge=100, le=MAX_PATHS, examples=[1_000_000])
    """The number of paths to simulate, which is 1,000,000 if absent. With `target_error_bp`, it is the most
    that may be simulated."""
    target_error_bp: Number | None = Field(None, gt=0, le=1e6)
    """The simulation stops when the standard error of the spread is this small, in basis points."""
    seed: Whole = Field(0, ge=0, lt=2**64)
    """The seed of the simulation. The same request and seed always give the same result."""
    discounting: Literal["exact", "taylor"] = "exact"
    """How a simulation discounts a default. `taylor` is the approximation of Ruf and Scherer's Theorem 5.1,
    and is there for comparison. It needs continuous first passage and a flat rate."""

    def sizes_simulation(self) -> bool:
        """Whether `auto` is given a simulation's size or seed, and so simulates in place of the grid."""
        return self.type == "auto" and bool(self.paths or self.target_error_bp or self.seed)
