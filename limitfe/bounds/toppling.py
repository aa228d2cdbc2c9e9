"""The thin slab that topples from a vertical face without tension, built directly.

It turns about a point on its back, which opens, and crushes a triangle at its foot (Drucker 1953).
The thinner it is, the nearer its bound is to that of an unconfined column.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.bounds.envelopes import envelopes
from limitfe.case.schema import Direction
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import split_edges
from limitfe.mesh.polynomials import Mechanism, lattice
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.strength.sampling import strength_at

THICKNESS = 1e-4  # of its height
WEAKEST = 0.25  # the triangle dilates enough for any factor of safety above this
MOST = 4  # slabs are tried, from the tallest
_NEAR = 1e-6  # of the thickness: a node so near a line is on it


def toppling_slabs(model: Model, mesh: Mesh, direction: Direction) -> Iterator[Mechanism]:
    """One that stands on the foot of each stretch of such a face."""
    if not (isinstance(model, Section) and model.idealisation is PLANE_STRAIN):
        return
    lines = model.boundary
    strength = strength_at(model, model.segment_patch, lines.mean(axis=1))
    upright = model.bare & strength.is_cut_off & (strength.tensile == 0)
    upright &= np.abs(model.segment_normals[:, 1]) < 1e-12
    if not upright.any():
        return
    merged = shapely.line_merge(shapely.multilinestrings(lines[upright]))
    faces, lines = planar.links(shapely.simplify(merged, 1e-12)), lines[upright]
    tops = faces[planar.nearest(faces, lines.mean(axis=1))[0], :, 1].max(axis=1)
    feet = lines.min(axis=1)
    inwards, friction = -model.segment_normals[upright, 0], strength.tangent()[1][upright] / WEAKEST
    for k in np.argsort(feet[:, 1] - tops)[:MOST]:
        steepness = 1.01 * (friction[k] + np.hypot(1, friction[k]))
        cut, field, between = _slab(mesh, feet[k], tops[k] - feet[k, 1], inwards[k], steepness)
        stand_ins = None
        if not model.follows_fields:
            stand_ins = envelopes(model, cut, model.loadings(direction), weak=False)
        yield Mechanism(cut, 1, field, between, envelopes=stand_ins)


def _slab(
    mesh: Mesh, foot: Floats, height: float, inwards: float, steepness: float
) -> tuple[Mesh, Floats, Floats]:
    """Its mesh, and the velocities of the cells and the facets."""
    thickness = THICKNESS * height
    pivot = foot + thickness * np.array([inwards, steepness])
    for end in (
        pivot + np.array([0, height]),
        foot,
        foot + np.array([0, 2 * thickness * steepness]),
    ):
        mesh = _cut(mesh, pivot, end, _NEAR * thickness)

    def velocity(points: Floats, middles: Floats) -> Floats:
        """At points (n, k, 2) of cells or facets."""
        x, y = np.moveaxis((points - pivot) * [inwards, 1], -1, 0)
        across, up = ((middles - pivot) * [inwards, 1]).T[..., None]
        crushed = (y - steepness * x) / 2 * np.array([-inwards, -1 / steepness])[:, None, None]
        own = np.where(up > -steepness * across, np.array([-inwards * y, x]), crushed)
        within = (across < 0) & (across > -thickness * (1 + _NEAR)) & (up > steepness * across)
        return np.moveaxis(own * (within & (up < 1.01 * height)), 0, -1)

    faces = mesh.interior_faces[:, 0]
    return (
        mesh,
        velocity(lattice(2, 1) @ mesh.corners, mesh.corners.mean(axis=1)),
        velocity(lattice(1, 1) @ mesh.face_corners[faces], mesh.face_middles[faces]),
    )


def _cut(mesh: Mesh, start: Floats, end: Floats, near: float) -> Mesh:
    """Put edges along a line, from the last edge that it meets before its start."""
    edges, length = np.sort(mesh.face_vertices, axis=1), np.linalg.norm(end - start)
    along = (end - start) / length
    station, aside = ((mesh.points[edges] - start) @ np.array([along, along[::-1] * [-1, 1]]).T).T
    crosses = (aside[0] * aside[1] < 0) & (np.abs(aside).min(axis=0) > near)
    share = aside[0] / np.where(crosses, aside[0] - aside[1], 1)
    at = station[0] + share * (station[1] - station[0])
    first = at[crosses & (at < near)].max(initial=-np.inf)
    crosses &= (at > first - near) & (at < length + near)
    return split_edges(mesh, edges[crosses], share[crosses])
