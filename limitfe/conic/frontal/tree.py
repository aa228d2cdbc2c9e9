"""Order the unknowns so that the factor is sparse, and group them into a tree of dense fronts.

Unknowns that the same elements touch act as one *supervariable*, so the graph is no larger than the
mesh's own.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints
from limitfe.conic.frontal import ordering
from limitfe.conic.frontal.lanes import kernel

# A front joins its parent if that wastes fewer flops than passing its update would cost.
_FLOPS_PER_ENTRY, _FLOPS_PER_FRONT = 30, 8000
_FLOPS_PER_ZERO = 200  # a zero in the factor is read again by every substitution
_WORTH_DISSECTING = 1.5e9  # flops


class Fronts(NamedTuple):
    """The fronts, each after its children. Unknowns are numbered in their order of elimination."""

    first: Ints  # (fronts + 1,) the first unknown that each eliminates: its pivots
    positive: Ints  # how many of its pivots, which come first, are positive
    index_start: Ints  # (fronts + 1,)
    unknown: Ints  # each front's unknowns, in rising order
    child: Ints  # its first child, or -1
    sibling: Ints  # its parent's next child, or -1
    panel_start: Ints  # (fronts + 1,) in the factor, of its pivots' columns
    update_start: Ints  # (fronts + 1,) in the stack, of the rest; and then the stack's size


def flops(fronts: Fronts) -> Floats:
    """Return the arithmetic (fronts,) of a factorisation."""
    pivots = np.diff(fronts.first).astype(float)
    rest = np.diff(fronts.index_start) - pivots
    return pivots**3 / 3 + pivots**2 * rest + pivots * rest**2


def incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def analyse(
    touches: sparse.csr_array, links: sparse.csr_array, is_negative: Bools, is_last: Bools
) -> tuple[Fronts, Ints]:
    """Return the fronts, and each unknown's place in the order of elimination.

    Two unknowns are coupled if an element `touches` (unknowns, elements) both, or if the symmetric
    `links` join them. Each link has one end whose pivot is negative. An unknown that is coupled to
    nearly all the others should be marked to come last.
    """
    random = np.random.default_rng(0)
    keys = touches @ random.integers(1, 2**40, touches.shape[1])
    linked = links[is_negative] @ incidence(*_grouping(keys))
    keys[is_negative] = -1 - keys[is_negative] - linked @ random.integers(1, 2**40, linked.shape[1])
    unknowns, group, shape = _grouping(keys)
    members, weight = incidence(group, unknowns, shape[::-1]), np.bincount(group)
    elements = members @ touches
    graph = sparse.csr_array(elements @ elements.T + members @ links @ members.T)
    negative = members @ is_negative
    order = _order(graph, weight, (np.diff(elements.indptr) == 1) & ~negative, members @ is_last)

    adjacency, weight, negative = _permuted(graph, order), weight[order], negative[order]
    front, parent, rest = _amalgamate(*adjacency, weight)
    sequence = np.argsort(2 * front + negative, kind="stable")
    start = np.empty_like(weight)
    start[sequence] = np.cumsum(weight[sequence]) - weight[sequence]
    pivots, positive = (np.bincount(front, w).astype(int) for w in (weight, weight * ~negative))
    index_start, panel_start = offsets(pivots + rest), offsets((pivots + rest) * pivots)
    index = _front_indices(*adjacency, sequence, start, weight, front, parent, index_start)
    child, sibling, update_start = _stack(parent, rest)
    fronts = Fronts(
        offsets(pivots), positive, index_start, index, child, sibling, panel_start, update_start
    )
    return fronts, inverse(np.argsort(start[inverse(order)[group]], kind="stable"))


def offsets(sizes: Ints) -> Ints:
    """Return where each of some runs begins, and where the last ends."""
    return np.insert(np.cumsum(sizes, axis=0, dtype=int), 0, 0, axis=0)


def inverse(permutation: Ints) -> Ints:
    places = np.empty(len(permutation), dtype=int)
    places[permutation] = np.arange(len(permutation))
    return places


def _grouping(keys: Ints) -> tuple[Ints, Ints, tuple[int, int]]:
    """Return the `incidence` of items and groups of equal keys, which keep the items' order."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return np.arange(len(keys)), inverse(np.argsort(first))[group], (len(keys), len(first))


def _order(graph: sparse.csr_array, weight: Ints, is_interior: Bools, is_last: Bools) -> Ints:
    """Order the vertices: those inside one element, then the rest, and then those marked last."""
    rest = np.flatnonzero(~is_interior & ~is_last)
    outer = sparse.csr_array(graph[rest][:, rest])
    outer.setdiag(False)
    outer.eliminate_zeros()
    outer.sort_indices()
    if outer.nnz:
        arrays = outer.indptr, outer.indices, weight[rest]
        rest = rest[_fill_reducing_order(*(array.astype(np.int64).tobytes() for array in arrays))]
    return np.concatenate([np.flatnonzero(is_interior), rest, np.flatnonzero(is_last)])


@lru_cache(maxsize=4)  # the graph stays the same while only the nodes or the trial factor move
def _fill_reducing_order(*arrays: bytes) -> Ints:
    """Order by minimum degree; or a large graph by nested dissection, if that does better."""
    starts, adjacent, weight = (np.frombuffer(array, np.int64).copy() for array in arrays)
    graph = sparse.csr_array((np.ones(len(adjacent)), adjacent, starts), (len(weight),) * 2)

    def cost(order: Ints) -> float:
        below = _elimination_tree(*_permuted(graph, order), weight[order])[1]
        return float(weight[order] @ (below + weight[order] / 2) ** 2)

    order = ordering.minimum_degree(graph)
    other = ordering.nested_dissection(graph, weight) if cost(order) > _WORTH_DISSECTING else None
    return order if other is None else min(order, other, key=cost)


def _permuted(graph: sparse.csr_array, order: Ints) -> tuple[Ints, Ints]:
    graph = graph[order][:, order]
    return graph.indptr.astype(int), graph.indices.astype(int)


@kernel
def _elimination_tree(starts: Ints, adjacent: Ints, weight: Ints) -> tuple[Ints, Ints]:
    """Return each vertex's parent, and the unknowns below the diagonal in its columns."""
    count = len(weight)
    parent, seen, below = np.full(count, -1), np.full(count, -1), np.full(count, 0)
    for vertex in range(count):
        for other in adjacent[starts[vertex] : starts[vertex + 1]]:
            while other < vertex and seen[other] != vertex:
                if parent[other] < 0:
                    parent[other] = vertex
                seen[other] = vertex
                below[other] += weight[vertex]
                other = parent[other]
    return parent, below


@kernel
def _join(parent: Ints, below: Ints, weight: Ints) -> Ints:
    """Return the last vertex of each vertex's front."""
    count = len(weight)
    top, pivots = np.full(count, 0), weight.copy()
    for vertex in range(count):
        top[vertex], above, k, rest = vertex, parent[vertex], pivots[vertex], below[vertex]
        if above >= 0:
            zeros = k * (pivots[above] + below[above] - rest)
            wasted = zeros * (2 * rest + zeros / k + k + _FLOPS_PER_ZERO)
            if wasted < _FLOPS_PER_ENTRY * rest**2 + _FLOPS_PER_FRONT:
                top[vertex] = above
                pivots[above] += k
    for vertex in range(count - 1, -1, -1):
        top[vertex] = top[top[vertex]]
    return top


@kernel
def _postorder(parent: Ints) -> Ints:
    """Number a forest, whose parents follow their children, so that subtrees are unbroken."""
    count = len(parent)
    size, number, end = np.full(count + 1, 1), np.full(count, 0), np.full(count + 1, count)
    for node in range(count):
        size[parent[node]] += size[node]
    for node in range(count - 1, -1, -1):
        number[node] = end[node] = end[parent[node]] - 1
        end[parent[node]] -= size[node]
    return number


def _amalgamate(starts: Ints, adjacent: Ints, weight: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each vertex's front; and each front's parent, and the size of its update."""
    parent, below = _elimination_tree(starts, adjacent, weight)
    tops, front = np.unique(_join(parent, below, weight), return_inverse=True)
    above = np.append(front, -1)[parent[tops]]
    number = _postorder(above)
    order = inverse(number)
    return number[front], np.append(number, -1)[above[order]], below[tops[order]]


@kernel
def _front_indices(
    starts: Ints,
    adjacent: Ints,
    sequence: Ints,
    start: Ints,
    weight: Ints,
    front: Ints,
    parent: Ints,
    index_start: Ints,
) -> Ints:
    """List each vertex's unknowns in its front, and in those between it and its neighbours'."""
    index, filled = np.full(index_start[-1], 0), index_start.copy()
    seen = np.full(len(parent), -1)
    for vertex in sequence:
        for entry in range(starts[vertex] - 1, starts[vertex + 1]):
            holder = front[vertex if entry < starts[vertex] else adjacent[entry]]
            while 0 <= holder <= front[vertex] and seen[holder] != vertex:
                for i in range(weight[vertex]):
                    index[filled[holder] + i] = start[vertex] + i
                filled[holder] += weight[vertex]
                seen[holder], holder = vertex, parent[holder]
    return index


@kernel
def _stack(parent: Ints, rest: Ints) -> tuple[Ints, Ints, Ints]:
    """Link the children, and place the updates on two stacks, so that none is ever copied.

    A front writes to one stack while it reads its children's updates from the other.
    """
    count = len(parent)
    child, sibling, side = np.full(count + 1, -1), np.full(count, -1), np.full(count + 1, 0)
    for front in range(count - 1, -1, -1):
        sibling[front], child[parent[front]] = child[parent[front]], front
        side[front] = 1 - side[parent[front]]
    start, height, size = np.full(count + 1, 0), np.full(2, 0), 0
    for front in range(count):
        start[front] = height[side[front]]
        height[side[front]] += rest[front] ** 2
        size = max(size, height[0] + height[1])
        if child[front] >= 0:
            height[1 - side[front]] = start[child[front]]
    for front in range(count):  # the second stack grows down from the far end
        if side[front]:
            start[front] = size - start[front] - rest[front] ** 2
    start[count] = size
    return child, sibling, start
