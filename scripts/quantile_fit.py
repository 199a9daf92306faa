"""Fits the kernels' normal quantile: `python -m scripts.quantile_fit`.

The quantile of u is (2u − 1) · P(w) / Q(w) with w = −ln(4u(1 − u)), and P and Q of degree 8. The fit is by
least squares in the relative error, in 50 digits. It is linear once multiplied by Q, and each round divides
by the Q of the round before to undo that weighting.

The script also measures the kernels' coefficients. Fits on other points are as good, and to replace the
kernels' would change every simulated price.

Source: the iteration of Sanathanan and Koerner (1963).
"""

from collections.abc import Sequence
from typing import Any

import mpmath as mp

from engine.solvers.simulation.kernels.vecmath import _QUANTILE_P, _QUANTILE_Q

DEGREE = 8
POINTS = 200
ROUNDS = 6
"""The coefficients stop changing after about four."""


def samples(count: int) -> list[tuple[Any, Any]]:
    """w and the exact P / Q, at Chebyshev points up to the w of the most extreme draw, u = 2⁻⁵³."""
    widest = 51 * mp.log(2)
    ws = [widest * mp.sin(mp.pi * (index + 0.5) / (2 * count)) ** 2 for index in range(count)]
    centred = [mp.sqrt(-mp.expm1(-w)) for w in ws]  # 2u − 1
    return [(w, mp.sqrt(2) * mp.erfinv(v) / v) for w, v in zip(ws, centred, strict=True)]


def fit() -> tuple[list[float], list[float]]:
    """P and Q, highest power first. Q ends in 1."""
    points, powers = samples(POINTS), range(DEGREE, -1, -1)
    p, q = [], [1.0]
    for _ in range(ROUNDS):
        rows, targets = [], []
        for w, ratio in points:
            weight = 1 / (ratio * _polynomial(q, w))
            rows.append([weight * w**n for n in powers] + [-weight * ratio * w**n for n in powers[:-1]])
            targets.append(weight * ratio)
        solution = [float(each) for each in mp.qr_solve(mp.matrix(rows), mp.matrix(targets))[0]]
        p, q = solution[: DEGREE + 1], [*solution[DEGREE + 1 :], 1.0]
    return p, q


def worst_error(p: Sequence[float], q: Sequence[float]) -> float:
    """The largest relative error, on ten times as many points as the fit has."""
    return float(
        max(abs(_polynomial(p, w) / _polynomial(q, w) / ratio - 1) for w, ratio in samples(10 * POINTS))
    )


def _polynomial(coefficients: Sequence[float], w: Any) -> Any:
    return sum(each * w**n for n, each in enumerate(reversed(coefficients)))


def main() -> None:
    mp.mp.dps = 50
    p, q = fit()
    print(f"P = {p}\nQ = {q}")
    print(f"Worst relative error: {worst_error(p, q):.2g}")
    print(f"That of the kernels: {worst_error(_QUANTILE_P, _QUANTILE_Q):.2g}")


if __name__ == "__main__":
    main()
