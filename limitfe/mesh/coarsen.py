"""Coarsen a triangle mesh away from its plastic zone, by collapsing and flipping edges."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.fans import fan_centres, split_chords
from limitfe.model.model import Model

WIDEST = np.radians(140)  # no change leaves an angle wider than this, unless it was wider before
SECTOR = np.radians(50)  # the same limit within a fan
SIZE_RATIO = 1.75  # how much an edge may exceed its graded size
MAX_PASSES = 8
_STRAIGHT = 1e-9  # the sine of an angle between two edges that is taken for none


@dataclass(frozen=True)
class CoarseningLimits:
    """The limits on the coarsened mesh at each node."""

    size: Floats  # the longest edge
    widest: Floats  # the widest angle
    fixed: Bools  # it may not be removed


def coarsen(mesh: Mesh, model: Model, active: Bools, grading: float) -> Mesh:
    """Merge the cells that are not `active`, the more the further they are from those that are.

    The model's corners stay, and no fan at the surface gets wider sectors than it has.
    """
    widest = np.full(len(mesh.points), WIDEST)
    widest[mesh.is_one_of(fan_centres(model))] = SECTOR
    np.maximum.at(widest, mesh.cells, np.abs(_angles(mesh.corners @ [1, 1j])) + _STRAIGHT)
    sizes = SIZE_RATIO * graded_sizes(mesh, active, grading)
    limits = CoarseningLimits(sizes, widest, mesh.is_one_of(model.corners[0]))
    assert model.section
    return split_chords(_simplify(mesh, active, limits), model.section)


def graded_sizes(mesh: Mesh, active: Bools, grading: float) -> Floats:
    """Return edge lengths (nodes,) that grow from the `active` cells' with distance from them."""
    count, (first, second) = len(mesh.points), mesh.face_vertices.T
    lengths = mesh.face_areas
    local = np.full(count, np.inf)
    medians = np.median(lengths.reshape(-1, 3)[active], axis=1)
    np.minimum.at(local, mesh.cells[active], medians[:, None])
    sources = np.flatnonzero(np.isfinite(local))
    once = np.unique(mesh.face_facets, return_index=True)[1]
    ends = np.append(first[once], sources), np.append(second[once], 0 * sources + count)
    weights = np.append(grading * lengths[once], local[sources])
    graph = sparse.csr_array((weights, ends), shape=(count + 1,) * 2)
    return np.asarray(dijkstra(graph, directed=False, indices=count)[:count])


def _simplify(mesh: Mesh, active: Bools, limits: CoarseningLimits) -> Mesh:
    """Remove as many cells as the limits allow, leaving the `active` ones as they are."""
    kept = limits.fixed.copy()
    kept[mesh.cells[active]] = True
    for _ in range(MAX_PASSES):
        before = len(mesh.cells)
        mesh, active = _collapse_edges(mesh, active, kept, limits)
        mesh = _flip_edges(mesh, active, limits.widest)
        if len(mesh.cells) > 0.99 * before:
            break
    used, cells = np.unique(mesh.cells, return_inverse=True)
    return Mesh(mesh.points[used], cells.reshape(-1, 3), mesh.patch)


def _angles(corners: Floats) -> Floats:
    """Return the signed angles (n, 3) of triangles whose corners are complex numbers."""
    before, after = (np.roll(corners, shift, axis=1) - corners for shift in (1, -1))
    return np.angle(before * np.conj(after))


def _angle_ratio(places: Floats, cells: Ints, widest: Floats) -> Floats:
    """Return each cell's greatest ratio of an angle to the widest that its node allows."""
    return np.asarray((np.abs(_angles(places[cells])) / widest[cells]).max(axis=1))


def _collapse_edges(
    mesh: Mesh, active: Bools, kept: Bools, limits: CoarseningLimits
) -> tuple[Mesh, Bools]:
    """Merge some nodes into a neighbour each. No two of them share a cell."""
    places, count = mesh.points @ [1, 1j], len(mesh.points)
    edges = mesh.face_vertices[np.unique(mesh.face_facets, return_index=True)[1]]
    source, target = np.concatenate([edges, edges[:, ::-1]]).T
    # A node on an outline may only slide along it. Squaring a direction drops its sign.
    outline = mesh.face_vertices[mesh.outline_faces]
    along = np.diff(places[outline], axis=1)[:, 0]
    squares, uses = np.zeros(count, dtype=complex), np.bincount(outline.ravel(), minlength=count)
    np.add.at(squares, outline, ((along / np.abs(along)) ** 2)[:, None])
    heading = places[target] - places[source]
    slides = np.abs(squares[source] - uses[source] * (heading / np.abs(heading)) ** 2) <= _STRAIGHT
    chosen = slides & ~kept[source] & (np.abs(heading) < limits.size[source])
    source, target = source[chosen], target[chosen]

    cell_count = len(mesh.cells)
    around = sparse.csr_array(
        (np.ones(3 * cell_count), (mesh.cells.ravel(), np.arange(cell_count).repeat(3))),
        shape=(count, cell_count),
    )
    option, cell = around[source].nonzero()
    old = mesh.cells[cell]
    survives = ~np.any(old == target[option, None], axis=1)
    option, old = option[survives], old[survives]
    new = np.where(old == source[option, None], target[option, None], old)
    ratio = _angle_ratio(places, new, limits.widest)
    sizes = np.maximum(limits.size[new], limits.size[target[option], None])
    reach = (np.abs(places[new] - places[target[option], None]) / sizes).max(axis=1)
    upright = _angles(places[new])[:, 0] * np.sign(_angles(places[old])[:, 0]) > _STRAIGHT
    cost = np.zeros(len(source))
    np.maximum.at(cost, option, np.where(upright & (ratio <= 1), reach, np.inf))

    # The cheapest merge of a node goes ahead if none of its neighbours has a cheaper one.
    rank = np.where(cost <= 1, np.argsort(np.argsort(cost, kind="stable")), np.inf)
    merged, best = np.arange(count), np.full(count, np.inf)
    np.minimum.at(best, source, rank)
    for _ in range(3):
        nearby = np.full(count, np.inf)
        np.minimum.at(nearby, mesh.cells, best[mesh.cells].min(axis=1, keepdims=True))
        wins = np.isfinite(rank) & (rank == nearby[source]) & (rank == best[source])
        merged[source[wins]] = target[wins]
        best[mesh.cells[np.isin(mesh.cells, source[wins]).any(axis=1)]] = np.inf
    cells = np.sort(merged[mesh.cells], axis=1)
    whole = np.all(np.diff(cells, axis=1) > 0, axis=1)
    return Mesh(mesh.points, cells[whole], mesh.patch[whole]), active[whole]


def _flip_edges(mesh: Mesh, active: Bools, widest: Floats) -> Mesh:
    """Flip the edge between pairs of inactive cells, wherever that narrows their widest angle."""
    places, faces = mesh.points @ [1, 1j], mesh.interior_faces
    pairs = mesh.cell_of(faces)
    free = np.equal(*mesh.patch[pairs].T) & ~active[pairs].any(axis=1)
    faces, pairs = faces[free], pairs[free]
    tips, ends = mesh.cells.ravel()[faces], mesh.face_vertices[faces[:, 0]]
    first, second = (np.column_stack([tips, ends[:, side]]) for side in (0, 1))
    convex = _angles(places[first])[:, 0] * _angles(places[second])[:, 0] < 0
    after = np.maximum(_angle_ratio(places, first, widest), _angle_ratio(places, second, widest))
    gain = _angle_ratio(places, mesh.cells, widest)[pairs].max(axis=1) - after
    rank = np.where(convex & (gain > 0.02), 1 + np.argsort(np.argsort(gain, kind="stable")), 0)
    best = np.zeros(len(mesh.cells), dtype=int)
    np.maximum.at(best, pairs, rank[:, None])
    wins = (rank > 0) & np.all(best[pairs] == rank[:, None], axis=1)
    cells = mesh.cells.copy()
    cells[pairs[wins, 0]], cells[pairs[wins, 1]] = first[wins], second[wins]
    return Mesh(mesh.points, np.sort(cells, axis=1), mesh.patch)
