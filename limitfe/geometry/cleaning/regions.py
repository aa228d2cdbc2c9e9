"""Regions make one body: cut nested ones out of their hosts, and refuse what does not fit."""

import re

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries

CRACK = 1e-2  # of the diagonal: a narrower opening between two regions is a drawing fault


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


def refuse_misfits(polygons: Geometries, labels: list[str], frame: Frame, openings: bool) -> None:
    """Raises `CaseError` unless they form one body. It may have `openings` if they are meant."""
    for polygon, label in zip(polygons, labels, strict=True):
        refuse_invalid(polygon, label, frame)
    polygons, source = cut_out(polygons)
    labels = [labels[number] for number in source]
    _refuse_overlaps(polygons, labels, frame)
    _refuse_floating(polygons, labels, frame)
    if not openings:
        _refuse_gaps(polygons, labels, frame)


def refuse_invalid(polygon: shapely.Polygon, label: str, frame: Frame) -> None:
    if not polygon.is_valid:
        spot = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        point = [float(spot[1]), float(spot[2])] if spot else polygon.exterior.coords[0]
        raise CaseError(
            f"{label}: the outline crosses itself at {frame.place(point)}; "
            "list its points in order around it"
        )


def _where(shape: shapely.Geometry, frame: Frame) -> str:
    return frame.place(shape.point_on_surface().coords[0])


def _refuse_overlaps(polygons: Geometries, labels: list[str], frame: Frame) -> None:
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.intersection(polygons[first], polygons[second])
    thickness = _thickness(shared)
    if thickness.max(initial=0) > TOUCH / 10:
        worst = np.argmax(thickness)
        raise CaseError(
            f"{labels[first[worst]]} and {labels[second[worst]]} "
            f"overlap near {_where(shared[worst], frame)}; a region may lie wholly inside "
            "another, but not partly"
        )


def _refuse_floating(polygons: Geometries, labels: list[str], frame: Frame) -> None:
    bodies = shapely.get_parts(shapely.union_all(polygons))
    if len(bodies) > 1:
        ground, other = sorted(bodies, key=lambda body: (body.bounds[1], -body.area))[:2]
        link = shapely.shortest_line(other, ground)
        floating = np.argmax(shapely.area(shapely.intersection(polygons, other)))
        where, width = frame.place(link.coords[0]), link.length * frame.length
        raise CaseError(
            f"{labels[floating]} floats: it shares no edge with the rest of the ground ("
            + (f"a gap of {width:.3g} at {where})" if width else f"a gap opens from {where})")
        )


def _refuse_gaps(polygons: Geometries, labels: list[str], frame: Frame) -> None:
    def beside(opening: shapely.Geometry) -> list[str]:
        contact = shapely.intersection(shapely.boundary(polygons), opening.buffer(10 * TOUCH))
        return [labels[i] for i in np.flatnonzero(shapely.length(contact) > opening.length / 10)]

    body = shapely.union_all(polygons)
    holes = [shapely.Polygon(ring) for ring in body.interiors]
    closed = body.buffer(CRACK / 2, join_style="mitre").buffer(-CRACK / 2, join_style="mitre")
    cracks = [
        crack
        for crack in shapely.get_parts(closed.difference(body.buffer(TOUCH, join_style="mitre")))
        # A ditch is about as deep as it is wide; a crack is many times longer.
        if 0 < 40 * crack.area < crack.length**2 and _is_crack(crack, body) and beside(crack)[1:]
    ]
    for gap in holes + cracks:
        raise CaseError(
            f"there is a gap near {_where(gap, frame)}, beside "
            f"{' and '.join(beside(gap)) or 'several regions'}; make neighbours share their points"
        )


def _is_crack(opening: shapely.Geometry, body: shapely.Polygon) -> bool:
    """Ground lies on both sides of a crack, but only under a shallow dip in the surface."""
    walls = body.boundary.intersection(opening.buffer(10 * TOUCH))
    return bool(walls.length > 0.75 * opening.length)
