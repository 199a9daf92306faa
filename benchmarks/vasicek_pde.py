"""First passage under Vasicek rates and lognormal jumps, by solving its pricing equation.

It shares no code or idea with the simulation, so it measures the bias of the simulation's time steps. The
equation is collocated on Chebyshev points in ln(V / debt) and in the rate, and solved exactly in time.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy import linalg, stats

Floats = NDArray[np.float64]


class _Axis:
    def __init__(self, low: float, high: float, size: int) -> None:
        self.low, self.high = low, high
        unit = -np.cos(np.pi * np.arange(size) / (size - 1))
        self.points = low + (high - low) * (unit + 1) / 2
        self._to_series = np.linalg.inv(chebyshev.chebvander(unit, size - 1))
        slopes = chebyshev.chebvander(unit, size - 2) @ chebyshev.chebder(np.eye(size))
        self.derivative = slopes @ self._to_series * 2 / (high - low)

    def interpolation(self, at: Floats) -> Floats:
        unit = 2 * (at - self.low) / (self.high - self.low) - 1
        return np.asarray(chebyshev.chebvander(unit, len(self.points) - 1) @ self._to_series)


def price(request: dict[str, Any], size: int = 90) -> float:
    """A zero-coupon bond of face 100, with the barrier at the debt and a fixed recovery paid at default."""
    firm, rates, recovery = request["firm"], request["rates"], request["recovery"]["fixed"]
    maturity, sigma, eta = request["instrument"]["maturity"], firm["volatility"], rates["volatility"]
    intensity, mean, spread = (firm["jumps"][name] for name in ("intensity", "mean", "volatility"))
    reach = 6 * eta * maturity**0.5 + abs(rates["mean"] - rates["rate"])
    x, r = _Axis(0.0, 5.0, size), _Axis(rates["rate"] - reach, rates["rate"] + reach, size // 5)

    # A jump lands below the barrier and pays the recovery, inside the grid, or above it where all is flat.
    nodes, weights = legendre.leggauss(4 * size)
    landings = x.high * (nodes + 1) / 2
    density = stats.norm.pdf(landings, x.points[:, None] + mean, spread) * weights * x.high / 2
    jumps = density @ x.interpolation(landings)
    jumps[:, 0] += stats.norm.cdf(0, x.points + mean, spread)
    jumps[:, -1] += stats.norm.sf(x.high, x.points + mean, spread)

    one_x, one_r, dx, dr, rate = (
        np.eye(size),
        np.eye(len(r.points)),
        x.derivative,
        r.derivative,
        np.diag(r.points),
    )
    drift = -(sigma**2) / 2 - intensity * np.expm1(mean + spread**2 / 2)
    in_x = drift * dx + sigma**2 / 2 * dx @ dx + intensity * (jumps - one_x)
    in_r = rates["speed"] * (rates["mean"] * one_r - rate) @ dr + eta**2 / 2 * dr @ dr - rate
    moves = np.kron(in_x, one_r) + np.kron(dx, rate + rates["correlation"] * sigma * eta * dr)
    moves[-len(r.points) :] = 0  # so far up, the bond is default-free
    generator = moves + np.kron(one_x, in_r)
    generator[: len(r.points)] = 0  # on the barrier, it is worth the recovery

    payoff = np.ones((size, len(r.points)))
    payoff[0] = recovery
    values = (linalg.expm(maturity * generator) @ payoff.ravel()).reshape(payoff.shape)
    today_x = x.interpolation(np.log([firm["value"] / firm["debt"]]))[0]
    return float(100 * today_x @ values @ r.interpolation(np.array([rates["rate"]]))[0])
