"""Snap drawn outlines together, within a local tolerance, into polygons that fit exactly."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, map_all
from limitfe.geometry import planar
from limitfe.geometry.cleaning.regions import RegionName, check_simple, refuse_misfits
from limitfe.geometry.drawing.drawing import Drawing, DrawnPolygon
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.geometry.tolerance import ROUNDING, Tolerance


def as_drawn(drawing: Drawing, frame: Frame) -> tuple[Geometries, Ints]:
    """Return valid polygons, not yet snapped, and the drawing's shape that each comes from."""
    parts = map_all(lambda shape: _polygons(shape, shape.key, frame), drawing.shapes)
    return np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))


def dropped_loops(shape: DrawnPolygon, frame: Frame, kept: Geometries) -> Geometries:
    """Return the slivers that an outline encloses by crossing itself, which were left out."""
    rings = [frame.to_model(ring) for ring in (shape.outline, *shape.holes)]
    parts = planar.make_valid(shapely.Polygon(rings[0], rings[1:]))
    return parts[planar.containing(kept, planar.interior_points(parts)) < 0]


def greatest_tolerance(polygons: Geometries) -> float:
    """Return the greatest snap distance, which must never swallow a thin seam."""
    return float(max(TOUCH, min(ROUNDING, planar.thickness(polygons).min() / 4)))


def snap_together(
    polygons: Geometries, names: list[RegionName], frame: Frame, tolerance: Tolerance
) -> Geometries:
    """Snap polygons within the local tolerance or, if they then do not fit, the greatest."""

    with suppress(CaseError):
        snapped = _snap(polygons, tolerance)
        refuse_misfits(snapped, names, frame, openings=False)
        return snapped
    snapped = _snap(polygons, Tolerance(tolerance.greatest))
    refuse_misfits(snapped, names, frame, openings=False)
    return snapped


def _polygons(shape: DrawnPolygon, key: str | None, frame: Frame) -> Geometries:
    """Return a shape as one polygon, or as several where a layer pinches out and comes back."""
    rings = [frame.to_model(ring) for ring in (shape.outline, *shape.holes)]
    if shapely.multipoints(rings[0]).convex_hull.area < TOUCH**1.5:
        message = f"{shape.label} at {frame.format_point(rings[0][0])} encloses no area"
        raise CaseError(message, "degenerate", key, frame.locate(rings[0][0]))
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        # An outline that only runs back along itself keeps its area when it is repaired.
        # One that crosses itself does not, because its loops cancel or count twice.
        pieces = planar.make_valid(polygon)
        pieces = pieces[shapely.area(pieces) > min(ROUNDING**2, polygon.area / 1000)]
        area = shapely.area(pieces).sum()
        if area > 0 and abs(area - polygon.area) <= min(ROUNDING**2, area / 1000):
            return np.asarray(shapely.normalize(pieces))
        check_simple(polygon, RegionName(shape.label, key), frame)
    return np.array([shapely.normalize(shapely.remove_repeated_points(polygon, TOUCH))])


def _snap(polygons: Geometries, tolerance: Tolerance) -> Geometries:
    outlines, owner = shapely.get_rings(polygons, return_index=True)
    rings = [shapely.get_coordinates(outline)[:-1] for outline in outlines]
    # The closest contacts are made first, so that an edge that fits is never bent to another.
    for join in (_merge_vertices, _insert_vertices):
        for reach in (TOUCH, tolerance.greatest / 30, tolerance.greatest):
            rings = join(rings, replace(tolerance, greatest=reach))
    rings = _make_sides_vertical(rings, tolerance.greatest)
    return np.asarray(shapely.polygons([shapely.LinearRing(r) for r in rings], indices=owner))


def _make_sides_vertical(rings: list[Floats], reach: float) -> list[Floats]:
    """Make the outermost sides exactly vertical, where rounding has tilted them."""
    lines, owner, _, _ = _flatten(rings)
    points = lines[:, 0].copy()
    run, rise = np.abs(lines[:, 1] - lines[:, 0]).T
    for x in (points[:, 0].min(), points[:, 0].max()):
        side = (np.abs(lines[:, :, 0] - x) <= reach).all(axis=1) & (run < rise / 10)
        points[np.isin(points[:, 0], lines[side, :, 0]), 0] = x
    return [points[owner == ring] for ring in range(len(rings))]


def _flatten(rings: list[Floats]) -> tuple[Floats, Ints, Bools, Bools]:
    """Return all edges, their rings, which are unshared, and which start at an end of those."""
    lines = np.concatenate([np.stack([ring, np.roll(ring, -1, 0)], axis=1) for ring in rings])
    if len(lines) > 4 * limits.VERTICES:
        message = f"the outlines have too many vertices; the limit is {limits.VERTICES}"
        raise CaseError(message, "too_large", "regions")
    owner = np.repeat(np.arange(len(rings)), list(map(len, rings)))
    ends = np.unique(lines.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
    _, edge, uses = np.unique(np.sort(ends, 1), axis=0, return_inverse=True, return_counts=True)
    unshared = uses[edge.ravel()] == 1
    return lines, owner, unshared, np.isin(ends[:, 0], ends[unshared])


def _merge_vertices(rings: list[Floats], tolerance: Tolerance) -> list[Floats]:
    """Merge nearby vertices, unless both are in one ring, where they are meant to differ."""
    lines, owner, _, on_unshared = _flatten(rings)
    points, vertex = np.unique(lines[:, 0], axis=0, return_inverse=True)
    vertex = vertex.ravel()
    pairs = KDTree(points).query_pairs(tolerance.greatest, output_type="ndarray")
    pairs = pairs[np.isin(pairs, vertex[on_unshared]).all(axis=1)]
    pairs = pairs[planar.lengths(points[pairs]) <= tolerance.at(points[pairs[:, 0]])]
    target = planar.representatives(len(points), pairs)[vertex]
    keys, uses = np.unique(np.stack([target, owner]), axis=1, return_counts=True)
    target = np.where(np.isin(target, keys[0, uses > 1]), vertex, target)
    return [points[target[owner == ring]] for ring in range(len(rings))]


def _insert_vertices(rings: list[Floats], tolerance: Tolerance) -> list[Floats]:
    """Insert into each unshared edge the other regions' vertices that nearly lie on it."""
    lines, owner, unshared, on_unshared = _flatten(rings)
    points, vertex = np.unique(lines[:, 0], axis=0, return_inverse=True)
    vertex = vertex.ravel()
    line, point = planar.near_pairs(lines, points, tolerance.greatest)
    along = planar.fractions(lines[line], points[point])
    in_ring = np.isin(owner[line] * len(points) + point, owner * len(points) + vertex)
    wanted = unshared[line] & np.isin(point, vertex[on_unshared]) & ~in_ring
    wanted &= (along > 0) & (along < 1)
    line, point, along = line[wanted], point[wanted], along[wanted]
    # Near a corner a vertex is close to two edges of one ring, and joins the closer.
    distance = shapely.distance(shapely.linestrings(lines[line]), shapely.points(points[point]))
    order = np.argsort(distance)
    order = order[distance[order] <= tolerance.at(points[point[order]])]
    once = order[np.unique((owner[line] * len(points) + point)[order], return_index=True)[1]]

    line = np.concatenate([np.arange(len(lines)), line[once]])
    order = np.lexsort([np.concatenate([np.zeros(len(lines)), along[once]]), line])
    merged = np.concatenate([lines[:, 0], points[point[once]]])[order]
    return [merged[owner[line[order]] == ring] for ring in range(len(rings))]
