"""The algebra of the cones, eight at a time: Nesterov-Todd scaling, step lengths and correctors.

The scaling W maps one point, here `centre`, to both iterates: x = W centre, and centre = W'z. Steps
are scaled likewise: dx = W u, and v = W'dz. The sign `o` is the cone's Jordan product, and e its
identity. A semidefinite cone's centre is a diagonal matrix.
"""

from typing import NamedTuple

from limitfe.arrays import Floats, Ints
from limitfe.conic.frontal.lanes import (
    Lanes,
    Pointer,
    at,
    copysign,
    dot,
    filled,
    greatest,
    inner,
    kernel,
    maximum,
    minimum,
    scratch,
    slots,
    sqrt,
)
from limitfe.conic.program import Kind

_FREE, _NONNEGATIVE, _MATRIX = int(Kind.FREE), int(Kind.NONNEGATIVE), int(Kind.MATRIX)
_ROW, _COLUMN, _DIAGONAL = (0, 0, 1, 0, 1, 2), (0, 1, 1, 2, 2, 2), (0, 2, 5)  # `MATRIX_ENTRIES`
_STORED = (1.0, 2**0.5, 1.0, 2**0.5, 2**0.5, 1.0)  # a variable over its entry
_ROUND_OFF, _TINY = 1e-16, 1e-290
_SWEEPS = 4  # of Jacobi's method, which then has a 3 x 3 matrix diagonal to round-off


class Cones(NamedTuple):
    """Runs of eight like cones. Positions count in `Lanes`."""

    kind: Ints
    start: Ints  # (runs + 1,) among the variables
    scaling_start: Ints  # among the entries of W, which are square blocks stored by rows
    live: Floats  # (runs * 8,) zero in a lane that only pads its run, else one


@inner
def _unpack(vector: Pointer, matrix: Pointer) -> None:
    for p in range(6):
        i, j = _ROW[p], _COLUMN[p]
        matrix[3 * i + j] = matrix[3 * j + i] = vector[p] * (1 / _STORED[p])


@inner
def _cholesky(matrix: Pointer) -> None:
    """Overwrite a 3 x 3 matrix with its upper factor, whose rows are those of L'."""
    for j in range(3):
        least = _ROUND_OFF * matrix[4 * j]
        for i in range(j, 3):
            for p in range(j):
                matrix[3 * j + i] -= matrix[3 * p + i] * matrix[3 * p + j]
        matrix[4 * j] = maximum(matrix[4 * j], least)
        inverse = 1 / sqrt(matrix[4 * j])
        for i in range(3):
            matrix[3 * j + i] *= inverse * (i >= j)


@inner
def _rotate(rows: Pointer, p: int, q: int, cos: Lanes, sin: Lanes) -> None:
    for i in range(3):
        first, second = rows[3 * p + i], rows[3 * q + i]
        rows[3 * p + i], rows[3 * q + i] = cos * first - sin * second, sin * first + cos * second


@inner
def _diagonalise(matrix: Pointer, rows: Pointer, sweeps: int) -> None:
    """Make a symmetric 3 x 3 matrix diagonal by Jacobi's rotations, which `rows` take too."""
    for _ in range(sweeps):
        for r in range(3):
            p, q = (r + 1) % 3, (r + 2) % 3
            off, half = matrix[3 * p + q], (matrix[4 * q] - matrix[4 * p]) * 0.5
            tan = off / (half + copysign(sqrt(half * half + off * off + _TINY), half))
            cos = 1 / sqrt(1 + tan * tan)
            first, second, sin = matrix[3 * r + p], matrix[3 * r + q], tan * cos
            matrix[4 * p] -= tan * off
            matrix[4 * q] += tan * off
            matrix[3 * p + q] = matrix[3 * q + p] = filled(0)
            matrix[3 * r + p] = matrix[3 * p + r] = cos * first - sin * second
            matrix[3 * r + q] = matrix[3 * q + r] = sin * first + cos * second
            _rotate(rows, p, q, cos, sin)


@inner
def _scale_matrix(x: Pointer, z: Pointer, scaling: Pointer, centre: Pointer) -> None:
    """With X = L L' and L'Z L = V centre^2 V', W is the congruence by L V centre^(-1/2)."""
    rows, dual, half, product = scratch(), scratch(), scratch(), scratch()
    _unpack(x, rows)
    _unpack(z, dual)
    _cholesky(rows)
    _cholesky(dual)
    for p in range(9):
        half[p] = dot(at(rows, p // 3 * 3), at(dual, p % 3 * 3), 3)
    for p in range(9):
        product[p] = dot(at(half, p // 3 * 3), at(half, p % 3 * 3), 3)
    least = _ROUND_OFF * (product[0] + product[4] + product[8])
    _diagonalise(product, rows, _SWEEPS)
    centre[1] = centre[3] = centre[4] = filled(0)
    for j in range(3):
        centre[_DIAGONAL[j]] = value = sqrt(maximum(product[4 * j], least))
        inverse = 1 / sqrt(value)
        for i in range(3):
            rows[3 * j + i] *= inverse
    for p in range(6):
        for q in range(6):
            i, j, a, b = _ROW[p], _COLUMN[p], 3 * _ROW[q], 3 * _COLUMN[q]
            entry = rows[a + i] * rows[b + j] + rows[b + i] * rows[a + j]
            scaling[6 * p + q] = entry * (_STORED[p] * _STORED[q] / 2)


@inner
def _hyperbolic_norm(x: Pointer, size: int) -> Lanes:
    tail = sqrt(dot(at(x, 1), at(x, 1), size - 1))
    return sqrt(maximum(x[0] - tail, _ROUND_OFF * tail) * (x[0] + tail))


@inner
def _scale_second_order(x: Pointer, z: Pointer, size: int, w: Pointer, centre: Pointer) -> None:
    """W is a multiple of the hyperbolic rotation that takes e to `middle`."""
    norm_x, norm_z, middle = _hyperbolic_norm(x, size), _hyperbolic_norm(z, size), scratch()
    per_x, per_z = 1 / norm_x, 1 / norm_z
    gamma = sqrt(maximum(0.5 + 0.5 * dot(x, z, size) * per_x * per_z, 1))
    ratio, half = sqrt(norm_x * per_z), 0.5 / gamma
    head_x, head_z, mean = x[0] * per_x, z[0] * per_z, ratio * norm_z
    middle[0], centre[0] = (head_x + head_z) * half, gamma * mean
    share, bend = mean / (head_x + head_z + 2 * gamma), 1 / (1 + middle[0])
    for i in range(1, size):
        middle[i] = (x[i] * per_x - z[i] * per_z) * half
        centre[i] = share * ((gamma + head_z) * x[i] * per_x + (gamma + head_x) * z[i] * per_z)
    for i in range(size):
        w[i] = w[i * size] = ratio * middle[i]
    for i in range(1, size):
        for j in range(1, size):
            w[i * size + j] = ratio * (1.0 * (i == j) + middle[i] * middle[j] * bend)


@kernel
def scale(cones: Cones, x: Floats, z: Floats, free: float, scaling: Floats, centre: Floats) -> None:
    """Fill in the scaling and the centre. A free variable is scaled by `free`."""
    for run, kind in enumerate(cones.kind):
        start, size = cones.start[run], cones.start[run + 1] - cones.start[run]
        primal, dual, middle = slots(x, start), slots(z, start), slots(centre, start)
        w = slots(scaling, cones.scaling_start[run])
        if kind == _FREE:
            w[0], middle[0] = filled(free), filled(0)
        elif kind == _NONNEGATIVE:
            w[0], middle[0] = sqrt(primal[0] / dual[0]), sqrt(primal[0] * dual[0])
        elif kind == _MATRIX:
            _scale_matrix(primal, dual, w, middle)
        else:
            _scale_second_order(primal, dual, size, w, middle)


@kernel
def apply(cones: Cones, scaling: Floats, transposed: bool, vector: Floats, out: Floats) -> None:
    """Multiply a vector by W, or by W'."""
    for run in range(len(cones.kind)):
        start, size = cones.start[run], cones.start[run + 1] - cones.start[run]
        w, given = slots(scaling, cones.scaling_start[run]), slots(vector, start)
        down, across = (1, size) if transposed else (size, 1)
        for i in range(size):
            product = filled(0)
            for j in range(size):
                product += w[i * down + j * across] * given[j]
            slots(out, start)[i] = product


@inner
def _matrix_rate(centre: Pointer, step: Pointer) -> Lanes:
    """Return minus the least eigenvalue of the step, seen where the centre is the identity."""
    i, j, k = 1 / sqrt(centre[0]), 1 / sqrt(centre[2]), 1 / sqrt(centre[5])
    a, b, c = step[0] * i * i, step[2] * j * j, step[5] * k * k
    d, e, f = step[1] * i * j * 0.5**0.5, step[3] * i * k * 0.5**0.5, step[4] * j * k * 0.5**0.5
    mean = (a + b + c) * (1 / 3)
    a, b, c = a - mean, b - mean, c - mean
    spread = sqrt((a * a + b * b + c * c) * (1 / 6) + (d * d + e * e + f * f) * (1 / 3) + 1e-60)
    determinant = a * b * c + 2 * d * e * f - a * f * f - b * e * e - c * d * d
    # The eigenvalue is mean - (1 + t) spread, where t^2 (t + 3) = `right`. Newton's method finds t.
    right = maximum(2 - determinant / (spread * spread * spread), 1e-60)
    t = sqrt(right * (1 / 3))
    for _ in range(3):
        t -= (t * t * (t + 3) - right) / (3 * t * (t + 2))
    return (1 + t) * spread - mean


@inner
def _second_order_rate(centre: Pointer, step: Pointer, size: int) -> Lanes:
    norm = _hyperbolic_norm(centre, size)
    inverse, tail = 1 / norm, filled(0)
    head = (centre[0] * step[0] - dot(at(centre, 1), at(step, 1), size - 1)) * inverse
    share = (head + step[0]) / (centre[0] + norm)
    for i in range(1, size):
        entry = step[i] - share * centre[i]
        tail += entry * entry
    return (sqrt(tail) - head) * inverse


@kernel
def reach(cones: Cones, centre: Floats, step: Floats) -> float:
    """Return how far the centre can go along a scaled step within the cones, up to 2."""
    rate = filled(0.5)
    for run, kind in enumerate(cones.kind):
        start, size = cones.start[run], cones.start[run + 1] - cones.start[run]
        middle, along = slots(centre, start), slots(step, start)
        if kind == _NONNEGATIVE:
            rate = maximum(-along[0] / middle[0], rate)
        elif kind == _MATRIX:
            rate = maximum(_matrix_rate(middle, along), rate)
        elif kind != _FREE:
            rate = maximum(_second_order_rate(middle, along, size), rate)
    return 1 / greatest(rate)


@inner
def _product(kind: int, size: int, u: Pointer, v: Pointer, out: Pointer) -> None:
    """Form u o v."""
    if kind == _MATRIX:
        first, second = scratch(), scratch()
        _unpack(u, first)
        _unpack(v, second)
        for p in range(6):
            i, j = 3 * _ROW[p], 3 * _COLUMN[p]
            entry = dot(at(first, i), at(second, j), 3) + dot(at(second, i), at(first, j), 3)
            out[p] = entry * (_STORED[p] / 2)
    else:
        out[0] = dot(u, v, size)
        for i in range(1, size):
            out[i] = u[0] * v[i] + v[0] * u[i]


@inner
def _divide(kind: int, size: int, right: Pointer, centre: Pointer) -> None:
    """Overwrite `right` with the q for which centre o q equals it."""
    if kind == _MATRIX:
        for p in range(6):
            right[p] *= 2 / (centre[_DIAGONAL[_ROW[p]]] + centre[_DIAGONAL[_COLUMN[p]]])
    else:
        tail, inverse = at(centre, 1), 1 / centre[0]
        determinant = centre[0] * centre[0] - dot(tail, tail, size - 1)
        right[0] = (centre[0] * right[0] - dot(tail, at(right, 1), size - 1)) / determinant
        for i in range(1, size):
            right[i] = (right[i] - right[0] * centre[i]) * inverse


@inner
def _shortfall(value: Lanes, low: float, high: float) -> Lanes:
    return maximum(minimum(maximum(value, low), high) - value, -high)


@inner
def _to_box(kind: int, size: int, product: Pointer, low: float, high: float) -> None:
    """Overwrite a product with the change that brings its eigenvalues between two limits."""
    if kind == _MATRIX:
        matrix, rows = scratch(), scratch()
        _unpack(product, matrix)
        for p in range(9):
            rows[p] = filled(1.0 * (p % 4 == 0))
        _diagonalise(matrix, rows, 2)
        for p in range(6):
            product[p] = filled(0)
        for j in range(3):
            change = _shortfall(matrix[4 * j], low, high)
            for p in range(6):
                product[p] += change * rows[3 * j + _ROW[p]] * rows[3 * j + _COLUMN[p]] * _STORED[p]
    else:
        tail = sqrt(dot(at(product, 1), at(product, 1), size - 1) + _TINY)
        upper = _shortfall(product[0] + tail, low, high)
        lower = _shortfall(product[0] - tail, low, high)
        product[0], share = (upper + lower) * 0.5, (upper - lower) * 0.5 / tail
        for i in range(1, size):
            product[i] *= share


@kernel
def mehrotra(cones: Cones, centre: Floats, u: Floats, v: Floats, mu: float, out: Floats) -> None:
    """Find the u + v of a corrector: centre o (centre + out) = mu e - u o v."""
    for run, kind in enumerate(cones.kind):
        start, size = cones.start[run], cones.start[run + 1] - cones.start[run]
        middle, q, live = slots(centre, start), slots(out, start), slots(cones.live, run)[0]
        if kind == _FREE:
            q[0] = filled(0)
            continue
        _product(kind, size, slots(u, start), slots(v, start), q)
        for j in range(3 if kind == _MATRIX else 1):
            q[_DIAGONAL[j]] -= mu
        _divide(kind, size, q, middle)
        for i in range(size):
            q[i] = -(q[i] + middle[i]) * live


@kernel
def gondzio(
    cones: Cones,
    centre: Floats,
    steps: tuple[Floats, Floats],
    lengths: tuple[float, float],
    limits: tuple[float, float],
    out: Floats,
) -> None:
    """Find the change in u + v that keeps the products within `limits`, after steps so long."""
    x, z = scratch(), scratch()
    for run, kind in enumerate(cones.kind):
        start, size = cones.start[run], cones.start[run + 1] - cones.start[run]
        middle, q, live = slots(centre, start), slots(out, start), slots(cones.live, run)[0]
        if kind == _FREE:
            q[0] = filled(0)
            continue
        for i in range(size):
            x[i] = middle[i] + lengths[0] * slots(steps[0], start)[i]
            z[i] = middle[i] + lengths[1] * slots(steps[1], start)[i]
        _product(kind, size, x, z, q)
        _to_box(kind, size, q, limits[0], limits[1])
        _divide(kind, size, q, middle)
        for i in range(size):
            q[i] *= live
