"""Call SciPy's BLAS from the kernels, on parts of matrices that are stored by columns."""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from limitfe.conic.frontal.lanes import Pointer, at, inner

_STRIP = 24  # columns: a small triangle is updated in strips, for which dgemm need not copy
_SMALL = 2e6  # multiplications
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
    k, alpha, beta = _ref(np.int32(depth)), _ref(sign), _ref(1.0)
    lda, ldc = _ref(np.int32(source_height)), _ref(np.int32(target_height))
    plain, transposed = _ref(_PLAIN), _ref(_TRANSPOSED)
    if depth == 0:
        return
    if rows * columns * depth < _SMALL:
        for j in range(0, columns, _STRIP):
            m, n = _ref(np.int32(rows - j)), _ref(np.int32(min(_STRIP, columns - j)))
            a, c = _ref(at(source, j)), _ref(at(target, j * target_height + j))
            _dgemm(plain, transposed, m, n, k, alpha, a, lda, a, lda, beta, c, ldc)
        return
    m, n, top = _ref(np.int32(rows - columns)), _ref(np.int32(columns)), _ref(source)
    _dsyrk(_ref(_LOWER), plain, n, k, alpha, top, lda, beta, _ref(target), ldc)
    a, c = _ref(at(source, columns)), _ref(at(target, columns))
    _dgemm(plain, transposed, m, n, k, alpha, a, lda, top, lda, beta, c, ldc)
