"""The section as the slip-surface methods see it: upright strips of stacked layers.

It is mirrored if need be, so that soil always slides towards -x: a slide's toe is on the left and
its head on the right. Lengths are in the model frame. An axis of `loadings` holds the steady
loading and then, unless a factor of safety is sought, the one that the multiplier scales.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Direction
from limitfe.case.tables.materials import Material
from limitfe.geometry import planar
from limitfe.geometry.field import Pieces
from limitfe.geometry.planar import TOUCH
from limitfe.model.section import Section
from limitfe.model.structures import Planes
from limitfe.slip.ground.cracks import Crack
from limitfe.slip.ground.depth import Depth
from limitfe.slip.ground.members import Supports
from limitfe.slip.ground.pools import emptied, pools
from limitfe.slip.ground.strips import LIFT, locator, stacked
from limitfe.slip.ground.terrain import Terrain
from limitfe.strength.criterion import PLAIN, Reduction
from limitfe.strength.sampling import criterion_of

STRAIGHT = ("mohr_coulomb", "shansep", "rigid")  # SHANSEP is a field of cohesion
SHAVED = 0.01  # of the section's height


def _where(section: Section, test: Callable[[Material], bool]) -> Bools:
    """(patches,)"""
    return np.array([test(soil) for soil in section.case.soils])[section.material]


@dataclass(frozen=True, eq=False)
class Ground:
    section: Section
    direction: Direction  # of the slide
    shaking: Direction  # of the earthquake
    terrain: Terrain
    walls: Floats  # (strips + 1,) abscissae
    heights: Floats  # (strips, layers + 1) of the layers' boundaries at the left wall, from below
    slopes: Floats  # (strips, layers + 1)
    patch: Ints  # (strips, layers); a strip with fewer layers has empty ones on top
    cohesion: Floats  # (pieces, 3) affine: see `sample`
    tan_friction: Floats  # (patches,) of those that are Mohr-Coulomb
    pore: Floats  # (loadings, pieces, 3) affine
    acceleration: Floats  # (loadings, 2) body force per unit of weight
    depth: Depth  # that a surface must reach
    crack: Crack | None  # at the head of every surface

    @classmethod
    def of(cls, section: Section, direction: Direction, shaking: Direction) -> "Ground":
        flip = 1 if direction == "-x" else -1
        count = 1 if section.goal.reduces_strength else 2
        loadings = list(section.loadings(shaking))[:count]
        heaviest = section.weight.argmax()
        body = np.array([loading.body[heaviest] for loading in loadings])
        fluids, is_rigid = pools(section), _where(section, lambda soil: soil.kind == "rigid")
        outline = emptied(section, loadings, fluids) if fluids else (section, loadings)
        kept = ~np.any([*fluids, np.zeros_like(is_rigid)], axis=0)
        strips = stacked(section.patches, kept, is_rigid, flip)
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
            depth=Depth(
                (section.case.analysis.minimum_depth or 0) / section.frame.length,
                section.surface * [flip, 1],
            ),
            crack=Crack.of(section, flip),
        )

    @cached_property
    def has_cut_off(self) -> bool:
        return bool(_where(self.section, lambda soil: soil.tensile_strength is not None).any())

    @cached_property
    def divides_alike(self) -> bool:
        """Whether a factor of safety simply divides every strength."""
        odd = _where(self.section, lambda soil: Reduction.of(soil) != PLAIN)
        return not np.any(odd & ~self.is_rigid)

    @cached_property
    def is_straight(self) -> bool:
        """Whether `cohesion` and `tan_friction`, over F, are the strength of every base."""
        straight = _where(self.section, lambda soil: soil.kind in STRAIGHT)
        return bool(straight.all()) and self.divides_alike and not self.bedding

    @cached_property
    def bedding(self) -> Planes | None:
        return next((planes for planes in self.section.planes if planes.slips), None)

    @cached_property
    def supports(self) -> Supports | None:
        return Supports.of(self.section, self.mirror, self._grip) if self.section.members else None

    def _grip(self, points: Floats) -> tuple[Floats, Bools]:
        """From the weight of the ground as it is given, leaving loads aside."""
        section, points = self.section, points * self.mirror
        patch, overburden, inside = self.probe(points)
        top = np.column_stack([points[:, 0], self.levels(points[:, 0])[1][:, -1] - 10 * LIFT])
        given, pieces = np.array([1, section.goal.given]), section.pore_from_water.pieces
        ponded, pore = (
            given[: len(self.pore)] @ self.sample(self.pore, pieces, self.probe(at)[0], at)
            for at in (top, points)
        )
        pressure = np.maximum(overburden + ponded - pore, 0)
        cohesion = self.sample(self.cohesion, section.cohesion.pieces, patch, points)
        strength = criterion_of(section.case.soils, section.material[patch], cohesion)
        intercept, slope = strength.tangent(pressure)
        shear = np.where(self.is_rigid[patch], np.inf, intercept + slope * pressure)
        return np.where(inside, shear, 0), strength.is_reduced

    @cached_property
    def is_rigid(self) -> Bools:
        """(patches,)"""
        return _where(self.section, lambda soil: soil.kind == "rigid")

    @cached_property
    def has_rigid_body(self) -> bool:
        """Whether any rigid material lies above the firm base."""
        thick = np.diff(self.levels((self.walls[1:] + self.walls[:-1]) / 2)[1]) > 0
        return bool(np.any(self.is_rigid[self.patch] & thick))

    @cached_property
    def uncuttable(self) -> shapely.Geometry | None:
        """Rigid material, but for the skin of the firm base that a chord may shave off."""
        if not self.is_rigid.any():
            return None
        rigid = shapely.union_all(self.section.patches[self.is_rigid])
        rigid = shapely.transform(rigid, lambda points: points * self.mirror)
        skins = np.hstack([self.base, self.base[:, ::-1] - [0, SHAVED * self.section.height]])
        skin = shapely.union_all(shapely.make_valid(shapely.polygons(skins)))
        zone = rigid.difference(skin.buffer(TOUCH)).buffer(-TOUCH)
        shapely.prepare(zone)
        return zone

    def sample(self, field: Floats, pieces: Pieces | None, patch: Ints, points: Floats) -> Floats:
        """`cohesion` or `pore`, with the pieces of that field, at points (n, 2) in some patches."""
        x, y = points.T
        where = locator(pieces)(x * self.mirror[0], y) if pieces else patch
        return np.maximum(
            field[..., where, 0] * x + field[..., where, 1] * y + field[..., where, 2], 0
        )

    def with_depth(self, least: float) -> "Ground":
        if least == self.depth.least:
            return self
        return replace(self, depth=replace(self.depth, least=least))

    @property
    def seeks_factor(self) -> bool:
        return len(self.pore) == 1

    @property
    def mirror(self) -> Floats:
        """Multiplies a point or a vector into or out of the section's own frame."""
        return np.array([1.0 if self.direction == "-x" else -1.0, 1.0])

    def to_user(self, points: Floats) -> Floats:
        return self.section.frame.to_user(points * self.mirror)

    def from_user(self, points: object) -> Floats:
        return self.section.frame.to_model(np.array(points, dtype=float)) * self.mirror

    def levels(self, x: Floats) -> tuple[Ints, Floats]:
        """The strip at each abscissa, and the heights (..., layers + 1) of its boundaries."""
        strip = np.searchsorted(self.walls[1:-1], x)
        return strip, self.heights[strip] + self.slopes[strip] * (x - self.walls[strip])[..., None]

    def floor(self, x: Floats) -> Floats:
        """The height of the firm base."""
        strip = np.searchsorted(self.walls[1:-1], x)
        return self.heights[strip, 0] + self.slopes[strip, 0] * (x - self.walls[strip])

    def probe(self, points: Floats) -> tuple[Ints, Floats, Bools]:
        """At points (..., 2): the patch, the weight of soil overhead, and whether there is soil."""
        x, y = points[..., 0], points[..., 1]
        strip, levels = self.levels(x)
        patches = self.patch[strip]
        layer = np.sum(levels[..., 1:-1] < y[..., None] + LIFT, axis=-1)
        cover = np.diff(np.maximum(levels, y[..., None]), axis=-1)
        overburden = np.sum(cover * self.section.weight[patches], axis=-1)
        inside = (y > levels[..., 0] - LIFT) & (y < levels[..., -1] + LIFT)
        inside &= (x > self.walls[0] - LIFT) & (x < self.walls[-1] + LIFT)
        return self.patch[strip, layer], overburden, inside

    @cached_property
    def base(self) -> Floats:
        """The segments of the firm base."""
        ends = np.stack([self.walls[:-1], self.walls[1:]], axis=1)
        heights = self.heights[:, :1] + self.slopes[:, :1] * (ends - ends[:, :1])
        line = shapely.LineString(np.stack([ends, heights], axis=2).reshape(-1, 2))
        return planar.segments(shapely.get_coordinates(line.simplify(LIFT / 10)))

    @cached_property
    def edges(self) -> Floats:
        """The segments that bound the patches, each once."""
        lines = planar.edges(self.section.patches)[0] * self.mirror
        backwards = (lines[:, 0] @ [1, np.pi] > lines[:, 1] @ [1, np.pi])[:, None, None]
        return np.unique(np.where(backwards, lines[:, ::-1], lines), axis=0)

    @cached_property
    def creases(self) -> Floats:
        """Segments between which strength, pore pressure and overburden are all affine."""
        walls = np.stack(np.broadcast_arrays(self.walls[1:-1, None], [-1.0, 2.0]), axis=2)
        return np.concatenate([self.edges, walls])

    @cached_property
    def contacts(self) -> Floats:
        """The segments along which two materials meet."""
        section = self.section
        soils = [
            shapely.union_all(section.patches[section.material == index]).boundary
            for index in np.unique(section.material)
        ]
        shared = shapely.difference(shapely.union_all(soils), section.body.boundary)
        return planar.links(shapely.simplify(shapely.line_merge(shared), LIFT / 10)) * self.mirror
