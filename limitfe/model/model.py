"""Strength and loads on patches where every field is affine, in two dimensions or three.

Lengths are in the model frame. Stresses keep the user's units, so a body force here is a unit
weight times the frame's length.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from limitfe.arrays import Floats, Ints, affine
from limitfe.case.schema import Case, Direction
from limitfe.geometry.frame import Frame


@dataclass(frozen=True)
class Loading:
    """Everything that acts on the ground. Affine functions end in an axis of length d + 1."""

    body: Floats  # (patches, d) force per unit volume
    pore: Floats  # (patches, d + 1) pore pressure
    pond: Floats  # (patches, d + 1) pressure of open water on any face of the patch
    traction: Floats  # (segments, d, d + 1) surface loads

    def plus(self, other: "Loading", factor: float) -> "Loading":
        return Loading(
            *(getattr(self, f.name) + factor * getattr(other, f.name) for f in fields(self))
        )

    def times(self, factor: float) -> "Loading":
        return Loading(*(factor * getattr(self, f.name) for f in fields(self)))


@dataclass(frozen=True, eq=False)
class Model:
    """What a `Section` and a `Solid` share. A *segment* is a flat piece of the outer boundary."""

    case: Case
    frame: Frame
    material: Ints  # (patches,) index into case.materials
    cohesion: Floats  # (patches, d + 1) affine
    weight: Floats  # (patches,)
    water_pressure: Floats  # (patches, d + 1) of the water table, whether or not the soil uses ru
    pore_from_water: Floats  # (patches, d + 1)
    pore_from_weight: Floats  # (patches, d + 1) ru times the soil overhead
    contact: Ints  # (segments,) of Contact
    footing: Ints  # (segments,) index into motions, or -1
    motions: tuple[Floats, ...]  # for each footing, its rigid motions (k, d, d + 1)
    steady_traction: Floats  # (segments, d, d + 1)
    multiplied_traction: Floats

    @property
    def dimension(self) -> int:
        return int(self.cohesion.shape[1]) - 1

    @cached_property
    def corners(self) -> tuple[Floats, Ints]:
        """Every patch's vertices, and the patch of each."""
        raise NotImplementedError

    @cached_property
    def segment_corners(self) -> tuple[Floats, Ints]:
        """Every segment's vertices, and the segment of each."""
        raise NotImplementedError

    def segment_at(self, points: Floats) -> Ints:
        """The segment that each point of the boundary is on."""
        raise NotImplementedError

    def depth(self, points: Floats) -> Floats:
        """The distance from each point to the surface."""
        raise NotImplementedError

    @cached_property
    def tan_friction(self) -> Floats:
        angles = [soil.friction_angle for soil in self.case.materials.values()]
        return np.tan(np.radians(angles))[self.material]

    @cached_property
    def tensile_strength(self) -> Floats:
        """Per patch; infinite without a cut-off."""
        given = [soil.tensile_strength for soil in self.case.materials.values()]
        return np.array([np.inf if value is None else value for value in given])[self.material]

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.segment_corners[0][:, 1]))

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The ways in which the earthquake may push. The ground must stand in each."""
        seismic = self.case.seismic
        if seismic.direction:
            return (seismic.direction,)
        return ("-x", "+x") if is_seismic(self.case) else ("-x",)

    def loadings(self, direction: Direction) -> tuple[Loading, Loading]:
        """The steady loading, and the one that the sought multiplier scales."""
        seismic, find = self.case.seismic, self.case.analysis.find
        none, unloaded = 0 * self.water_pressure, 0 * self.steady_traction
        along, up = self.weight[:, None] * np.eye(self.dimension)[:2, None]
        gravity = Loading((-1 - seismic.kv) * up, self.pore_from_weight, none, unloaded)
        unit_kh = Loading(along if direction == "+x" else -along, none, none, unloaded)
        multiplied = Loading(0 * gravity.body, none, none, self.multiplied_traction)
        steady = Loading(
            0 * gravity.body, self.pore_from_water, self.water_pressure, self.steady_traction
        )
        soil = gravity.plus(unit_kh, seismic.kh)
        if find == "gravity_multiplier":
            return steady.plus(multiplied, 1), soil
        if find == "load_multiplier":
            return steady.plus(soil, 1), multiplied
        if find == "critical_kh":
            return steady.plus(multiplied, 1).plus(gravity, 1), unit_kh
        return steady.plus(multiplied, 1).plus(soil, 1), steady.times(0)

    def state(self, direction: Direction, value: float) -> tuple[Loading, float]:
        """The loading, and the factor that divides strength, when the sought quantity = value."""
        steady, scaled = self.loadings(direction)
        if self.case.analysis.find == "factor_of_safety":
            return steady, value
        return steady.plus(scaled, value), 1.0

    def stress_scale(self, loading: Loading) -> float:
        """The largest stress that a loading applies, roughly: the unit of every tolerance."""
        (points, patch), (ends, segment) = self.corners, self.segment_corners
        return float(
            max(
                np.linalg.norm(loading.body, axis=1).max() * self.height,
                np.abs(affine(loading.pore[patch], points)).max(),
                np.abs(affine(loading.pond[patch], points)).max(),
                np.linalg.norm(affine(loading.traction[segment], ends[:, None]), axis=-1).max(),
            )
        )


def is_seismic(case: Case) -> bool:
    return case.seismic.kh > 0 or case.analysis.find == "critical_kh"
