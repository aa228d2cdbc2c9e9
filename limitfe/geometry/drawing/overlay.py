"""The pieces between profiles that may cross, each with the layer that it belongs to."""

import math

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.geometry.drawing.profiles import height

NOISE = 1e-7  # of the diagonal: a thinner piece comes from round-off


def grid(lines: list[Floats], size: float) -> float:
    """A power of ten, so that rounding to it changes no number that was typed."""
    return 10.0 ** math.ceil(math.log10(max(1e-12 * size, 4e-15 * np.abs(lines[0]).max())))


def cut(lines: list[Floats], size: float) -> tuple[Floats, Ints]:
    """The pieces into which the lines cut the ground, and the layer of each.

    `lines` are the surface, the later layers' tops and the base, all of the same span.
    """
    levels = np.concatenate([lines[0], lines[-1]])[:, 1]
    low, high = levels.min() - size, levels.max() + size
    sides = [[[x, low], [x, high]] for x in lines[0][[0, -1], 0]]
    strings = [shapely.LineString(line) for line in (*lines, *sides)]
    if _crossings(lines) > limits.PATCHES:
        message = f"ground: its lines cross more than {limits.PATCHES} times"
        raise CaseError(message, "too_large", "ground")
    web = shapely.union_all(strings, grid_size=grid(lines, size))
    faces = shapely.set_precision(shapely.get_parts(shapely.polygonize([web])), 0)
    faces = _welded(faces, NOISE * size)
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    under = np.array([y < height(line, x) for line in lines])
    layer = np.where(under[0] & ~under[-1], len(lines) - 2 - under[-2::-1].argmax(axis=0), -1)
    # A speck joins the neighbour with which it shares the most, or the air.
    is_speck = (thickness(faces) < NOISE * size / 4) | (
        shapely.area(faces) < (30 * NOISE * size) ** 2
    )
    sound = np.flatnonzero(~is_speck)
    if not (layer[sound] >= 0).any():
        return faces[:0], layer[:0]
    tree = shapely.STRtree(faces[sound])
    for speck in np.flatnonzero(is_speck & (layer >= 0)):
        near = sound[tree.query_nearest(faces[speck])]
        shared = shapely.length(shapely.intersection(faces[near], faces[speck]))
        layer[speck] = layer[near[shared.argmax()]]
    return faces[layer >= 0], layer[layer >= 0]


def _welded(faces: Floats, reach: float) -> Floats:
    """Vertices that all but coincide become one. A vertex on a side of the section stays there."""
    points, vertex = np.unique(shapely.get_coordinates(faces), axis=0, return_inverse=True)
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    if not len(pairs):
        return faces
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(points),) * 2)
    cluster = connected_components(graph, directed=False)[1]
    order = np.argsort(~np.isin(points[:, 0], points[[0, -1], 0]), kind="stable")
    kept = order[np.unique(cluster[order], return_index=True)[1]]
    moved = shapely.set_coordinates(faces.copy(), points[kept[cluster[vertex.ravel()]]])
    parts = shapely.get_parts(shapely.make_valid(moved, method="structure", keep_collapsed=False))
    return parts[shapely.area(parts) > 0]


def _crossings(lines: list[Floats]) -> int:
    x = np.unique(np.concatenate(lines)[:, 0])
    levels = np.array([height(line, x) for line in lines])
    return sum(int(np.diff(levels[:k] > levels[k]).sum()) for k in range(1, len(lines)))


def thickness(shapes: Floats) -> Floats:
    return 2 * shapely.area(shapes) / shapely.length(shapes)
