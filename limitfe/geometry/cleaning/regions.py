"""Check that regions form one body, and cut nested ones out of their hosts."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, map_all, raise_all
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries

MAX_GAP_WIDTH = 1e-2  # of the diagonal: a narrower opening between regions is a drawing fault


class RegionName(NamedTuple):
    """How an error refers to a polygon: in its message, and by a key of the case."""

    label: str
    key: str | None


def _half_thickness(shapes: Geometries) -> Floats:
    return shapely.area(shapes) / np.maximum(shapely.length(shapes), TOUCH)


def nested_pairs(polygons: Geometries) -> tuple[Ints, Ints]:
    """Return each pair of a polygon and one that it lies wholly inside, without filling it."""
    inner, outer = shapely.STRtree(polygons).query(polygons, "intersects")
    smaller = shapely.area(polygons[inner]) < 0.99 * shapely.area(polygons[outer])
    inner, outer = inner[smaller], outer[smaller]
    inside = _half_thickness(shapely.difference(polygons[inner], polygons[outer])) < TOUCH / 10
    return inner[inside], outer[inside]


def cut_out(polygons: Geometries) -> tuple[Geometries, Ints]:
    """Subtract nested polygons from their hosts. Return the parts, and each one's polygon."""
    (inner, outer), polygons = nested_pairs(polygons), polygons.copy()
    cores = polygons[inner]
    for host in np.unique(outer):
        polygons[host] = polygons[host].difference(shapely.union_all(cores[outer == host]))
    parts, source = shapely.get_parts(polygons, return_index=True)
    kept = ~np.isin(source, outer) | (_half_thickness(parts) > TOUCH / 10)
    return parts[kept], source[kept]


def refuse_misfits(
    polygons: Geometries, names: list[RegionName], frame: Frame, openings: bool
) -> None:
    """Raise `CaseError` unless the polygons form one body, with holes only if `openings`."""
    map_all(partial(check_simple, frame=frame), polygons, names)
    polygons, source = cut_out(polygons)
    names = [names[number] for number in source]
    apart = list(_floating(polygons, names, frame))
    if not (apart or openings):
        apart = list(_gaps(polygons, names, frame))
    raise_all([*_overlaps(polygons, names, frame), *apart])


def check_simple(polygon: shapely.Polygon, name: RegionName, frame: Frame) -> None:
    if not polygon.is_valid:
        spot = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        point = [float(spot[1]), float(spot[2])] if spot else polygon.exterior.coords[0]
        problem = f"the outline crosses itself at {frame.format_point(point)}"
        message = f"{name.label}: {problem}; list its points in order around it"
        raise CaseError(message, "self_crossing", name.key, frame.locate(point))


def _overlaps(polygons: Geometries, names: list[RegionName], frame: Frame) -> Iterator[CaseError]:
    """Yield each polygon's worst overlap with an earlier one."""
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.intersection(polygons[first], polygons[second])
    thickness = _half_thickness(shared)
    for later in np.unique(second[thickness > TOUCH / 10]):
        worst = np.argmax(thickness * (second == later))
        point = shared[worst].point_on_surface().coords[0]
        message = (
            f"{names[first[worst]].label} and {names[later].label} overlap near "
            f"{frame.format_point(point)}; a region may lie wholly inside another, but not partly"
        )
        yield CaseError(message, "overlap", names[later].key, frame.locate(point))


def _floating(polygons: Geometries, names: list[RegionName], frame: Frame) -> Iterator[CaseError]:
    bodies = shapely.get_parts(shapely.union_all(polygons))
    ground, *others = sorted(bodies, key=lambda body: (body.bounds[1], -body.area))
    for other in others:
        link = shapely.shortest_line(other, ground)
        label, key = names[np.argmax(shapely.area(shapely.intersection(polygons, other)))]
        where, width = frame.format_point(link.coords[0]), link.length * frame.length
        gap = f"a gap of {width:.3g} at {where}" if width else f"a gap opens from {where}"
        message = f"{label} floats: it shares no edge with the rest of the ground ({gap})"
        yield CaseError(message, "disconnected", key, frame.locate(link.coords[0]))


def _gaps(polygons: Geometries, names: list[RegionName], frame: Frame) -> Iterator[CaseError]:
    def beside(opening: shapely.Geometry) -> list[RegionName]:
        contact = shapely.intersection(shapely.boundary(polygons), opening.buffer(10 * TOUCH))
        return [names[i] for i in np.flatnonzero(shapely.length(contact) > opening.length / 10)]

    body = shapely.union_all(polygons)
    holes = [shapely.Polygon(ring) for ring in body.interiors]
    radius = MAX_GAP_WIDTH / 2
    closed = body.buffer(radius, join_style="mitre").buffer(-radius, join_style="mitre")
    openings = shapely.get_parts(closed.difference(body.buffer(TOUCH, join_style="mitre")))
    cracks = [crack for crack in openings if _is_crack(crack, body) and beside(crack)[1:]]
    # A narrow hole is a crack too.
    for gap in holes + [crack for crack in cracks if not shapely.intersects(holes, crack).any()]:
        point, neighbours = gap.point_on_surface().coords[0], beside(gap)
        labels = " and ".join(name.label for name in neighbours) or "several regions"
        message = f"there is a gap near {frame.format_point(point)}, beside {labels}"
        key = neighbours[-1].key if neighbours else "regions"
        advice = "make neighbours share their points"
        yield CaseError(f"{message}; {advice}", "gap", key, frame.locate(point))


def _is_crack(opening: shapely.Geometry, body: shapely.Polygon) -> bool:
    """Return whether an opening is slender and, unlike a shallow dip, has ground on both sides."""
    if not 0 < 40 * opening.area < opening.length**2:  # a ditch is about as deep as it is wide
        return False
    return body.boundary.intersection(opening.buffer(10 * TOUCH)).length > 0.75 * opening.length
