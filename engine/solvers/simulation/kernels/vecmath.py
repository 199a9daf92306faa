"""Elementary functions as plain arithmetic, since a call to the C library would stop a loop vectorising."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from engine.numerics.compiled.jit import inline

_LN2_HIGH = 0.693145751953125  # ln 2 in two parts, the first so short that its multiples are exact
_LN2_LOW = 1.4286068203094173e-06
_LN2 = math.log(2)
_LOG2_E = 1 / _LN2
_INTEGERS = 1.5 * 2.0**52  # adding this rounds to an integer, and leaves that in the lowest bits
_INTEGERS_BITS = int(np.float64(_INTEGERS).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(10, 0, -1))
_SINE_SERIES = tuple((-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(15, 0, -2))
_ATANH_SERIES = tuple(2 / n for n in range(13, 0, -2))

# The normal quantile of u is (2u − 1) · P(w) / Q(w) with w = −ln(4u(1 − u)). Its relative error is
# under 2e-10 for every u that is at least 2⁻⁵³ from 0 and 1. scripts/quantile_fit.py has the fit.
_QUANTILE_P = (
    2.146020633750647e-09, 3.1656536999485075e-07, 4.501824356759991e-06, 8.4423832758474e-05,
    0.0012056561037262679, 0.012046711763843363, 0.08473854569109467, 0.4172009163262228, 1.253314137280199,
)  # fmt: skip
_QUANTILE_Q = (
    3.867855999064725e-11, 2.5209013673162155e-08, 1.154446591020847e-06, 9.333993868807135e-06,
    0.0003268283388231366, 0.0019031669515318038, 0.03597117742086169, 0.07107878022584084, 1.0,
)  # fmt: skip


def _instruction(result: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    """One machine instruction as a function for kernels. `emit` gets LLVM's builder, a value and a type."""

    def typer(_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return emit(builder, arguments[0], context.get_value_type(result))

        return result(value), generate

    return intrinsic(typer)


as_bits = _instruction(types.int64, lambda builder, value, kind: builder.bitcast(value, kind))
as_float = _instruction(types.float64, lambda builder, value, kind: builder.bitcast(value, kind))
reverse_bits = _instruction(types.uint64, lambda builder, value, _: builder.bitreverse(value))


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@inline
def exp(x: float) -> float:
    """e^x to 4e-13 of itself. It is zero below −708, and stops growing at 709."""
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
    """ln x to 2e-12 of itself, for a positive normal x."""
    bits = as_bits(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa: float = as_float(bits - (power << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    exponent: float = as_float(power + _INTEGERS_BITS) - _INTEGERS  # AVX2 cannot convert 64-bit integers
    return exponent * _LN2 + s * _polynomial(s * s, _ATANH_SERIES)


@inline
def sin_pi(x: float) -> float:
    """sin(πx) to 1e-11, for x within ±1/2."""
    return x * _polynomial(x * x, _SINE_SERIES)


@inline
def normal_quantile(u: float) -> float:
    w = -log(4.0 * u * (1.0 - u))
    return (2.0 * u - 1.0) * _polynomial(w, _QUANTILE_P) / _polynomial(w, _QUANTILE_Q)
