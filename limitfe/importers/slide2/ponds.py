"""Ponds that Slide2 draws in a material of no strength, as the pressure on their beds."""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, Keys

Part = tuple[str, shapely.Polygon]  # a material's name, and a region of it
_TOUCH = 1e-6  # of the section's size
_SAME_WEIGHT = 0.002  # 9.8 and 9.81 are both water


def without_ponds(draft: Draft, parts: list[Part]) -> list[Part]:
    """Replace each fluid that lies open and level by its pressure, which is exactly its effect.

    A fluid that is buried, sloping or partly under the water table stays a region.
    """
    fluids = [part for part in parts if _is_fluid(draft.materials[part[0]])]
    kept = list(parts)
    for name, pond in fluids:
        rest = shapely.union_all([shape for _, shape in kept if shape is not pond])
        is_alone = sum(pond.intersects(shape) for _, shape in fluids) == 1
        if not is_alone or len(outlines.polygons(rest)) != 1:
            continue
        bed = _bed(pond, rest)
        if bed is None or (weight := _weight(draft, name, pond, bed)) is None:
            continue
        top, digits = pond.bounds[3], outlines.decimals(rest)
        for start, end in bed.round(digits) if weight else ():
            pressure = [float(f"{weight * max(top - y, 0):.7g}") for _, y in (start, end)]
            draft.loads.append({REMARK: name, "from": start, "to": end, "pressure": pressure})
        kept = [part for part in kept if part[1] is not pond]
        draft.changes.append(
            f"'{name}' has no strength, and lies open at level {top:g}. It acts as a fluid's "
            f"pressure on its bed{'' if weight else ', which the water table gives'}."
        )
    return kept


def _is_fluid(soil: Keys) -> bool:
    return soil.get("cohesion") == soil.get("friction_angle") == 0


def _bed(pond: shapely.Polygon, ground: shapely.Geometry) -> Floats | None:
    """Find the edges (n, 2, 2) that rest on the ground, if the rest are level or at a side."""
    touch = _TOUCH * outlines.size(ground)
    ring = shapely.get_coordinates(shapely.orient_polygons(pond.simplify(touch)).exterior)
    edges = np.stack([ring[:-1], ring[1:]], axis=1)
    is_bed = shapely.covers(ground.buffer(touch), shapely.linestrings(edges))
    is_top = (edges[..., 1] > pond.bounds[3] - touch).all(axis=1)
    left, _, right, _ = ground.bounds
    is_side = np.abs(edges[..., :1] - [left, right]).max(axis=1).min(axis=1) < touch
    is_open = (is_top & ~is_bed).any() and (is_bed | is_top | is_side).all()
    is_short = is_bed.sum() <= limits.LOADS // 2
    return edges[is_bed & ~is_top] if is_open and is_short and not pond.interiors else None


def _weight(draft: Draft, name: str, pond: shapely.Polygon, bed: Floats) -> float | None:
    """Give the unit weight that the water table would not put on the bed in the pond's place."""
    soil, table = draft.materials[name], draft.water.get("table")
    weight, water = soil["unit_weight"], draft.water.get("unit_weight", 0.0)
    if BLANK in (weight, water) or soil["saturated_unit_weight"]:
        return None
    if table is None:
        return float(weight)
    touch, (left, _, right, top) = _TOUCH * outlines.size(pond), pond.bounds
    x = np.append(bed[..., 0], np.clip(table[:, 0], left, right))
    level = outlines.level(table, x)
    if (level <= outlines.span(pond, x.clip(left + touch, right - touch))[0] + 100 * touch).all():
        return float(weight)
    if np.abs(level - top).max() > touch or weight < (1 - _SAME_WEIGHT) * water:
        return None
    return float(weight - water) if weight > (1 + _SAME_WEIGHT) * water else 0.0
