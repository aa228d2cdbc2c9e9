"""Approximate a function by a piecewise-linear `Field`, by adaptive sampling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.field import Field, Pieces
from limitfe.geometry.flipping import flip_to_delaunay
from limitfe.geometry.planar import Geometries
from limitfe.geometry.simplex import Mesh, unique_rows
from limitfe.geometry.splitting import EDGE_KEY_BASE, cell_edges, corner_pairs, split_edges

TOLERANCE = 1e-3  # of the function's range, which a uniform pressure does not change
LOCAL_TOLERANCE = 5e-3  # of the stress that resists at each point. Both must be met
COARSE = 2.0  # times its tolerance: a greater error draws a warning
MAX_TRIANGLES = 6000  # beyond those that the polygons need
_MIN_EDGE = 1e-4  # no shorter edge is split
_INSET = 1e-5  # of a cell: it takes a point off the edges, across which the function may jump
_NOISE = 1e-12  # of the greatest value: less is zero
# Takes polygons (n,), points (n, 2), and those points moved just inside their polygons. It may jump
# between polygons. It continues smoothly below zero, where it counts as zero.
Function = Callable[[Ints, Floats, Floats], Floats]
# Takes polygons (n,), points (n, 2) and the function's values. Gives the resisting stress, above 0.
Resisting = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Samples:
    """A function's values at the corners of a triangulation that was refined to fit it."""

    mesh: Mesh
    values: Floats  # (cells, 3)
    error: float
    tolerance: Floats  # (cells,) at the middle of each
    excess: float  # the greatest ratio of an error to its tolerance

    @classmethod
    def of(
        cls,
        polygons: Geometries,
        function: Function,
        probes: Floats,
        size: float,
        resisting: Resisting | None = None,
    ) -> "Samples":
        """Sample a function, testing it at the `probes` and amid cells no larger than `size`.

        Without `resisting`, the only tolerance is a share of the function's greatest value.
        """

        def allowed(patch: Ints, points: Floats, values: Floats) -> Floats:
            stress = resisting(patch, points, values) if resisting else np.full(len(patch), np.inf)
            return LOCAL_TOLERANCE * stress

        mesh = _triangulate(polygons)
        max_cells, pairs = len(mesh.cells) + MAX_TRIANGLES, corner_pairs(mesh)
        stencil = np.vstack([np.eye(3), np.eye(3)[pairs].mean(axis=1), np.full((1, 3), 1 / 3)])
        host = _locate(mesh, probes)
        weights = (1 - 3 * _INSET) * _weights(mesh, host, probes) + _INSET
        probes = np.einsum("nk,nkd->nd", weights, mesh.corners[host])
        at_probes = _evaluate(mesh, function, host, weights).clip(min=0)
        allowed_at_probes = allowed(mesh.patch[host], probes, at_probes)
        values, errors, ratios = np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 4))
        tolerance, pending = np.empty(0), np.arange(len(probes))
        scale, minimum = at_probes.max(initial=0), np.inf if resisting else 0.0
        while True:  # the cells that have been sampled come first
            new = Mesh(mesh.points, mesh.cells[len(values) :], mesh.patch[len(values) :])
            cells = np.arange(len(new.cells))
            sampled = _evaluate(new, function, cells.repeat(7), np.tile(stencil, (len(cells), 1)))
            sampled, scale = sampled.reshape(-1, 7), sampled.max(initial=scale)
            minimum = sampled.clip(min=0).min(initial=minimum)
            nodal = np.where(np.abs(sampled[:, :3]) > _NOISE * scale, sampled[:, :3], 0)
            linear = nodal @ stencil[3:].T
            misfit = np.abs(linear.clip(min=0) - sampled[:, 3:].clip(min=0))
            is_positive = nodal.max(axis=1, keepdims=True) > 0  # one such corner can hide much
            misfit = np.where(is_positive, np.abs(linear - sampled[:, 3:]), misfit)
            inside = _locate(new, probes[pending])
            linear = np.sum(_weights(new, inside, probes[pending]) * nodal[inside], axis=1)
            middles = (stencil[3:] @ new.corners).reshape(-1, 2)
            local = allowed(new.patch.repeat(4), middles, sampled[:, 3:].ravel()).reshape(-1, 4)
            ratio, probe_error = misfit / local, np.abs(linear.clip(min=0) - at_probes[pending])
            np.maximum.at(misfit[:, 3], inside, probe_error)
            np.maximum.at(ratio[:, 3], inside, probe_error / allowed_at_probes[pending])
            host[pending] = len(values) + inside
            values, errors = np.vstack([values, nodal]), np.vstack([errors, misfit])
            ratios, tolerance = np.vstack([ratios, ratio]), np.append(tolerance, local[:, 3])

            keys, lengths = cell_edges(mesh)
            longest = lengths.max(axis=1)
            splittable = np.column_stack([lengths, longest]) > _MIN_EDGE
            errors, ratios, noise = errors * splittable, ratios * splittable, 1e3 * _NOISE * scale
            overall = max(TOLERANCE * (scale - minimum), noise)
            worst = np.maximum(errors, overall * ratios * (errors > noise)).max(axis=1)
            marked = worst > np.where(longest > size, noise, overall)
            if not marked.any() or len(mesh.cells) > max_cells:
                excess = float(worst.max() / (overall or 1))
                return cls(mesh, values, float(errors.max()), tolerance.clip(max=overall), excess)
            marked &= worst > 0.02 * worst[marked].max()  # worst first, as cells may run out
            mesh, kept = _refine(mesh, keys[marked, lengths[marked].argmax(axis=1)])
            values, errors = values[kept], errors[kept]
            ratios, tolerance = ratios[kept], tolerance[kept]
            pending, host = np.flatnonzero(~kept[host]), (np.cumsum(kept) - 1)[host]

    def field(self, curves: Sequence[Floats] | None = None, curve: Ints | None = None) -> Field:
        """Return the function's positive part or, in each polygon, `curves[curve]` of that.

        A curve is a line (n, 2) from x = 0, level before that and straight on after its end.
        Triangles are cut along the contours at which it bends.
        """
        mesh, values = self.mesh, self.values
        gradient = np.einsum("ck,ckd->cd", values - values[:, :1], mesh.gradients)
        constant = values[:, 0] - np.sum(gradient * mesh.corners[:, 0], 1)
        linear = np.column_stack([gradient, constant])
        parts, steepness = [], 0.0
        curve_of_cell = 0 * mesh.patch if curve is None else curve[mesh.patch]
        for number, line in enumerate(curves or [np.array([[0.0, 0], [1, 1]])]):
            chosen = np.flatnonzero(curve_of_cell == number)
            (x, y), slope = line[:-1].T, np.append(0, np.divide(*np.diff(line, axis=0).T[::-1]))
            level, bends = np.append(y[0], y - slope[1:] * x), np.diff(slope) != 0
            slope, level = slope[np.append(True, bends)], level[np.append(True, bends)]
            if not len(chosen):
                continue
            outlines, cell, band = _isobands(mesh.corners[chosen], values[chosen], x[bends])
            formula = slope[band, None] * linear[chosen[cell]] + np.outer(level[band], [0, 0, 1])
            parts.append((outlines, chosen[cell], formula, slope[band].clip(min=slope[-1])))
            steepness = max(steepness, slope[-1])
        outlines, cell, formula, slope = map(np.concatenate, zip(*parts, strict=True))
        kept = shapely.area(outlines) > 1e-10 * mesh.volumes[cell]
        pieces = Pieces(outlines[kept], mesh.patch[cell[kept]])
        tolerance = (slope * self.tolerance[cell])[kept]
        return Field(formula[kept], pieces, steepness * self.error, tolerance, self.excess)


def _isobands(corners: Floats, values: Floats, levels: Floats) -> tuple[Geometries, Ints, Ints]:
    """Cut triangles along contours. Return the parts, and the triangle and band of each."""
    order = values.argsort(axis=1)
    values = np.take_along_axis(values, order, axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    last = np.searchsorted(levels, values[:, 2], side="left")
    first = np.minimum(np.searchsorted(levels, values[:, 0], side="right"), last)
    counts = last - first + 1
    cell = np.arange(len(values)).repeat(counts)
    band = np.arange(len(cell)) - (np.cumsum(counts) - counts - first)[cell]
    limits = np.concatenate([[-np.inf], levels, [np.inf]])
    low, high = limits[band], limits[band + 1]
    values, corners = values[cell], corners[cell]

    def on_edge(start: int, end: int, level: Floats) -> Floats:
        rise = values[:, end] - values[:, start]
        share = np.divide(level - values[:, start], rise, out=0 * rise, where=rise > 0)
        share = np.where(rise > 0, share.clip(0, 1), level is high)[:, None]
        return corners[:, start] * (1 - share) + corners[:, end] * share

    below, above = (high < values[:, 1])[:, None], (low > values[:, 1])[:, None]
    start = np.where(above, on_edge(1, 2, low), on_edge(0, 1, low))
    end = np.where(below, on_edge(0, 1, high), on_edge(1, 2, high))
    middle = np.where(below | above, start, corners[:, 1])
    ring = np.stack([on_edge(0, 2, low), start, middle, end, on_edge(0, 2, high)], axis=1)
    is_new = np.any(ring != np.roll(ring, 1, axis=1), axis=2)
    is_new &= (kept := is_new.sum(axis=1) > 2)[:, None]
    rings = shapely.linearrings(ring[is_new], indices=(np.cumsum(kept) - 1)[is_new.nonzero()[0]])
    return shapely.polygons(rings), cell[kept], band[kept]


def plus_by_patch(field: Field, coefficients: Floats) -> Field:
    """Add an affine function for each patch to a field that has pieces."""
    assert field.pieces
    return replace(field, coefficients=field.coefficients + coefficients[field.pieces.patch])


def _triangulate(polygons: Geometries) -> Mesh:
    triangles = shapely.constrained_delaunay_triangles(polygons)
    parts, patch = shapely.get_parts(triangles, return_index=True)
    kept = shapely.area(parts) > 1e-11 * shapely.length(parts)
    corners = shapely.get_coordinates(parts[kept]).reshape(-1, 4, 2)[:, :3]
    points, cells = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return Mesh(points, np.sort(cells.reshape(-1, 3), axis=1), patch[kept])


def _refine(mesh: Mesh, edges: Ints) -> tuple[Mesh, Bools]:
    """Split edges. Return the mesh, and which cells are kept. Those come first, in order."""
    finer = split_edges(mesh, np.stack(np.divmod(edges, EDGE_KEY_BASE), axis=1))
    finer = flip_to_delaunay(finer, np.ones((mesh.patch.max() + 1, 2)), np.empty((0, 2, 2)))
    old, new = np.split(unique_rows(np.vstack([mesh.cells, finer.cells]))[1], [len(mesh.cells)])
    kept, fresh = np.isin(old, new), ~np.isin(new, old)
    cells = np.vstack([mesh.cells[kept], finer.cells[fresh]])
    return Mesh(finer.points, cells, np.append(mesh.patch[kept], finer.patch[fresh])), kept


def _evaluate(mesh: Mesh, function: Function, cell: Ints, weights: Floats) -> Floats:
    corners = mesh.corners[cell]
    points = np.einsum("nk,nkd->nd", weights, corners)
    return function(mesh.patch[cell], points, points + _INSET * (corners.mean(axis=1) - points))


def _weights(mesh: Mesh, cell: Ints, points: Floats) -> Floats:
    weights = mesh.barycentric(cell, points).clip(min=0)
    return weights / weights.sum(axis=1, keepdims=True)


def _locate(mesh: Mesh, points: Floats) -> Ints:
    """Return the cell that contains each point. The cells need not be connected."""
    point, cell = shapely.STRtree(shapely.polygons(mesh.corners)).query(shapely.points(points))
    depth = mesh.barycentric(cell, points[point]).min(axis=1)
    order, host = depth.argsort(), np.zeros(len(points), dtype=int)
    host[point[order]] = cell[order]
    return host
