"""Makes a generating vector for the simulation's rank-1 lattice rule: `python -m scripts.generating_vector`.

The components are chosen one at a time. Each is the odd number whose P₂ error, over the least that any
candidate has, is smallest at the worst of the sizes from 2⁵ to 2¹⁴ points. One vector then serves every size.

The script also ranks each component of the kernels' vector, given those before it. Near-ties make several
vectors equally good, and to replace the kernels' would change every simulated price.

Source: the component-by-component construction of Cools, Kuo and Nuyens (2006).
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.numerics.arrays import Floats
from engine.solvers.simulation.kernels.draws import GENERATING_VECTOR

SIZES = [2**power for power in range(5, 15)]
POINTS = np.arange(SIZES[-1])
CANDIDATES = np.arange(1, SIZES[-1] // 2, 2)
"""z and 2¹⁴ − z give mirror images, so only the lower half is tried."""
FIRST_WEIGHT, DECAY = 0.25, 0.9
"""Draw d has the weight 0.25 · 0.9^d, since earlier draws decide more of a path."""
KERNEL = 2 * math.pi**2 * ((POINTS / SIZES[-1]) ** 2 - POINTS / SIZES[-1] + 1 / 6)
"""2π² times the Bernoulli polynomial B₂, at each point."""


def scores(chosen: Sequence[int], kernels: Floats) -> Floats:
    """For each candidate as the next component, its error over the least, at the size where that is worst."""
    product = np.ones(len(POINTS))
    for draw, component in enumerate(chosen):
        product *= 1 + FIRST_WEIGHT * DECAY**draw * KERNEL[component * POINTS % len(POINTS)]
    # The rule of each size is every so many points of the largest.
    means = np.column_stack([product * (POINTS % (len(POINTS) // size) == 0) / size for size in SIZES])
    errors = means.sum(axis=0) - 1 + FIRST_WEIGHT * DECAY ** len(chosen) * kernels @ means
    return np.asarray((errors / errors.min(axis=0)).max(axis=1))


def main() -> None:
    kernels = KERNEL[np.outer(CANDIDATES, POINTS) % len(POINTS)]
    vector, in_use, ranks = [1], GENERATING_VECTOR.tolist(), []
    for draw in range(1, len(in_use)):
        vector.append(int(CANDIDATES[scores(vector, kernels).argmin()]))
        rivals = scores(in_use[:draw], kernels)
        ranks.append(1 + int(np.sum(rivals < rivals[in_use[draw] // 2] * (1 - 1e-9))))
    print("Found:", vector)
    print(f"The rank of each of the kernels' components among {len(CANDIDATES):,} candidates:", ranks)


if __name__ == "__main__":
    main()
