"""Check that a proof's envelopes lie on the safe side of the model's true fields."""

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.certify.tolerances import EQUILIBRIUM, require, require_array
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import Envelopes
from limitfe.model.field import Field, Pieces
from limitfe.model.model import Loadings, Model


def check_envelopes(
    model: Model, loadings: Loadings, mesh: Mesh, stated: Envelopes | None, weak: bool
) -> tuple[Envelopes, Floats]:
    """The envelopes, and (3, cells) how far each cell's are on the wrong side, which is round-off.

    The rows are cohesion and the two pore pressures. A lower bound's must be on the `weak` side.
    """
    fields = [model.cohesion, *(loading.pore for loading in loadings)]
    if stated is None:
        require(model.follows_fields, "the envelopes of the model's fields are missing")
        cohesion, *pore = (field.by_patch[mesh.patch] for field in fields)
        return Envelopes(cohesion, np.array(pore)), np.zeros((3, len(mesh.cells)))
    shape = (len(mesh.cells), mesh.dimension + 1)
    require_array(stated.cohesion, shape, "envelope of cohesion")
    require_array(stated.pore, (2, *shape), "envelope of pore pressure")
    overlays = {pieces: _overlay(mesh, pieces) for pieces in {field.pieces for field in fields}}
    above = np.array([-1, 1, 1]) * (1 if weak else -1)
    names, wrong = ("cohesion", "pore pressure", "pore pressure"), []
    for field, envelope, side, name in zip(
        fields, (stated.cohesion, *stated.pore), above, names, strict=True
    ):
        wrong.append(_crossed(side * field, side * envelope, *overlays[field.pieces]))
        require(
            wrong[-1].max() <= EQUILIBRIUM * np.abs(model.extremes(field)).max(),
            f"the envelope of {name} is on the unsafe side by {wrong[-1].max():.1e}",
        )
    return stated, np.array(wrong)


def _overlay(mesh: Mesh, pieces: Pieces | None) -> tuple[Ints, Ints, Floats]:
    """The corners of each cell's part of each piece: their cell, their piece and their place."""
    if pieces is None:
        cell = np.arange(len(mesh.cells)).repeat(mesh.dimension + 1)
        return cell, mesh.patch[cell], mesh.corners.reshape(len(cell), -1)
    triangles = shapely.polygons(mesh.corners)
    cell, piece = pieces.tree.query(triangles, "intersects")
    own = pieces.patch[piece] == mesh.patch[cell]
    cell, piece = cell[own], piece[own]
    require(len(np.unique(cell)) == len(mesh.cells), "a cell lies in no piece of its patch")
    parts = shapely.intersection(triangles[cell], pieces.outlines[piece])
    points, part = shapely.get_coordinates(parts, return_index=True)
    return cell[part], piece[part], points


def _crossed(field: Field, envelope: Floats, cell: Ints, piece: Ints, points: Floats) -> Floats:
    """(cells,) the most by which the field rises above its envelope."""
    most = np.zeros(len(envelope))
    np.maximum.at(most, cell, affine(field.coefficients[piece] - envelope[cell], points))
    return most
