"""Compare a stored section's pore pressure and cohesion with those of its case."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.certify.tolerances import require
from limitfe.geometry import planar
from limitfe.geometry.field import Field
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.model.base import FIELDS
from limitfe.model.model import Model, Section

NAMES = dict(zip(FIELDS, ("cohesion", "pore pressure", "pore pressure from ru"), strict=True))
TOLERANCE = 1e-7  # of a datum's greatest value, less any pressure that acts alike on everything
_ROUND_OFF = 1e-12  # of that pressure
RESAMPLED = 4.0  # times its tolerance: how far a sampling may be from another processor's


def allowed_pressure(model: Model, true: Floats) -> float:
    """Return how far water pressures may be from the `true` ones. Deep water does not widen it."""
    greatest = float(np.abs(true).max(initial=0))
    felt = max(model.stress_scale(loading, net=True) for loading in model.loadings("-x"))
    return TOLERANCE * min(greatest, felt) + _ROUND_OFF * greatest


def check_fields(stored: Section, true: Section) -> None:
    """Raise `RejectedError` unless the fields are the same, but for a few triangles' sampling."""
    for pair in FieldComparison.of(stored, true):
        failure = f"the model's {pair.name} is not that of its case"
        if pieces := pair.stored.pieces:
            inside = planar.containing(stored.patches, planar.interior_points(pieces.outlines))
            require(np.array_equal(pieces.patch, inside), failure)
        values, wanted = true.corner_values(pair.true), pair.true
        allowed: Floats | float = allowed_pressure(true, values)
        if pair.name == "cohesion":
            allowed = TOLERANCE * np.abs(values).max()
        # Two samplings may differ in their last triangles, but not throughout.
        if wanted.tolerance is not None and pair.difference.mean() <= 0.1 * wanted.error:
            local = RESAMPLED * max(wanted.excess, 1) * wanted.tolerance[pair.piece]
            allowed += local.clip(max=2 * wanted.error)
        require(np.all(pair.difference <= allowed), failure)


@dataclass(frozen=True, eq=False)
class FieldComparison:
    """A stored field and its true one, at the corners of the parts that their pieces share."""

    name: str
    stored: Field
    true: Field
    points: Floats
    piece: Ints  # of the true field
    area: Floats  # each corner's share of its part
    values: Floats  # of the true field
    difference: Floats

    @classmethod
    def of(cls, stored: Section, true: Section) -> Iterator["FieldComparison"]:
        for key, name in NAMES.items():
            field, wanted = stored.fields[key], true.fields[key]
            tilings = _outlines(stored, field), _outlines(true, wanted)
            in_stored, in_true, points, area = overlay(*tilings)
            values = affine(wanted.coefficients[in_true], points)
            difference = np.abs(affine(field.coefficients[in_stored], points) - values)
            yield cls(name, field, wanted, points, in_true, area, values, difference)


def _outlines(section: Section, field: Field) -> Geometries:
    return field.pieces.outlines if field.pieces else section.patches


def overlay(stored: Geometries, true: Geometries) -> tuple[Ints, Ints, Floats, Floats]:
    """Find the corners of the parts that two tilings of one body share.

    Returns the polygon of each corner in both, the corners, and each one's share of its part.
    """
    first, second = shapely.STRtree(true).query(stored, "intersects")
    parts = shapely.intersection(stored[first], true[second])
    areas = shapely.area(parts)
    for polygons, index in ((stored, first), (true, second)):
        covered = np.bincount(index, areas, len(polygons))
        require(
            np.all(np.abs(covered - shapely.area(polygons)) <= TOUCH * shapely.length(polygons)),
            "the model's outline is not that of its case",
        )
    real = areas > TOUCH * shapely.length(parts)
    points, part = shapely.get_coordinates(parts[real], return_index=True)
    return first[real][part], second[real][part], points, (areas[real] / np.bincount(part))[part]
