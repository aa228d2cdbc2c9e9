"""The dense update of a factorisation, on parts of matrices that are stored by columns.

Large ones go to SciPy's BLAS.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from limitfe.conic.frontal.lanes import LANES, Pointer, at, filled, inner, load, scratch, store

_SMALL = 3e7  # multiplications: with fewer, BLAS spends too long on copying its operands
# A tile's sums must stay in registers, of which processors with AVX-512 have four times the room.
_TILE_COLUMNS, _TILE_VECTORS = 5, 2 if binding.get_host_cpu_features().get("avx512f") else 1
_LOWER, _PLAIN, _TRANSPOSED = (np.uint8(ord(letter)) for letter in "LNT")


def _routine(name: str, count: int) -> Any:
    """Link by name, since compiled code that held an address could not be cached."""
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    binding.add_symbol(f"limitfe_{name}", address)
    return types.ExternalFunction(f"limitfe_{name}", types.void(*[types.voidptr] * count))


def _by_reference(_: Any, value: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        is_pointer = isinstance(value, types.CPointer)
        pointer = values[0] if is_pointer else cgutils.alloca_once_value(builder, values[0])
        return builder.bitcast(pointer, cgutils.voidptr_t)

    return types.voidptr(value), build


_dsyrk, _dgemm, _ref = _routine("dsyrk", 10), _routine("dgemm", 13), intrinsic(_by_reference)


@inner
def _add_tile(
    tile: Pointer,
    tile_height: int,
    left: tuple[int, int],
    sign: float,
    operands: tuple[Pointer, Pointer],
    height: int,
    depth: int,
) -> None:
    """Add sign A B' to a tile, or to as many of its rows and columns as are `left`."""
    (a, b), (rows, columns), sums = operands, left, scratch()
    for q in range(_TILE_VECTORS * _TILE_COLUMNS):
        sums[q] = filled(0)
    for p in range(depth):
        for v in range(_TILE_VECTORS):
            entries = load(at(a, p * height + LANES * v), rows - LANES * v)
            for j in range(_TILE_COLUMNS):
                sums[v * _TILE_COLUMNS + j] += entries * b[p * height + min(j, columns - 1)]
    for v in range(_TILE_VECTORS):
        for j in range(_TILE_COLUMNS):
            place, count = at(tile, j * tile_height + LANES * v), (rows - LANES * v) * (j < columns)
            store(place, count, load(place, count) + sign * sums[v * _TILE_COLUMNS + j])


@inner
def add_outer(
    target: Pointer,
    target_height: int,
    shape: tuple[int, int],
    sign: float,
    source: Pointer,
    source_height: int,
    depth: int,
) -> None:
    """Add sign A A' to the lower trapezium of some `shape`, where A has `depth` columns.

    Entries just above the diagonal may change too.
    """
    rows, columns = shape
    if rows * columns * depth < _SMALL:
        for j in range(0, columns if depth else 0, _TILE_COLUMNS):
            for i in range(j, rows, LANES * _TILE_VECTORS):
                tile, left = at(target, j * target_height + i), (rows - i, columns - j)
                operands = at(source, i), at(source, j)
                _add_tile(tile, target_height, left, sign, operands, source_height, depth)
        return
    k, alpha, beta = _ref(np.int32(depth)), _ref(sign), _ref(1.0)
    lda, ldc = _ref(np.int32(source_height)), _ref(np.int32(target_height))
    plain, transposed = _ref(_PLAIN), _ref(_TRANSPOSED)
    m, n, top = _ref(np.int32(rows - columns)), _ref(np.int32(columns)), _ref(source)
    _dsyrk(_ref(_LOWER), plain, n, k, alpha, top, lda, beta, _ref(target), ldc)
    a, c = _ref(at(source, columns)), _ref(at(target, columns))
    _dgemm(plain, transposed, m, n, k, alpha, a, lda, top, lda, beta, c, ldc)
