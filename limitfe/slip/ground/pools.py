"""A fluid that lies open, such as slurry in a trench, as a pressure on the ground that holds it.

Slices cut through it would carry shear between them, which a fluid cannot.
"""

from dataclasses import replace

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, affine
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.planar import TOUCH
from limitfe.model.base import Loading
from limitfe.model.section import Section
from limitfe.slip.comparison import NoValueError


def pools(section: Section) -> list[Bools]:
    """The patches of each body of fluid that reaches the surface."""
    is_fluid = np.array([soil.is_fluid for soil in section.case.soils])[section.material]
    if not is_fluid.any():
        return []
    bodies = shapely.get_parts(shapely.union_all(section.patches[is_fluid]))
    body = planar.containing(bodies, planar.interior_points(section.patches))
    lying_open = np.unique(body[section.segment_patch[section.exposed]])
    return [body == number for number in lying_open if number >= 0]


def emptied(
    section: Section, loadings: list[Loading], fluids: list[Bools]
) -> tuple[Section, list[Loading]]:
    """The outline of the ground without its pools, and what presses on it. Nothing else holds."""
    kept = ~np.any(fluids, axis=0)
    boundary = planar.unshared_edges(section.patches[kept])[0]
    middles = boundary.mean(axis=1)
    old, distance = planar.nearest(section.boundary, middles)
    is_old = distance < TOUCH
    shore = replace(
        section,
        patches=section.patches[kept],
        boundary=boundary,
        contact=np.where(is_old, section.contact[old], Contact.FREE),
        footing=np.where(is_old, section.footing[old], -1),
    )
    if shore.body.geom_type != "Polygon":
        raise NoValueError("it cannot honour a fluid that parts the ground in two")
    pressed = []
    for loading in loadings:
        pond = loading.pond[old]
        for pool in fluids:
            wet = ~is_old & (
                planar.distances(planar.edges(section.patches[pool])[0], middles) < TOUCH
            )
            pond[wet] = _pressure(section, loading, pool, middles[wet, 1])
        traction = loading.traction[old] * is_old[:, None, None]
        pressed.append(replace(loading, pond=pond, traction=traction))
    return shore, pressed


def _pressure(section: Section, loading: Loading, pool: Bools, heights: Floats) -> Floats:
    """(n, 3) as an affine function, about some heights in the pool."""
    top = section.exposed & pool[section.segment_patch]
    feet, heads = shapely.bounds(section.patches[pool])[:, 1::2].T
    levels = np.unique([feet, heads])
    levels = levels[np.append(True, np.diff(levels) > TOUCH)]
    middles = (levels[1:] + levels[:-1])[:, None] / 2
    weights = np.where((feet < middles) & (middles < heads), -loading.body[pool, 1], np.nan)
    weight, over = (
        np.nanmax(weights, axis=1),
        affine(loading.pond[top, None], section.boundary[top]),
    )
    is_level = np.all(section.boundary[top, :, 1] > levels[-1] - 2 * TOUCH)
    is_level &= np.allclose(weight, np.nanmin(weights, axis=1)) and np.allclose(over, over.max())
    if not is_level or loading.body[pool, 0].any() or loading.traction[top].any():
        raise NoValueError(
            "it cannot honour an open fluid that is not level, or is loaded or shaken"
        )
    at_foot = over.max() + np.cumsum((weight * np.diff(levels))[::-1])[::-1]
    band = np.searchsorted(levels[1:-1], heights)
    return np.column_stack([0 * weight, -weight, at_foot + weight * levels[:-1]])[band]
