"""What sections and solids have in common: materials, fields, boundary conditions and loads.

Lengths are in the model frame. Stresses keep the user's units, so a body force here is a unit
weight times the frame's length.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.schema import Case, Direction
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.field import Field
from limitfe.geometry.frame import Frame
from limitfe.model.goal import FACTORS, Goal
from limitfe.model.idealisation import Idealisation
from limitfe.model.structures import Members, Planes, Seams

FIELDS = ("cohesion", "pore_from_water", "pore_from_weight")
OVERLOAD = 1e5  # loads this many times the soil's strength are taken never to cause collapse
NO_STRENGTH_SUFFICES = 0.01  # a factor of safety below this means that the ground cannot stand


@dataclass(frozen=True)
class Loading:
    """Everything that acts on the ground. Affine functions end in an axis of length d + 1."""

    body: Floats  # (patches, d) force per unit volume
    acceleration: Floats  # (d,) force per unit weight
    pore: Field
    pond: Floats  # (segments, d + 1) pressure of open water
    traction: Floats  # (segments, d, d + 1) surface loads
    in_planes: float = 0.0  # the greatest pressure of the water that cracks and joints have

    def __add__(self, other: "Loading") -> "Loading":
        return Loading(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __rmul__(self, factor: float) -> "Loading":
        return Loading(*(float(factor) * getattr(self, f.name) for f in fields(self)))


Loadings = tuple[Loading, Loading]  # the steady one, and the one that the sought value scales


@dataclass(frozen=True, eq=False)
class ModelBase(ABC):
    """A *patch* has one material and one weight. A *segment* is a flat piece of the boundary."""

    case: Case
    drawing: Drawing
    frame: Frame
    goal: Goal
    material: Ints  # (patches,) index into case.materials
    weight: Floats  # (patches,)
    cohesion: Field
    pore_from_water: Field
    pore_from_weight: Field  # ru times the soil overhead
    cracked: Bools  # (patches,) a tension crack may open in it
    crack_water: Floats  # (patches, d + 1) the pressure of that crack's water, or less than none
    crack_slip: Floats  # (patches, 2) how far its left and right sides may drop, per unit opening

    segment_patch: Ints  # (segments,)
    contact: Ints  # (segments,) of Contact
    footing: Ints  # (segments,) index into motions, or -1
    motions: tuple[Floats, ...]  # for each footing, its rigid motions (k, d, d + 1)
    pond: Floats  # (segments, d + 1) the pressure of open water
    steady_traction: Floats  # (segments, d, d + 1)
    multiplied_traction: Floats

    members: Members | None
    seams: dict[str, Seams]  # by their kind, if there are any of it

    @property
    @abstractmethod
    def idealisation(self) -> Idealisation:
        """Plane strain or 3D. It decides the stress components."""

    @cached_property
    @abstractmethod
    def to_section(self) -> Floats:
        """The maps (patches, 3, d + 1) from a point, with a 1, to (x, y, 1) of the section."""

    @cached_property
    def planes(self) -> tuple[Planes, ...]:
        """The bedding and the tension cracks.

        A crack opens for the water in the pores or for its own, whichever presses harder. It parts
        freely in any direction between two limits, each with one side dropping. So the shear on it
        vanishes with its thrust.
        """

        def normals(in_section: Floats) -> Floats:
            vectors = np.einsum("pi,pid->pd", in_section, self.to_section[:, :2, :-1])
            return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

        beddings = [soil.bedding for soil in self.case.soils]
        dip = np.radians([bedding.dip if bedding else 0 for bedding in beddings])[self.material]
        bedded = np.array([bedding is not None for bedding in beddings])[self.material]
        across, up = normals(np.tile([1.0, 0], (len(dip), 1))), np.eye(self.dimension)[1]
        sets = [Planes("bedding", bedded, normals(np.column_stack([-np.sin(dip), np.cos(dip)])))]
        left, right = self.crack_slip.T[..., None]
        slips = self.crack_slip.any(axis=1)  # in result format 2, cracks only open
        for name, patches, water in (
            ("crack", self.cracked, None),
            ("wet_crack", self.cracked & self.crack_water.any(axis=1), self.crack_water),
        ):
            sets.append(Planes(name, patches, across, across + left * up, water))
            sets.append(
                Planes(f"{name}_right", patches & slips, across, across - right * up, water)
            )
        return tuple(planes for planes in sets if planes.patches.any())

    @cached_property
    def soil_kind(self) -> Ints:
        """(patches,) the same where the soil is alike but for its fields."""
        return 2 * self.material + self.cracked

    @cached_property
    @abstractmethod
    def corners(self) -> tuple[Floats, Ints]:
        """Every patch's vertices, and the patch of each."""

    @cached_property
    @abstractmethod
    def segment_corners(self) -> tuple[Floats, Ints]:
        """Every segment's vertices, and the segment of each."""

    @cached_property
    @abstractmethod
    def segment_normals(self) -> Floats:
        """(segments, d) outwards."""

    @abstractmethod
    def segment_at(self, points: Floats) -> Ints:
        """The segment that each point of the boundary is on."""

    @abstractmethod
    def distance(self, segments: Bools, points: Floats) -> Floats:
        """From each point to the nearest of some segments."""

    @property
    def dimension(self) -> int:
        return self.idealisation.dimension

    @cached_property
    def exposed(self) -> Bools:
        """The segments that no support holds: open ground, loaded or not, and footings."""
        return (self.contact == Contact.FREE) | (self.footing >= 0)

    @cached_property
    def bare(self) -> Bools:
        """The segments of open ground that no member faces."""
        return self.contact == Contact.FREE

    def depth(self, points: Floats) -> Floats:
        """The distance from each point to the surface."""
        return self.distance(self.exposed, points)

    def cover(self, points: Floats) -> Floats:
        """Likewise, but a wall or a plate on the surface confines the soil as more soil would."""
        unconfined = self.bare | (self.exposed & (self.contact != Contact.FREE))
        return self.distance(unconfined if unconfined.any() else self.exposed, points)

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.segment_corners[0][:, 1]))

    @property
    def fields(self) -> dict[str, Field]:
        return {name: getattr(self, name) for name in FIELDS}

    @property
    def follows_fields(self) -> bool:
        """Whether every field is affine on every patch."""
        return not (self.cohesion.pieces or self.pore_from_water.pieces)

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The ways in which the earthquake may push. The ground must stand in each."""
        if direction := self.case.seismic.direction:
            return (direction,)
        return ("-x", "+x") if self.goal.steady[-1] or self.goal.scaled[-1] else ("-x",)

    def seeking(self, goal: Goal) -> Self:
        return self if goal == self.goal else replace(self, goal=goal)

    def as_given(self) -> Self:
        """The model whose goal is the factor of safety of the ground as it is."""
        return self.seeking(self.goal.held_at(self.goal.given))

    def loadings(self, direction: Direction) -> Loadings:
        none = Loading(
            np.zeros((len(self.weight), self.dimension)),
            np.zeros(self.dimension),
            0 * self.pore_from_water,
            0 * self.pond,
            0 * self.steady_traction,
        )
        along, up = np.eye(self.dimension)[:2]

        def accelerated(by: Floats) -> Loading:
            return replace(none, body=self.weight[:, None] * by, acceleration=by)

        actions = (
            replace(
                none,
                pore=self.pore_from_water,
                pond=self.pond,
                traction=self.steady_traction,
                in_planes=self._in_planes,
            ),
            replace(none, traction=self.multiplied_traction),
            replace(accelerated((-1 - self.case.seismic.kv) * up), pore=self.pore_from_weight),
            accelerated(along if direction == "+x" else -along),
        )
        steady, scaled = (
            sum((share * one for share, one in zip(weights, actions, strict=True) if share), none)
            for weights in (self.goal.steady, self.goal.scaled)
        )
        return steady, scaled

    def state(self, direction: Direction, value: float) -> tuple[Loading, float]:
        """The loading, and the factor that divides strength, when the sought quantity = value."""
        steady, scaled = self.loadings(direction)
        if self.goal.reduces_strength:
            return steady, value
        return steady + float(value) * scaled, 1.0

    def extremes(self, field: Field) -> Floats:
        """A field's values at every corner of its pieces."""
        points, piece = self.corners
        if field.pieces:
            points, piece = field.pieces.edges[0][:, 0], field.pieces.edges[1]
        return affine(field.coefficients[piece], points)

    def stress_scale(self, loading: Loading, *, net: bool = False) -> float:
        """The largest stress that a loading applies, roughly.

        If `net`, without the pressure that acts alike in all pores and on the whole surface,
        which the soil does not feel.
        """
        ends, segment = self.segment_corners
        pond = affine(loading.pond[segment], ends)
        water = np.append(self.extremes(loading.pore), pond[self.exposed[segment]] if net else pond)
        return float(
            max(
                np.linalg.norm(loading.body, axis=1).max() * self.height,
                self._members_weight * np.linalg.norm(loading.acceleration),
                loading.in_planes - net * max(water.min(), 0),
                np.abs(water - net * max(water.min(), 0)).max(),
                np.linalg.norm(affine(loading.traction[segment], ends[:, None]), axis=-1).max(),
            )
        )

    @cached_property
    def _in_planes(self) -> float:
        points, patch = self.corners
        pressures = [affine(one.water[:, None], one.lines) for one in self.seams.values()]
        return float(
            max(one.max() for one in (affine(self.crack_water[patch], points), *pressures))
        )

    @property
    def _members_weight(self) -> float:
        return float(self.members.weight.max()) if self.members else 0.0

    def typical_value(self, *, net: bool = True) -> float:
        """A factor of 1, or a multiplier whose loads are of the size of the soil's strength."""
        if self.goal.reduces_strength:
            return 1.0
        steady, scaled = (self.stress_scale(one, net=net) for one in self.loadings("-x"))
        bonds = np.array([soil.bond for soil in self.case.soils])[self.material]
        cohesion = np.append(self.extremes(self.cohesion), bonds[np.isfinite(bonds)])
        for seams in self.seams.values():
            cohesion = np.append(cohesion, seams.strength[:, 0])
        weakest = cohesion[cohesion > 1e-9 * cohesion.max()].min(initial=np.inf)
        return float(max(steady, 5 * weakest if np.isfinite(weakest) else 0) / (scaled or 1) or 1)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """Below the first, the ground cannot stand; above the second, it cannot collapse."""
        if self.goal.reduces_strength:
            return NO_STRENGTH_SUFFICES, FACTORS[1]
        typical = self.typical_value(net=False)
        return 1e-9 * typical, OVERLOAD * typical
