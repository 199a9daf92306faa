"""The sequence of ever finer discretisations.

Each is better than the one before it in both space and time, by a wide margin. The difference between two
therefore estimates the error of the coarser, and bounds that of the finer, which is the one reported.
"""

from typing import NamedTuple


class Resolution(NamedTuple):
    degree: int
    """Of the polynomials in y."""
    fineness: float
    """The number of elements, against what the layout asks for."""
    order: int
    """The coefficients of a polynomial in time."""
    pace: int
    """The fewest steps from a rough moment to the next reading."""
    cuts: int
    """The fewest steps in a caution time, or in the time that a front takes to pass."""
    mesh_degree: int
    """The degree to which jumps are integrated. The first two resolutions share that work."""


RESOLUTIONS = (
    Resolution(degree=6, fineness=1.0, order=4, pace=3, cuts=1, mesh_degree=8),
    Resolution(degree=8, fineness=1.0, order=6, pace=4, cuts=1, mesh_degree=8),
    Resolution(degree=10, fineness=1.3, order=6, pace=8, cuts=2, mesh_degree=10),
    Resolution(degree=10, fineness=2.2, order=6, pace=16, cuts=4, mesh_degree=10),
    Resolution(degree=10, fineness=4.0, order=6, pace=32, cuts=8, mesh_degree=10),
)
