"""Cut many trial surfaces at once into vertical slices, and sum what acts on each slice."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.field import Pieces
from limitfe.geometry.planar import TOUCH
from limitfe.slip.ground.members import Crossings
from limitfe.slip.ground.section import OFFSET, SlipGround
from limitfe.slip.ground.terrain import SAMPLES

STEEPEST_FACE = np.radians(70)  # a vertical face would give interslice forces an infinite slope


@dataclass(frozen=True)
class Slices:
    """The slices of many trials, padded with empty ones. Arrays are (trials, slices) by default."""

    x: Floats  # (trials, slices + 1) the corners of the bases
    y: Floats
    cos: Floats  # of the base's inclination
    sin: Floats
    cohesion: Floats  # times the base's length
    tan_friction: Floats
    forces: Floats  # (4, loadings, trials, slices): x, y, moment about mid-base, uplift on the base
    end_slopes: Floats  # (trials, 2) of the ground, at the toe and the head of the slide
    valid: Bools  # (trials,) whether the surface is a cut through soil
    crack: Floats | None = None  # (2, trials) the height of its top, and the thrust of its water
    unfactored: Floats | None = None  # (2, trials, slices) more c and tan(phi), not divided by F
    # Unless the ground `is_linear`: the length, patch and cohesion (trials, slices, layers).
    layers: tuple[Floats, Ints, Floats] | None = None
    crossings: Crossings | None = None  # whose forces are not yet in `forces`

    def select(self, trials: Ints) -> "Slices":
        """Return some trials, with only the fields that the equations of equilibrium need."""
        rows = (self.x, self.y, self.cos, self.sin, self.cohesion, self.tan_friction)
        x, y, cos, sin, cohesion, tan = (row[trials] for row in rows)
        forces, ends = self.forces[:, :, trials], self.end_slopes[trials]
        rest = None if self.unfactored is None else self.unfactored[:, trials]
        return Slices(x, y, cos, sin, cohesion, tan, forces, ends, self.valid[trials], None, rest)

    @property
    def seeks_factor(self) -> bool:
        return self.forces.shape[1] == 1


def add_breakpoints(ground: SlipGround, x: Floats) -> Floats:
    """Add the corners of the ground and the ends of loads to rising abscissae (trials, n)."""
    breaks = ground.terrain.at(ground.terrain.breakpoints)[:, 0]
    breaks = breaks[(breaks > x.min()) & (breaks < x.max())]
    return np.sort(np.concatenate([x, breaks.clip(x[:, :1], x[:, -1:])], axis=1), axis=1)


def cut_slices(ground: SlipGround, x: Floats, y: Floats, ends: Floats) -> Slices:
    """Slice surfaces through corners (trials, n) that meet the ground at stations (trials, 2)."""
    terrain, section = ground.terrain, ground.section
    top = y[:, -1]
    if ground.crack:
        x, y, ends, top = ground.crack.truncate(terrain, x, y, ends)
    width, rise = x[:, 1:] - x[:, :-1], y[:, 1:] - y[:, :-1]
    length = np.hypot(width, rise)
    nonzero = length > 1e-13
    length *= nonzero
    mid_x, mid_y = x[:, :-1] + width / 2, y[:, :-1] + rise / 2
    strip, levels = ground.levels(mid_x)
    patch = ground.patch[strip]
    above = levels - mid_y[..., None]
    cover = np.maximum(above, 0)
    weights = section.weight[patch] * (cover[..., 1:] - cover[..., :-1])
    weight = weights.sum(axis=-1) * width
    weight_moment = np.sum(weights * (cover[..., 1:] + cover[..., :-1]), axis=-1) * width / 2

    # A base that crosses layers takes from each in proportion, so that values vary continuously.
    relative_rise = np.abs(ground.slopes[strip] * width[..., None] - rise[..., None])
    under = ((above - OFFSET) / (relative_rise + OFFSET / 10) + 0.5).clip(0, 1)
    under[..., 0], under[..., -1] = 0, 1
    share = under[..., 1:] - under[..., :-1]
    if ground.rigid_zone is not None:  # whether it is cut is settled by geometry, below
        share *= ~ground.is_rigid[patch]
        share /= np.maximum(share.sum(axis=-1, keepdims=True), 1e-300)

    def in_layers(field: Floats, pieces: Pieces | None) -> Floats:
        values, (trial, base, layer) = np.zeros(share.shape), np.nonzero(share > 0)
        low, high = levels[trial, base, layer], levels[trial, base, layer + 1]
        within = np.maximum(np.minimum(mid_y[trial, base], high - 10 * OFFSET), low)
        points = np.column_stack([mid_x[trial, base], within])
        values[trial, base, layer] = ground.sample(field, pieces, patch[trial, base, layer], points)
        return values

    def along_base(field: Floats, pieces: Pieces | None) -> Floats:
        if pieces:
            return np.sum(share * in_layers(field, pieces), axis=-1) * length
        a, b, c = np.einsum("tsl,tslk->kts", share, field[patch])
        return np.maximum(a * mid_x + b * mid_y + c, 0) * length

    forces = np.zeros((4, len(ground.pore), *width.shape))
    sideways, downwards = ground.acceleration.T[..., None, None]
    forces[:3] = sideways * weight, downwards * weight, -sideways * weight_moment
    for loading, pore in enumerate(ground.pore):
        if pore.any():
            forces[3, loading] = along_base(pore, section.pore_from_water.pieces)
    stations = terrain.station_above(x).clip(ends[:, :1], ends[:, 1:])
    if terrain.is_loaded:
        load_stations = np.where(x >= x[:, -1:], ends[:, 1:], stations)
        load_stations = np.where(x <= x[:, :1], ends[:, :1], load_stations)
        fx, fy, moment = np.moveaxis(np.diff(terrain.cumulative_load(load_stations), axis=2), -1, 0)
        forces[:3] += [fx, fy, moment - mid_x * fy + mid_y * fx]
    crack = None
    if ground.crack:
        crack = np.array([top, _add_crack_thrust(ground, x, y, top, forces)])

    ground_y = np.interp(stations, terrain.stations, terrain.points[:, 1])
    in_soil = (y < ground_y + TOUCH) & (y > ground.base_height(x) - TOUCH)
    valid = np.all(in_soil | (x <= x[:, :1]), axis=1)
    valid &= np.all(width >= 0, axis=1) & (x[:, -1] > x[:, 0]) & terrain.is_free(*ends.T)
    valid &= np.max(above[..., -1] * nonzero, axis=1) > 1e-6
    if ground.rigid_zone is not None:
        valid &= np.all(share.any(axis=-1) | ~nonzero, axis=1) & np.isfinite(top + y.sum(axis=1))
        lines = np.stack([np.column_stack([x, x[:, -1]]), np.column_stack([y, top])], axis=2)
        valid[valid] = ~shapely.intersects(ground.rigid_zone, shapely.linestrings(lines[valid]))
    if ground.depth.least:
        valid = ground.depth.allows(np.stack([x, y], axis=2), valid)
    crossings, tan_friction = None, np.sum(share * ground.tan_friction[patch], axis=-1) * nonzero
    if ground.members:
        crossings, allowed = ground.members.find_crossings(x, y, top, tan_friction)
        driving = -np.sum(forces[0] * width + forces[1] * rise, axis=(0, 2))
        valid &= allowed & (driving > 0)  # or else a tie would drag the soil along
        load, about_x, about_y = ground.members.slice_weights(x, y)
        forces[:3] += [sideways * load, downwards * load, downwards * about_x - sideways * about_y]
    faces = terrain.tangents[terrain.segment(ends + np.array([TOUCH, -TOUCH]))]
    angles = np.arctan2(faces[..., 1], faces[..., 0]).clip(-STEEPEST_FACE, STEEPEST_FACE)
    divisor = np.where(nonzero, length, 1)
    cos, sin, layers = np.where(nonzero, width / divisor, 1), rise / divisor, None
    cohesion = ground.cohesion, section.cohesion.pieces
    if not ground.is_linear:
        layers = share * length[..., None], patch, in_layers(*cohesion)
    bases = x, y, cos, sin, along_base(*cohesion), tan_friction
    return Slices(*bases, forces, np.tan(angles), valid, crack, layers=layers, crossings=crossings)


def _add_crack_thrust(
    ground: SlipGround, x: Floats, y: Floats, top: Floats, forces: Floats
) -> Floats:
    """Add the thrust of the water in the crack to `forces`, and return it for the given loading.

    It is spread over the mean width of a slice, so that it does not all fall on a very thin one.
    """
    assert ground.crack
    section, foot, head = ground.section, y[:, -1:], x[:, -1:]
    pore = np.zeros((len(ground.pore), len(x), len(SAMPLES)))
    if ground.pore.any():
        heights = foot + (top[:, None] - foot) * SAMPLES
        points = np.stack(np.broadcast_arrays(head - TOUCH, heights), 2)
        points = np.nan_to_num(points.reshape(-1, 2))
        patch, pieces = ground.probe(points)[0], section.pore_from_water.pieces
        pore = ground.sample(ground.pore, pieces, patch, points).reshape(pore.shape)
    given = np.array([1, section.goal.given])[: len(pore)]
    thrust, moment = ground.crack.thrust(top - foot[:, 0], pore, given)[..., None]
    window = (head - x[:, :1]) / np.sum(np.diff(x) > 0, axis=1, keepdims=True)
    share = np.diff(np.maximum(x, head - window)) / window
    forces[0] -= share * thrust
    forces[2] += share * (moment + thrust * (foot - (y[:, 1:] + y[:, :-1]) / 2))
    return given @ thrust[..., 0]
