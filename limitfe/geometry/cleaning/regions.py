"""Regions make one body: cut nested ones out of their hosts, and refuse what does not fit."""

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

CRACK = 1e-2  # of the diagonal: a narrower opening between two regions is a drawing fault


class RegionName(NamedTuple):
    """How an error refers to a polygon: in its message, and by a key of the case."""

    label: str
    key: str | None


def _thickness(shapes: Geometries) -> Floats:
    return shapely.area(shapes) / np.maximum(shapely.length(shapes), TOUCH)


def nested(polygons: Geometries) -> tuple[Ints, Ints]:
    """Each pair of a polygon and one that it lies wholly inside, without filling it."""
    inner, outer = shapely.STRtree(polygons).query(polygons, "intersects")
    smaller = shapely.area(polygons[inner]) < 0.99 * shapely.area(polygons[outer])
    inner, outer = inner[smaller], outer[smaller]
    inside = _thickness(shapely.difference(polygons[inner], polygons[outer])) < TOUCH / 10
    return inner[inside], outer[inside]


def cut_out(polygons: Geometries) -> tuple[Geometries, Ints]:
    """The polygons less those inside them, and which polygon each part comes from."""
    (inner, outer), polygons = nested(polygons), polygons.copy()
    cores = polygons[inner]
    for host in np.unique(outer):
        polygons[host] = polygons[host].difference(shapely.union_all(cores[outer == host]))
    parts, source = shapely.get_parts(polygons, return_index=True)
    kept = ~np.isin(source, outer) | (_thickness(parts) > TOUCH / 10)
    return parts[kept], source[kept]


def refuse_misfits(
    polygons: Geometries, names: list[RegionName], frame: Frame, openings: bool
) -> None:
    """Raises `CaseError` unless they form one body. It may have `openings` if they are meant."""
    map_all(partial(refuse_invalid, frame=frame), polygons, names)
    polygons, source = cut_out(polygons)
    names = [names[number] for number in source]
    apart = list(_floating(polygons, names, frame))
    if not (apart or openings):
        apart = list(_gaps(polygons, names, frame))
    raise_all([*_overlaps(polygons, names, frame), *apart])


def refuse_invalid(polygon: shapely.Polygon, name: RegionName, frame: Frame) -> None:
    if not polygon.is_valid:
        spot = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        point = [float(spot[1]), float(spot[2])] if spot else polygon.exterior.coords[0]
        message = (
            f"{name.label}: the outline crosses itself at {frame.place(point)}; "
            "list its points in order around it"
        )
        raise CaseError(message, "self_crossing", name.key, frame.locate(point))


def _overlaps(polygons: Geometries, names: list[RegionName], frame: Frame) -> Iterator[CaseError]:
    """Yield each polygon's worst overlap with an earlier one."""
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.intersection(polygons[first], polygons[second])
    thickness = _thickness(shared)
    for later in np.unique(second[thickness > TOUCH / 10]):
        worst = np.argmax(thickness * (second == later))
        point = shared[worst].point_on_surface().coords[0]
        message = (
            f"{names[first[worst]].label} and {names[later].label} overlap near "
            f"{frame.place(point)}; a region may lie wholly inside another, but not partly"
        )
        yield CaseError(message, "overlap", names[later].key, frame.locate(point))


def _floating(polygons: Geometries, names: list[RegionName], frame: Frame) -> Iterator[CaseError]:
    bodies = shapely.get_parts(shapely.union_all(polygons))
    ground, *others = sorted(bodies, key=lambda body: (body.bounds[1], -body.area))
    for other in others:
        link = shapely.shortest_line(other, ground)
        label, key = names[np.argmax(shapely.area(shapely.intersection(polygons, other)))]
        where, width = frame.place(link.coords[0]), link.length * frame.length
        gap = f"a gap of {width:.3g} at {where}" if width else f"a gap opens from {where}"
        message = f"{label} floats: it shares no edge with the rest of the ground ({gap})"
        yield CaseError(message, "disconnected", key, frame.locate(link.coords[0]))


def _gaps(polygons: Geometries, names: list[RegionName], frame: Frame) -> Iterator[CaseError]:
    def beside(opening: shapely.Geometry) -> list[RegionName]:
        contact = shapely.intersection(shapely.boundary(polygons), opening.buffer(10 * TOUCH))
        return [names[i] for i in np.flatnonzero(shapely.length(contact) > opening.length / 10)]

    body = shapely.union_all(polygons)
    holes = [shapely.Polygon(ring) for ring in body.interiors]
    closed = body.buffer(CRACK / 2, join_style="mitre").buffer(-CRACK / 2, join_style="mitre")
    cracks = [
        crack
        for crack in shapely.get_parts(closed.difference(body.buffer(TOUCH, join_style="mitre")))
        # A ditch is about as deep as it is wide; a crack is many times longer.
        if 0 < 40 * crack.area < crack.length**2 and _is_crack(crack, body) and beside(crack)[1:]
    ]
    # A narrow hole is a crack too.
    for gap in holes + [crack for crack in cracks if not shapely.intersects(holes, crack).any()]:
        point, neighbours = gap.point_on_surface().coords[0], beside(gap)
        labels = " and ".join(name.label for name in neighbours) or "several regions"
        message = f"there is a gap near {frame.place(point)}, beside {labels}"
        key = neighbours[-1].key if neighbours else "regions"
        advice = "make neighbours share their points"
        yield CaseError(f"{message}; {advice}", "gap", key, frame.locate(point))


def _is_crack(opening: shapely.Geometry, body: shapely.Polygon) -> bool:
    """Ground lies on both sides of a crack, but only under a shallow dip in the surface."""
    walls = body.boundary.intersection(opening.buffer(10 * TOUCH))
    return bool(walls.length > 0.75 * opening.length)
