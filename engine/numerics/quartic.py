"""The roots of many complex quartics at once."""

import numpy as np

from engine.numerics.arrays import Complexes
from engine.numerics.errors import AccuracyError

Coefficients = tuple[Complexes, Complexes, Complexes, Complexes]
"""(b, c, d, e) of z⁴ + bz³ + cz² + dz + e."""


def roots(coefficients: Coefficients) -> Complexes:
    """Four rows of roots, in the order of their real parts.

    Ferrari's formula is some twenty times quicker than eigenvalues, but loses roots of very different sizes.
    """
    with np.errstate(all="ignore"):
        found, good = _polished(_ferrari(coefficients), coefficients)
        if not good.all():
            b, c, d, e = (column[~good] for column in coefficients)
            found[:, ~good], good = _polished(_eigenvalues((b, c, d, e)), (b, c, d, e))
    if not good.all():
        raise AccuracyError
    return np.sort(found, axis=0)


def _ferrari(coefficients: Coefficients) -> Complexes:
    b, c, d, e = coefficients
    bb, bd = b * b, b * d
    p = c - 0.375 * bb
    q = d + b * (0.125 * bb - 0.5 * c)
    first = c * c - 3 * bd + 12 * e
    second = c * (c * c - 4.5 * bd - 36 * e) + 13.5 * (bb * e + d * d)
    root = np.sqrt(second * second - first * first * first)
    cube = (second + np.where((second.conj() * root).real < 0, -root, root)) ** (1 / 3)
    square = (cube + first / cube - 2 * p) / 12
    half = np.sqrt(square) * np.array([[1.0], [-1.0]])
    centres, spreads = half - 0.25 * b, np.sqrt(-square - 0.5 * p - 0.25 * q / half)
    return np.concatenate([centres + spreads, centres - spreads])


def _eigenvalues(coefficients: Coefficients) -> Complexes:
    companions = np.zeros((len(coefficients[0]), 4, 4), np.complex128)
    companions[:, 0] = -np.transpose(coefficients)
    companions[:, 1:, :3] = np.eye(3)
    return np.linalg.eigvals(companions).T.astype(np.complex128)


def _polished(z: Complexes, coefficients: Coefficients) -> tuple[Complexes, np.typing.NDArray[np.bool_]]:
    """Newton's method, and for each quartic whether it has settled on all four roots."""
    b, c, d, e = coefficients
    for _ in range(4):
        step = ((((z + b) * z + c) * z + d) * z + e) / (((4 * z + 3 * b) * z + 2 * c) * z + d)
        z = z - step
        settled = (np.abs(step) <= 1e-10 * np.abs(z)).all(axis=0)
        if settled.all():
            break
    return z, settled & (np.abs(z.prod(axis=0) - e) <= 1e-10 * np.abs(e))
