"""Vectors of eight floats for kernels, which LLVM maps onto whatever registers the processor has.

The compiler vectorises only long, simple loops. The grid's loops are short, so they name their vectors. A
vector has `+`, `-`, `*` and `/`, and can also be read as four complex numbers, each with its real part first.

An index is a tuple with an entry for each axis. It is not checked, and a negative entry does not wrap. If
the last axis is one vector long its entry is left out, which makes the address cheaper.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from engine.numerics.arrays import Floats

WIDTH = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)
_FUSED = ("contract",)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Vector(types.Type):  # type: ignore[misc]
    """The type of a vector, both to numba and in annotations."""

    if TYPE_CHECKING:

        def __add__(self, other: Self) -> Self: ...
        def __sub__(self, other: Self) -> Self: ...
        def __mul__(self, other: Self) -> Self: ...
        def __truediv__(self, other: Self) -> Self: ...


_VECTOR = Vector("vector")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _emitted(result: Any, emit: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Gives a declaration its code. `emit` takes a builder and the arguments, of which a leading array and
    index have become one address."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if values and isinstance(kind := signature.args[0], types.Array):
            array = context.make_array(kind)(context, builder, values[0])
            index, shape = (cgutils.unpack_tuple(builder, each) for each in (values[1], array.shape))
            if len(index) < len(shape):
                index, shape = [*index, shape[0].type(0)], [*shape[:-1], shape[0].type(WIDTH)]
            strides = cgutils.unpack_tuple(builder, array.strides)
            address = cgutils.get_item_pointer2(
                context, builder, array.data, shape, strides, kind.layout, index
            )
            values = (address, *values[2:])
        found = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else found

    def declare(function: _Function) -> _Function:
        def typer(first: Any = None, second: Any = None, third: Any = None, fourth: Any = None) -> Any:
            return result

        type_callable(function)(lambda _context: typer)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return declare


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, WIDTH), order))


def _broadcast(builder: Any, value: Any) -> Any:
    undefined = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(undefined, value, _INT(0)), [0] * WIDTH)


def _whole(builder: Any, address: Any) -> Any:
    return builder.bitcast(address, _DOUBLES.as_pointer())


def _masked(builder: Any, address: Any, count: Any, vector: Any = None) -> Any:
    """Loads the first `count` floats, or stores those of a vector."""
    positions = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    arguments = [
        _whole(builder, address),
        _INT(8),
        builder.icmp_signed("<", positions, _broadcast(builder, count)),
    ]
    if vector is None:
        name, result, arguments = "load", _DOUBLES, [*arguments, _DOUBLES([0.0] * WIDTH)]
    else:
        name, result, arguments = "store", ir.VoidType(), [vector, *arguments]
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v8f64.p0"), arguments
    )


def _total(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        vector = builder.fadd(vector, _shuffle(builder, vector, [each ^ distance for each in range(WIDTH)]))
    return builder.extract_element(vector, _INT(0))


def _paired(order: Callable[[int], int]) -> Callable[[Any, Any], Any]:
    return lambda builder, vector: _shuffle(builder, vector, list(map(order, range(WIDTH))))


def _times_i(builder: Any, vector: Any) -> Any:
    return builder.fmul(_paired(lambda each: each ^ 1)(builder, vector), _DOUBLES([-1.0, 1.0] * (WIDTH // 2)))


@_emitted(_VECTOR, lambda builder, address: builder.load(_whole(builder, address), align=8))
def load(array: Floats, index: tuple[int, ...]) -> Vector:
    """The eight floats from an index on."""
    raise NotImplementedError


@_emitted(
    types.none, lambda builder, address, vector: builder.store(vector, _whole(builder, address), align=8)
)
def store(array: Floats, index: tuple[int, ...], vector: Vector) -> None:
    raise NotImplementedError


@_emitted(_VECTOR, _masked)
def load_first(array: Floats, index: tuple[int, ...], count: int) -> Vector:
    """At most `count` floats, and then zeros."""
    raise NotImplementedError


@_emitted(types.none, _masked)
def store_first(array: Floats, index: tuple[int, ...], count: int, vector: Vector) -> None:
    raise NotImplementedError


@_emitted(_VECTOR, lambda builder, address: _broadcast(builder, builder.load(address)))
def load_one(array: Floats, index: tuple[int, ...]) -> Vector:
    """Eight copies of one float of an array."""
    raise NotImplementedError


@_emitted(_VECTOR, _broadcast)
def broadcast(value: float) -> Vector:
    raise NotImplementedError


@_emitted(_VECTOR, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
def minimum(first: Vector, second: Vector) -> Vector:
    raise NotImplementedError


@_emitted(types.float64, _total)
def total(vector: Vector) -> float:
    raise NotImplementedError


@_emitted(_VECTOR, _paired(lambda each: each & ~1))
def real(vector: Vector) -> Vector:
    """Each real part, twice. The complex product of a and b is real(a) * b + imaginary(a) * times_i(b)."""
    raise NotImplementedError


@_emitted(_VECTOR, _paired(lambda each: each | 1))
def imaginary(vector: Vector) -> Vector:
    """Each imaginary part, twice."""
    raise NotImplementedError


@_emitted(_VECTOR, _times_i)
def times_i(vector: Vector) -> Vector:
    raise NotImplementedError


@_emitted(types.none, lambda builder: builder.function.attributes.add("optsize"))
def keep_loops_rolled() -> None:
    """For a kernel whose loops are a few vectors long. Unrolling them costs more than it saves."""
    raise NotImplementedError


def _overload(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda left, right: _VECTOR if left == right == _VECTOR else None)
    lower_builtin(operation, Vector, Vector)(
        lambda _context, builder, _signature, values: getattr(builder, instruction)(*values, flags=_FUSED)
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _overload(getattr(operator, _name), _instruction)
    _overload(getattr(operator, f"i{_name}"), _instruction)


def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array in which no vector straddles two lines of the processor's cache."""
    count = math.prod(shape)
    memory = np.empty(count + WIDTH)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // memory.itemsize % WIDTH
    return memory[first : first + count].reshape(shape)
