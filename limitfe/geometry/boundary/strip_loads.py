"""Place loads on the surface of a 3D mesh file, as strips along z."""

from collections.abc import Sequence

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.actions import Load
from limitfe.geometry import planar
from limitfe.geometry.boundary import loads
from limitfe.geometry.boundary.footings import Footprint
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.polygon_faces import PolygonFaces
from limitfe.geometry.simplex import Mesh

ON_LOAD = 1e-4  # model lengths: a face this near the line of a load carries it


def covered_by(mesh: Mesh, contact: Ints, load: Load, key: str, frame: Frame) -> Bools:
    """Return which boundary faces of a 3D mesh lie, seen along z, on the line of a load."""
    line, faces = frame.to_model([load.start, load.end]), mesh.boundary_faces
    covered = (contact == Contact.FREE) & (np.abs(mesh.face_normals[faces, 2]) < 0.01)
    if np.ptp(line, axis=0).any():
        along = planar.fractions(line[None], mesh.face_middles[faces, :2])
        corners = mesh.face_corners[faces, :, :2]
        distance = planar.nearest_of_few(line[None], corners.reshape(-1, 2))[1]
        covered &= (distance.reshape(-1, 3).max(axis=1) < ON_LOAD) & (along > 0) & (along < 1)
        reached = planar.fractions(line[None], corners[covered].reshape(-1, 2))
        if covered.any() and np.ptp(reached) > 0.999:
            return covered
    start, end = map(frame.format_point, line)
    message = f"{key}: no flat strip of the ground surface runs along z between {start} and {end}"
    raise CaseError(message, "misplaced", key, frame.locate(line))


def footprint(
    load: Load, segments: PolygonFaces, covers: Bools, rollers: PolygonFaces
) -> Footprint:
    """Return a strip load's footprint, with the normals of the rollers that it touches."""
    corners = segments[covers].corners[0]
    touched = [rollers[k : k + 1].distance(corners).min() < TOUCH for k in range(len(rollers))]
    return Footprint(load, covers, corners, rollers.normals[np.array(touched, dtype=bool)])


def tractions(footprints: Sequence[Footprint], segments: PolygonFaces, frame: Frame) -> Floats:
    """Return the tractions (2, segments, 3, 4) of the fixed and the multiplied strip loads."""
    total = np.zeros((2, len(segments), 3, 4))
    for strip in footprints:
        path = frame.to_model([strip.load.start, strip.load.end])
        facing = segments.normals[strip.covers, :2] @ planar.outward_normals(path[None])[0] > 0
        lines = np.where(facing[:, None, None], path, path[::-1])
        plane = loads.traction(loads.PlacedLoad(strip.load, path, strip.load.pressure), lines)
        total[int(strip.load.multiplied), strip.covers, :2] += np.insert(plane, 2, 0, axis=2)
    return total
