"""A `Field` from a function that is not piecewise linear, by sampling it until it all but is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.field import Field, Pieces
from limitfe.geometry.flipping import flipped
from limitfe.geometry.planar import Geometries
from limitfe.geometry.simplex import Mesh, unique_rows
from limitfe.geometry.splitting import KEY, cell_edges, corner_pairs, split_edges

TOLERANCE = 1e-3  # of the function's range, which a uniform pressure does not change
LOCAL_TOLERANCE = 5e-3  # of the stress that resists at each point. Both must be met
COARSE = 2.0  # times its tolerance: a greater error draws a warning
MOST_TRIANGLES = 6000  # beyond those that the polygons need
_SHORTEST = 1e-4  # edge that is split
_INSET = 1e-5  # of a cell: it takes a point off the edges, across which the function may jump
_NOISE = 1e-12  # of the greatest value: less is zero
# Of polygons (n,), points (n, 2), and a point just inside the polygon from each. It may jump from
# one polygon to the next, and runs on smoothly below zero, where it counts as zero.
Function = Callable[[Ints, Floats, Floats], Floats]
# Of polygons (n,), points (n, 2) and a function's values there: the stress that resists, above 0.
Resisting = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Samples:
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

        mesh = _triangulated(polygons)
        most, pairs = len(mesh.cells) + MOST_TRIANGLES, corner_pairs(mesh)
        tests = np.vstack([np.eye(3), np.eye(3)[pairs].mean(axis=1), np.full((1, 3), 1 / 3)])
        host = _hosts(mesh, probes)
        weights = (1 - 3 * _INSET) * _weights(mesh, host, probes) + _INSET
        probes = np.einsum("nk,nkd->nd", weights, mesh.corners[host])
        at_probes = _values(mesh, function, host, weights).clip(min=0)
        allowed_at_probes = allowed(mesh.patch[host], probes, at_probes)
        values, errors, ratios = np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 4))
        tolerance, lost = np.empty(0), np.arange(len(probes))
        scale, least = at_probes.max(initial=0), np.inf if resisting else 0.0
        while True:  # the cells that have been tried come first
            new = Mesh(mesh.points, mesh.cells[len(values) :], mesh.patch[len(values) :])
            cells = np.arange(len(new.cells))
            found = _values(new, function, cells.repeat(7), np.tile(tests, (len(cells), 1)))
            found, scale = found.reshape(-1, 7), found.max(initial=scale)
            least = found.clip(min=0).min(initial=least)
            own = np.where(np.abs(found[:, :3]) > _NOISE * scale, found[:, :3], 0)
            missed = np.abs((own @ tests[3:].T).clip(min=0) - found[:, 3:].clip(min=0))
            whole = np.abs(own @ tests[3:].T - found[:, 3:])  # one wet corner can hide much
            missed = np.where(own.max(axis=1, keepdims=True) > 0, whole, missed)
            within = _hosts(new, probes[lost])
            linear = np.sum(_weights(new, within, probes[lost]) * own[within], axis=1).clip(min=0)
            middles = (tests[3:] @ new.corners).reshape(-1, 2)
            local = allowed(new.patch.repeat(4), middles, found[:, 3:].ravel()).reshape(-1, 4)
            ratio, at_lost = missed / local, np.abs(linear - at_probes[lost])
            np.maximum.at(missed[:, 3], within, at_lost)
            np.maximum.at(ratio[:, 3], within, at_lost / allowed_at_probes[lost])
            host[lost] = len(values) + within
            values, errors = np.vstack([values, own]), np.vstack([errors, missed])
            ratios, tolerance = np.vstack([ratios, ratio]), np.append(tolerance, local[:, 3])

            keys, lengths = cell_edges(mesh)
            longest = lengths.max(axis=1)
            counts = np.column_stack([lengths, longest]) > _SHORTEST
            errors, ratios, noise = errors * counts, ratios * counts, 1e3 * _NOISE * scale
            overall = max(TOLERANCE * (scale - least), noise)
            worst = np.maximum(errors, overall * ratios * (errors > noise)).max(axis=1)
            marked = worst > np.where(longest > size, noise, overall)
            if not marked.any() or len(mesh.cells) > most:
                excess = float(worst.max() / (overall or 1))
                return cls(mesh, values, float(errors.max()), tolerance.clip(max=overall), excess)
            marked &= worst > 0.02 * worst[marked].max()  # first, should the triangles run out
            mesh, kept = _refined(mesh, keys[marked, lengths[marked].argmax(axis=1)])
            values, errors = values[kept], errors[kept]
            ratios, tolerance = ratios[kept], tolerance[kept]
            lost, host = np.flatnonzero(~kept[host]), (np.cumsum(kept) - 1)[host]

    def field(self, curves: Sequence[Floats] | None = None, curve: Ints | None = None) -> Field:
        """What is above zero; or else, in each polygon, its `curve` of that.

        A curve is a line (n, 2) from x = 0, level before that and straight on after its end.
        Triangles are cut along the contours at which it bends.
        """
        mesh, values = self.mesh, self.values
        gradient = np.einsum("ck,ckd->cd", values - values[:, :1], mesh.gradients)
        linear = np.column_stack(
            [gradient, values[:, 0] - np.sum(gradient * mesh.corners[:, 0], 1)]
        )
        parts, steepness = [], 0.0
        for number, line in enumerate(curves or [np.array([[0.0, 0], [1, 1]])]):
            own = np.flatnonzero((0 * mesh.patch if curve is None else curve[mesh.patch]) == number)
            (x, y), slope = line[:-1].T, np.append(0, np.divide(*np.diff(line, axis=0).T[::-1]))
            level, bends = np.append(y[0], y - slope[1:] * x), np.diff(slope) != 0
            slope, level = slope[np.append(True, bends)], level[np.append(True, bends)]
            if not len(own):
                continue
            outlines, cell, band = _bands(mesh.corners[own], values[own], x[bends])
            formula = slope[band, None] * linear[own[cell]] + np.outer(level[band], [0, 0, 1])
            parts.append((outlines, own[cell], formula, slope[band].clip(min=slope[-1])))
            steepness = max(steepness, slope[-1])
        outlines, cell, formula, slope = map(np.concatenate, zip(*parts, strict=True))
        real = shapely.area(outlines) > 1e-10 * mesh.volumes[cell]
        pieces = Pieces(outlines[real], mesh.patch[cell[real]])
        tolerance = (slope * self.tolerance[cell])[real]
        return Field(formula[real], pieces, steepness * self.error, tolerance, self.excess)


def _bands(corners: Floats, values: Floats, levels: Floats) -> tuple[Geometries, Ints, Ints]:
    """The parts of triangles between contours; the triangle of each, and the levels below it."""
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
    is_new &= (real := is_new.sum(axis=1) > 2)[:, None]
    rings = shapely.linearrings(ring[is_new], indices=(np.cumsum(real) - 1)[is_new.nonzero()[0]])
    return shapely.polygons(rings), cell[real], band[real]


def plus_by_patch(field: Field, coefficients: Floats) -> Field:
    """With an affine function added on each patch."""
    assert field.pieces
    return replace(field, coefficients=field.coefficients + coefficients[field.pieces.patch])


def _triangulated(polygons: Geometries) -> Mesh:
    parts, patch = shapely.get_parts(
        shapely.constrained_delaunay_triangles(polygons), return_index=True
    )
    real = shapely.area(parts) > 1e-11 * shapely.length(parts)
    corners = shapely.get_coordinates(parts[real]).reshape(-1, 4, 2)[:, :3]
    points, cells = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return Mesh(points, np.sort(cells.reshape(-1, 3), axis=1), patch[real])


def _refined(mesh: Mesh, edges: Ints) -> tuple[Mesh, Bools]:
    """With some edges split; and which cells are kept. Those come first, in their order."""
    finer = split_edges(mesh, np.stack(np.divmod(edges, KEY), axis=1))
    finer = flipped(finer, np.ones((mesh.patch.max() + 1, 2)), np.empty((0, 2, 2)))
    old, new = np.split(unique_rows(np.vstack([mesh.cells, finer.cells]))[1], [len(mesh.cells)])
    kept, fresh = np.isin(old, new), ~np.isin(new, old)
    cells = np.vstack([mesh.cells[kept], finer.cells[fresh]])
    return Mesh(finer.points, cells, np.append(mesh.patch[kept], finer.patch[fresh])), kept


def _values(mesh: Mesh, function: Function, cell: Ints, weights: Floats) -> Floats:
    corners = mesh.corners[cell]
    points = np.einsum("nk,nkd->nd", weights, corners)
    return function(mesh.patch[cell], points, points + _INSET * (corners.mean(axis=1) - points))


def _weights(mesh: Mesh, cell: Ints, points: Floats) -> Floats:
    weights = mesh.barycentric(cell, points).clip(min=0)
    return weights / weights.sum(axis=1, keepdims=True)


def _hosts(mesh: Mesh, points: Floats) -> Ints:
    """The cell that holds each point. The cells need not be joined."""
    point, cell = shapely.STRtree(shapely.polygons(mesh.corners)).query(shapely.points(points))
    depth = mesh.barycentric(cell, points[point]).min(axis=1)
    order, found = depth.argsort(), np.zeros(len(points), dtype=int)
    found[point[order]] = cell[order]
    return found
