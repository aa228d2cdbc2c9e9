"""Build surficial mechanisms directly: a sliver that slides or blows out, or a slab that topples.

Refinement approaches these only slowly. On a cohesionless face, the sliver's bound is very near
tan(phi) / tan(beta).
"""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.arrays import Floats, affine, frames
from limitfe.bounds.affine_bounds import bound_fields
from limitfe.case.tables.actions import Direction
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import split_edges
from limitfe.mesh.faces import BoundaryFaces
from limitfe.mesh.polynomials import Mechanism, lattice
from limitfe.model.base import Loadings
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model, Section, Solid
from limitfe.strength.lookup import strength_at

TAPER = 1e-4  # radians: the sliver's angle at each end, and the margin on its direction
_INSET = 1e-3  # of a face: how far from its ends it is tried
_HALVINGS = 10
_NOISE = 1e-6  # of the greatest applied stress
SLAB_THICKNESS = 1e-4  # of its height
MIN_FACTOR = 0.25  # the triangle under a slab dilates enough for any factor of safety above this
MAX_SLABS = 4  # that are tried, from the tallest
_NEAR = 1e-6  # of a slab's thickness: a node so near a line is on it


def surficial_slide(model: Model, mesh: Mesh, direction: Direction) -> Mechanism | None:
    """Return the most critical sliver on a bare cohesionless face, if any can slide."""
    boundary = BoundaryFaces.of(mesh, model)
    boundary = boundary[model.bare[boundary.segment]]
    if not len(boundary.faces):
        return None
    patch = mesh.patch[mesh.cell_of(boundary.faces)]
    middles = mesh.face_middles[boundary.faces]
    loadings = model.loadings(direction)
    cohesion, friction = strength_at(model, patch, middles).tangent()
    is_curved = np.array([soil.is_curved for soil in model.case.soils])[model.material[patch]]
    bare = (cohesion == 0) & (friction > 0) & ~is_curved
    pore = np.array([loading.pore.affine_at(patch, middles) for loading in loadings])
    for loading, water in zip(loadings, pore, strict=True):
        bare &= ~loading.traction[boundary.segment].any(axis=(1, 2))
        net = affine(loading.pond[boundary.segment] - water, middles)
        bare &= np.abs(net) <= 1e-12 * np.abs(water).max(axis=1)
    both_ways = np.tile(np.flatnonzero(bare), 2)
    faces, patch = boundary.faces[both_ways], patch[both_ways]
    friction, pore = friction[both_ways], pore[:, both_ways]
    if not len(faces):
        return None

    normal, d = mesh.face_normals[faces], mesh.dimension
    steady, scaled = np.array([loading.body[patch] for loading in loadings]) - pore[..., :d]
    along = _downhill(steady + scaled, normal) * np.repeat([1, -1], bare.sum())[:, None]
    seeks_factor = model.goal.reduces_strength
    if seeks_factor:  # leave the face as steeply as the effective weight still does work
        lean = np.arctan2(np.sum(steady * along, axis=1), -np.sum(steady * normal, axis=1))
        rise = lean.clip(max=np.pi / 2) - TAPER
    else:
        rise = np.arctan(friction) + 2 * TAPER
    velocity = np.cos(rise)[:, None] * along + np.sin(rise)[:, None] * normal
    resisting, driving = -np.sum(steady * velocity, axis=1), np.sum(scaled * velocity, axis=1)
    if seeks_factor:
        resisting, driving = friction, np.tan(rise - TAPER) * (rise > TAPER)
    values = np.divide(resisting, driving, out=np.full(len(faces), np.inf), where=driving > 0)
    if np.isinf(values.min()):
        return None
    critical = np.flatnonzero(values <= values.min() + 1e-6 * abs(values.min()))
    best = critical[mesh.face_areas[faces[critical]].argmax()]

    return _sliver(model, mesh, loadings, int(faces[best]), velocity[best])


def blow_out(model: Model, mesh: Mesh, direction: Direction) -> Mechanism | None:
    """Return the sliver that pore pressure pushes hardest off a bare face, if it lifts any.

    In 2D, a face that lifts only at one end is halved until a whole face lifts.
    """
    loadings, d = model.loadings(direction), mesh.dimension
    steady = loadings[0]
    noise = _NOISE * model.stress_scale(steady, net=True)
    places = np.vstack([np.full(d, 1 / d), (1 - _INSET) * np.eye(d) + _INSET / d])  # middle, ends
    for _ in range(_HALVINGS):
        boundary = BoundaryFaces.of(mesh, model)
        boundary = boundary[model.bare[boundary.segment]]
        faces, segment = boundary.faces.repeat(len(places)), boundary.segment.repeat(len(places))
        points = (places @ mesh.face_corners[boundary.faces]).reshape(-1, d)
        patch, normals = mesh.patch[mesh.cell_of(faces)], mesh.face_normals[faces]
        pull = np.sum(affine(steady.traction[segment], points[:, None]) * normals, axis=1)
        pull += steady.pore.at(patch, points) - affine(steady.pond[segment], points)
        excess = (pull - strength_at(model, patch, points).apex).reshape(-1, len(places))
        if excess[:, 0].max(initial=0) > noise:
            face = int(boundary.faces[excess[:, 0].argmax()])
            return _sliver(model, mesh, loadings, face, mesh.face_normals[face])
        if isinstance(model, Solid) or not excess.max(initial=0) > noise:
            break
        mesh = split_edges(mesh, mesh.face_vertices[boundary.faces[[excess.max(axis=1).argmax()]]])
    return None


def _sliver(model: Model, mesh: Mesh, loadings: Loadings, face: int, velocity: Floats) -> Mechanism:
    cut, d = _cut_sliver(mesh, face), mesh.dimension
    field = np.zeros((len(cut.cells), d + 1, d))
    field[-1] = velocity
    between = np.zeros((len(cut.interior_faces), d, d))  # so the sliver's own soil slips
    return _mechanism(model, loadings, cut, field, between)


def _mechanism(
    model: Model, loadings: Loadings, mesh: Mesh, velocity: Floats, between: Floats
) -> Mechanism:
    bounds = None if model.follows_fields else bound_fields(model, mesh, loadings, weak=False)
    return Mechanism(mesh, 1, velocity, between, affine_bounds=bounds)


def _downhill(force: Floats, normal: Floats) -> Floats:
    """Return the unit vector within each face that the force favours; any, if it favours none."""
    along = force - np.sum(force * normal, axis=1, keepdims=True) * normal
    size = np.linalg.norm(along, axis=1, keepdims=True)
    slanted = size > 1e-6 * np.linalg.norm(force, axis=1, keepdims=True)
    return np.divide(along, size, out=frames(normal)[:, 1].copy(), where=slanted)


def _cut_sliver(mesh: Mesh, face: int) -> Mesh:
    """Split the face's cell about a point just under the face. The sliver is last."""
    d = mesh.dimension
    (cell, corner), middle = divmod(face, d + 1), mesh.face_middles[face]
    room = mesh.face_mesh(np.array([face])).face_heights.min() / d  # from its middle to its edge
    share = min(0.01, TAPER * room / 1.05 / mesh.face_heights[face])
    point = middle + share * (mesh.corners[cell, corner] - middle)
    parts = np.where(np.eye(d + 1, dtype=bool), len(mesh.points), mesh.cells[cell])
    cells = [np.delete(mesh.cells, cell, axis=0), np.sort(np.roll(parts, d - corner, axis=0))]
    patch = np.append(np.delete(mesh.patch, cell), [mesh.patch[cell]] * (d + 1))
    return Mesh(np.vstack([mesh.points, point]), np.vstack(cells), patch)


def toppling_slabs(model: Model, mesh: Mesh, direction: Direction) -> Iterator[Mechanism]:
    """Yield a thin slab that topples from each stretch of vertical face without tension.

    It turns about a point on its back, which opens, and crushes a triangle at its foot (Drucker
    1953). The thinner it is, the nearer its bound is to that of an unconfined column.
    """
    if not (isinstance(model, Section) and model.idealisation is PLANE_STRAIN):
        return
    lines = model.boundary
    strength = strength_at(model, model.segment_patch, lines.mean(axis=1))
    upright = model.bare & strength.is_cut_off & (strength.tensile == 0)
    upright &= np.abs(model.segment_normals[:, 1]) < 1e-12
    if not upright.any():
        return
    merged = shapely.line_merge(shapely.multilinestrings(lines[upright]))
    faces, lines = planar.segments_of_lines(shapely.simplify(merged, 1e-12)), lines[upright]
    tops = faces[planar.nearest(faces, lines.mean(axis=1))[0], :, 1].max(axis=1)
    feet = lines.min(axis=1)
    inwards = -model.segment_normals[upright, 0]
    friction = strength.tangent()[1][upright] / MIN_FACTOR
    for k in np.argsort(feet[:, 1] - tops)[:MAX_SLABS]:
        steepness = 1.01 * (friction[k] + np.hypot(1, friction[k]))
        slab = _slab(mesh, feet[k], tops[k] - feet[k, 1], inwards[k], steepness)
        yield _mechanism(model, model.loadings(direction), *slab)


def _slab(
    mesh: Mesh, foot: Floats, height: float, inwards: float, steepness: float
) -> tuple[Mesh, Floats, Floats]:
    """Cut a slab into the mesh. Return the mesh, and the velocities of its cells and facets."""
    thickness = SLAB_THICKNESS * height
    pivot = foot + thickness * np.array([inwards, steepness])
    top, crush_top = pivot + np.array([0, height]), foot + np.array([0, 2 * thickness * steepness])
    for end in (top, foot, crush_top):
        mesh = _cut_along(mesh, pivot, end, _NEAR * thickness)

    def velocity(points: Floats, middles: Floats) -> Floats:
        """Return the velocity at points (n, k, 2) of cells or facets."""
        x, y = np.moveaxis((points - pivot) * [inwards, 1], -1, 0)
        across, up = ((middles - pivot) * [inwards, 1]).T[..., None]
        crushed = (y - steepness * x) / 2 * np.array([-inwards, -1 / steepness])[:, None, None]
        moving = np.where(up > -steepness * across, np.array([-inwards * y, x]), crushed)
        within = (across < 0) & (across > -thickness * (1 + _NEAR)) & (up > steepness * across)
        return np.moveaxis(moving * (within & (up < 1.01 * height)), 0, -1)

    faces = mesh.interior_faces[:, 0]
    in_cells = velocity(lattice(2, 1) @ mesh.corners, mesh.corners.mean(axis=1))
    between = velocity(lattice(1, 1) @ mesh.face_corners[faces], mesh.face_middles[faces])
    return mesh, in_cells, between


def _cut_along(mesh: Mesh, start: Floats, end: Floats, near: float) -> Mesh:
    """Put edges along a line, from the last edge that it meets before its start."""
    edges, length = np.sort(mesh.face_vertices, axis=1), np.linalg.norm(end - start)
    along = (end - start) / length
    station, offset = ((mesh.points[edges] - start) @ np.array([along, along[::-1] * [-1, 1]]).T).T
    crosses = (offset[0] * offset[1] < 0) & (np.abs(offset).min(axis=0) > near)
    share = offset[0] / np.where(crosses, offset[0] - offset[1], 1)
    crossing = station[0] + share * (station[1] - station[0])
    first = crossing[crosses & (crossing < near)].max(initial=-np.inf)
    crosses &= (crossing > first - near) & (crossing < length + near)
    return split_edges(mesh, edges[crosses], share[crosses])
