"""Conforming refinement by splitting edges, in any dimension."""

import itertools
from dataclasses import replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.mesh.simplex import Mesh

LEAST_GROWTH = 1.1
_KEY = 2**31  # an edge's key is its first vertex times this, plus its second


def _corner_pairs(mesh: Mesh) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(mesh.dimension + 1), 2))


def _edges(mesh: Mesh) -> tuple[Ints, Floats]:
    """Each cell's edges as keys (cells, edges), and their lengths."""
    ends = mesh.cells[:, _corner_pairs(mesh)]
    spans = mesh.points[ends[..., 1]] - mesh.points[ends[..., 0]]
    return ends[..., 0] * _KEY + ends[..., 1], np.linalg.norm(spans, axis=-1)


def split_edges(mesh: Mesh, edges: Ints, fractions: Floats | float = 0.5) -> Mesh:
    """Put a vertex on each edge (n, 2), part way from its lower-numbered end.

    A cell splits its longest waiting edge first. An edge splits when all its cells choose it,
    which the longest of all always is, so the mesh stays conforming and the loop ends.
    """
    waiting, first = np.unique(edges[:, 0] * _KEY + edges[:, 1], return_index=True)
    fraction = np.broadcast_to(fractions, len(edges))[first]
    while len(waiting):
        ends = np.stack(np.divmod(waiting, _KEY), axis=1)
        start, end = mesh.points[ends].transpose(1, 0, 2)
        rank = np.argsort(np.argsort(np.linalg.norm(end - start, axis=1), kind="stable"))
        keys = _edges(mesh)[0]
        edge = np.searchsorted(waiting, keys).clip(max=len(waiting) - 1)
        priority = np.where(waiting[edge] == keys, rank[edge], -1)
        passed_over = (priority >= 0) & (priority < priority.max(axis=1, keepdims=True))
        ready = np.bincount(edge[passed_over], minlength=len(waiting)) == 0

        cell, local = np.nonzero((priority >= 0) & ready[edge])
        chosen = edge[cell, local]
        middle = (len(mesh.points) + np.cumsum(ready) - 1)[chosen, None]
        parents = mesh.cells[cell]
        halves = [np.where(parents == ends[chosen, i, None], middle, parents) for i in (0, 1)]
        mesh = Mesh(
            np.concatenate([mesh.points, (start + fraction[:, None] * (end - start))[ready]]),
            np.sort(np.concatenate([np.delete(mesh.cells, cell, axis=0), *halves]), axis=1),
            np.concatenate([np.delete(mesh.patch, cell), mesh.patch[cell], mesh.patch[cell]]),
        )
        waiting, fraction = waiting[~ready], fraction[~ready]
    return mesh


def fan_angles(mesh: Mesh, centres: Floats) -> tuple[Ints, Floats]:
    """The faces of a triangle mesh that look at a fan's centre, and the angle each subtends."""
    faces = np.flatnonzero(mesh.is_one_of(centres)[mesh.cells].ravel())
    centre = mesh.points[mesh.cells.ravel()[faces]]
    rays = (mesh.face_corners[faces] - centre[:, None]) @ [1, 1j]
    return faces, np.abs(np.angle(rays[:, 0] / rays[:, 1]))


def open_fans(mesh: Mesh, centres: Floats, widest: float) -> Mesh:
    """Add rays until no triangle spans more than `widest` radians at a centre."""
    for _ in range(8):
        faces, angles = fan_angles(mesh, centres)
        wide = faces[angles > widest]
        if not len(wide):
            break
        mesh = split_edges(mesh, mesh.face_vertices[wide], _bisectors(mesh, wide))
    return mesh


def _bisectors(mesh: Mesh, faces: Ints) -> Floats:
    """Where along each face the bisector of the opposite angle lands."""
    centre = mesh.points[mesh.cells.ravel()[faces]]
    rays = np.linalg.norm(mesh.face_corners[faces] - centre[:, None], axis=2)
    return np.asarray(rays[:, 0] / rays.sum(axis=1))


def refine(mesh: Mesh, marked: Bools, centres: Floats, values: Floats | None = None) -> Mesh:
    """Bisect the marked cells, and give each that is in a fan another ray.

    A cell splits the edge with the most length times change in `values` (cells, corners, any),
    so cells grow slender along a slip band or a fan's rays. Without values it is the longest.
    """
    keys, scores = _edges(mesh)
    if values is not None:
        scores = scores * _changes(mesh, values, centres)
    favourite = keys[np.arange(len(keys)), scores.argmax(axis=1)]
    # A neighbour that must split anyway splits its own favourite too, and so keeps its shape.
    chosen = np.union1d(favourite[marked], favourite[np.isin(keys, favourite[marked]).any(axis=1)])
    # Rays come first: once a ray is bisected, the far edge no longer faces the centre.
    if len(centres):
        faces, angles = fan_angles(mesh, centres)
        faces = faces[marked[mesh.cell_of(faces)] & (angles > np.radians(1))]
        far = mesh.face_vertices[faces]
        chosen = np.setdiff1d(chosen, far[:, 0] * _KEY + far[:, 1])
        mesh = split_edges(mesh, far, _bisectors(mesh, faces))
    return split_edges(mesh, np.stack(np.divmod(chosen, _KEY), axis=1))


def refine_enough(mesh: Mesh, marked: Bools, centres: Floats, values: Floats | None) -> Mesh:
    """Refine; and again where few cells are marked, since each round solves the whole mesh."""
    finer = refine(replace(mesh, patch=np.arange(len(mesh.cells))), marked, centres, values)
    for _ in range(2):  # meanwhile `patch` holds each cell's ancestor
        if len(finer.cells) < LEAST_GROWTH * len(mesh.cells):
            finer = refine(finer, marked[finer.patch], centres)
    return replace(finer, patch=mesh.patch[finer.patch])


def _changes(mesh: Mesh, values: Floats, centres: Floats) -> Floats:
    """(cells, edges) from 0.05 to 1.05. Averaging at the nodes lets jumps count as change too."""
    totals = np.zeros((len(mesh.points), values.shape[2]))
    np.add.at(totals, mesh.cells, values)
    means = totals[mesh.cells] / np.bincount(mesh.cells.ravel())[mesh.cells, None]
    means = np.where(mesh.is_one_of(centres)[mesh.cells, None], values, means)
    first, second = np.array(_corner_pairs(mesh)).T
    change = np.linalg.norm(means[:, first] - means[:, second], axis=2)
    return np.asarray(0.05 + change / change.max(axis=1, keepdims=True).clip(min=1e-300))


def mark(shares: Floats, fraction: float) -> Bools:
    """The fewest cells that together hold `fraction` of the sum of `shares`."""
    order = np.argsort(-shares)
    marked = np.zeros(len(shares), dtype=bool)
    marked[order[: np.searchsorted(np.cumsum(shares[order]), fraction * shares.sum()) + 1]] = True
    return marked
