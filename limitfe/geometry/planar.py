"""Plane geometry on arrays of segments (n, 2, 2), tolerant of round-off."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints

TOUCH = 1e-8  # points closer than this, in model units, are one point
Geometries = np.ndarray[Any, np.dtype[np.object_]]


def segments(line: Floats) -> Floats:
    """The segments of a polyline (n, 2)."""
    return np.stack([line[:-1], line[1:]], axis=1)


def edges(polygons: Iterable[shapely.Polygon]) -> tuple[Floats, Ints]:
    """Every edge, directed with its polygon on the left, and that polygon's index."""
    rings, owner = shapely.get_rings(shapely.orient_polygons(list(polygons)), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    return segments(points)[joined], owner[ring[:-1][joined]]


def unshared_edges(patches: Geometries) -> tuple[Floats, Ints]:
    """The edges on the outline of a tiling, and the polygon of each."""
    lines, patch = edges(patches)
    ends = np.unique(lines.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
    _, first, uses = np.unique(np.sort(ends, 1), axis=0, return_index=True, return_counts=True)
    return lines[first[uses == 1]], patch[first[uses == 1]]


def lengths(lines: Floats) -> Floats:
    return np.linalg.norm(lines[:, 1] - lines[:, 0], axis=-1)


def outward_normals(lines: Floats) -> Floats:
    """Unit normals on the right of each segment."""
    along = (lines[:, 1] - lines[:, 0]) / lengths(lines)[:, None]
    return np.stack([along[:, 1], -along[:, 0]], axis=1)


def fractions(lines: Floats, points: Floats) -> Floats:
    """How far along each segment, from 0 to 1, lies the point nearest to its partner."""
    along = lines[:, 1] - lines[:, 0]
    return np.clip(np.sum((points - lines[:, 0]) * along, 1) / np.sum(along**2, 1), 0, 1)


def nearest(lines: Floats, points: Floats) -> tuple[Ints, Floats]:
    """For each point, the nearest segment and the distance to it."""
    tree = shapely.STRtree(shapely.linestrings(lines))
    found, distance = tree.query_nearest(
        shapely.points(points), return_distance=True, all_matches=False
    )
    return found[1], distance


def closest(lines: Floats, points: Floats) -> tuple[Ints, Floats]:
    """As `nearest`, but quicker for a few segments, and with ties broken otherwise."""
    if len(lines) > 30:
        return nearest(lines, points)
    start, along = lines[:, 0] @ [1, 1j], (lines[:, 1] - lines[:, 0]) @ [1, 1j]
    local = ((points @ [1, 1j])[:, None] - start) / along
    distances = np.abs((local - local.real.clip(0, 1)) * along)
    return distances.argmin(axis=1), distances.min(axis=1)


def distances(lines: Floats, points: Floats) -> Floats:
    """From each point to the segments; beside many, to the nearest of a few likely ones."""
    if len(lines) <= 30:
        return closest(lines, points)[1]
    sizes = lengths(lines)
    counts = np.ceil(sizes / max(np.median(sizes), sizes.sum() / 2000)).astype(int)
    line = np.arange(len(lines)).repeat(counts)
    share = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line] + 0.5) / counts[line]
    start, along = lines[:, 0] @ [1, 1j], (lines[:, 1] - lines[:, 0]) @ [1, 1j]
    marks = start[line] + share * along[line]
    near = line[KDTree(np.column_stack([marks.real, marks.imag])).query(points, 3)[1]]
    local = ((points @ [1, 1j])[:, None] - start[near]) / along[near]
    return np.abs((local - local.real.clip(0, 1)) * along[near]).min(axis=1)


def project(lines: Floats, points: Floats) -> Floats:
    """The point of the segments that is nearest to each point."""
    closest = lines[nearest(lines, points)[0]]
    return closest[:, 0] + fractions(closest, points)[:, None] * (closest[:, 1] - closest[:, 0])


def near_pairs(lines: Floats, points: Floats, distance: float) -> tuple[Ints, Ints]:
    """Every (segment, point) pair no further apart than `distance`."""
    tree = shapely.STRtree(shapely.points(points))
    line, point = tree.query(shapely.linestrings(lines), "dwithin", distance)
    return line, point


def are_on(lines: Floats, points: Floats) -> Bools:
    """Which points lie on any of the segments."""
    found = np.zeros(len(points), dtype=bool)
    found[near_pairs(lines, points, 2 * TOUCH)[1]] = True
    return found


def are_near(targets: Floats, points: Floats, distance: float) -> Bools:
    """Which points are within a distance of any of the targets."""
    return np.asarray(KDTree(targets).query(points)[0] <= distance)


def representatives(count: int, pairs: Ints) -> Ints:
    """For each of `count` items, the first of the cluster that `pairs` (n, 2) join it to."""
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    cluster = connected_components(graph, directed=False)[1]
    return np.unique(cluster, return_index=True)[1][cluster]


def clusters(points: Floats, distance: float) -> tuple[Ints, Ints]:
    """The first point of each cluster of near points, and each point's cluster."""
    pairs = KDTree(points).query_pairs(distance, output_type="ndarray")
    first, cluster = np.unique(representatives(len(points), pairs), return_inverse=True)
    return first, cluster


def faces(lines: Floats, stops: Floats) -> Geometries:
    """The polygons that the segments enclose, with a vertex at each crossing and each stop."""
    return enclosed(lines, stops)[0]


def enclosed(lines: Floats, stops: Floats) -> tuple[Geometries, Floats]:
    """The `faces`, and the segments split at all those vertices.

    An exact overlay misses a line that ends a rounding error short of another, so the segments
    are split here, within `TOUCH`. The result does not depend on their order or direction.
    """
    lines = lines[lengths(lines) > TOUCH]
    strings = shapely.linestrings(lines)
    first, second = shapely.STRtree(strings).query(strings, "crosses")
    crossings = shapely.get_coordinates(shapely.intersection(strings[first], strings[second]))
    given = np.unique(np.concatenate([lines.reshape(-1, 2), stops]), axis=0)
    points = np.concatenate([given, np.unique(crossings.round(13), axis=0)])
    kept = representatives(len(points), KDTree(points).query_pairs(TOUCH, output_type="ndarray"))

    line, point = near_pairs(lines, points, TOUCH / 2)
    order = np.lexsort([fractions(lines[line], points[kept[point]]), line])
    line, point = line[order], kept[point[order]]
    pairs = np.stack([point[:-1], point[1:]], axis=1)[line[:-1] == line[1:]]
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    polygons = shapely.get_parts(shapely.polygonize(shapely.linestrings(points[pairs])))
    return np.asarray(shapely.normalize(polygons)), points[pairs]


def loose(polygons: Geometries, lines: Floats) -> tuple[Floats, Ints]:
    """Those of the segments that lie inside a polygon and bound none; and that polygon."""
    middles = lines.mean(axis=1)
    inside = containing(polygons, middles)
    kept = (inside >= 0) & (nearest(edges(polygons)[0], middles)[1] > TOUCH / 10)
    return lines[kept], inside[kept]


def interior_points(polygons: Geometries) -> Floats:
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(polygons)))


def containing(polygons: Geometries, points: Floats) -> Ints:
    """For each point, the index of a polygon that holds it, or -1."""
    point, polygon = shapely.STRtree(polygons).query(shapely.points(points), "intersects")
    found = np.full(len(points), -1)
    found[point] = polygon
    return found


def links(shapes: Geometries | shapely.Geometry) -> Floats:
    """The segments of some lines."""
    points, part = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
    return segments(points)[part[:-1] == part[1:]]
