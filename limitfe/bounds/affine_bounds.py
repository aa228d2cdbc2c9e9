"""Affine envelopes of the fields that a mesh does not follow.

A field is affine on each piece, so an affine function lies above it in a cell if it does at the
corners of the cell's overlay with the pieces. Of those, the envelope is the least on average.
On the surface a lower bound's pore pressure must stay exact, or soil without cohesion has no stress
field: so there it grows from the corners that are on it, unless the soil has tensile strength to
spare. Its cohesion must nowhere be negative.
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
from limitfe.strength.sampling import strength_at

_NOISE = 1e-10  # of a field's range: what `certify` is left to charge for
_ROUND_OFF = 1e-14  # likewise, of its greatest value
_TRACE = 1e3  # times that noise: less cohesion throughout a cell is none
_LEAST_SHARE = 1e-3  # of a cell's cohesion: if less would be left, none is
_PIVOTS = 8
_FAR_WORSE = 3.0  # times another envelope's excess over the field
_KEPT = 0.25  # of the cohesion that `shrunk` has at a corner, unless a load acts there
_SPARE = 0.25  # of the soil's tensile strength
_ON_SURFACE = 1e-4  # a point with less weight than this on the other corners is on the surface


def bound_fields(model: Model, mesh: Mesh, loadings: Loadings, weak: bool) -> AffineBounds:
    """On the `weak` side, for a lower bound: more pore pressure, and less cohesion, if any."""
    faces = mesh.boundary_faces
    segment = model.segment_at(mesh.face_middles[faces])
    below_surface = ~np.isin(mesh.cells, mesh.face_vertices[faces[model.exposed[segment]]])
    is_loaded = np.any([loading.traction[segment] for loading in loadings], axis=(0, 2, 3))
    kept = np.where(np.isin(mesh.cells, mesh.face_vertices[faces[is_loaded]]), 1, _KEPT)
    overlays: dict[Pieces, tuple[Ints, Ints, Floats]] = {}

    def envelope(field: Field, side: int, may_ease: bool = False) -> Floats:
        if field.pieces is None:
            return field.coefficients[mesh.patch]
        if not field.coefficients.any():
            return np.zeros(mesh.cells.shape)
        if field.pieces not in overlays:
            overlays[field.pieces] = _crossings(mesh, field.pieces)
        floor = _Floor.of(mesh, side * field, overlays[field.pieces])
        values = floor.least()
        if field is model.cohesion:
            values = floor.kept_from_zero(values, kept) if weak else values
        elif not below_surface.all():
            grown = floor.grown(below_surface)
            if may_ease:
                grown = floor.eased(grown, values, below_surface, _spare_tension(model, mesh))
            # An upper bound gains by it too, in a slide along the surface, unless it is far worse.
            pays = weak | (floor.excess(grown) < _FAR_WORSE * floor.excess(values))
            values = np.where((pays & ~below_surface.all(axis=1))[:, None], grown, values)
        gradient = np.einsum("ck,ckd->cd", values - values[:, :1], mesh.gradients)
        constant = values[:, 0] - np.sum(gradient * mesh.corners[:, 0], axis=1)
        return side * np.column_stack([gradient, constant])

    side = 1 if weak else -1
    steady, scaled = loadings
    pores = envelope(steady.pore, side, may_ease=weak), envelope(scaled.pore, side)
    return AffineBounds(envelope(model.cohesion, -side), np.array(pores))


def _spare_tension(model: Model, mesh: Mesh) -> Floats:
    """Return (cells,) the further pore pressure that the surface bears with ease in each."""
    patch = mesh.patch.repeat(mesh.dimension + 1)
    corners = mesh.corners.reshape(len(patch), -1)
    apex = strength_at(model, patch, corners).apex
    if joints := model.seams.get("joint"):  # they may have none of the soil's
        apex = np.where(planar.are_on(joints.lines, corners), 0, apex)
    most = model.stress_scale(model.loadings(model.directions[0])[0], net=True)
    return np.asarray(_SPARE * apex.reshape(mesh.cells.shape).min(axis=1).clip(0, most))


def _crossings(mesh: Mesh, pieces: Pieces) -> tuple[Ints, Ints, Floats]:
    """Where each piece's edges enter and leave each cell: the cell, the piece, and barycentrics."""
    (lines, owner), (shadows, corner) = pieces.edges, pieces.shadows(mesh)
    shadow, edge = pieces.edge_tree.query(shapely.polygons(shadows.corners))
    own = pieces.are_in(owner[edge], shadows.patch[shadow])
    shadow, edge = shadow[own], edge[own]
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
class _Floor:
    """What affine functions must stay above. Each method gives such, at the cells' corners."""

    corners: Floats  # (cells, d + 1) the field there
    cell: Ints  # (points,) of the overlay, where the field is above what its corners interpolate
    weights: Floats  # (points, d + 1)
    short: Floats  # (points,) by how much
    noise: float

    @classmethod
    def of(cls, mesh: Mesh, field: Field, crossings: tuple[Ints, Ints, Floats]) -> "_Floor":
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
        short = true - np.sum(weights * values[cell], axis=1)
        real = short > noise
        return cls(values, cell[real], weights[real], short[real], noise)

    def _most(self, values: Floats) -> Floats:
        """(cells, 1) the greatest of each cell's, or zero."""
        found = np.zeros(len(self.corners))
        np.maximum.at(found, self.cell, values)
        return found[:, None]

    def _left(self, rise: Floats) -> Floats:
        return self.short - np.einsum("nk,nk->n", self.weights, rise[self.cell])

    def least(self) -> Floats:
        """By the simplex method, in all cells at once: the plane rests on d + 1 of the points."""
        count, size = self.corners.shape
        basis, (heights, rise) = np.tile(np.eye(size), (count, 1, 1)), np.zeros((2, count, size))
        for _ in range(_PIVOTS):
            left = self._left(rise)
            worst = np.flatnonzero((left > self.noise) & (left == self._most(left)[self.cell, 0]))
            cell, first = np.unique(self.cell[worst], return_index=True)
            if not len(cell):
                break
            entering = self.weights[worst[first]]
            wanted = np.stack([np.ones(entering.shape), entering], axis=2)
            held, needed = np.linalg.solve(basis[cell].transpose(0, 2, 1), wanted).T
            ratio = np.divide(held, needed, out=np.full(held.shape, np.inf), where=needed > 1e-3)
            leaving = ratio.argmin(axis=0)
            basis[cell, leaving], heights[cell, leaving] = entering, self.short[worst[first]]
            rise[cell] = np.linalg.solve(basis[cell], heights[cell, :, None])[..., 0].clip(min=0)
        rise, level = rise + self._most(self._left(rise)), self._most(self.short)
        return self.corners + np.where(rise.mean(axis=1, keepdims=True) < level, rise, level)

    def excess(self, values: Floats) -> Floats:
        return np.asarray((values - self.corners).sum(axis=1))

    def eased(self, grown: Floats, least: Floats, may_rise: Bools, spare: Floats) -> Floats:
        """Where `grown` is far worse, one that rises at the other corners too, by what is `spare`.

        Pore pressure rises steeply from the toe of a wall, and `grown` would go on as steeply.
        """
        lift = np.minimum(spare, self._most(self.short)[:, 0])
        rest = replace(
            self, corners=self.corners + lift[:, None], short=self.short - lift[self.cell]
        )
        is_spared = np.all(may_rise | (least - self.corners <= spare[:, None]), axis=1)
        eased = np.where(is_spared[:, None], least, rest.grown(may_rise))
        pays = self.excess(grown) > _FAR_WORSE * self.excess(eased)
        return np.where((pays & (spare > 0))[:, None], eased, grown)

    def grown(self, may_rise: Bools) -> Floats:
        """Raised only at some corners, unless the field bends between the others."""
        lever = np.sum(self.weights * may_rise[self.cell], axis=1)
        free = lever > _ON_SURFACE
        rise = self._most(free * (self.short - self.noise) / lever.clip(min=_ON_SURFACE))
        shift = self._most(~free * self.short * (self.short > 30 * self.noise))
        return self.corners + rise * may_rise + shift

    def kept_from_zero(self, least: Floats, kept: Floats) -> Floats:
        """The mean of `least` and `shrunk` nearest to the first, with `kept` times the second.

        Above a minimum strength's kink, `least` can leave none at the surface, to carry a load.
        """
        shrunk = self.shrunk()
        room, wanted = (kept - 1) * shrunk, least - shrunk
        shares = np.divide(room, wanted, out=np.ones(room.shape), where=wanted > room)
        return np.asarray(shrunk + shares.min(axis=1, keepdims=True) * wanted)

    def shrunk(self) -> Floats:
        """A share of the corners' values, for a field that is nowhere above zero."""
        linear = -np.sum(self.weights * self.corners[self.cell], axis=1)
        lost = self._most((self.short - self.noise) / linear.clip(min=self.noise + 1e-300))
        kept = self.corners.clip(max=0) * (1 - lost) * (lost < 1 - _LEAST_SHARE)
        # A trace of cohesion is beyond the solver's accuracy. With none, the cell is a fluid.
        return kept * (kept.min(axis=1, keepdims=True) < -_TRACE * self.noise)
