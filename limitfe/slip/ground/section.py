"""The section as vertical strips of stacked layers (slab decomposition), to locate points quickly.

It is mirrored if need be, so that soil always slides towards -x: a slide's toe is on the left and
its head on the right. Lengths are in the model frame. An axis of `loadings` holds the steady
loading and then, unless a factor of safety is sought, the one that the multiplier scales.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.tables.actions import Direction
from limitfe.case.tables.materials import Material
from limitfe.geometry import planar
from limitfe.geometry.field import Pieces
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.model.model import Section
from limitfe.model.structures import Planes
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.depth import MinimumDepth
from limitfe.slip.ground.members import MemberForces
from limitfe.slip.ground.terrain import Crack, Terrain, find_open_fluids, replace_fluids
from limitfe.strength.criterion import PLAIN, Reduction
from limitfe.strength.lookup import criterion_of

LINEAR_MODELS = ("mohr_coulomb", "shansep", "rigid")  # SHANSEP is a field of cohesion
LARGEST_FACTOR = 1e4  # of safety: beyond this nothing but round-off drives the slide
BASE_TOLERANCE = 0.01  # of the section's height: how far a chord may cut into the firm base
OFFSET = 1e-10  # added to heights, so that a surface along a contact is in the upper layer


@dataclass(frozen=True, eq=False)
class SlipGround:
    """A section prepared for slides in one direction."""

    section: Section
    direction: Direction  # of the slide
    shaking: Direction  # of the earthquake
    terrain: Terrain
    strip_x: Floats  # (strips + 1,) abscissae of the strips' sides
    heights: Floats  # (strips, layers + 1) of the layers' boundaries at the left, from below
    slopes: Floats  # (strips, layers + 1)
    patch: Ints  # (strips, layers); a strip with fewer layers has empty ones on top
    cohesion: Floats  # (pieces, 3) affine: see `sample`
    tan_friction: Floats  # (patches,) of those that are Mohr-Coulomb
    pore: Floats  # (loadings, pieces, 3) affine
    acceleration: Floats  # (loadings, 2) body force per unit of weight
    depth: MinimumDepth  # that a surface must reach
    crack: Crack | None  # at the head of every surface
    is_rigid: Bools  # (patches,)

    @classmethod
    def of(cls, section: Section, direction: Direction, shaking: Direction) -> "SlipGround":
        flip = 1 if direction == "-x" else -1
        count = 1 if section.goal.reduces_strength else 2
        loadings = list(section.loadings(shaking))[:count]
        heaviest = section.weight.argmax()
        body = np.array([loading.body[heaviest] for loading in loadings])
        fluids = find_open_fluids(section)
        is_rigid = np.array([soil.kind == "rigid" for soil in section.case.soils])[section.material]
        outline = replace_fluids(section, loadings, fluids) if fluids else (section, loadings)
        kept = ~np.any([*fluids, np.zeros_like(is_rigid)], axis=0)
        strips = stack_layers(section.patches, kept, is_rigid, flip)
        minimum_depth = section.case.analysis.minimum_depth or 0
        angles = np.radians([soil.friction_angle for soil in section.case.soils])
        return cls(
            section,
            direction,
            shaking,
            Terrain.of(*outline, flip),
            *strips,
            cohesion=section.cohesion.coefficients * [flip, 1, 1],
            tan_friction=np.tan(angles)[section.material],
            pore=np.array([loading.pore.coefficients for loading in loadings]) * [flip, 1, 1],
            acceleration=body * [flip, 1] / (section.weight[heaviest] or 1),
            depth=MinimumDepth(minimum_depth / section.frame.length, section.surface * [flip, 1]),
            crack=Crack.of(section, flip),
            is_rigid=is_rigid,
        )

    @cached_property
    def soils(self) -> list[Material]:
        """The materials that some patch has."""
        return [self.section.case.soils[index] for index in np.unique(self.section.material)]

    @cached_property
    def has_cut_off(self) -> bool:
        return any(soil.tensile_strength is not None for soil in self.soils)

    @cached_property
    def reduces_uniformly(self) -> bool:
        """Whether a factor of safety simply divides every strength."""
        return all(Reduction.of(soil) == PLAIN or soil.kind == "rigid" for soil in self.soils)

    @cached_property
    def is_linear(self) -> bool:
        """Whether `cohesion` and `tan_friction`, over F, are the strength of every base."""
        has_linear_models = all(soil.kind in LINEAR_MODELS for soil in self.soils)
        return has_linear_models and self.reduces_uniformly and not self.bedding

    @cached_property
    def bedding(self) -> Planes | None:
        return next((planes for planes in self.section.planes if planes.slips), None)

    @cached_property
    def members(self) -> MemberForces | None:
        if self.section.members is None:
            return None
        return MemberForces.of(self.section, self.mirror, self._level_strength)

    def _level_strength(self, points: Floats) -> tuple[Floats, Bools]:
        """Return the shear strength on a level plane without loads, and whether F divides it."""
        section, points = self.section, points * self.mirror
        patch, overburden, inside = self.probe(points)
        top = np.column_stack([points[:, 0], self.levels(points[:, 0])[1][:, -1] - 10 * OFFSET])
        multipliers, pieces = np.array([1, section.goal.given]), section.pore_from_water.pieces
        ponded, pore = (
            multipliers[: len(self.pore)] @ self.sample(self.pore, pieces, self.probe(at)[0], at)
            for at in (top, points)
        )
        pressure = np.maximum(overburden + ponded - pore, 0)
        cohesion = self.sample(self.cohesion, section.cohesion.pieces, patch, points)
        strength = criterion_of(section.case.soils, section.material[patch], cohesion)
        intercept, slope = strength.tangent(pressure)
        shear = np.where(self.is_rigid[patch], np.inf, intercept + slope * pressure)
        return np.where(inside, shear, 0), strength.is_reduced

    @cached_property
    def has_rigid_body(self) -> bool:
        """Whether any rigid material lies above the firm base."""
        thick = np.diff(self.levels((self.strip_x[1:] + self.strip_x[:-1]) / 2)[1]) > 0
        return bool(np.any(self.is_rigid[self.patch] & thick))

    @cached_property
    def rigid_zone(self) -> shapely.Geometry | None:
        """The rigid material that no surface may cut: all but the very top of the firm base."""
        if not self.is_rigid.any():
            return None
        rigid = shapely.union_all(self.section.patches[self.is_rigid])
        rigid = shapely.transform(rigid, lambda points: points * self.mirror)
        lowered = self.base[:, ::-1] - [0, BASE_TOLERANCE * self.section.height]
        bands = np.hstack([self.base, lowered])
        margin = shapely.union_all(shapely.make_valid(shapely.polygons(bands)))
        zone = rigid.difference(margin.buffer(TOUCH)).buffer(-TOUCH)
        shapely.prepare(zone)
        return zone

    def sample(self, field: Floats, pieces: Pieces | None, patch: Ints, points: Floats) -> Floats:
        """Evaluate `cohesion` or `pore`, given its pieces, at points (n, 2) in some patches."""
        x, y = points.T
        where = locate(pieces, x * self.mirror[0], y) if pieces else patch
        values = field[..., where, 0] * x + field[..., where, 1] * y + field[..., where, 2]
        return np.maximum(values, 0)

    def with_depth(self, least: float) -> "SlipGround":
        if least == self.depth.least:
            return self
        return replace(self, depth=replace(self.depth, least=least))

    @property
    def seeks_factor(self) -> bool:
        return len(self.pore) == 1

    @property
    def mirror(self) -> Floats:
        """The factors that take a point or a vector into or out of the section's own frame."""
        return np.array([1.0 if self.direction == "-x" else -1.0, 1.0])

    def to_user(self, points: Floats) -> Floats:
        return self.section.frame.to_user(points * self.mirror)

    def from_user(self, points: object) -> Floats:
        return self.section.frame.to_model(np.array(points, dtype=float)) * self.mirror

    def levels(self, x: Floats) -> tuple[Ints, Floats]:
        """Return the strip at each abscissa, and its layers' boundaries (..., layers + 1)."""
        strip = np.searchsorted(self.strip_x[1:-1], x)
        along = (x - self.strip_x[strip])[..., None]
        return strip, self.heights[strip] + self.slopes[strip] * along

    def base_height(self, x: Floats) -> Floats:
        """Return the height of the firm base at each abscissa."""
        strip = np.searchsorted(self.strip_x[1:-1], x)
        return self.heights[strip, 0] + self.slopes[strip, 0] * (x - self.strip_x[strip])

    def probe(self, points: Floats) -> tuple[Ints, Floats, Bools]:
        """Return the patch, the overburden, and whether there is soil, at points (..., 2)."""
        x, y = points[..., 0], points[..., 1]
        strip, levels = self.levels(x)
        patches = self.patch[strip]
        layer = np.sum(levels[..., 1:-1] < y[..., None] + OFFSET, axis=-1)
        cover = np.diff(np.maximum(levels, y[..., None]), axis=-1)
        overburden = np.sum(cover * self.section.weight[patches], axis=-1)
        inside = (y > levels[..., 0] - OFFSET) & (y < levels[..., -1] + OFFSET)
        inside &= (x > self.strip_x[0] - OFFSET) & (x < self.strip_x[-1] + OFFSET)
        return self.patch[strip, layer], overburden, inside

    @cached_property
    def base(self) -> Floats:
        """The segments of the firm base."""
        ends = np.stack([self.strip_x[:-1], self.strip_x[1:]], axis=1)
        heights = self.heights[:, :1] + self.slopes[:, :1] * (ends - ends[:, :1])
        line = shapely.LineString(np.stack([ends, heights], axis=2).reshape(-1, 2))
        return planar.segments(shapely.get_coordinates(line.simplify(OFFSET / 10)))

    @cached_property
    def edges(self) -> Floats:
        """The segments that bound the patches, each once."""
        lines = planar.edges(self.section.patches)[0] * self.mirror
        backwards = (lines[:, 0] @ [1, np.pi] > lines[:, 1] @ [1, np.pi])[:, None, None]
        return np.unique(np.where(backwards, lines[:, ::-1], lines), axis=0)

    @cached_property
    def kink_lines(self) -> Floats:
        """The segments between which strength, pore pressure and overburden are all affine."""
        sides = np.stack(np.broadcast_arrays(self.strip_x[1:-1, None], [-1.0, 2.0]), axis=2)
        return np.concatenate([self.edges, sides])

    @cached_property
    def contacts(self) -> Floats:
        """The segments along which two materials meet."""
        section = self.section
        groups = (section.patches[section.material == k] for k in np.unique(section.material))
        soils = [shapely.union_all(patches).boundary for patches in groups]
        shared = shapely.difference(shapely.union_all(soils), section.body.boundary)
        return (
            planar.segments_of_lines(shapely.simplify(shapely.line_merge(shared), OFFSET / 10))
            * self.mirror
        )


@dataclass(frozen=True)
class _Spans:
    """The part of each edge in each strip, sorted by strip and then from below."""

    strip_x: Floats  # (strips + 1,) abscissae
    strip: Ints
    edge: Ints
    height: Floats  # at the strip's left side
    middle: Floats  # the height halfway across
    slope: Floats

    @classmethod
    def of(cls, lines: Floats) -> "_Spans":
        strip_x = np.unique(lines[:, :, 0])
        strip_x = strip_x[np.append(True, np.diff(strip_x) > OFFSET / 10)]
        middles = (strip_x[:-1] + strip_x[1:]) / 2
        first, last = np.searchsorted(middles, np.sort(lines[:, :, 0], axis=1)).T
        edge = np.repeat(np.arange(len(lines)), last - first)
        strip = first[edge] + np.arange(len(edge)) - np.searchsorted(edge, edge)
        (x0, y0), (x1, y1) = lines[edge].transpose(1, 2, 0)
        slope = (y1 - y0) / (x1 - x0)
        height, middle = (y0 + slope * (x[strip] - x0) for x in (strip_x, middles))
        order = np.lexsort([middle, strip])
        return cls(strip_x, strip[order], edge[order], height[order], middle[order], slope[order])


def stack_layers(
    patches: Geometries, kept: Bools, is_rigid: Bools, flip: int
) -> tuple[Floats, Floats, Floats, Ints]:
    """Return `strip_x`, `heights`, `slopes` and `patch` of a `SlipGround`, for the `kept` patches.

    Rigid layers at the foot of a strip are left out, so that their top is the firm base.
    """
    lines, owner = planar.edges(patches[kept])
    spans = _Spans.of(lines * [flip, 1])
    strip, patch = spans.strip, np.flatnonzero(kept)[owner[spans.edge]]
    is_top = (lines[:, 0, 0] > lines[:, 1, 0])[spans.edge]
    tops, bottoms = np.flatnonzero(is_top), np.flatnonzero(~is_top)
    gaps = spans.middle[bottoms[1:]] - spans.middle[tops[:-1]]
    if np.any((strip[tops[:-1]] == strip[bottoms[1:]]) & (gaps > TOUCH)):
        raise NoValueError("the section has an opening or an overhang")
    starts = np.searchsorted(strip[tops], np.arange(len(spans.strip_x)))
    soil = np.append(np.flatnonzero(~is_rigid[patch[tops]]), len(tops))
    lowest = np.minimum(soil[np.searchsorted(soil, starts[:-1])], starts[1:] - 1)
    counts = (starts[1:] - lowest)[:, None]
    layers = tops[lowest[:, None] + np.minimum(np.arange(counts.max()), counts - 1)]
    floor = np.where(is_rigid[patch[tops[lowest]]], tops[lowest], bottoms[lowest])
    bounds = np.column_stack([floor, layers])
    return spans.strip_x, spans.height[bounds], spans.slope[bounds], patch[layers]


def locate(pieces: Pieces, x: Floats, y: Floats) -> Ints:
    """Find the piece of a field that holds each point, in the section's frame, by bisection."""
    spans, piece, starts = _undersides(pieces)
    strip = np.searchsorted(spans.strip_x[1:-1], x)
    low, high, along = starts[strip], starts[strip + 1], x - spans.strip_x[strip]
    for _ in range(int(np.diff(starts).max()).bit_length()):
        middle = (low + high) // 2
        is_under = spans.height[middle] + spans.slope[middle] * along < y + OFFSET
        low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
    return piece[low]


@lru_cache(maxsize=2)
def _undersides(pieces: Pieces) -> tuple[_Spans, Ints, Ints]:
    """Return the spans of the pieces' lower edges, the piece over each, and each strip's first."""
    lines, owner = pieces.edges
    is_under = lines[:, 0, 0] < lines[:, 1, 0]
    spans = _Spans.of(lines[is_under])
    starts = np.searchsorted(spans.strip, np.arange(len(spans.strip_x)))
    return spans, owner[is_under][spans.edge], starts
