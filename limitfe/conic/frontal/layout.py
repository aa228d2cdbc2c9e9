"""Rearrange a program for the kernels: like points in batches of eight, and unknowns in fronts.

The points' variables make one vector. The other, of *multipliers*, has those of the points' own
rows and then the *unknowns*: the multipliers of shared rows, and the shared variables themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints
from limitfe.conic.frontal import tree
from limitfe.conic.frontal.cholesky import Assembly
from limitfe.conic.frontal.cones import Cones
from limitfe.conic.frontal.lanes import LANES, aligned, kernel
from limitfe.conic.frontal.points import MATRIX, OWN, UNKNOWN, VARIABLE, Points
from limitfe.conic.frontal.tree import Fronts, incidence, offsets
from limitfe.conic.program import CONE_SIZES, SHARED, Kind, Program, Sparsity

_SIZES = np.array([(CONE_SIZES | {Kind.MATRIX: 6}).get(kind, 1) for kind in Kind])


@dataclass(frozen=True)
class Layout:
    """A program's matrix as the kernels read it, and where its variables and rows have gone."""

    cones: Cones
    points: Points
    fronts: Fronts
    assembly: Assembly
    is_shared: Bools  # (variables,)
    variable_place: Ints  # (variables,) among the points' variables, or else the multipliers
    row_place: Ints  # (rows,) among the multipliers
    coupling: sparse.csr_array  # symmetric, on the multipliers: the shared variables' columns

    @property
    def first_unknown(self) -> int:
        return int(LANES * self.points.start[-1, OWN])

    @classmethod
    def of(cls, program: Program) -> "Layout":
        """Lay out a program. Its last multiplier is a spare one, which padded lanes refer to."""
        matrix, is_head = program.matrix, _cone_heads(program.kinds)
        sparsity = program.sparsity or _plain_sparsity(program, is_head)
        is_shared = sparsity.point == SHARED
        held, shared = np.flatnonzero(~is_shared), np.flatnonzero(is_shared)
        is_first = np.diff(sparsity.point[held], prepend=SHARED) != 0
        point, count = np.cumsum(is_first) - 1, int(is_first.sum())
        rows, columns = matrix.shape[0], matrix[:, shared]

        # Lines are the rows, and then the shared variables.
        holds = (matrix != 0) @ incidence(held, point, (len(is_shared), count))
        is_own = np.zeros(rows + len(shared), dtype=bool)
        is_own[sparsity.own_rows] = np.diff(holds.indptr)[sparsity.own_rows] == 1
        own = np.flatnonzero(is_own)
        holds = sparse.vstack([holds, (columns[own] != 0).T @ holds[own]], format="csr")
        links = sparse.block_array([[None, columns], [columns.T, None]], format="csr")
        unknowns = np.flatnonzero(~is_own)
        element = np.unique(sparsity.element[held[is_first]], return_inverse=True)[1]
        in_element = incidence(np.arange(count), element, (count, element.max(initial=0) + 1))
        outer = links[unknowns][:, unknowns]
        is_last = np.append(np.zeros(rows), program.objective[shared])[unknowns] != 0
        fronts, number = tree.analyse(
            holds[unknowns] @ in_element, outer != 0, unknowns >= rows, is_last
        )

        # Each point lists its own rows, then its shared rows, then its shared variables.
        lines = np.append(own, unknowns)
        lists = sparse.csr_array(holds[lines].T)
        holder = np.arange(count).repeat(np.diff(lists.indptr))
        line, rank = lines[lists.indices], np.arange(lists.nnz) - lists.indptr[holder]
        role = np.where(is_own[line], 1, 2 + (line >= rows))
        shapes = np.bincount(4 * holder + role, minlength=4 * count).reshape(count, 4)
        shapes[:, 0] = np.bincount(point, minlength=count)
        position = np.arange(len(held)) - np.flatnonzero(is_first)[point]
        signature = np.bincount(point, np.sqrt(2.0 + position) * 7.0 ** program.kinds[held], count)

        place = np.zeros(len(is_own), dtype=int)
        place[unknowns] = number
        is_listed = role > 1
        earliest = np.full(count, len(unknowns))
        np.minimum.at(earliest, holder[is_listed], place[line[is_listed]])
        front = np.searchsorted(fronts.first, earliest, side="right") - 1
        slot, leaders = _batch(np.column_stack([shapes, signature]), front)
        batch, lane = np.divmod(slot, LANES)
        is_leading = is_head[held] & (lane[point] == 0)
        start = _starts(shapes[leaders], np.bincount(batch[point[is_leading]], minlength=1))

        def in_lanes(column: int, holders: Ints, ranks: Ints) -> Ints:
            return LANES * (start[batch[holders], column] + ranks) + lane[holders]

        unknown = np.full(LANES * start[-1, UNKNOWN], len(unknowns))
        where = in_lanes(UNKNOWN, holder, rank - shapes[holder, 1])[is_listed]
        unknown[where] = place[line[is_listed]]
        place += LANES * start[-1, OWN]
        place[line[~is_listed]] = in_lanes(OWN, holder, rank)[~is_listed]
        variable_place = np.empty(len(is_shared), dtype=int)
        variable_place[held], variable_place[shared] = (
            in_lanes(VARIABLE, point, position),
            place[rows:],
        )

        points = Points(shapes[leaders], start, aligned(LANES * start[-1, MATRIX]), unknown)
        owner, order = np.full(len(is_shared), -1), np.zeros(len(is_shared), dtype=int)
        owner[held], order[held], order[shared] = point, position, rows + np.arange(len(shared))
        entries = matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data
        _fill(points, entries, (lists.indptr.astype(int), line), owner, order, slot)

        heads = held[is_leading][np.argsort(variable_place[held[is_leading]])]
        sizes, filled = _SIZES[program.kinds[heads]], np.bincount(batch)[batch[owner[heads]]]
        live = aligned(LANES * len(heads))
        live[:] = (np.arange(LANES) < filled[:, None]).ravel()
        cones = Cones(program.kinds[heads].astype(int), offsets(sizes), offsets(sizes**2), live)
        links, size = links.tocoo(), LANES * start[-1, OWN] + len(unknowns) + 1
        coupling = sparse.csr_array(
            (links.data, (place[links.row], place[links.col])), (size, size)
        )
        assembly = _assembly(fronts, front, slot, outer.tocoo(), number)
        return cls(
            cones, points, fronts, assembly, is_shared, variable_place, place[:rows], coupling
        )


def _cone_heads(kinds: Ints) -> Bools:
    """Return which variables are the first of a cone."""
    is_head = np.zeros(len(kinds), dtype=bool)
    for kind, size in enumerate(_SIZES):
        is_head[np.flatnonzero(kinds == kind)[::size]] = True
    return is_head


def _plain_sparsity(program: Program, is_head: Bools) -> Sparsity:
    """Make each cone a point and an element, and share every free variable."""
    cone = np.cumsum(is_head.astype(int))
    return Sparsity(np.where(program.kinds == Kind.FREE, SHARED, cone), cone, cone[:0])


def _batch(shapes: Floats, front: Ints) -> tuple[Ints, Ints]:
    """Return each point's 8 * batch + lane, and each batch's first point.

    Like points follow the order of their fronts, in which the factorisation reads them.
    """
    order = np.lexsort([front, *shapes.T])
    is_new = np.diff(shapes[order], axis=0, prepend=-1).any(axis=1)
    lane = (np.arange(len(order)) - np.flatnonzero(is_new)[np.cumsum(is_new) - 1]) % LANES
    return (LANES * (np.cumsum(lane == 0) - 1) + lane)[tree.inverse(order)], order[lane == 0]


def _starts(shapes: Ints, cones: Ints) -> Ints:
    """Return `Points.start`."""
    n, own, shared, free = shapes.T
    listed, rows = shared + free, own + shared
    sizes = cones[: len(n)], n, own, listed, rows * n + free * own, rows * own
    return offsets(np.column_stack([*sizes, listed * (listed + 1) // 2]))


def _assembly(
    fronts: Fronts, front: Ints, slot: Ints, links: sparse.coo_array, number: Ints
) -> Assembly:
    """Sort the points by their fronts, and the links below the diagonal by their columns."""
    by_front, count = np.argsort(front, kind="stable"), len(fronts.positive)
    row, column = number[links.row], number[links.col]
    below = np.flatnonzero((row > column) & (links.data != 0))
    below = below[np.argsort(column[below], kind="stable")]
    return Assembly(
        np.searchsorted(front[by_front], np.arange(count + 1)),
        slot[by_front],
        np.searchsorted(column[below], fronts.first),
        row[below],
        column[below],
        links.data[below],
    )


@kernel
def _fill(
    points: Points,
    entries: tuple[Ints, Ints, Floats],
    lists: tuple[Ints, Ints],
    owner: Ints,
    order: Ints,
    slot: Ints,
) -> None:
    """Copy the matrix into the points. A variable's `order` is within its point, or its line."""
    (starts, columns, values), (list_start, line) = entries, lists
    rank = np.full(len(starts) + len(owner), 0)
    for point in range(len(slot)):
        batch, lane, first = slot[point] // LANES, slot[point] % LANES, list_start[point]
        n, own, shared, free = points.shape[batch]
        for a in range(free):
            rank[line[first + own + shared + a]] = a
        for i in range(own + shared):
            row = line[first + i]
            for entry in range(starts[row], starts[row + 1]):
                column = columns[entry]
                if owner[column] == point:
                    place = i * n + order[column]
                elif owner[column] < 0 and i < own and values[entry] != 0:
                    place = (own + shared) * n + rank[order[column]] * own + i
                else:
                    continue
                points.matrix[(points.start[batch, MATRIX] + place) * LANES + lane] += values[entry]
