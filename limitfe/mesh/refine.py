"""Conforming refinement by splitting edges, in any dimension."""

from dataclasses import dataclass, replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import EDGE_KEY_BASE, cell_edges, corner_pairs, split_edges

MAX_SIZE_RATIO = 2.0  # a cell up to so many times longer than another mesh's matches it
MAX_PASSES = 4
MAX_MARKING_FRACTION = (
    0.9  # Dörfler's: the rest of the error is not worth a cell, whatever the room
)
SHORTFALL = 0.2  # of the cells wanted: too few for another pass


@dataclass(frozen=True)
class Fans:
    """The singular points at which refinement adds rays."""

    centres: Floats
    finest: float = 0.0  # radians: a narrower sector gets no further ray


def fan_angles(mesh: Mesh, centres: Floats) -> tuple[Ints, Floats]:
    """Return the faces opposite a fan's centre in a triangle mesh, and the angle each subtends."""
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
    """Return where along each face the bisector of the opposite angle lands."""
    centre = mesh.points[mesh.cells.ravel()[faces]]
    rays = np.linalg.norm(mesh.face_corners[faces] - centre[:, None], axis=2)
    return np.asarray(rays[:, 0] / rays.sum(axis=1))


def refine(mesh: Mesh, marked: Bools, fans: Fans, values: Floats | None = None) -> Mesh:
    """Bisect the marked cells, and give each that is in a fan another ray.

    A cell splits the edge with the most length times change in `values` (cells, corners, any),
    so cells grow slender along a slip band or a fan's rays. Without values it is the longest.
    """
    (keys, scores), centres = cell_edges(mesh), fans.centres
    if values is not None:
        scores = scores * _edge_changes(mesh, values, centres)
    preferred = keys[np.arange(len(keys)), scores.argmax(axis=1)]
    # A neighbour that must split anyway splits its preferred edge too, and so keeps its shape.
    chosen = np.union1d(preferred[marked], preferred[np.isin(keys, preferred[marked]).any(axis=1)])
    # Rays come first: once a ray is bisected, the far edge no longer faces the centre.
    if len(centres):
        faces, angles = fan_angles(mesh, centres)
        faces = faces[marked[mesh.cell_of(faces)] & (angles > fans.finest)]
        far = mesh.face_vertices[faces]
        chosen = np.setdiff1d(chosen, far[:, 0] * EDGE_KEY_BASE + far[:, 1])
        mesh = split_edges(mesh, far, _bisectors(mesh, faces))
    return split_edges(mesh, np.stack(np.divmod(chosen, EDGE_KEY_BASE), axis=1))


def refine_to(
    mesh: Mesh, growth: float, indicator: Floats, fans: Fans, values: Floats | None = None
) -> tuple[Mesh, Ints]:
    """Bisect the cells of greatest error, again and again, until the mesh has grown about so much.

    A part of a cell is taken to have the square of its share of the volume as its share of the
    error. Also returns the cell that each new one came from.
    """
    finer = replace(mesh, patch=np.arange(len(mesh.cells)))  # meanwhile, each cell's ancestor
    lacking = wanted = (growth - 1) * len(mesh.cells)
    error, at_corners, per_mark = indicator, values, 2.0 * (mesh.dimension - 1)
    for _ in range(MAX_PASSES):
        is_greatest = np.argsort(np.argsort(-error, kind="stable")) < max(lacking // per_mark, 1)
        marked, before = is_greatest & mark(error, MAX_MARKING_FRACTION), len(finer.cells)
        finer = refine(finer, marked, fans, at_corners)
        lacking -= (added := len(finer.cells) - before)
        if lacking <= SHORTFALL * wanted:
            break
        per_mark = max(added / marked.sum(), per_mark)
        error = (indicator / mesh.volumes**2)[finer.patch] * finer.volumes**2
        if values is not None:
            at_corners = mesh.barycentric(finer.patch[:, None], finer.corners) @ values[finer.patch]
    return replace(finer, patch=mesh.patch[finer.patch]), finer.patch


def refine_like(mesh: Mesh, cells: Floats) -> Mesh:
    """Refine until the mesh is nearly as fine as some cells (n, corners, d) of another."""
    middles = cells.mean(axis=1)
    sizes = np.linalg.norm(cells[:, :, None] - cells[:, None], axis=3).max(axis=(1, 2))
    for _ in range(3 * mesh.dimension):
        host = mesh.locate(middles)
        coarse = host[cell_edges(mesh)[1].max(axis=1)[host] > MAX_SIZE_RATIO * sizes]
        if not len(coarse):
            break
        mesh = refine(mesh, np.isin(np.arange(len(mesh.cells)), coarse), Fans(middles[:0]))
    return mesh


def _edge_changes(mesh: Mesh, values: Floats, centres: Floats) -> Floats:
    """Return the relative change (cells, edges) in `values` along each edge, from 0.05 to 1.05.

    Averaging at the nodes lets jumps count as change too.
    """
    totals = np.zeros((len(mesh.points), values.shape[2]))
    np.add.at(totals, mesh.cells, values)
    means = totals[mesh.cells] / np.bincount(mesh.cells.ravel())[mesh.cells, None]
    means = np.where(mesh.is_one_of(centres)[mesh.cells, None], values, means)
    first, second = np.array(corner_pairs(mesh)).T
    change = np.linalg.norm(means[:, first] - means[:, second], axis=2)
    return np.asarray(0.05 + change / change.max(axis=1, keepdims=True).clip(min=1e-300))


def mark(indicators: Floats, fraction: float) -> Bools:
    """Mark the fewest cells that hold `fraction` of the error indicators (Doerfler marking)."""
    order = np.argsort(-indicators)
    marked = np.zeros(len(indicators), dtype=bool)
    count = np.searchsorted(np.cumsum(indicators[order]), fraction * indicators.sum()) + 1
    marked[order[:count]] = True
    return marked
