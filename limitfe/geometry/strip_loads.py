"""Place loads and footings on the surface of a 3D mesh file, as strips along z."""

from typing import Any

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine, frames
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case, Load
from limitfe.geometry import loads, planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.geometry.walls import Walls

_ON_LOAD = 1e-4  # model lengths: a face this near the line of a load carries it


def covered_by(mesh: Mesh, contact: Ints, load: Load, number: int, frame: Frame) -> Bools:
    """Which boundary faces lie, seen along z, on the straight line of a load."""
    line, faces = frame.to_model([load.start, load.end]), mesh.boundary_faces
    covered = (contact == Contact.FREE) & (np.abs(mesh.face_normals[faces, 2]) < 0.01)
    if np.ptp(line, axis=0).any():
        along = planar.fractions(line[None], mesh.face_middles[faces, :2])
        distance = planar.closest(line[None], mesh.face_corners[faces, :, :2].reshape(-1, 2))[1]
        covered &= (distance.reshape(-1, 3).max(axis=1) < _ON_LOAD) & (along > 0) & (along < 1)
        reached = planar.fractions(
            line[None], mesh.face_corners[faces[covered], :, :2].reshape(-1, 2)
        )
        if covered.any() and np.ptp(reached) > 0.999:
            return covered
    raise CaseError(
        f"loads[{number + 1}]: no flat strip of the ground surface runs along z between "
        f"{frame.place(line[0])} and {frame.place(line[1])}"
    )


def surface_loads(
    case: Case, frame: Frame, segments: Walls, contact: Ints, covers: Bools
) -> dict[str, Any]:
    """The solid's fields on its segments, given those that each load `covers`."""
    traction = np.zeros((2, len(segments), 3, 4))
    footing, contact = np.full(len(segments), -1), contact.copy()
    motions: list[Floats] = []
    for number, (load, under) in enumerate(zip(case.loads, covers, strict=True), start=1):
        label, path = f"loads[{number}]", frame.to_model([load.start, load.end])
        normals = segments.normals[under]
        facing = normals[:, :2] @ planar.outward_normals(path[None])[0] > 0
        lines = np.where(facing[:, None, None], path, path[::-1])
        plane = loads.traction(loads.PlacedLoad(label, load, path), lines)
        traction[int(load.multiplied), under, :2] += np.insert(plane, 2, 0, axis=2)
        if load.footing:
            if np.any(footing[under] >= 0):
                raise CaseError(f"{label}: the footing overlaps another")
            smooth = load.footing == "smooth"
            others = zip(case.loads, covers, strict=True)
            if smooth and any(one.inclination and (under & on).any() for one, on in others):
                raise CaseError(f"{label}: a smooth footing would slide under an inclined load")
            footing[under] = len(motions)
            contact[under] = Contact.SMOOTH_FOOTING if smooth else Contact.ROUGH_FOOTING
            motions.append(_motions(segments[under].corners[0], normals[0], smooth))
    return {
        "contact": contact,
        "footing": footing,
        "motions": tuple(motions),
        "steady_traction": traction[0],
        "multiplied_traction": traction[1],
    }


def _motions(corners: Floats, normal: Floats, smooth: bool) -> Floats:
    """(k, 3, 4) shifts and turns of order one. A smooth footing has those that press the soil."""
    axes = frames(normal[None])[0]
    turns = np.cross(axes[:, None], np.eye(3)).transpose(0, 2, 1) / np.ptp(corners, axis=0).max()
    motions = np.zeros((6, 3, 4))
    motions[:3, :, 3], motions[3:, :, :3] = axes, turns
    motions[3:, :, 3] = -affine(motions[3:], corners.mean(axis=0))
    return motions[[0, 4, 5]] if smooth else motions
