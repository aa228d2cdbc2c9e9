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
from limitfe.conic.frontal.tree import Fronts, incidence, inverse, offsets
from limitfe.conic.program import SHARED, SIZES, Kind, Program, Sparsity

_SIZES = np.array([SIZES[kind] for kind in Kind])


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
        variables = _Variables.of(program)
        lines = _Lines.of(program, variables)
        batches = _Batches.of(variables, lines)
        first_unknown, rows = LANES * batches.start[-1, OWN], len(program.right)
        place = first_unknown + lines.number
        own = ~lines.is_listed
        place[lines.line[own]] = batches.place(OWN, lines.point[own], lines.rank[own])
        variable_place = np.empty(len(program.kinds), dtype=int)
        variable_place[variables.held] = batches.place(VARIABLE, variables.point, variables.rank)
        variable_place[variables.is_shared] = place[rows:]
        links, size = lines.links.tocoo(), first_unknown + lines.fronts.first[-1] + 1
        return cls(
            _cones(variables, batches, variable_place),
            _points(program, variables, lines, batches),
            lines.fronts,
            _assembly(lines, batches),
            variables.is_shared,
            variable_place,
            place[:rows],
            sparse.csr_array((links.data, (place[links.row], place[links.col])), (size, size)),
        )


@dataclass(frozen=True)
class _Variables:
    """The variables that points hold. Points are numbered in the order of their variables."""

    sparsity: Sparsity
    is_shared: Bools  # (variables,)
    held: Ints  # the others
    point: Ints  # (held,)
    rank: Ints  # (held,) within its point
    kinds: Ints  # (held,)
    is_head: Bools  # (held,) the first of a cone
    element: Ints  # (points,)

    @classmethod
    def of(cls, program: Program) -> "_Variables":
        is_head = _cone_heads(program.kinds)
        sparsity = program.sparsity or _plain_sparsity(program, is_head)
        held = np.flatnonzero(~(is_shared := sparsity.point == SHARED))
        is_first = np.diff(sparsity.point[held], prepend=SHARED) != 0
        point = np.cumsum(is_first) - 1
        rank = np.arange(len(held)) - np.flatnonzero(is_first)[point]
        element = np.unique(sparsity.element[held[is_first]], return_inverse=True)[1]
        kinds = program.kinds[held]
        return cls(sparsity, is_shared, held, point, rank, kinds, is_head[held], element)


@dataclass(frozen=True)
class _Lines:
    """The rows, and then the shared variables: how they are ordered, and each point's list of them.

    A point lists its own rows, then its shared rows, and then its shared variables.
    """

    fronts: Fronts
    number: Ints  # (lines,) among the unknowns, unless it is a point's own row
    is_own: Bools  # (lines,)
    links: sparse.csr_array  # (lines, lines) the shared variables' columns, and their transposes
    list_start: Ints  # (points + 1,)
    line: Ints  # (entries of the lists,)
    point: Ints
    rank: Ints  # within the list
    role: Ints  # the column of `Points.shape` that counts it

    @property
    def is_listed(self) -> Bools:
        """Whether each entry of the lists is an unknown."""
        return ~self.is_own[self.line]

    @classmethod
    def of(cls, program: Program, variables: _Variables) -> "_Lines":
        matrix, is_shared, element = program.matrix, variables.is_shared, variables.element
        rows, columns, count = len(program.right), matrix[:, is_shared], len(element)
        holds = (matrix != 0) @ incidence(variables.held, variables.point, (len(is_shared), count))
        is_own, offered = np.zeros(rows + is_shared.sum(), dtype=bool), variables.sparsity.own_rows
        is_own[offered] = np.diff(holds.indptr)[offered] == 1
        own, unknowns = np.flatnonzero(is_own), np.flatnonzero(~is_own)
        holds = sparse.vstack([holds, (columns[own] != 0).T @ holds[own]], format="csr")
        links = sparse.block_array([[None, columns], [columns.T, None]], format="csr")

        in_element = incidence(np.arange(count), element, (count, element.max(initial=0) + 1))
        in_objective = np.append(np.zeros(rows), program.objective[is_shared]) != 0
        coupled = holds[unknowns] @ in_element, links[unknowns][:, unknowns] != 0
        number = np.zeros(len(is_own), dtype=int)
        fronts, number[unknowns] = tree.analyse(*coupled, unknowns >= rows, in_objective[unknowns])

        order = np.append(own, unknowns)
        lists = sparse.csr_array(holds[order].T)
        start, line = lists.indptr.astype(int), order[lists.indices]
        point = np.arange(count).repeat(np.diff(start))
        rank, role = (
            np.arange(len(line)) - start[point],
            np.where(is_own[line], 1, 2 + (line >= rows)),
        )
        return cls(fronts, number, is_own, links, start, line, point, rank, role)


@dataclass(frozen=True)
class _Batches:
    """Like points in eights. They follow their fronts' order, in which the factorisation reads."""

    front: Ints  # (points,) that of its first unknown
    slot: Ints  # (points,) 8 * batch + lane
    shape: Ints  # see `Points`
    start: Ints

    @classmethod
    def of(cls, variables: _Variables, lines: _Lines) -> "_Batches":
        count, point, is_listed = len(variables.element), variables.point, lines.is_listed
        shapes = np.bincount(4 * lines.point + lines.role, minlength=4 * count).reshape(count, 4)
        shapes[:, 0] = np.bincount(point, minlength=count)
        earliest = np.full(count, lines.fronts.first[-1])
        np.minimum.at(earliest, lines.point[is_listed], lines.number[lines.line[is_listed]])
        front = np.searchsorted(lines.fronts.first, earliest, side="right") - 1
        kinds = np.full((count, shapes[:, 0].max(initial=0)), -1, dtype=np.int8)
        kinds[point, variables.rank] = variables.kinds
        order = np.lexsort([front, *shapes.T, *kinds.T])
        is_new = np.diff(np.hstack([shapes, kinds])[order], axis=0, prepend=-1).any(axis=1)
        lane = (np.arange(count) - np.flatnonzero(is_new)[np.cumsum(is_new) - 1]) % LANES
        slot, leaders = (
            (LANES * (np.cumsum(lane == 0) - 1) + lane)[inverse(order)],
            order[lane == 0],
        )

        n, own, shared, free = shapes[leaders].T
        cones = np.bincount(point[variables.is_head], minlength=count)[leaders]
        listed, rows = shared + free, own + shared
        sizes = cones, n, own, listed, rows * n + free * own, rows * own, listed * (listed + 1) // 2
        return cls(front, slot, shapes[leaders], offsets(np.column_stack(sizes)))

    def place(self, column: int, point: Ints, rank: Ints) -> Ints:
        """Return where some items of some points lie, in the array of a column of `start`."""
        batch, lane = np.divmod(self.slot[point], LANES)
        return LANES * (self.start[batch, column] + rank) + lane


def _cones(variables: _Variables, batches: _Batches, place: Ints) -> Cones:
    batch, lane = np.divmod(batches.slot, LANES)
    heads = np.flatnonzero(variables.is_head & (lane[variables.point] == 0))
    heads = heads[np.argsort(place[variables.held[heads]])]
    kinds, live = variables.kinds[heads].astype(int), aligned(LANES * len(heads))
    live[:] = (np.arange(LANES) < np.bincount(batch)[batch[variables.point[heads]], None]).ravel()
    return Cones(kinds, offsets(_SIZES[kinds]), offsets(_SIZES[kinds] ** 2), live)


def _points(program: Program, variables: _Variables, lines: _Lines, batches: _Batches) -> Points:
    ends, matrix, is_listed = LANES * batches.start[-1], program.matrix, lines.is_listed
    unknown = np.full(ends[UNKNOWN], lines.fronts.first[-1])
    rank = lines.rank - batches.shape[batches.slot[lines.point] // LANES, 1]
    unknown[batches.place(UNKNOWN, lines.point, rank)[is_listed]] = lines.number[
        lines.line[is_listed]
    ]
    points = Points(batches.shape, batches.start, aligned(ends[MATRIX]), unknown)
    owner, order = (
        np.full(len(program.kinds), -1),
        np.cumsum(variables.is_shared) + len(program.right) - 1,
    )
    owner[variables.held], order[variables.held] = variables.point, variables.rank
    entries = matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data
    _fill(points, entries, (lines.list_start, lines.line), owner, order, batches.slot)
    return points


def _assembly(lines: _Lines, batches: _Batches) -> Assembly:
    """Sort the points by their fronts, and the links below the diagonal by their columns."""
    by_front, links = np.argsort(batches.front, kind="stable"), lines.links.tocoo()
    row, column, first = lines.number[links.row], lines.number[links.col], lines.fronts.first
    is_outer = ~lines.is_own[links.row] & ~lines.is_own[links.col]
    below = np.flatnonzero(is_outer & (row > column) & (links.data != 0))
    below = below[np.argsort(column[below], kind="stable")]
    return Assembly(
        np.searchsorted(batches.front[by_front], np.arange(len(first))),
        batches.slot[by_front],
        np.searchsorted(column[below], first),
        row[below],
        column[below],
        links.data[below],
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
