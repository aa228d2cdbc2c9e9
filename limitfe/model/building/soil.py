"""Weight, strength and pore pressure in the ground, by one set of rules for 2D and 3D."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Case
from limitfe.case.tables.geometry import Layer, Region
from limitfe.case.tables.materials import Material
from limitfe.geometry import water_table
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import Geometries
from limitfe.geometry.sampling import LOCAL_TOLERANCE, TOLERANCE

# With `pop`, the OCR has no limit as the stress vanishes, and strength would rise vertically.
GREATEST_OCR = 100.0


@dataclass(frozen=True)
class SoilProperties:
    """The soil near some points. All but the first two are affine functions (n, 3) of x and y."""

    material: Ints  # whose strength applies
    weight: Floats
    cohesion: Floats
    water_pressure: Floats
    pore_from_water: Floats
    pore_from_weight: Floats


def dry_materials(case: Case) -> Ints:
    """Return, for each material, the one whose strength it has above the water."""
    names = [soil.above_water or name for name, soil in case.materials.items()]
    return np.array([case.material_index(name) for name in names])


def cohesion_datums(case: Case, tops: Floats, material: Ints, frame: Frame) -> Floats:
    """Return the level below which each material's cohesion rises: as stated, or its top."""
    dry = dry_materials(case)[material]
    levels = [tops[(material == k) | (dry == k)].max(initial=0) for k in range(len(case.soils))]
    for index, soil in enumerate(case.soils):
        if soil.cohesion_datum is not None:
            levels[index] = frame.to_model([0, soil.cohesion_datum])[1]
    return np.array(levels)


def _values_of(case: Case, key: str) -> Floats:
    """Return a key's value for each material, or NaN where it is absent."""
    return np.array([getattr(soil, key) for soil in case.soils], float)


def unit_weights(case: Case, material: Ints, wet: Bools, frame: Frame) -> Floats:
    """Return the body force of gravity in the model frame, in some materials, wet or dry."""
    saturated = _values_of(case, "saturated_unit_weight")[material]
    moist = _values_of(case, "unit_weight")[material]
    return np.where(wet & ~np.isnan(saturated), saturated, moist) * frame.length


def soil_at(
    case: Case,
    inside: Floats,
    drawn: Ints,
    table: Floats,
    datum: Floats,
    frame: Frame,
    polygons: Geometries | None = None,
    also_wet: Bools | None = None,
) -> SoilProperties:
    """Evaluate the soil at points `inside` the section's `polygons`, which only `ru` needs."""
    depth = np.zeros((len(inside), 3))
    if len(table):
        depth = water_table.depth_below(table, inside, bool(case.water and case.water.sloping))
    submerged = depth.any(axis=1)
    wet = np.asarray(submerged if also_wet is None else submerged | also_wet)
    material = np.where(wet, drawn, dry_materials(case)[drawn])
    weight = unit_weights(case, drawn, wet, frame)

    gradient = _values_of(case, "cohesion_gradient")[material]
    constant = _values_of(case, "cohesion")[material]
    rise = gradient * frame.length * (inside[:, 1] < datum[material])
    cohesion = np.column_stack([0 * rise, -rise, constant + rise * datum[material]])

    ru = _values_of(case, "ru")[drawn, None]
    water_weight = (case.water.unit_weight if case.water else 0) * frame.length
    open_water, overburden = depth, 0 * depth
    if polygons is not None and np.any(ru > 0):
        open_water = depth + water_table.column_above(polygons, depth[:, 1], inside)
        overburden = water_table.column_above(polygons, weight, inside)
    from_water = water_weight * np.where(np.isnan(ru), depth, ru * open_water)
    from_weight = np.nan_to_num(ru) * overburden
    return SoilProperties(material, weight, cohesion, water_weight * depth, from_water, from_weight)


def is_kind(case: Case, kind: str) -> Bools:
    """Return whether each material has a strength model, such as "rigid"."""
    return np.array([soil.kind == kind for soil in case.soils])


def ground_entries(case: Case) -> tuple[str, Sequence[Region | Layer]]:
    """Return the key of the case's list of regions or layers, and that list."""
    return ("ground.layers", case.ground.layers) if case.ground else ("regions", case.regions)


def stated_consolidation(case: Case, drawing: Drawing) -> Floats:
    """Return the `consolidated` (shapes,) of each shape, or NaN where it is not stated."""
    given = [entry.consolidated for entry in ground_entries(case)[1]]
    return np.array([None if s.entry is None else given[s.entry] for s in drawing.shapes], float)


def consolidated_shares(case: Case, drawing: Drawing) -> Floats:
    """Return the share (shapes,) of each shape's weight that SHANSEP soil has gained from."""
    return np.nan_to_num(stated_consolidation(case, drawing), nan=1)


def shansep_curve(soil: Material, most: float, *, locally: bool = True) -> Floats:
    """Return chords (n, 2) of the strength against vertical effective stress, up to `most`.

    Their error is within a share of the greatest strength and, if `locally`, of the local one.
    """
    if not soil.strength_ratio:
        return np.array([[0.0, 0], [1, 0]])
    power, least = soil.exponent or 1, soil.minimum_strength or 0
    first = soil.pop / (GREATEST_OCR - 1) if soil.pop else 1.0
    stress = np.geomspace(first, max(most, 2 * first), 400)
    greatest = (soil.ocr or 1) * stress + (soil.pop or 0)
    strength = soil.strength_ratio * stress ** (1 - power) * greatest**power
    stress, strength = np.append(0, stress), np.append(0, strength)
    if strength[-1] <= least:
        return np.array([[0.0, least], [1, least]])
    start = [np.interp(least, strength, stress), least]
    curve = np.vstack([start, np.column_stack([stress, strength])[strength > least]])
    # The stress is stretched, so that distances from the line are in strength alone.
    scale = np.array([100 * (strength[1] / stress[1]), 1])
    simple = shapely.LineString(curve * scale).simplify(TOLERANCE * strength[-1] / 2)
    line = shapely.get_coordinates(simple) / scale
    x, y = curve[1:].T  # the curve is concave: add its points until each chord is close to it
    while locally and (lost := 1 - np.interp(x, *line.T) / y).max() > LOCAL_TOLERANCE / 2:
        point = curve[1 + lost.argmax()]
        line = np.insert(line, np.searchsorted(line[:, 0], point[0]), point, axis=0)
    return np.vstack([[0, least], line]) if least else line
