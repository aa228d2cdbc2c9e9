"""Types for Numba's kernels: eight numbers that act as one, and pointers into arrays.

A cone is too small to fill a processor's vector registers, so the kernels work on eight cones side
by side, and read like code for one. LLVM splits a `Lanes` to suit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from limitfe.arrays import Floats

LANES = 8
Lanes: TypeAlias = Any  # takes + - * /, with its own kind or with a number
Pointer: TypeAlias = Any  # indexed like an array, but with no check and no negative index

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Compiler(Protocol):
    def __call__(self, function: _Function, /) -> _Function: ...


# A function that only kernels call, and one that Python calls. Threads run the latter side by side.
inner: _Compiler = njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)
kernel: _Compiler = njit(**_OPTIONS, nogil=True, cache=True)

_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_TYPE = _LanesType("Lanes")
_POINTER = types.CPointer(_TYPE)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(blank, value, _LANE(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_LANE, LANES), None))


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, values, **options)


def _define(function: Any, arity: int, build: Callable[..., Any]) -> None:
    """Make a function act lane by lane. Any number among its arguments stands in every lane."""

    def result(*given: Any) -> Any:
        return _TYPE if _TYPE in given else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if kind == _TYPE
            else _spread(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return build(builder, *vectors)

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b)}
    type_callable(function)(lambda _: typers[arity])
    for kinds in [(_TYPE,)] if arity == 1 else [(_TYPE, types.Any), (types.Number, _TYPE)]:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=("contract",))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _library(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, f"{name}.v{LANES}f64", _VECTOR, *values)


def sqrt(value: Lanes) -> Lanes: ...
def copysign(size: Lanes, sign: Lanes) -> Lanes: ...
def maximum(first: Lanes, second: Lanes) -> Lanes: ...
def minimum(first: Lanes, second: Lanes) -> Lanes: ...


for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), 2, _arithmetic(_method))
_define(operator.neg, 1, _arithmetic("fneg"))
_define(sqrt, 1, _library("sqrt"))
_define(copysign, 2, _library("copysign"))
_define(maximum, 2, _choice(">"))
_define(minimum, 2, _choice("<"))


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


@_intrinsic
def filled(_: Any, value: Any) -> Any:
    """Return a number in every lane."""
    return _TYPE(types.float64), lambda _c, builder, _s, values: _spread(builder, values[0])


def _reduction(name: str, *start: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        full = f"vector.reduce.{name}.v{LANES}f64"
        return _call(builder, full, ir.DoubleType(), *start, *values, fastmath=("reassoc",))

    return intrinsic(lambda _, value: (types.float64(_TYPE), build))


total, greatest = _reduction("fadd", ir.DoubleType()(0)), _reduction("fmax")


def _address(context: Any, builder: Any, kind: Any, source: Any) -> Any:
    is_array = isinstance(kind, types.Array)
    return context.make_array(kind)(context, builder, source).data if is_array else source


@_intrinsic
def at(_: Any, source: Any, offset: Any) -> Any:
    """Point to an item of an array, or to one beyond another pointer.

    A pointer does not keep its array alive, so the array must be one that the kernel was given.
    """

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.gep(_address(context, builder, source, values[0]), [values[1]])

    return types.CPointer(source.dtype)(source, types.intp), build


@_intrinsic
def slots(_: Any, array: Any, offset: Any) -> Any:
    """Point to the `Lanes` of that number in an array from `aligned`."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = _address(context, builder, array, values[0])
        return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [values[1]])

    return _POINTER(array, types.intp), build


@_intrinsic
def scratch(_: Any) -> Any:
    """Point to room on the stack for ten `Lanes`: the widest cone, or a 3 x 3 matrix."""
    return _POINTER(), lambda _c, builder, _s, _v: cgutils.alloca_once(builder, _VECTOR, size=10)


def _masked(builder: Any, pointer: Any, count: Any) -> tuple[Any, Any, Any]:
    numbers = ir.Constant(ir.VectorType(count.type, LANES), list(range(LANES)))
    mask = builder.icmp_signed("<", numbers, _spread(builder, count))
    return builder.bitcast(pointer, _VECTOR.as_pointer()), _LANE(8), mask


@_intrinsic
def load(_: Any, pointer: Any, count: Any) -> Any:
    """Read successive numbers into the first `count` lanes, and zero into any others."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        name, zero = f"masked.load.v{LANES}f64.p0", ir.Constant(_VECTOR, None)
        return _call(builder, name, _VECTOR, *_masked(builder, *values), zero)

    return _TYPE(pointer, types.intp), build


@_intrinsic
def store(_: Any, pointer: Any, count: Any, value: Any) -> Any:
    """Write the first `count` lanes to successive numbers."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        name = f"masked.store.v{LANES}f64.p0"
        _call(builder, name, ir.VoidType(), values[2], *_masked(builder, *values[:2]))

    return types.void(pointer, types.intp, _TYPE), build


@_intrinsic
def prefetch(_: Any, pointer: Any) -> Any:
    """Start to bring a number into the cache. The address need not be a valid one."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = builder.bitcast(values[0], cgutils.voidptr_t)
        _call(builder, "prefetch.p0", ir.VoidType(), address, _LANE(0), _LANE(2), _LANE(1))

    return types.void(pointer), build


def _places(builder: Any, pointer: Any, indices: Any) -> list[Any]:
    numbers = [builder.load(builder.gep(indices, [_LANE(lane)])) for lane in range(LANES)]
    return [builder.gep(pointer, [number]) for number in numbers]


@_intrinsic
def gather(_: Any, pointer: Any, indices: Any) -> Any:
    """Read the numbers at eight indices."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane, place in enumerate(_places(builder, *values)):
            vector = builder.insert_element(vector, builder.load(place), _LANE(lane))
        return vector

    return _TYPE(pointer, indices), build


@_intrinsic
def scatter_add(_: Any, pointer: Any, indices: Any, value: Any) -> Any:
    """Add each lane to the number at its index. Indices may repeat."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for lane, place in enumerate(_places(builder, *values[:2])):
            term = builder.extract_element(values[2], _LANE(lane))
            builder.store(builder.fadd(builder.load(place), term), place)

    return types.void(pointer, indices, _TYPE), build


@inner
def dot(first: Pointer, second: Pointer, count: int) -> Lanes:
    product = filled(0)
    for i in range(count):
        product += first[i] * second[i]
    return product


@inner
def add_multiple(target: Pointer, factor: Lanes, source: Pointer, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


def aligned(count: int) -> Floats:
    """Return zeros that start on a multiple of the size of a `Lanes`, as `slots` needs."""
    room = np.zeros(count + LANES)
    start = -(room.ctypes.data // room.itemsize) % LANES
    return room[start : start + count]
