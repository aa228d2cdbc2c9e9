"""Multifrontal factorisation of the Newton system as L D L', where D holds only 1 and -1.

The system is quasi-definite: equations have positive pivots, and shared variables negative ones. So
no pivoting is needed. A front is its pivots' columns, the *panel*, which stays in the factor, and a
square *update*, which it passes to its parent. The factor's diagonal is stored inverted.
"""

from typing import NamedTuple

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.conic.frontal.blas import add_outer
from limitfe.conic.frontal.lanes import (
    LANES,
    Pointer,
    at,
    filled,
    inner,
    kernel,
    load,
    prefetch,
    store,
    total,
)
from limitfe.conic.frontal.points import BLOCK, UNKNOWN, Points
from limitfe.conic.frontal.tree import Fronts

_LOST = (
    1e-16  # of its diagonal entry: a smaller pivot is round-off, and its unknown is left at zero
)


class Assembly(NamedTuple):
    """What each front adds up, besides its children's updates."""

    point_start: Ints  # (fronts + 1,)
    point: Ints  # 8 * batch + lane
    link_start: Ints  # (fronts + 1,) the links: shared variables' entries in shared rows
    link_row: Ints
    link_column: Ints  # which is one of the front's pivots
    link_value: Floats


@inner
def _add_point(
    points: Points, blocks: Floats, point: int, places: Pointer, column: Pointer, base: Pointer
) -> None:
    """Add a point's block to a front, whose columns begin at base + column[...]."""
    batch, lane = point // LANES, point % LANES
    first, last = points.start[batch, UNKNOWN], points.start[batch + 1, UNKNOWN]
    unknown = at(points.unknown, first * LANES + lane)
    block = at(blocks, points.start[batch, BLOCK] * LANES + lane)
    for i in range(last - first):
        row = places[unknown[i * LANES]]
        for j in range(i + 1):
            other = places[unknown[j * LANES]]
            base[column[min(row, other)] + max(row, other)] += block[j * LANES]
        block = at(block, (i + 1) * LANES)


@inner
def _extend_add(
    update: Pointer, target: Pointer, size: int, piece: Pointer, column: Pointer, base: Pointer
) -> None:
    """Add a child's update, whose rows go to `target`, in pieces of up to 8 successive rows."""
    count = 0
    for i in range(size):
        if i == 0 or target[i] != target[i - 1] + 1 or i - piece[count - 1] == LANES:
            piece[count] = i
            count += 1
    piece[count] = size
    for own in range(count):
        for j in range(piece[own], piece[own + 1]):
            source, to, i = at(update, j * size), at(base, column[target[j]]), j
            for p in range(own + 1, count + 1):
                rows, place = piece[p] - i, at(to, target[i])
                store(place, rows, load(place, rows) + load(at(source, i), rows))
                i = piece[p]


@inner
def _factorise_strip(strip: Pointer, height: int, rows: int, width: int, sizes: Pointer) -> None:
    """Factorise up to 8 columns, from their diagonal down."""
    for j in range(width):
        column, count = at(strip, j * height + j), width - j
        entries = load(column, count)
        for p in range(j):
            entries -= strip[p * height + j] * load(at(strip, p * height + j), count)
        store(column, count, entries)
        inverse = 1 / np.sqrt(column[0]) if column[0] > _LOST * abs(sizes[j]) else 0.0
        store(column, count, entries * inverse)
        column[0] = inverse
    for j in range(width):
        for i in range(width, rows, LANES):
            entries = load(at(strip, j * height + i), rows - i)
            for p in range(j):
                entries -= strip[p * height + j] * load(at(strip, p * height + i), rows - i)
            store(at(strip, j * height + i), rows - i, entries * strip[j * height + j])


@inner
def _factorise_columns(panel: Pointer, height: int, rows: int, width: int, sizes: Pointer) -> None:
    """Factorise by recursive halving, unrolled: each half that is done updates the next."""
    for j in range(0, width, LANES):
        corner, half = at(panel, j * height + j), j & -j
        shape = rows - j, min(half, width - j)
        add_outer(corner, height, shape, -1.0, at(corner, -half * height), height, half)
        _factorise_strip(corner, height, rows - j, min(LANES, width - j), at(sizes, j))


@inner
def _clear(start: Pointer, count: int) -> None:
    for i in range(count):
        start[i] = 0


@kernel
def factorise(
    fronts: Fronts,
    span: tuple[int, int],
    assembly: Assembly,
    points: Points,
    blocks: Floats,
    diagonal: tuple[Floats, Floats],
    factor: Floats,
    work: Ints,
) -> None:
    """Assemble and factorise a `span` of the fronts, in `factor`, which ends with the stack.

    `diagonal` holds the size of the system's diagonal, and the regularisation to add to it.
    `work` (4, unknowns + 1) is room for indices.
    """
    base, stack = at(factor, 0), fronts.panel_start[-1]
    sizes, regularisation = diagonal
    row = work.shape[1]
    place, column, target, piece = at(work, 0), at(work, row), at(work, 2 * row), at(work, 3 * row)
    for front in range(span[0], span[1]):
        first, index = fronts.first[front], at(fronts.unknown, fronts.index_start[front])
        size = fronts.index_start[front + 1] - fronts.index_start[front]
        pivots = fronts.first[front + 1] - first
        panel, update = fronts.panel_start[front], stack + fronts.update_start[front]
        rest = size - pivots
        for j in range(size):
            place[index[j]] = j
            column[j] = panel + j * size if j < pivots else update + (j - pivots) * rest - pivots
            _clear(at(base, column[j] + j), size - j)
        for j in range(pivots):
            base[column[j] + j] = regularisation[first + j]
        for link in range(assembly.link_start[front], assembly.link_start[front + 1]):
            entry = column[assembly.link_column[link] - first] + place[assembly.link_row[link]]
            base[entry] += assembly.link_value[link]
        for entry in range(assembly.point_start[front], assembly.point_start[front + 1]):
            _add_point(points, blocks, assembly.point[entry], place, column, base)
        child = fronts.child[front]
        while child >= 0:
            begin = fronts.index_start[child] + fronts.first[child + 1] - fronts.first[child]
            count = fronts.index_start[child + 1] - begin
            for i in range(count):
                target[i] = place[fronts.unknown[begin + i]]
            source = at(base, stack + fronts.update_start[child])
            _extend_add(source, target, count, piece, column, base)
            child = fronts.sibling[child]

        done = 0
        for end, sign in ((fronts.positive[front], 1.0), (pivots, -1.0)):
            corner, width = at(base, panel + done * size + done), end - done
            if sign < 0 < width:
                earlier = at(base, panel + done)
                add_outer(corner, size, (size - done, width), -1.0, earlier, size, done)
                for j in range(done, end):
                    for i in range(j, size):
                        base[column[j] + i] *= -1
            _factorise_columns(corner, size, size - done, width, at(sizes, first + done))
            below = at(corner, pivots - done)
            add_outer(at(base, update), rest, (rest, rest), -sign, below, size, width)
            done = end


@kernel
def substitute(fronts: Fronts, factor: Floats, right: Floats, room: Floats) -> None:
    """Overwrite a right-hand side with the system's solution, given `room` for as many numbers."""
    count, x, work = len(fronts.positive), at(right, 0), at(room, 0)
    for turn in range(2 * count):
        front = turn if turn < count else 2 * count - 1 - turn
        index = at(fronts.unknown, fronts.index_start[front])
        size = fronts.index_start[front + 1] - fronts.index_start[front]
        pivots = fronts.first[front + 1] - fronts.first[front]
        panel = at(factor, fronts.panel_start[front])
        for i in range(size):
            work[i] = x[index[i]]
        if turn < count:
            _forward(panel, size, pivots, work)
            for j in range(fronts.positive[front], pivots):
                work[j] *= -1
        else:
            _backward(panel, size, pivots, work)
        for i in range(size if turn < count else pivots):
            x[index[i]] = work[i]


@inner
def _forward(panel: Pointer, size: int, pivots: int, x: Pointer) -> None:
    for first in range(0, pivots, LANES):
        end = min(first + LANES, pivots)
        for j in range(first, end):
            value = x[j]
            for p in range(first, j):
                value -= panel[p * size + j] * x[p]
            x[j] = value * panel[j * size + j]
        for i in range(end, size, LANES):
            entries = load(at(x, i), size - i)
            for j in range(first, end):
                prefetch(at(panel, (j + LANES) * size + i + LANES))
                entries -= x[j] * load(at(panel, j * size + i), size - i)
            store(at(x, i), size - i, entries)


@inner
def _backward(panel: Pointer, size: int, pivots: int, x: Pointer) -> None:
    for end in range(pivots, 0, -LANES):
        first = max(end - LANES, 0)
        for j in range(first, end):
            products = filled(0)
            for i in range(end, size, LANES):
                prefetch(at(panel, (j - LANES) * size + i - LANES))
                products += load(at(panel, j * size + i), size - i) * load(at(x, i), size - i)
            x[j] -= total(products)
        for j in range(end - 1, first - 1, -1):
            value = x[j]
            for p in range(end - 1, j, -1):
                value -= panel[j * size + p] * x[p]
            x[j] = value * panel[j * size + j]
