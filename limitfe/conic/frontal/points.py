"""Eliminate each point's variables and its own equations, eight points at a time.

A point's rows of A W are its own equations, T, and those that it shares. Gram-Schmidt gives
T = R Q, and splits the shared rows into C Q + B. If T holds shared variables with coefficients
F = R S', the point adds to the Newton system, on its shared rows and variables,

    [ B B'   -C S' ]
    [ -S C'  -S S' ]
"""

from typing import NamedTuple

from limitfe.arrays import Floats, Ints
from limitfe.conic.frontal.cones import Cones
from limitfe.conic.frontal.lanes import (
    LANES,
    Pointer,
    add_multiple,
    at,
    dot,
    filled,
    gather,
    inner,
    kernel,
    scatter_add,
    slots,
    sqrt,
)


class Points(NamedTuple):
    """Batches of eight like points. Positions count in `Lanes`."""

    shape: Ints  # (batches, 4) the variables, own rows, shared rows and shared variables
    start: Ints  # (batches + 1, 7) where each begins in the arrays of `CONE` to `BLOCK`
    matrix: Floats  # the rows of A, own ones first; then F'
    unknown: Ints  # the number of each shared row and variable among the unknowns


class Condensed(NamedTuple):
    """What the elimination leaves of each point."""

    rows: Floats  # Q, B and S, laid out like `Points.matrix`
    triangle: Floats  # R with its diagonal inverted, and C
    blocks: Floats  # the lower triangle of what it adds to the system, by rows


CONE, VARIABLE, OWN, UNKNOWN, MATRIX, TRIANGLE, BLOCK = range(7)


@inner
def _forward(triangle: Pointer, own: int, right: Pointer, out: Pointer) -> None:
    for j in range(own):
        out[j] = (right[j] - dot(at(triangle, j * own), out, j)) * triangle[j * own + j]


@inner
def _times_scaling(row: Pointer, w: Pointer, size: int, out: Pointer) -> None:
    for q in range(size):
        entry = filled(0)
        for p in range(size):
            entry += row[p] * w[p * size + q]
        out[q] = entry


@kernel
def condense(points: Points, cones: Cones, scaling: Floats, out: Condensed, sizes: Floats) -> None:
    """Eliminate at a scaling, and add the blocks' diagonals to `sizes` (unknowns,)."""
    for batch in range(len(points.shape)):
        (n, own, shared, free), start = points.shape[batch], points.start[batch]
        given, rows = slots(points.matrix, start[MATRIX]), slots(out.rows, start[MATRIX])
        triangle, block = slots(out.triangle, start[TRIANGLE]), slots(out.blocks, start[BLOCK])
        count = own + shared
        for run in range(start[CONE], points.start[batch + 1, CONE]):
            first, size = (
                cones.start[run] - start[VARIABLE],
                cones.start[run + 1] - cones.start[run],
            )
            w = slots(scaling, cones.scaling_start[run])
            for i in range(first, count * n, n):
                if size == 6:  # the compiler unrolls the loops of a size that it knows
                    _times_scaling(at(given, i), w, 6, at(rows, i))
                elif size == 3:
                    _times_scaling(at(given, i), w, 3, at(rows, i))
                else:
                    _times_scaling(at(given, i), w, size, at(rows, i))
        for j in range(own):
            q = at(rows, j * n)
            triangle[j * own + j] = inverse = 1 / sqrt(dot(q, q, n) + 1e-100)
            for p in range(n):
                q[p] *= inverse
            for i in range(j + 1, count):
                triangle[i * own + j] = part = dot(at(rows, i * n), q, n)
                add_multiple(at(rows, i * n), -part, q, n)
        b, c, s = at(rows, own * n), at(triangle, own * own), at(rows, count * n)
        for a in range(free):
            _forward(triangle, own, at(given, count * n + a * own), at(s, a * own))
        for i in range(shared + free):
            for j in range(i + 1):
                if i < shared:
                    block[j] = dot(at(b, i * n), at(b, j * n), n)
                else:
                    other = at(c, j * own) if j < shared else at(s, (j - shared) * own)
                    block[j] = -dot(at(s, (i - shared) * own), other, own)
            scatter_add(at(sizes, 0), at(points.unknown, (start[UNKNOWN] + i) * LANES), block[i])
            block = at(block, i + 1)


@kernel
def reduce(points: Points, parts: Condensed, u: Floats, local: Floats, right: Floats) -> None:
    """Carry a step u, and the residuals of the points' own rows, into the system's right side.

    Those residuals, `local`, become what the step lacks along Q.
    """
    for batch in range(len(points.shape)):
        (n, own, shared, free), start = points.shape[batch], points.start[batch]
        rows, triangle = slots(parts.rows, start[MATRIX]), slots(parts.triangle, start[TRIANGLE])
        step, lack = slots(u, start[VARIABLE]), slots(local, start[OWN])
        unknown = at(points.unknown, start[UNKNOWN] * LANES)
        _forward(triangle, own, lack, lack)
        for i in range(own, own + shared):
            change = dot(at(rows, i * n), step, n) + dot(at(triangle, i * own), lack, own)
            scatter_add(at(right, 0), at(unknown, (i - own) * LANES), -change)
        for j in range(own):
            lack[j] -= dot(at(rows, j * n), step, n)
        for a in range(free):
            change = dot(at(rows, (own + shared) * n + a * own), lack, own)
            scatter_add(at(right, 0), at(unknown, (shared + a) * LANES), -change)


@kernel
def expand(points: Points, parts: Condensed, u: Floats, local: Floats, solved: Floats) -> None:
    """Complete the step u from the system's solution. `local` becomes the own rows' multipliers."""
    for batch in range(len(points.shape)):
        (n, own, shared, free), start = points.shape[batch], points.start[batch]
        rows, triangle = slots(parts.rows, start[MATRIX]), slots(parts.triangle, start[TRIANGLE])
        step, lack = slots(u, start[VARIABLE]), slots(local, start[OWN])
        unknown = at(points.unknown, start[UNKNOWN] * LANES)
        for a in range(free):
            value = gather(at(solved, 0), at(unknown, (shared + a) * LANES))
            add_multiple(lack, -value, at(rows, (own + shared) * n + a * own), own)
        for j in range(own):
            add_multiple(step, lack[j], at(rows, j * n), n)
        for i in range(own, own + shared):
            value = gather(at(solved, 0), at(unknown, (i - own) * LANES))
            add_multiple(step, value, at(rows, i * n), n)
            add_multiple(lack, -value, at(triangle, i * own), own)
        for j in range(own - 1, -1, -1):
            lack[j] *= triangle[j * own + j]
            add_multiple(lack, -lack[j], at(triangle, j * own), j)


@kernel
def subtract_products(points: Points, x: Floats, y: Floats, primal: Floats, dual: Floats) -> None:
    """Take A x from `primal`, and A'y from `dual`. Rows come in order: own ones, then unknowns."""
    first = points.start[-1, OWN] * LANES
    for batch in range(len(points.shape)):
        (n, own, shared, _), start = points.shape[batch], points.start[batch]
        values, slack = slots(x, start[VARIABLE]), slots(dual, start[VARIABLE])
        for i in range(own + shared):
            row = slots(points.matrix, start[MATRIX] + i * n)
            if i < own:
                slots(primal, start[OWN])[i] -= dot(row, values, n)
                multiplier = slots(y, start[OWN])[i]
            else:
                unknown = at(points.unknown, (start[UNKNOWN] + i - own) * LANES)
                scatter_add(at(primal, first), unknown, -dot(row, values, n))
                multiplier = gather(at(y, first), unknown)
            add_multiple(slack, -multiplier, row, n)
