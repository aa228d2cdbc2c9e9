"""Turn drawn outlines into polygons that fit exactly: mend rounding, refuse real faults."""

import re

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case import limits
from limitfe.case.errors import CaseError
from limitfe.geometry import planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.importers.drawing import Drawing, Shape

ROUNDING = 3e-4  # of the diagonal: a mismatch up to this is a slip of the pen
CRACK = 1e-2  # of the diagonal: a narrower opening between two regions is a drawing fault


def clean(drawing: Drawing, frame: Frame) -> tuple[Geometries, Ints, float]:
    """Polygons that form one body without overlaps, their materials, and the tolerance used."""
    parts = [(part, shape) for shape in drawing.shapes for part in _polygons(shape, frame)]
    polygons = np.array([part for part, _ in parts], dtype=object)
    labels = [shape.label for _, shape in parts]
    # Mending must never swallow a thin seam.
    thinnest = np.min(2 * shapely.area(polygons) / shapely.length(polygons))
    tolerance = float(max(TOUCH, min(ROUNDING, thinnest / 4)))
    if not drawing.exact:
        polygons = _mend(polygons, tolerance)
        for polygon, label in zip(polygons, labels, strict=True):
            _refuse_invalid(polygon, label, frame)
    _refuse_overlaps(polygons, labels, frame)
    _refuse_floating(polygons, labels, frame)
    if not drawing.exact:
        _refuse_gaps(polygons, labels, frame)
    return polygons, np.array([shape.material for _, shape in parts]), tolerance


def _polygons(shape: Shape, frame: Frame) -> Geometries:
    """One polygon, or several where a layer pinches out and comes back."""
    rings = [frame.to_model(ring) for ring in (shape.outline, *shape.holes)]
    if shapely.multipoints(rings[0]).convex_hull.area < TOUCH**1.5:
        raise CaseError(f"{shape.label} at {frame.place(rings[0][0])} encloses no area")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        # An outline that only runs back along itself keeps its area when it is repaired.
        # One that crosses itself does not, because its loops cancel or count twice.
        pieces = shapely.get_parts(
            shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        )
        pieces = pieces[shapely.area(pieces) > min(ROUNDING**2, polygon.area / 1000)]
        area = shapely.area(pieces).sum()
        if area > 0 and abs(area - polygon.area) <= min(ROUNDING**2, area / 1000):
            return np.asarray(shapely.normalize(pieces))
        _refuse_invalid(polygon, shape.label, frame)
    return np.array([shapely.normalize(shapely.remove_repeated_points(polygon, TOUCH))])


def _mend(polygons: Geometries, tolerance: float) -> Geometries:
    outlines, owner = shapely.get_rings(polygons, return_index=True)
    rings = [shapely.get_coordinates(outline)[:-1] for outline in outlines]
    # The closest contacts are made first, so that an edge that fits is never bent to another.
    for join in (_merge_vertices, _insert_vertices):
        for reach in (TOUCH, tolerance / 30, tolerance):
            rings = join(rings, reach)
    rings = _plumb_sides(rings, tolerance)
    return np.asarray(shapely.polygons([shapely.LinearRing(r) for r in rings], indices=owner))


def _plumb_sides(rings: list[Floats], reach: float) -> list[Floats]:
    """Make the outermost sides exactly vertical, where rounding has tilted them."""
    lines, owner, _, _ = _flatten(rings)
    points = lines[:, 0].copy()
    run, rise = np.abs(lines[:, 1] - lines[:, 0]).T
    for x in (points[:, 0].min(), points[:, 0].max()):
        side = (np.abs(lines[:, :, 0] - x) <= reach).all(axis=1) & (run < rise / 10)
        points[np.isin(points[:, 0], lines[side, :, 0]), 0] = x
    return [points[owner == ring] for ring in range(len(rings))]


def _refuse_invalid(polygon: shapely.Polygon, label: str, frame: Frame) -> None:
    if not polygon.is_valid:
        spot = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        point = [float(spot[1]), float(spot[2])] if spot else polygon.exterior.coords[0]
        raise CaseError(
            f"{label}: the outline crosses itself at {frame.place(point)}; "
            "list its points in order around it"
        )


def _flatten(rings: list[Floats]) -> tuple[Floats, Ints, Bools, Bools]:
    """All edges, their rings, which edges no neighbour shares, and which starts are on those."""
    lines = np.concatenate([np.stack([ring, np.roll(ring, -1, 0)], axis=1) for ring in rings])
    if len(lines) > 4 * limits.VERTICES:
        raise CaseError(f"the outlines have too many vertices; the limit is {limits.VERTICES}")
    owner = np.repeat(np.arange(len(rings)), list(map(len, rings)))
    ends = np.unique(lines.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
    _, edge, uses = np.unique(np.sort(ends, 1), axis=0, return_inverse=True, return_counts=True)
    loose = uses[edge.ravel()] == 1
    return lines, owner, loose, np.isin(ends[:, 0], ends[loose])


def _merge_vertices(rings: list[Floats], reach: float) -> list[Floats]:
    """Make one point of nearby vertices, unless a region has both and so means both."""
    lines, owner, _, on_loose = _flatten(rings)
    points, vertex = np.unique(lines[:, 0], axis=0, return_inverse=True)
    vertex = vertex.ravel()
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    pairs = pairs[np.isin(pairs, vertex[on_loose]).all(axis=1)]
    target = planar.representatives(len(points), pairs)[vertex]
    keys, uses = np.unique(np.stack([target, owner]), axis=1, return_counts=True)
    target = np.where(np.isin(target, keys[0, uses > 1]), vertex, target)
    return [points[target[owner == ring]] for ring in range(len(rings))]


def _insert_vertices(rings: list[Floats], reach: float) -> list[Floats]:
    """Lead each unshared edge through the other regions' vertices that all but lie on it."""
    lines, owner, loose, on_loose = _flatten(rings)
    points, vertex = np.unique(lines[:, 0], axis=0, return_inverse=True)
    vertex = vertex.ravel()
    line, point = planar.near_pairs(lines, points, reach)
    along = planar.fractions(lines[line], points[point])
    own = np.isin(owner[line] * len(points) + point, owner * len(points) + vertex)
    wanted = loose[line] & np.isin(point, vertex[on_loose]) & ~own & (along > 0) & (along < 1)
    line, point, along = line[wanted], point[wanted], along[wanted]
    # Near a corner a vertex is close to two edges of one ring, and joins the closer.
    distance = shapely.distance(shapely.linestrings(lines[line]), shapely.points(points[point]))
    order = np.argsort(distance)
    once = order[np.unique((owner[line] * len(points) + point)[order], return_index=True)[1]]

    line = np.concatenate([np.arange(len(lines)), line[once]])
    order = np.lexsort([np.concatenate([np.zeros(len(lines)), along[once]]), line])
    merged = np.concatenate([lines[:, 0], points[point[once]]])[order]
    return [merged[owner[line[order]] == ring] for ring in range(len(rings))]


def _where(shape: shapely.Geometry, frame: Frame) -> str:
    return frame.place(shape.point_on_surface().coords[0])


def _refuse_overlaps(polygons: Geometries, labels: list[str], frame: Frame) -> None:
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.intersection(polygons[first], polygons[second])
    thickness = shapely.area(shared) / np.maximum(shapely.length(shared), TOUCH)
    if thickness.max(initial=0) > TOUCH / 10:
        worst = np.argmax(thickness)
        raise CaseError(
            f"{labels[first[worst]]} and {labels[second[worst]]} "
            f"overlap near {_where(shared[worst], frame)}; each point belongs to one region, so "
            "draw a layer around a lens as two regions"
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
