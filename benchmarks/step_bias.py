"""The bias of the time steps that Vasicek rates need: simulated spreads less the pricing equation's.

At the engine's own step the bias is below the noise, so longer steps are forced to show how it falls.
"""

import math
from contextlib import nullcontext
from unittest.mock import patch

import engine
from benchmarks import vasicek_pde
from engine.solvers.simulation.time_grid import Step
from tests.cases import body

PATHS = 100_000_000
STEPS = (1.0, 0.5, None)


def main() -> None:
    for correlation in (-0.5, 0.5):
        changes = {"rates__correlation": correlation, "recovery": {"fixed": 0.4}, "method": {"paths": PATHS}}
        request = body("vasicek-first-passage+0.5", **changes)
        coarse, exact = (vasicek_pde.price(request, size) for size in (90, 120))
        print(
            f"Correlation {correlation}: the equation's two grids differ by {_gap_bp(exact, coarse):.5f} bp"
        )
        for step in STEPS:
            with (
                patch("engine.solvers.simulation.sizing.longest_step", return_value=Step(step))
                if step
                else nullcontext()
            ):
                result = engine.price(engine.PriceRequest.model_validate(request))
            bias = f"{_gap_bp(exact, result.price):+.3f} ± {result.spread_error_bp:.3f} bp"
            print(f"  {f'steps of {step} years' if step else 'its own steps':20}{bias}", flush=True)


def _gap_bp(exact: float, price: float) -> float:
    return 1e4 * math.log(exact / price) / 5


if __name__ == "__main__":
    main()
