"""Time steps for p′ = p G − q, by the discontinuous Galerkin method.

On a step of length h, p is a polynomial with Legendre coefficients cₖ, which satisfy

    Σₖ Dₗₖ cₖ − h cₗ G = (2l + 1)(−1)ˡ p(start) − h qₗ

With n coefficients the end of a step has order 2n − 1 and stiff modes are damped, as in Radau's methods. The
eigenvalues of D come in conjugate pairs, so n/2 complex inverses of the size of G solve the whole system.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Complexes, Floats
from engine.numerics.legendre import composite, legendre
from engine.numerics.progress import pulse

_TINY = 1e-80
"""Added to every entry, as products of the entries far from the diagonal would underflow, which is slow."""
_STEPS_A_PULSE = 256


class _Scheme(NamedTuple):
    """D = V Λ V⁻¹, for one of each pair of eigenvalues. A complex row is held as two real ones."""

    poles: Complexes
    from_start: Floats
    from_forcing: Floats
    to_coefficients: Floats
    unforced: Floats
    """The weights of the inverses' real and imaginary parts in each coefficient, where q is zero."""


@cache
def _scheme(order: int) -> _Scheme:
    rows, columns = np.indices((order, order))
    matrix = (2 * rows + 1) * np.where(columns <= rows, (-1.0) ** (rows + columns), 1.0)
    values, vectors = np.linalg.eig(matrix)
    upper = values.imag > 0
    inverse, vectors = np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]
    forcing = np.stack([inverse.real, inverse.imag], axis=1).reshape(order, order)
    start = forcing @ matrix[:, :1]
    # The real part of v · (a + ib)(c + id) is Re v · (ac − bd) − Im v · (ad + bc).
    back = np.stack([vectors.real, -vectors.imag, -vectors.imag, -vectors.real], axis=2)
    unforced = np.einsum("ljab,ja->ljb", back.reshape(order, -1, 2, 2), start.reshape(-1, 2))
    return _Scheme(values[upper], start, forcing, back.reshape(order, -1), unforced.reshape(order, order))


class Steps(NamedTuple):
    """What some equal steps give."""

    end: Floats
    readings: Floats
    """The coefficients of p times the columns asked for, with axes (step, Legendre polynomial, column)."""


class Stepper:
    """Steps of one length under one generator, with an even number of coefficients."""

    def __init__(self, generator: Floats, step: float, order: int) -> None:
        from scipy.linalg.lapack import zgetrf, zgetri  # slow to import, and formulas do without

        self._scheme, self._step, self._order = _scheme(order), step, order
        size = len(generator)
        self._inverses = np.empty((order // 2, 2, size, size))
        self.nbytes = self._inverses.nbytes
        scaled = (_TINY - step * generator).astype(np.complex128)
        for pole, parts in zip(self._scheme.poles, self._inverses, strict=True):
            matrix = scaled.copy()
            matrix.ravel()[:: size + 1] += pole
            factors, pivots, _ = zgetrf(matrix.T, overwrite_a=True)
            inverse = zgetri(factors, pivots, lwork=64 * size, overwrite_lu=True)[0].T
            parts[0], parts[1] = inverse.real, inverse.imag

    def free(self, start: Floats, count: int, columns: Floats) -> Steps:
        """Steps with q = 0. Each squaring of one step's matrix doubles the steps that are known."""
        size, order = len(start), self._order
        coefficients = (self._scheme.unforced @ self._inverses.reshape(order, -1)).reshape(order, size, size)
        power = coefficients.sum(axis=0)
        states = np.empty((count + 1, size))
        states[0], known, stride = start, 1, 1
        while known <= count:
            new = min(stride, count + 1 - known)
            np.dot(states[known - stride : known - stride + new], power, out=states[known : known + new])
            known += new
            if count - known > stride * size // 8:  # Otherwise the squaring costs more than it saves.
                power, stride = power @ power, 2 * stride
        return Steps(states[-1].copy(), (states[:-1] @ (coefficients @ columns)).swapaxes(0, 1))

    def delayed(
        self, start: Floats, count: int, columns: Floats, feedback: Floats, delay: float, known: Floats
    ) -> Steps:
        """Steps with q(t) = p(t − delay) · feedback on the first nodes, for a delay of at least one step.

        `known` has the coefficients of the part of q that stems from before the first step.
        """
        scheme, order, size, forced = self._scheme, self._order, len(start), feedback.shape[1]
        lag = int(delay / self._step + 1e-9)
        from_forcing = -self._step * scheme.from_forcing
        from_past = from_forcing @ _shift(order, max(round(delay / self._step - lag, 12), 0.0))
        from_known = from_forcing @ known
        inverses = self._inverses.swapaxes(1, 2).reshape(order // 2, size, 2 * size)
        to_all = np.vstack([scheme.to_coefficients, scheme.to_coefficients.sum(axis=0)])

        solved = np.empty((count, order + 1, size))
        past = np.zeros(((count + 1) * order, forced))
        sides, products = np.empty((order, size)), np.empty((2 * order, size))
        head, paired = sides[:, :forced], sides.reshape(-1, 2, size)
        paired_products, state = products.reshape(-1, 2, 2 * size), start[None]
        for step in range(count):
            if not step % _STEPS_A_PULSE:
                pulse()
            np.dot(scheme.from_start, state, out=sides)
            if step < len(known):
                head += from_known[step]
            if step >= lag:
                head += np.dot(from_past, past[(step - lag) * order : (step - lag + 2) * order])
            np.matmul(paired, inverses, out=paired_products)
            now = np.dot(to_all, products, out=solved[step])
            np.dot(now[:order], feedback, out=past[(step + 1) * order : (step + 2) * order])
            state = now[order:]
        readings = (solved.reshape(-1, size) @ columns).reshape(count, order + 1, -1)
        return Steps(state[0].copy(), readings[:, :order])


def _shift(order: int, fraction: float) -> Floats:
    """Takes the coefficients of two steps to those of a step that starts `fraction` before the second."""
    points, weights = composite(np.array([0.0, fraction, 1.0]), order)
    tests = legendre(points, order) * weights[..., None] * np.arange(1, 2 * order, 2)
    sources = legendre(points + np.array([[1 - fraction], [-fraction]]), order)
    return np.hstack(list(tests.swapaxes(1, 2) @ sources))
