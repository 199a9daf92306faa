"""The bias of the time steps that Vasicek rates need: simulated spreads less the pricing equation's."""

import math

import engine
from benchmarks import vasicek_pde
from tests.cases import body

PATHS = 100_000_000
CASES = {
    "Zhou's, correlation −0.5": {"rates__correlation": -0.5},
    "Zhou's, correlation +0.5": {},
    "the same, with r from 2% and its volatility 3%": {"rates__rate": 0.02, "rates__volatility": 0.03},
}


def main() -> None:
    print(f"{'bp':48}{'spread':>8}{'bias':>8}{'its error':>11}{'grid error':>12}")
    for name, changes in CASES.items():
        request = body(
            "vasicek-first-passage+0.5", recovery={"fixed": 0.4}, method={"paths": PATHS}, **changes
        )
        result = engine.price(engine.PriceRequest.model_validate(request))
        assert result.type == "bond"
        coarse, fine = (vasicek_pde.price(request, size) for size in (90, 120))
        bias, grid = (1e4 * math.log(fine / price) / 5 for price in (result.price, coarse))
        print(
            f"{name:48}{result.credit_spread_bp:8.2f}{bias:8.3f}{result.spread_error_bp:11.3f}{abs(grid):12.4f}"
        )


if __name__ == "__main__":
    main()
