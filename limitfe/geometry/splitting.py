"""Bisect the edges of a mesh in any dimension, so that it stays conforming."""

import itertools

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh

EDGE_KEY_BASE = 2**31  # an edge's key is its first vertex times this, plus its second


def corner_pairs(mesh: Mesh) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(mesh.dimension + 1), 2))


def cell_edges(mesh: Mesh) -> tuple[Ints, Floats]:
    """Return each cell's edges as keys (cells, edges), and their lengths."""
    ends = mesh.cells[:, corner_pairs(mesh)]
    spans = mesh.points[ends[..., 1]] - mesh.points[ends[..., 0]]
    return ends[..., 0] * EDGE_KEY_BASE + ends[..., 1], np.linalg.norm(spans, axis=-1)


def split_edges(mesh: Mesh, edges: Ints, fractions: Floats | float = 0.5) -> Mesh:
    """Put a vertex on each edge (n, 2), part way from its lower-numbered end.

    A cell splits its longest waiting edge first. An edge splits when all its cells choose it,
    which the longest of all always is, so the mesh stays conforming and the loop ends.
    """
    waiting, first = np.unique(edges[:, 0] * EDGE_KEY_BASE + edges[:, 1], return_index=True)
    fraction = np.broadcast_to(fractions, len(edges))[first]
    while len(waiting):
        ends = np.stack(np.divmod(waiting, EDGE_KEY_BASE), axis=1)
        start, end = mesh.points[ends].transpose(1, 0, 2)
        rank = np.argsort(np.argsort(np.linalg.norm(end - start, axis=1), kind="stable"))
        keys = cell_edges(mesh)[0]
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
