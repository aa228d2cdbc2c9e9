"""Bound, by an affine function in each cell, the fields that a mesh does not follow.

A field is affine on each piece, so an affine function lies above it in a cell if it does at the
corners of the cell's overlay with the pieces. The bound is the least such function on average.
A lower bound's pore pressure is exact on the ground surface, where soil without cohesion could
otherwise have no stress field. So it rises only at a cell's other corners, unless the soil has
tensile strength to spare. A lower bound's cohesion must nowhere be negative.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.field import Field, Pieces
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import AffineBounds
from limitfe.model.base import Loadings
from limitfe.model.model import Model
from limitfe.strength.lookup import strength_at

_NOISE = 1e-10  # of a field's range: the error that is left for `certify` to penalise
_ROUND_OFF = 1e-14  # of its greatest value: added to that noise
_MIN_COHESION = 1e3  # times that noise: less cohesion throughout a cell is none
_MIN_SHARE = 1e-3  # of a cell's cohesion: if less would be left, none is
_MAX_PIVOTS = 8
_FAR_WORSE = 3.0  # times another bound's excess over the field
_KEPT_COHESION = 0.25  # of what `shrunk` has at a corner, unless a load acts there
_SPARE_TENSION = 0.25  # of the soil's tensile strength: the most extra pore pressure on the surface
_ON_SURFACE = 1e-4  # a point with less weight than this on the other corners is on the surface


def bound_fields(model: Model, mesh: Mesh, loadings: Loadings, weak: bool) -> AffineBounds:
    """Bound each field: on the `weak` side (more pore pressure, less cohesion) or the strong."""
    faces = mesh.boundary_faces
    segment = model.segment_at(mesh.face_middles[faces])
    below_surface = ~np.isin(mesh.cells, mesh.face_vertices[faces[model.exposed[segment]]])
    is_loaded = np.any([loading.traction[segment] for loading in loadings], axis=(0, 2, 3))
    kept = np.where(np.isin(mesh.cells, mesh.face_vertices[faces[is_loaded]]), 1, _KEPT_COHESION)
    overlays: dict[Pieces, tuple[Ints, Ints, Floats]] = {}

    def bound(field: Field, side: int, may_relax: bool = False) -> Floats:
        if field.pieces is None:
            return field.coefficients[mesh.patch]
        if not field.coefficients.any():
            return np.zeros(mesh.cells.shape)
        if field.pieces not in overlays:
            overlays[field.pieces] = _crossings(mesh, field.pieces)
        samples = _FieldSamples.of(mesh, side * field, overlays[field.pieces])
        values = samples.least()
        if field is model.cohesion:
            values = samples.kept_from_zero(values, kept) if weak else values
        elif not below_surface.all():
            anchored = samples.anchored(below_surface)
            if may_relax:
                spare = _spare_tension(model, mesh)
                anchored = samples.relaxed(anchored, values, below_surface, spare)
            # An upper bound gains by it too, in a slide along the surface, unless it is far worse.
            is_better = weak | (samples.excess(anchored) < _FAR_WORSE * samples.excess(values))
            values = np.where((is_better & ~below_surface.all(axis=1))[:, None], anchored, values)
        gradient = np.einsum("ck,ckd->cd", values - values[:, :1], mesh.gradients)
        constant = values[:, 0] - np.sum(gradient * mesh.corners[:, 0], axis=1)
        return side * np.column_stack([gradient, constant])

    side = 1 if weak else -1
    steady, scaled = loadings
    pores = bound(steady.pore, side, may_relax=weak), bound(scaled.pore, side)
    return AffineBounds(bound(model.cohesion, -side), np.array(pores))


def _spare_tension(model: Model, mesh: Mesh) -> Floats:
    """Return the extra pore pressure (cells,) that the surface can safely bear."""
    patch = mesh.patch.repeat(mesh.dimension + 1)
    corners = mesh.corners.reshape(len(patch), -1)
    apex = strength_at(model, patch, corners).apex
    if joints := model.interfaces.get("joint"):  # they may have none of the soil's
        apex = np.where(planar.are_on(joints.lines, corners), 0, apex)
    most = model.stress_scale(model.loadings(model.directions[0])[0], net=True)
    return np.asarray(_SPARE_TENSION * apex.reshape(mesh.cells.shape).min(axis=1).clip(0, most))


def _crossings(mesh: Mesh, pieces: Pieces) -> tuple[Ints, Ints, Floats]:
    """Find where the pieces' edges enter and leave cells: the cell, piece and barycentrics."""
    (lines, owner), (shadows, corner) = pieces.edges, pieces.project_mesh(mesh)
    shadow, edge = pieces.edge_tree.query(shapely.polygons(shadows.corners))
    same_patch = pieces.are_in(owner[edge], shadows.patch[shadow])
    shadow, edge = shadow[same_patch], edge[same_patch]
    start, end = (shadows.barycentric(shadow, lines[edge, k]) for k in (0, 1))
    run = end - start
    meets = np.divide(-start, run, out=np.zeros_like(run), where=run != 0)
    first = np.where(run > 0, meets, 0).max(axis=1).clip(min=0)
    last = np.where(run < 0, meets, 1).min(axis=1).clip(max=1)
    inside = (first <= last) & np.all((run != 0) | (start >= 0), axis=1)
    points = np.concatenate([(start + share[:, None] * run)[inside] for share in (first, last)])
    cell, local = np.divmod(corner[np.tile(shadow[inside], 2)], mesh.dimension + 1)
    weights = np.zeros((len(cell), mesh.dimension + 1))
    np.put_along_axis(weights, local, points.clip(min=0), axis=1)
    return cell[:, 0], np.tile(owner[edge[inside]], 2), weights / weights.sum(1, keepdims=True)


@dataclass(frozen=True)
class _FieldSamples:
    """A field's samples in each cell. Methods return affine bounds above it, as corner values."""

    corners: Floats  # (cells, d + 1) the field there
    cell: Ints  # (points,) of the overlay, where the field is above what its corners interpolate
    weights: Floats  # (points, d + 1)
    shortfall: Floats  # (points,) how far above
    noise: float

    @classmethod
    def of(cls, mesh: Mesh, field: Field, crossings: tuple[Ints, Ints, Floats]) -> "_FieldSamples":
        pieces, patch = field.pieces, mesh.patch.repeat(mesh.dimension + 1)
        assert pieces
        flat = pieces.in_section(mesh.patch[:, None], mesh.corners)
        # A corner takes its value from inside the cell, since the field may jump at a patch's edge.
        corner, piece = pieces.touching(patch, mesh.corners.reshape(len(patch), -1))
        values = np.full(mesh.cells.shape, -np.inf)
        at_corners = affine(field.coefficients[piece], flat.reshape(-1, 2)[corner])
        np.maximum.at(values.ravel(), corner, at_corners)
        cell, piece, weights = crossings
        true = affine(field.coefficients[piece], np.einsum("nk,nkd->nd", weights, flat[cell]))
        noise = _NOISE * np.ptp(values) + _ROUND_OFF * np.abs(values).max()
        shortfall = true - np.sum(weights * values[cell], axis=1)
        is_above = shortfall > noise
        return cls(values, cell[is_above], weights[is_above], shortfall[is_above], noise)

    def _cell_max(self, values: Floats) -> Floats:
        """Return the greatest of each cell's values (cells, 1), or zero."""
        greatest = np.zeros(len(self.corners))
        np.maximum.at(greatest, self.cell, values)
        return greatest[:, None]

    def _remaining(self, rise: Floats) -> Floats:
        """Return how far each point is still above a plane that is raised by `rise`."""
        return self.shortfall - np.einsum("nk,nk->n", self.weights, rise[self.cell])

    def least(self) -> Floats:
        """Return the least bound, by the simplex method: the plane rests on d + 1 of the points."""
        count, size = self.corners.shape
        basis, (heights, rise) = np.tile(np.eye(size), (count, 1, 1)), np.zeros((2, count, size))
        for _ in range(_MAX_PIVOTS):
            remaining = self._remaining(rise)
            is_greatest = remaining == self._cell_max(remaining)[self.cell, 0]
            worst = np.flatnonzero((remaining > self.noise) & is_greatest)
            cell, first = np.unique(self.cell[worst], return_index=True)
            if not len(cell):
                break
            entering = self.weights[worst[first]]
            wanted = np.stack([np.ones(entering.shape), entering], axis=2)
            held, needed = np.linalg.solve(basis[cell].transpose(0, 2, 1), wanted).T
            ratio = np.divide(held, needed, out=np.full(held.shape, np.inf), where=needed > 1e-3)
            leaving = ratio.argmin(axis=0)
            basis[cell, leaving], heights[cell, leaving] = entering, self.shortfall[worst[first]]
            rise[cell] = np.linalg.solve(basis[cell], heights[cell, :, None])[..., 0].clip(min=0)
        rise, level = rise + self._cell_max(self._remaining(rise)), self._cell_max(self.shortfall)
        return self.corners + np.where(rise.mean(axis=1, keepdims=True) < level, rise, level)

    def excess(self, values: Floats) -> Floats:
        """Return how far a bound lies above the field, summed over each cell's corners."""
        return np.asarray((values - self.corners).sum(axis=1))

    def relaxed(self, anchored: Floats, least: Floats, may_rise: Bools, spare: Floats) -> Floats:
        """Where `anchored` is far worse, take a bound that errs by up to `spare` on the surface.

        Pore pressure rises steeply from the toe of a wall, and `anchored` would go on as steeply.
        """
        lift = np.minimum(spare, self._cell_max(self.shortfall)[:, 0])
        rest = replace(
            self, corners=self.corners + lift[:, None], shortfall=self.shortfall - lift[self.cell]
        )
        is_spared = np.all(may_rise | (least - self.corners <= spare[:, None]), axis=1)
        relaxed = np.where(is_spared[:, None], least, rest.anchored(may_rise))
        is_better = self.excess(anchored) > _FAR_WORSE * self.excess(relaxed)
        return np.where((is_better & (spare > 0))[:, None], relaxed, anchored)

    def anchored(self, may_rise: Bools) -> Floats:
        """Return a bound that is exact at surface corners, unless the field bends between them."""
        lever = np.sum(self.weights * may_rise[self.cell], axis=1)
        free = lever > _ON_SURFACE
        rise = self._cell_max(free * (self.shortfall - self.noise) / lever.clip(min=_ON_SURFACE))
        shift = self._cell_max(~free * self.shortfall * (self.shortfall > 30 * self.noise))
        return self.corners + rise * may_rise + shift

    def kept_from_zero(self, least: Floats, kept: Floats) -> Floats:
        """Blend `least` towards `shrunk`, just enough to keep the share `kept` of the latter.

        Above a minimum strength's kink, `least` can leave none at the surface, to carry a load.
        """
        shrunk = self.shrunk()
        room, wanted = (kept - 1) * shrunk, least - shrunk
        shares = np.divide(room, wanted, out=np.ones(room.shape), where=wanted > room)
        return np.asarray(shrunk + shares.min(axis=1, keepdims=True) * wanted)

    def shrunk(self) -> Floats:
        """Bound a field that is nowhere positive, by scaling its corner values towards zero."""
        linear = -np.sum(self.weights * self.corners[self.cell], axis=1)
        lost = self._cell_max((self.shortfall - self.noise) / linear.clip(min=self.noise + 1e-300))
        kept = self.corners.clip(max=0) * (1 - lost) * (lost < 1 - _MIN_SHARE)
        # A trace of cohesion is beyond the solver's accuracy. With none, the cell is a fluid.
        return kept * (kept.min(axis=1, keepdims=True) < -_MIN_COHESION * self.noise)
