"""exp, log and the normal quantile as plain arithmetic. A call to the C library would stop vectorising."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from engine.arrays import Floats, Ints
from engine.simulation.kernels.jit import inline, kernel

_LN2_HIGH = 0.693145751953125  # ln 2 in two parts, the first so short that its multiples are exact
_LN2_LOW = 1.4286068203094173e-06
_LN2 = math.log(2)
_LOG2_E = 1 / _LN2
_INTEGERS = 1.5 * 2.0**52  # adding this rounds to an integer, and leaves that in the lowest bits
_INTEGERS_BITS = int(np.float64(_INTEGERS).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, 0, -1))
_ATANH_SERIES = tuple(2 / n for n in range(17, 0, -2))

# The normal quantile of u is (2u − 1) · P(w) / Q(w) with w = −ln(4u(1 − u)). P and Q were fitted by least
# squares, in 50 digits, for every u that is at least 2⁻⁵³ from 0 and 1. The relative error is under 4e-12.
_QUANTILE_P = (
    1.759255067375505e-11, 3.799564707934105e-09, 1.397644105929685e-07, 2.627227651722655e-06,
    4.0355585387543014e-05, 0.0004804749378665263, 0.004397193667657836, 0.0307635114994726,
    0.16041751335995166, 0.5817246303508963, 1.2533141373171923,
)  # fmt: skip
_QUANTILE_Q = (
    2.8125050683902315e-13, 2.415431812327879e-10, 1.961990373259054e-08, 4.4256988486982594e-07,
    8.17015381763584e-06, 0.00010047582378279498, 0.0012013318852885351, 0.008315274433807562,
    0.06198758798630635, 0.20234971349493455, 1.0,
)  # fmt: skip


def _bit_cast(result: Any) -> Any:
    def typer(_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(result))

        return result(value), generate

    return intrinsic(typer)


as_bits = _bit_cast(types.int64)
as_float = _bit_cast(types.float64)


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@inline
def exp(x: float) -> float:
    """e^x. It is zero below −708, and stops growing at 709."""
    clamped = min(max(x, -708.0), 709.0)
    shifted = clamped * _LOG2_E + _INTEGERS
    power = shifted - _INTEGERS
    rest = clamped - power * _LN2_HIGH - power * _LN2_LOW
    scale: float = as_float((as_bits(shifted) + 1023) << 52)
    return 0.0 if x < -708.0 else scale * (1.0 + rest * _polynomial(rest, _EXP_SERIES))


@inline
def expm1(x: float) -> float:
    """e^x − 1, without cancellation near zero."""
    return x * _polynomial(x, _EXP_SERIES) if abs(x) < 0.3 else exp(x) - 1.0


@inline
def log(x: float) -> float:
    """ln x, for a positive normal x."""
    bits = as_bits(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa: float = as_float(bits - (power << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    exponent: float = as_float(power + _INTEGERS_BITS) - _INTEGERS  # AVX2 cannot convert 64-bit integers
    return exponent * _LN2 + s * _polynomial(s * s, _ATANH_SERIES)


@inline
def normal_quantile(u: float) -> float:
    w = -log(4.0 * u * (1.0 - u))
    return (2.0 * u - 1.0) * _polynomial(w, _QUANTILE_P) / _polynomial(w, _QUANTILE_Q)


@kernel
def search(table: Floats, keys: Floats, slack: float, found: Ints, count: int) -> None:
    """For each key, the first entry of a rising table that is at least key − slack, or else the last."""
    for i in range(count):
        found[i] = 0
    size = len(table)
    while size > 1:
        half = size // 2
        for i in range(count):
            found[i] += half * (table[np.uint64(found[i] + half - 1)] < keys[i] - slack)
        size -= half


@kernel
def choose_below(values: Floats, limit: float, chosen: Ints, count: int) -> int:
    """Lists the lanes whose value is under the limit, and returns how many there are."""
    total = 0
    for i in range(count):
        chosen[np.uint64(total)] = i
        total += values[i] < limit
    return total
