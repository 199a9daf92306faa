"""Time steps for p′ = p G − q, by the discontinuous Galerkin method.

On a step of length h, p is a polynomial with Legendre coefficients cₖ, which satisfy

    Σₖ Dₗₖ cₖ − h cₗ G = (2l + 1)(−1)ˡ p(start) − h qₗ

With n coefficients the end of a step has order 2n − 1 and stiff modes are damped, as in Radau's methods. The
eigenvalues of D come in conjugate pairs, so the system splits into n/2 complex ones of the size of G.

Source: Lesaint and Raviart (1974).
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Complexes, Floats
from engine.numerics.legendre import composite, legendre
from engine.numerics.progress import pulse

_TINY = 1e-80
"""Added to every entry, as products of the entries far from the diagonal would underflow, which is slow."""
_STEPS_A_PULSE = 256
"""The steps between two chances to stop a cancelled job."""
_ENTRIES_A_STEP = 250
"""Inverting a matrix pays, against solving with its factors, from one step for this many of its entries."""
_FEW_NODES = 64
"""LAPACK's solve is made for many right-hand sides. For one on more nodes, its three parts are quicker."""
_ROWS_A_SQUARING = 8
"""Squaring a matrix costs about as much as a separate product for one in so many of its rows."""


class _Scheme(NamedTuple):
    """D = V Λ V⁻¹, for one of each pair of eigenvalues."""

    poles: Complexes
    from_start: Complexes
    from_forcing: Complexes
    outputs: Complexes
    """The real part of this times the solutions is the coefficients, and then the step's end."""


@cache
def _scheme(order: int) -> _Scheme:
    rows, columns = np.indices((order, order))
    matrix = (2 * rows + 1) * np.where(columns <= rows, (-1.0) ** (rows + columns), 1.0)
    values, vectors = np.linalg.eig(matrix)
    upper = values.imag > 0
    inverse, outputs = np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]
    return _Scheme(
        values[upper], np.dot(inverse, matrix[:, :1]), inverse, np.vstack([outputs, outputs.sum(axis=0)])
    )


class Steps(NamedTuple):
    """What some equal steps give."""

    end: Floats
    readings: Floats
    """The coefficients of p times the columns asked for, with axes (step, Legendre polynomial, column)."""


def is_worth_inverting(size: int, steps: int) -> bool:
    return _ENTRIES_A_STEP * steps > size**2


class Stepper:
    """Steps of one length under one generator, with an even number of coefficients."""

    def __init__(self, generator: Floats, step: float, order: int, *, inverted: bool) -> None:
        from scipy.linalg import blas, lapack  # slow to import, and formulas do without

        self._scheme, self._step, self._order = _scheme(order), step, order
        self._blas, self._lapack = blas, lapack
        size = len(generator)
        self._matrices = np.empty((order // 2, size, size), np.complex128)
        self._matrices[0] = _TINY - step * generator
        self._matrices[1:] = self._matrices[0]
        self._matrices.reshape(order // 2, -1)[:, :: size + 1] += self._scheme.poles[:, None]
        # LAPACK sees each matrix transposed, which turns its columns into our rows. It works in place.
        self._factors = [lapack.zgetrf(matrix.T, overwrite_a=True)[:2] for matrix in self._matrices]
        self._is_inverted, self.nbytes = inverted, self._matrices.nbytes
        if inverted:
            for factors, pivots in self._factors:
                lapack.zgetri(factors, pivots, lwork=64 * size, overwrite_lu=True)

    def free(self, start: Floats, count: int, columns: Floats) -> Steps:
        """Steps with q = 0."""
        scheme, size = self._scheme, len(start)
        if not self._is_inverted:
            solved = np.empty((count, self._order + 1, size))
            for now in solved:
                now[:] = np.dot(scheme.outputs, self._solve(scheme.from_start * start)).real
                start = now[-1]
            return _read(solved, columns)

        weights = scheme.outputs * scheme.from_start.T
        power = np.dot(weights[-1], self._matrices.reshape(-1, size**2)).real.reshape(size, size).copy()
        readings = np.dot(weights[:-1], (self._matrices @ columns).reshape(len(self._matrices), -1)).real
        # Each squaring of one step's matrix doubles the number of steps that one product takes.
        states = np.empty((count + 1, size))
        states[0], known, stride = start, 1, 1
        while known <= count:
            new = min(stride, count + 1 - known)
            np.dot(states[known - stride : known - stride + new], power, out=states[known : known + new])
            known += new
            if _ROWS_A_SQUARING * (count - known) > stride * size:
                power, stride = np.dot(power, power), 2 * stride
        readings = states[:-1] @ np.ascontiguousarray(readings).reshape(self._order, size, -1)
        return Steps(states[-1].copy(), readings.swapaxes(0, 1))

    def delayed(
        self, start: Floats, count: int, columns: Floats, feedback: Floats, delay: float, known: Floats
    ) -> Steps:
        """Steps with q(t) = p₊(t − delay) · feedback on the first nodes, where p₊ is the rest of p.

        The delay is at least one step. `known` has the coefficients of the part of q that stems from before
        the first step.
        """
        scheme, order, forced = self._scheme, self._order, feedback.shape[1]
        lag = int(delay / self._step + 1e-9)
        from_forcing = -self._step * scheme.from_forcing
        from_past = from_forcing @ _shift(order, max(round(delay / self._step - lag, 12), 0.0))
        from_known = from_forcing @ known

        solved = np.empty((count, order + 1, len(start)))
        past = np.zeros(((count + 1) * order, forced), np.complex128)
        for step, now in enumerate(solved):
            if not step % _STEPS_A_PULSE:
                pulse()
            sides = scheme.from_start * start
            if step < len(known):
                sides[:, :forced] += from_known[step]
            if step >= lag:
                sides[:, :forced] += np.dot(from_past, past[(step - lag) * order : (step - lag + 2) * order])
            now[:] = np.dot(scheme.outputs, self._solve(sides)).real
            if step + lag < count:
                past[(step + 1) * order : (step + 2) * order] = now[:-1, forced:] @ feedback
            start = now[-1]
        return _read(solved, columns)

    def _solve(self, sides: Complexes) -> Complexes:
        """Each row times the inverse of its own matrix. The rows may be overwritten."""
        if self._is_inverted:
            return (sides[:, None] @ self._matrices)[:, 0]
        for (factors, pivots), side in zip(self._factors, sides, strict=True):
            if len(side) <= _FEW_NODES:
                self._lapack.zgetrs(factors, pivots, side, overwrite_b=True)
            else:
                self._lapack.zlaswp(side[:, None], pivots, overwrite_a=True)
                self._blas.ztrsv(factors, side, lower=1, diag=1, overwrite_x=1)
                self._blas.ztrsv(factors, side, overwrite_x=1)
        return sides


def _read(solved: Floats, columns: Floats) -> Steps:
    count, rows, size = solved.shape
    readings = np.dot(solved.reshape(-1, size), columns).reshape(count, rows, -1)
    return Steps(solved[-1, -1].copy(), readings[:, :-1])


@lru_cache(64)
def _shift(order: int, fraction: float) -> Floats:
    """Takes the coefficients of two steps to those of a step that starts `fraction` before the second."""
    points, weights = composite(np.array([0.0, fraction, 1.0]), order)
    tests = legendre(points, order) * weights[..., None] * np.arange(1, 2 * order, 2)
    sources = legendre(points + np.array([[1 - fraction], [-fraction]]), order)
    return np.hstack(list(tests.swapaxes(1, 2) @ sources))
