"""Shed the triangles that a mesh no longer needs, by collapsing and flipping edges."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.fans import fan_centres, without_chords
from limitfe.model.model import Model

WIDEST = np.radians(140)  # no change leaves an angle wider than this, unless it was wider before
SECTOR = np.radians(50)  # likewise, in a fan
LONGER = 1.75  # how much an edge may exceed its graded size
MOST_PASSES = 8
_STRAIGHT = 1e-9  # the sine of an angle between two edges that is taken for none


@dataclass(frozen=True)
class CoarseningLimits:
    """What the changes must respect, at each node."""

    size: Floats  # the longest edge
    widest: Floats  # angle
    fixed: Bools  # it may not be removed


def coarsen(mesh: Mesh, model: Model, busy: Bools, grading: float) -> Mesh:
    """The mesh with its other cells merged, the more the further they are from the `busy` ones.

    The model's corners stay, and no fan at the surface gets wider sectors than it has.
    """
    widest = np.full(len(mesh.points), WIDEST)
    widest[mesh.is_one_of(fan_centres(model))] = SECTOR
    np.maximum.at(widest, mesh.cells, np.abs(_turns(mesh.corners @ [1, 1j])) + _STRAIGHT)
    sizes = LONGER * graded_sizes(mesh, busy, grading)
    mesh = _simplify(mesh, busy, CoarseningLimits(sizes, widest, mesh.is_one_of(model.corners[0])))
    assert model.section
    return without_chords(mesh, model.section)


def graded_sizes(mesh: Mesh, busy: Bools, grading: float) -> Floats:
    """(nodes,) the length of the edges of some cells, growing with the distance from them."""
    count, (first, second) = len(mesh.points), mesh.face_vertices.T
    lengths = mesh.face_areas
    own = np.full(count, np.inf)
    np.minimum.at(own, mesh.cells[busy], np.median(lengths.reshape(-1, 3)[busy], axis=1)[:, None])
    sources = np.flatnonzero(np.isfinite(own))
    once = np.unique(mesh.face_facets, return_index=True)[1]
    ends = np.append(first[once], sources), np.append(second[once], 0 * sources + count)
    weights = np.append(grading * lengths[once], own[sources])
    graph = sparse.csr_array((weights, ends), shape=(count + 1,) * 2)
    return np.asarray(dijkstra(graph, directed=False, indices=count)[:count])


def _simplify(mesh: Mesh, busy: Bools, limits: CoarseningLimits) -> Mesh:
    """The mesh with as few cells as the limits allow. The `busy` cells stay as they are."""
    kept = limits.fixed.copy()
    kept[mesh.cells[busy]] = True
    for _ in range(MOST_PASSES):
        before = len(mesh.cells)
        mesh, busy = _collapsed(mesh, busy, kept, limits)
        mesh = flipped(mesh, busy, limits.widest)
        if len(mesh.cells) > 0.99 * before:
            break
    used, cells = np.unique(mesh.cells, return_inverse=True)
    return Mesh(mesh.points[used], cells.reshape(-1, 3), mesh.patch)


def _turns(corners: Floats) -> Floats:
    """(n, 3) the signed angle at each corner of triangles, which are complex numbers."""
    return np.angle(
        (np.roll(corners, 1, axis=1) - corners) * np.conj(np.roll(corners, -1, axis=1) - corners)
    )


def _wideness(places: Floats, cells: Ints, widest: Floats) -> Floats:
    """(cells,) the greatest angle, as a share of the widest that its node allows."""
    return np.asarray((np.abs(_turns(places[cells])) / widest[cells]).max(axis=1))


def _collapsed(
    mesh: Mesh, busy: Bools, kept: Bools, limits: CoarseningLimits
) -> tuple[Mesh, Bools]:
    """Merge some nodes into a neighbour each. No two of them share a cell."""
    places, count = mesh.points @ [1, 1j], len(mesh.points)
    edges = mesh.face_vertices[np.unique(mesh.face_facets, return_index=True)[1]]
    gone, stays = np.concatenate([edges, edges[:, ::-1]]).T
    # A node on an outline may only slide along it.
    outline = mesh.face_vertices[mesh.outline_faces]
    along = np.diff(places[outline], axis=1)[:, 0]
    doubled, uses = np.zeros(count, dtype=complex), np.bincount(outline.ravel(), minlength=count)
    np.add.at(doubled, outline, ((along / np.abs(along)) ** 2)[:, None])
    heading = places[stays] - places[gone]
    slides = np.abs(doubled[gone] - uses[gone] * (heading / np.abs(heading)) ** 2) <= _STRAIGHT
    chosen = slides & ~kept[gone] & (np.abs(heading) < limits.size[gone])
    gone, stays = gone[chosen], stays[chosen]

    cell_count = len(mesh.cells)
    around = sparse.csr_array(
        (np.ones(3 * cell_count), (mesh.cells.ravel(), np.arange(cell_count).repeat(3))),
        shape=(count, cell_count),
    )
    option, cell = around[gone].nonzero()
    old = mesh.cells[cell]
    survives = ~np.any(old == stays[option, None], axis=1)
    option, old = option[survives], old[survives]
    new = np.where(old == gone[option, None], stays[option, None], old)
    wideness = _wideness(places, new, limits.widest)
    sizes = np.maximum(limits.size[new], limits.size[stays[option], None])
    reach = (np.abs(places[new] - places[stays[option], None]) / sizes).max(axis=1)
    upright = _turns(places[new])[:, 0] * np.sign(_turns(places[old])[:, 0]) > _STRAIGHT
    cost = np.zeros(len(gone))
    np.maximum.at(cost, option, np.where(upright & (wideness <= 1), reach, np.inf))

    # The cheapest merge of a node goes ahead if none of its neighbours has a cheaper one.
    rank = np.where(cost <= 1, np.argsort(np.argsort(cost, kind="stable")), np.inf)
    merged, best = np.arange(count), np.full(count, np.inf)
    np.minimum.at(best, gone, rank)
    for _ in range(3):
        nearby = np.full(count, np.inf)
        np.minimum.at(nearby, mesh.cells, best[mesh.cells].min(axis=1, keepdims=True))
        wins = np.isfinite(rank) & (rank == nearby[gone]) & (rank == best[gone])
        merged[gone[wins]] = stays[wins]
        best[mesh.cells[np.isin(mesh.cells, gone[wins]).any(axis=1)]] = np.inf
    cells = np.sort(merged[mesh.cells], axis=1)
    whole = np.all(np.diff(cells, axis=1) > 0, axis=1)
    return Mesh(mesh.points, cells[whole], mesh.patch[whole]), busy[whole]


def flipped(mesh: Mesh, busy: Bools, widest: Floats) -> Mesh:
    """Swap the diagonals of pairs of idle cells, wherever that narrows their widest angle."""
    places, faces = mesh.points @ [1, 1j], mesh.interior_faces
    pairs = mesh.cell_of(faces)
    free = np.equal(*mesh.patch[pairs].T) & ~busy[pairs].any(axis=1)
    faces, pairs = faces[free], pairs[free]
    tips, ends = mesh.cells.ravel()[faces], mesh.face_vertices[faces[:, 0]]
    one, other = (np.column_stack([tips, ends[:, side]]) for side in (0, 1))
    convex = _turns(places[one])[:, 0] * _turns(places[other])[:, 0] < 0
    after = np.maximum(_wideness(places, one, widest), _wideness(places, other, widest))
    gain = _wideness(places, mesh.cells, widest)[pairs].max(axis=1) - after
    rank = np.where(convex & (gain > 0.02), 1 + np.argsort(np.argsort(gain, kind="stable")), 0)
    best = np.zeros(len(mesh.cells), dtype=int)
    np.maximum.at(best, pairs, rank[:, None])
    wins = (rank > 0) & np.all(best[pairs] == rank[:, None], axis=1)
    cells = mesh.cells.copy()
    cells[pairs[wins, 0]], cells[pairs[wins, 1]] = one[wins], other[wins]
    return Mesh(mesh.points, np.sort(cells, axis=1), mesh.patch)
