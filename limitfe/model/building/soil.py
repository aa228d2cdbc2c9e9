"""Weight, cohesion and pore pressure in the ground, by one set of rules for 2D and 3D."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Case, Region
from limitfe.case.tables.ground import Layer
from limitfe.geometry import water_table
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import Geometries


@dataclass(frozen=True)
class Soil:
    """About some points. From the cohesion on, these are affine functions (n, 3) of x and y."""

    material: Ints  # whose strength applies
    weight: Floats
    cohesion: Floats
    water_pressure: Floats
    pore_from_water: Floats
    pore_from_weight: Floats


def when_dry(case: Case) -> Ints:
    """For each material, the one whose strength it has above the water."""
    names = [soil.above_water or name for name, soil in case.materials.items()]
    return np.array([case.material_index(name) for name in names])


def datums(case: Case, tops: Floats, material: Ints, frame: Frame) -> Floats:
    """For each material, the level below which its cohesion rises: its own, or its highest top."""
    dry = when_dry(case)[material]
    return np.array(
        [
            tops[(material == index) | (dry == index)].max(initial=0)
            if soil.cohesion_datum is None
            else frame.to_model([0, soil.cohesion_datum])[1]
            for index, soil in enumerate(case.soils)
        ]
    )


def _given(case: Case, key: str) -> Floats:
    """NaN where it is absent."""
    return np.array([getattr(soil, key) for soil in case.soils], float)


def weights(case: Case, material: Ints, wet: Bools, frame: Frame) -> Floats:
    saturated, moist = (
        _given(case, f"{state}unit_weight")[material] for state in ("saturated_", "")
    )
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
) -> Soil:
    """Only ru needs the `polygons` that the points are `inside`, which must fill the section."""
    sloping = bool(case.water and case.water.sloping)
    depth = (
        water_table.depth_below(table, inside, sloping)
        if len(table)
        else np.zeros((len(inside), 3))
    )
    submerged = depth.any(axis=1)
    wet = np.asarray(submerged if also_wet is None else submerged | also_wet)
    material, weight = np.where(wet, drawn, when_dry(case)[drawn]), weights(case, drawn, wet, frame)

    gradient, constant = (_given(case, key)[material] for key in ("cohesion_gradient", "cohesion"))
    rise = gradient * frame.length * (inside[:, 1] < datum[material])
    cohesion = np.column_stack([0 * rise, -rise, constant + rise * datum[material]])

    ru = _given(case, "ru")[drawn, None]
    water_weight = (case.water.unit_weight if case.water else 0) * frame.length
    open_water, overburden = depth, 0 * depth
    if polygons is not None and np.any(ru > 0):
        open_water = depth + water_table.column_above(polygons, depth[:, 1], inside)
        overburden = water_table.column_above(polygons, weight, inside)
    return Soil(
        material=material,
        weight=weight,
        cohesion=cohesion,
        water_pressure=water_weight * depth,
        pore_from_water=water_weight * np.where(np.isnan(ru), depth, ru * open_water),
        pore_from_weight=np.nan_to_num(ru) * overburden,
    )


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
