"""Check that a proof's affine bounds lie on the safe side of the model's true fields."""

import numpy as np
import shapely

from limitfe.arrays import Floats, affine
from limitfe.certify.tolerances import EQUILIBRIUM, require, require_array
from limitfe.geometry.field import Field
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import AffineBounds
from limitfe.model.base import Loadings
from limitfe.model.model import Model


def check_affine_bounds(
    model: Model, loadings: Loadings, mesh: Mesh, stated: AffineBounds | None, weak: bool
) -> tuple[AffineBounds, Floats]:
    """Return the affine bounds, and how far (3, cells) round-off puts them on the unsafe side.

    The rows are cohesion and the two pore pressures. A lower bound's must be on the `weak` side.
    """
    fields = [model.cohesion, *(loading.pore for loading in loadings)]
    if stated is None:
        require(model.follows_fields, "the affine bounds of the model's fields are missing")
        cohesion, *pore = (field.by_patch[mesh.patch] for field in fields)
        return AffineBounds(cohesion, np.array(pore)), np.zeros((3, len(mesh.cells)))
    shape = (len(mesh.cells), mesh.dimension + 1)
    require_array(stated.cohesion, shape, "affine bound of cohesion")
    require_array(stated.pore, (2, *shape), "affine bound of pore pressure")
    above = np.array([-1, 1, 1]) * (1 if weak else -1)
    names, violations = ("cohesion", "pore pressure", "pore pressure"), []
    bounds = stated.cohesion, *stated.pore
    for field, bound, side, name in zip(fields, bounds, above, names, strict=True):
        violations.append(_violation(mesh, side * field, side * bound))
        if name == "cohesion":  # below zero it counts as zero, and so would not be affine
            least = affine(bound[:, None], mesh.corners).min(axis=1)
            violations[-1] = np.maximum(violations[-1], -least * weak)
        require(
            violations[-1].max() <= EQUILIBRIUM * np.abs(model.corner_values(field)).max(),
            f"the affine bound of {name} is on the unsafe side by {violations[-1].max():.1e}",
        )
    return stated, np.array(violations)


def _violation(mesh: Mesh, field: Field, bound: Floats) -> Floats:
    """Return the most (cells,) by which the field rises above its affine bound."""
    at_corners, count = affine(bound[:, None], mesh.corners), mesh.dimension + 1
    if (pieces := field.pieces) is None:
        true = affine(field.coefficients[mesh.patch, None], mesh.corners)
        return (true - at_corners).max(axis=1).clip(min=0)
    if not field.coefficients.any():
        return -at_corners.min(axis=1).clip(max=0)
    shadows, corner = pieces.project_mesh(mesh)
    triangles, stated = shapely.polygons(shadows.corners), at_corners.ravel()[corner]
    shadow, piece = pieces.tree.query(triangles)
    same_patch = pieces.are_in(piece, shadows.patch[shadow])
    shadow, piece = shadow[same_patch], piece[same_patch]
    covered = np.bincount(corner[np.unique(shadow), 0] // count, minlength=len(bound))
    require(covered.min() >= count - 2, "a cell lies in no piece of its patch")

    # An overlay is slow, and needless where the piece's formula is safe on all of either polygon.
    formula = field.coefficients[piece]
    doubtful = np.any(affine(formula[:, None], shadows.corners[shadow]) > stated[shadow], axis=1)
    if count == 3:
        around = pieces.vertices[piece]
        doubtful &= np.any(affine((formula - bound[shadow])[:, None], around) > 0, axis=1)
    shadow, piece = shadow[doubtful], piece[doubtful]
    parts = shapely.intersection(triangles[shadow], pieces.outlines[piece])
    points, part = shapely.get_coordinates(parts, return_index=True)
    shadow, piece = shadow[part], piece[part]
    weights = shadows.barycentric(shadow, points).clip(min=0)
    true = affine(field.coefficients[piece, None], shadows.corners[shadow])
    excess = np.sum(weights * (true - stated[shadow]), axis=1) / weights.sum(axis=1)
    most = np.zeros(len(bound))
    np.maximum.at(most, corner[shadow, 0] // count, excess)
    return most
