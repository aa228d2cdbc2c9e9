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
from limitfe.geometry.sampling import LOCAL_TOLERANCE
from limitfe.model.base import FIELDS
from limitfe.model.model import Model
from limitfe.model.section import Section

NAMES = dict(zip(FIELDS, ("cohesion", "pore pressure", "pore pressure from ru"), strict=True))
ALIKE = 1e-7  # of a datum's greatest value, less any pressure that acts alike on everything
_ROUND_OFF = 1e-12  # of that pressure
_RESAMPLED = 4.0  # times its tolerance: how far a sampling may be from another processor's
# An older sampling is refused if it errs by so many of today's tolerances, on average in any soil;
# or by this share of the field's range anywhere, but in specks such as at the tip of a wall.
_COARSE_MEAN, _COARSE_PEAK, _SPECK = 2.0, 1e-2, 1e-7


def allowed_pressure(model: Model, true: Floats) -> float:
    """How far pressures of water may be from the `true` ones. Deep water does not widen it."""
    greatest = float(np.abs(true).max(initial=0))
    felt = max(model.stress_scale(loading, net=True) for loading in model.loadings("-x"))
    return ALIKE * min(greatest, felt) + _ROUND_OFF * greatest


def check_fields(stored: Section, true: Section) -> None:
    """Raise `RejectedError` unless the fields are the same, but for a few triangles' sampling."""
    for pair in _Comparison.of(stored, true):
        failure = f"the model's {pair.name} is not that of its case"
        if pieces := pair.stored.pieces:
            inside = planar.containing(stored.patches, planar.interior_points(pieces.outlines))
            require(np.array_equal(pieces.patch, inside), failure)
        values, wanted = true.extremes(pair.true), pair.true
        allowed: Floats | float = allowed_pressure(true, values)
        if pair.name == "cohesion":
            allowed = ALIKE * np.abs(values).max()
        # Two samplings may differ in their last triangles, but not throughout.
        if wanted.tolerance is not None and pair.apart.mean() <= 0.1 * wanted.error:
            local = _RESAMPLED * max(wanted.excess, 1) * wanted.tolerance[pair.piece]
            allowed += local.clip(max=2 * wanted.error)
        require(np.all(pair.apart <= allowed), failure)


def check_coarse_fields(stored: Section, true: Section) -> None:
    """Raise `RejectedError` if a sampling to a share of each field's greatest value lost much."""
    for pair in _Comparison.of(stored, true):
        if not (pair.true.pieces and pair.true.tolerance is not None):
            continue
        field, values = pair.true, true.extremes(pair.true)
        tolerance = pair.true.tolerance[pair.piece] * max(field.excess, 1)
        if pair.name == "cohesion":  # whose chords err too
            tolerance = tolerance + LOCAL_TOLERANCE / 2 * np.abs(pair.values)
        ratio = pair.apart / (tolerance + ALIKE * np.abs(values).max() + 1e-300)
        soil = true.material[pair.true.pieces.patch[pair.piece]]
        apart = pair.apart * (pair.area > _SPECK)
        require(
            np.all(
                np.bincount(soil, ratio * pair.area) <= _COARSE_MEAN * np.bincount(soil, pair.area)
            )
            and apart.max()
            <= _COARSE_PEAK * np.ptp(values) + _RESAMPLED * field.error + tolerance.max(),
            f"the model's {pair.name} was sampled too coarsely, and is out by {apart.max():.2g} "
            f"near {true.frame.place(pair.points[apart.argmax()])}",
        )


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Two versions of a field, at the corners of the parts that their pieces share."""

    name: str
    stored: Field
    true: Field
    points: Floats
    piece: Ints  # of the true one
    area: Floats  # each corner's share of its part
    values: Floats  # of the true one
    apart: Floats

    @classmethod
    def of(cls, stored: Section, true: Section) -> Iterator["_Comparison"]:
        for key, name in NAMES.items():
            field, wanted = stored.fields[key], true.fields[key]
            own, other, points, area = overlay(_outlines(stored, field), _outlines(true, wanted))
            values = affine(wanted.coefficients[other], points)
            apart = np.abs(affine(field.coefficients[own], points) - values)
            yield cls(name, field, wanted, points, other, area, values, apart)


def _outlines(section: Section, field: Field) -> Geometries:
    return field.pieces.outlines if field.pieces else section.patches


def overlay(stored: Geometries, true: Geometries) -> tuple[Ints, Ints, Floats, Floats]:
    """Find the corners of the parts that two tilings of one body share.

    Returns the polygon of each corner in both, the corners, and each one's share of its part.
    """
    own, other = shapely.STRtree(true).query(stored, "intersects")
    parts = shapely.intersection(stored[own], true[other])
    areas = shapely.area(parts)
    for polygons, index in ((stored, own), (true, other)):
        covered = np.bincount(index, areas, len(polygons))
        require(
            np.all(np.abs(covered - shapely.area(polygons)) <= TOUCH * shapely.length(polygons)),
            "the model's outline is not that of its case",
        )
    real = areas > TOUCH * shapely.length(parts)
    points, part = shapely.get_coordinates(parts[real], return_index=True)
    return own[real][part], other[real][part], points, (areas[real] / np.bincount(part))[part]
