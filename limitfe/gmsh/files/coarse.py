"""Mesh a script's geometry coarsely, whatever mesh it asks for. Runs in Gmsh's process."""

from typing import Any

import numpy as np

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.gmsh.files.contents import Stray
from limitfe.gmsh.jobs import coarse_size, set_options

PIECES = {2: 48, 3: 12}  # straight pieces in a full circle, by the model's dimension
_DOUBLINGS = 8  # of the nodes on a curve that its curvature describes badly
_SAMPLES = 1024  # along a curve, to measure how far its pieces stray
_PER_CUBE = 6  # tetrahedra, roughly, in a cube of the element size
_COARSE: dict[str, float] = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromParametricPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    # The built-in kernel's curvature is a noisy finite difference. At the default of 1e-9, Gmsh
    # would take minutes to integrate the noise.
    "Mesh.LcIntegrationPrecision": 1e-4,
}


def mesh_coarsely(gmsh: Any, dimension: int, least: float, most: float) -> tuple[Stray, list[str]]:
    """`least` and `most` are the script's own limits on the element size, which count in 3D."""
    model, notes = gmsh.model, []
    model.mesh.clear()
    model.mesh.removeConstraints()
    model.mesh.removeEmbedded(model.getEntities(2) + model.getEntities(3))
    boxes = np.array([model.getBoundingBox(*entity) for entity in model.getEntities(dimension)])
    extent = np.ptp(boxes.reshape(-1, 3), axis=0)
    diagonal = float(np.linalg.norm(extent))
    set_options(gmsh, _COARSE | {"Mesh.MeshSizeFromCurvature": PIECES[dimension]})
    if dimension == 3:
        if np.prod(extent) * _PER_CUBE > limits.ASKED_TETRAHEDRA * most**3:
            notes.append(
                f"Mesh.MeshSizeMax = {most:g} in the mesh file is not applied, as it would make "
                "too many elements. Each bound starts from a coarse mesh, and refines it."
            )
            least, most = 0, np.inf
        sizes = {"Min": max(diagonal / 200, least), "Max": min(coarse_size(extent), most)}
        set_options(gmsh, {f"Mesh.MeshSize{end}": size for end, size in sizes.items()})
    else:  # a kink in a curve has no end of curvature
        set_options(gmsh, {"Mesh.MeshSizeMin": diagonal * 1e-5})
    # The sagitta of a piece of a circle half as wide as the model.
    strays = _follow_curves(model, (2 * np.pi / PIECES[dimension]) ** 2 / 32 * diagonal)
    model.mesh.generate(dimension)
    if dimension == 3:
        strays += [_surface_stray(model, tag) for _, tag in model.getEntities(2)]
    return max(strays, default=Stray()), notes


def _follow_curves(model: Any, tolerance: float) -> list[Stray]:
    """Mesh the curves. Curvature misses the corners of a polyline, so the result is measured."""
    bounding = [tag for _, tag in model.getEntities(1) if len(model.getAdjacencies(1, tag)[0])]
    bent = {tag: points for tag in bounding if (points := _samples(model, tag)) is not None}
    for doubling in range(_DOUBLINGS + 1):
        model.mesh.clear()
        model.mesh.generate(1)
        pieces = {tag: _element_corners(model, "Line", tag) for tag in bent}
        strays = {tag: _stray(bent[tag], pieces[tag]) for tag in bent if len(pieces[tag])}
        rough = [
            tag
            for tag, stray in strays.items()
            if stray.distance > tolerance and model.getType(1, tag) != "Circle"
        ]
        if not rough or doubling == _DOUBLINGS:
            break
        for tag in rough:
            model.mesh.setTransfiniteCurve(tag, 2 * len(pieces[tag]) + 1)
    return list(strays.values())


def _samples(model: Any, curve: int) -> Floats | None:
    """(n, 3) along a curve, or None if it is straight."""
    (low,), (high,) = model.getParametrizationBounds(1, curve)
    for count in (18, _SAMPLES):  # a cheap look first, since nearly all are straight
        points = model.getValue(1, curve, np.linspace(low, high, count)).reshape(-1, 3)
        size = np.ptp(points, axis=0).max()
        if _stray(points, points[None, [0, -1]]).distance <= 1e-9 * size:
            return None
    return points


def _element_corners(model: Any, shape: str, entity: int) -> Floats:
    """(m, corners, 3)"""
    kind = model.mesh.getElementType(shape, 1)
    coordinates = model.mesh.getNodesByElementType(kind, entity, False)[1]
    return coordinates.reshape(-1, model.mesh.getElementProperties(kind)[3], 3)


def _stray(points: Floats, pieces: Floats) -> Stray:
    """Of points (n, 3) from the nearest of some segments (m, 2, 3)."""
    span, offset = pieces[:, 1] - pieces[:, 0], points[:, None] - pieces[:, 0]
    along = np.sum(offset * span, axis=2) / np.sum(span**2, axis=1).clip(min=1e-300)
    distance = np.linalg.norm(offset - along.clip(0, 1)[..., None] * span, axis=2).min(axis=1)
    return Stray(float(distance.max()), tuple(points[distance.argmax()].tolist()))


def _surface_stray(model: Any, surface: int) -> Stray:
    """Of a surface from its triangles, square to each at its middle."""
    corners = _element_corners(model, "Triangle", surface)
    if model.getType(2, surface) == "Plane" or not len(corners):
        return Stray()
    middles = corners.mean(axis=1)
    nearest = model.getClosestPoint(2, surface, middles.ravel())[0].reshape(-1, 3)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)
    distance = np.abs(np.sum((nearest - middles) * normals, axis=1))
    return Stray(float(distance.max()), tuple(middles[distance.argmax()].tolist()))
