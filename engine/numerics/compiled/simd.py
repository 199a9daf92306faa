"""Vectors of eight floats for kernels, which LLVM maps onto whatever registers the processor has.

The compiler vectorises only long, simple loops. The grid's loops are short, so they name their vectors. A
vector has `+`, `-`, `*` and `/`, and can also be read as four complex numbers, each with its real part first.

Each operation below is written as the code that it emits. A kernel calls it without the `builder`, and gives
an `address` as an array and a tuple of indexes. Those are not checked, and a negative one does not wrap. If
the last axis is one vector long, its index is left out.
"""

# mypy: disable-error-code="no-any-return"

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
_Result = TypeVar("_Result")


class Vector(types.Type):  # type: ignore[misc]
    """The type of a vector, both to numba and in annotations."""

    if TYPE_CHECKING:

        def __add__(self, other: Self) -> Self: ...
        def __sub__(self, other: Self) -> Self: ...
        def __mul__(self, other: Self) -> Self: ...
        def __truediv__(self, other: Self) -> Self: ...


_VECTOR = Vector("vector")
_NUMBA_TYPES = {Vector: _VECTOR, float: types.float64, None: types.none}


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _operation(emit: Callable[..., _Result]) -> Callable[..., _Result]:
    """Lets kernels call a function that emits code. Its annotation gives the type of the result."""
    result = _NUMBA_TYPES[emit.__annotations__["return"]]

    def typer(first: Any = None, second: Any = None, third: Any = None, fourth: Any = None) -> Any:
        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if values and isinstance(kind := signature.args[0], types.Array):
            array = context.make_array(kind)(context, builder, values[0])
            index, shape, strides = (
                cgutils.unpack_tuple(builder, each) for each in (values[1], array.shape, array.strides)
            )
            if len(index) < len(shape):
                index, shape = [*index, shape[0].type(0)], [*shape[:-1], shape[0].type(WIDTH)]
            address = cgutils.get_item_pointer2(
                context, builder, array.data, shape, strides, kind.layout, index
            )
            values = (address, *values[2:])
        return emit(builder, *values) or context.get_dummy_value()

    type_callable(emit)(lambda _context: typer)
    lower_builtin(emit, types.VarArg(types.Any))(lower)
    return emit


@_operation
def load(builder: Any, address: Any) -> Vector:
    """The eight floats from an address on."""
    return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)


@_operation
def store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(address, _DOUBLES.as_pointer()), align=8)


@_operation
def load_first(builder: Any, address: Any, count: Any) -> Vector:
    """At most `count` floats, and then zeros."""
    return _masked(builder, "load", _DOUBLES, *_first(builder, address, count), _DOUBLES([0.0] * WIDTH))


@_operation
def store_first(builder: Any, address: Any, count: Any, vector: Any) -> None:
    _masked(builder, "store", ir.VoidType(), vector, *_first(builder, address, count))


@_operation
def load_one(builder: Any, address: Any) -> Vector:
    """Eight copies of one float of an array."""
    return broadcast(builder, builder.load(address))


@_operation
def broadcast(builder: Any, value: Any) -> Vector:
    undefined = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    return _shuffled(builder, builder.insert_element(undefined, value, _INT(0)), lambda _: 0)


@_operation
def total(builder: Any, vector: Any) -> float:
    for distance in (4, 2, 1):
        vector = builder.fadd(vector, _shuffled(builder, vector, distance.__xor__))
    return builder.extract_element(vector, _INT(0))


@_operation
def real(builder: Any, vector: Any) -> Vector:
    """Each real part, twice. The complex product of a and b is real(a) * b + imaginary(a) * times_i(b)."""
    return _shuffled(builder, vector, lambda place: place & ~1)


@_operation
def imaginary(builder: Any, vector: Any) -> Vector:
    """Each imaginary part, twice."""
    return _shuffled(builder, vector, lambda place: place | 1)


@_operation
def times_i(builder: Any, vector: Any) -> Vector:
    return builder.fmul(
        _shuffled(builder, vector, lambda place: place ^ 1), _DOUBLES([-1.0, 1.0] * (WIDTH // 2))
    )


@_operation
def keep_loops_rolled(builder: Any) -> None:
    """For a kernel whose loops are a few vectors long. Unrolling them costs more than it saves."""
    builder.function.attributes.add("optsize")


def _shuffled(builder: Any, vector: Any, source: Callable[[int], int]) -> Any:
    order = ir.Constant(ir.VectorType(_INT, WIDTH), list(map(source, range(WIDTH))))
    return builder.shuffle_vector(vector, vector, order)


def _first(builder: Any, address: Any, count: Any) -> list[Any]:
    """The pointer, the alignment and the mask of the first floats of a vector."""
    places = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    mask = builder.icmp_signed("<", places, broadcast(builder, count))
    return [builder.bitcast(address, _DOUBLES.as_pointer()), _INT(8), mask]


def _masked(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v8f64.p0")
    return builder.call(function, arguments)


def _overload(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda left, right: _VECTOR if left == right == _VECTOR else None)
    lower_builtin(operation, Vector, Vector)(
        lambda _context, builder, _signature, values: getattr(builder, instruction)(
            *values, flags=["contract"]
        )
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
