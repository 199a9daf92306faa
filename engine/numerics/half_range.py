"""Polynomials on z ≥ 0 that are orthonormal under the weight e^(−z²), and flat at zero.

Functions of z = √x that are smooth in x are flat at zero. The weight makes an error count only as far as a
diffusion is likely to go, so no boundary is needed at the far end.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from engine.numerics.arrays import Floats

_RANGE = 18.0
"""Beyond this z, the weight leaves nothing of a product of the highest polynomials in use."""
_POINTS = 240
"""Enough for Gauss-Legendre quadrature to integrate those products against the weight."""


class HalfRangeBasis:
    """`size` polynomials, with the `points` and `weights` of a rule that integrates their products."""

    def __init__(self, size: int) -> None:
        nodes, weights = leggauss(_POINTS)
        self.points = z = 0.5 * _RANGE * (nodes + 1)
        weights = weights * np.exp(-z * z)
        self.weights = weights = weights / weights.sum()
        # Stieltjes's procedure: norm[k + 1] · p[k + 1] = (z − centre[k]) · p[k] − norm[k] · p[k − 1].
        self._centres: list[float] = []
        self._norms = [0.0]
        before, last = np.zeros_like(z), np.ones_like(z)
        for _ in range(size):
            self._centres.append(float(weights @ (z * last * last)))
            following = (z - self._centres[-1]) * last - self._norms[-1] * before
            self._norms.append(math.sqrt(weights @ (following * following)))
            before, last = last, following / self._norms[-1]
        slopes_at_zero = self._orthonormal(np.zeros(1))[1]
        self._flat = np.linalg.qr(slopes_at_zero, mode="complete").Q[:, 1:].T

    def at(self, z: Floats) -> Floats:
        """Values, first and second derivatives: each a row for a polynomial and a column for a point."""
        return np.asarray(self._flat @ self._orthonormal(z))

    def _orthonormal(self, z: Floats) -> Floats:
        table = np.zeros((3, len(self._centres) + 2, len(z)))
        table[0, 1] = 1.0
        for k, centre in enumerate(self._centres):
            following = (z - centre) * table[:, k + 1] - self._norms[k] * table[:, k]
            following[1:] += np.array([[1.0], [2.0]]) * table[:2, k + 1]
            table[:, k + 2] = following / self._norms[k + 1]
        return table[:, 1:]
