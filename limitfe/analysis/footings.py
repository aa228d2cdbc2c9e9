"""The resultant actions on footings and under multiplied loads, at the bounds on a multiplier."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.boundary.strip_loads import ON_LOAD
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D, Idealisation
from limitfe.model.model import Model, Solid

ACTIONS = ("vertical", "horizontal", "moment", "bearing_pressure")
_ROUND_OFF = 1e-7  # of the size that an action would have if nothing in it cancelled


@dataclass(frozen=True, eq=False)
class Footing:
    """A rigid footing or a multiplied load's footprint, with its loads, in the user's units."""

    load: int  # whose footprint it is, counted from 1
    loads: tuple[int, ...]  # all that act on it
    is_rigid: bool
    centre: Floats  # the centroid of its base
    area: float  # of its base; in 2D, the width
    steady: Floats  # (4,) the `ACTIONS` of the loads that are not multiplied
    multiplied: Floats  # (4,) the `ACTIONS` of the multiplied loads, as given

    def actions(self, multiplier: float | None) -> dict[str, float] | None:
        if multiplier is None:
            return None
        values = self.steady + multiplier * self.multiplied
        return dict(zip(ACTIONS, values.tolist(), strict=True))


def entries(result: AnalysisResult) -> list[dict[str, Any]]:
    """Return `footings` of result.json."""
    return [
        {
            "load": footing.load,
            "loads": list(footing.loads),
            "rigid": footing.is_rigid,
            "centre": footing.centre.tolist(),
            "area": footing.area,
            "lower": footing.actions(result.lower),
            "upper": footing.actions(result.upper),
        }
        for footing in footings_of(result.model)
    ]


def footings_of(model: Model) -> list[Footing]:
    """List a load multiplier's footings, and its multiplied loads that lie on none of them."""
    if model.goal.name != "load_multiplier":
        return []
    simplices, segment = _surface_simplices(model)
    covers, given = _load_coverage(model, simplices, segment), model.case.loads
    chosen: list[int] = []
    for index in sorted(range(len(given)), key=lambda k: (not given[k].footing, -covers[k].sum())):
        is_on_another = any(covers[other][covers[index]].all() for other in chosen)
        is_listed = (given[index].footing or given[index].multiplied) and covers[index].any()
        if is_listed and not is_on_another:
            chosen.append(index)
    return [
        Footing(
            index + 1,
            tuple((np.flatnonzero(covers[:, covers[index]].any(axis=1)) + 1).tolist()),
            bool(given[index].footing),
            *_resultants(model, simplices[covers[index]], segment[covers[index]]),
        )
        for index in sorted(chosen)
    ]


def _surface_simplices(model: Model) -> tuple[Floats, Ints]:
    """Return the surface as lines or triangles (n, d, d), and the segment of each."""
    exposed = np.flatnonzero(model.exposed)
    if not isinstance(model, Solid):
        assert model.section
        return model.section.surface, exposed
    walls = model.surface
    triangles, wall = shapely.get_parts(
        shapely.constrained_delaunay_triangles(walls.outline), return_index=True
    )
    flat = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    local = np.insert(flat, 0, walls.offset[wall, None], axis=2)
    return local @ walls.axes[wall], exposed[wall]


def _load_coverage(model: Model, simplices: Floats, segment: Ints) -> Bools:
    """Return (loads, n) whether each load lies on each simplex."""
    to_section = model.to_section[model.segment_patch[segment], :2]
    middles = affine(to_section, simplices.mean(axis=1)[:, None])
    if section := model.section:
        reach = 2 * planar.TOUCH
        paths = [load.path for load in section.placed_loads]
    else:
        reach, ends = ON_LOAD, np.array([[load.start, load.end] for load in model.case.loads])
        paths = list((ends - model.frame.origin[:2]) / model.frame.length)
    return np.array([planar.distances(planar.segments(path), middles) < reach for path in paths])


# From the edges (n, d - 1, d) of faces, vectors as long as their areas.
_AREA_VECTORS: dict[Idealisation, Callable[[Floats], Floats]] = {
    PLANE_STRAIN: lambda edges: edges[:, 0],  # per unit length
    THREE_D: lambda edges: np.cross(edges[:, 0], edges[:, 1]) / 2,
}


def _resultants(
    model: Model, simplices: Floats, segment: Ints
) -> tuple[Floats, float, Floats, Floats]:
    """Integrate the model's tractions exactly. Returns the centre, the area and both actions."""
    d, frame = model.dimension, model.frame
    edges = frame.length * (simplices[:, 1:] - simplices[:, :1])
    areas = np.linalg.norm(_AREA_VECTORS[model.idealisation](edges), axis=1)
    centre = areas @ simplices.mean(axis=1) / areas.sum()
    if model.extrusion:  # it is one half of a symmetric whole
        areas, centre[2] = 2 * areas, 0
    arms = frame.length * (simplices - centre)
    # The integral of a product of affine functions is that of one with these corner values.
    levers = (arms + arms.sum(axis=1, keepdims=True)) / (d + 1)
    normals, area = model.segment_normals[segment, None], float(areas.sum())
    actions = []
    for coefficients in (model.steady_traction, model.multiplied_traction):
        traction = affine(coefficients[segment, None], simplices[:, :, None])
        down, along = -traction[..., 1], traction[..., 0]
        moment = down * levers[..., 0] + along * levers[..., 1]
        pressure = -np.sum(traction * normals, axis=2) / area
        values = np.mean([down, along, moment, pressure], axis=2) @ areas
        force = np.linalg.norm(traction, axis=2).mean(axis=1) @ areas
        sizes = force * np.array([1, 1, np.abs(arms[..., :2]).max(), 1 / area])
        actions.append(np.where(np.abs(values) > _ROUND_OFF * sizes, values, 0.0))
    place = frame.to_user(centre) if d == 2 else frame.to_file(centre)
    return place.round(9 - int(np.log10(frame.length))) + 0.0, area, actions[0], actions[1]
