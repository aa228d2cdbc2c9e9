"""A material of the case file, with the keys of each strength model."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, conflict, key_error, missing_key
from limitfe.case.table import Choice, Flag, NonNegative, Number, Point, Positive, Table, as_pair

StrengthModel = Literal["mohr_coulomb", "hoek_brown", "power", "envelope", "shansep", "rigid"]
Angle = Annotated[Number, Field(ge=0, lt=90)]
Share = Annotated[Number, Field(ge=0, le=1)]
_Envelope = Annotated[tuple[Point, ...], Field(min_length=2, max_length=limits.ENVELOPE_POINTS)]
_COULOMB = ("cohesion", "friction_angle", "cohesion_gradient", "cohesion_datum", "dilation_angle")
# The keys that each model needs, and those that it may have.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "mohr_coulomb": ((), _COULOMB),
    "hoek_brown": (("intact_strength", "gsi", "mi"), ("disturbance",)),
    "power": (("coefficient", "exponent"), ("offset",)),
    "envelope": (("points",), ()),
    "shansep": (("strength_ratio",), ("exponent", "ocr", "pop", "minimum_strength")),
    "rigid": ((), ()),
}
_ROUNDING = 1e-9  # an envelope whose slope changes by no more is straight


def _as_pair_of_lines(value: Any) -> Any:
    return as_pair(value) if not isinstance(value, list | tuple) or len(value) != 1 else value * 2


class Bedding(Table):
    """Planes of weakness throughout a material. The dip is anticlockwise from +x."""

    dip: Annotated[Number, Field(ge=-180, le=180)]
    cohesion: NonNegative = 0.0
    friction_angle: Angle = 0.0

    def _conflicts(self) -> Iterator[CaseError]:
        if not (self.cohesion or self.friction_angle):
            yield missing_key("has no strength: give it a cohesion or a friction_angle")


class Material(Table):
    """A soil or a rock. The default model is Mohr-Coulomb, which is Tresca without friction."""

    unit_weight: NonNegative
    model: Annotated[StrengthModel, Choice] | None = None
    cohesion: NonNegative = 0.0
    friction_angle: Angle = 0.0
    cohesion_gradient: NonNegative = 0.0
    cohesion_datum: Number | None = None
    ru: Annotated[Number, Field(ge=0, lt=1)] | None = None
    saturated_unit_weight: NonNegative | None = None
    tensile_strength: NonNegative | None = None
    dilation_angle: Angle | None = None
    intact_strength: Positive | None = None
    gsi: Annotated[Number, Field(ge=0, le=100)] | None = None
    mi: Positive | None = None
    disturbance: Share | None = None
    coefficient: Positive | None = None
    offset: NonNegative | None = None
    exponent: Annotated[Number, Field(gt=0)] | None = None
    points: _Envelope | None = None
    strength_ratio: Positive | None = None
    ocr: Annotated[Number, Field(ge=1)] | None = None
    pop: NonNegative | None = None
    minimum_strength: NonNegative | None = None
    bedding: Bedding | None = None
    reduced: Flag | None = None  # absent: a factor of safety divides its strength
    above_water: str | None = None
    permeability: Annotated[tuple[Positive, Positive], BeforeValidator(as_pair)] | None = None
    head: Annotated[tuple[str, str], BeforeValidator(_as_pair_of_lines)] | None = None
    b_bar: Share | None = None

    @property
    def kind(self) -> str:
        return self.model or "mohr_coulomb"

    @property
    def is_curved(self) -> bool:
        return self.kind == "hoek_brown" or (self.kind == "power" and self.exponent != 1)

    @property
    def is_fluid(self) -> bool:
        """Whether it has no strength at all, like a slurry."""
        has_strength = self.cohesion or self.friction_angle or self.cohesion_gradient
        return self.kind == "mohr_coulomb" and not has_strength

    @property
    def hoek_brown(self) -> tuple[float, float, float]:
        """The constants mb, s and a, by Hoek, Carranza-Torres and Corkum (2002)."""
        gsi, disturbance = self.gsi or 0, self.disturbance or 0
        return (
            (self.mi or 0) * math.exp((gsi - 100) / (28 - 14 * disturbance)),
            math.exp((gsi - 100) / (9 - 3 * disturbance)),
            1 / 2 + (math.exp(-gsi / 15) - math.exp(-20 / 3)) / 6,
        )

    @property
    def straight_lines(self) -> list[tuple[float, float]]:
        """The intercepts and slopes of a tabulated envelope, or of a straight power law."""
        if self.points is None:
            return [((self.coefficient or 0) * (self.offset or 0), self.coefficient or 0)]
        lines: list[tuple[float, float]] = []
        for (x0, y0), (x1, y1) in pairwise(self.points):
            slope = (y1 - y0) / (x1 - x0)
            if not lines or abs(slope - lines[-1][1]) > _ROUNDING:
                intercept = y0 - slope * x0
                lines.append((intercept * (abs(intercept) > _ROUNDING * y1), slope))
        return lines

    @property
    def bond(self) -> float:
        """The approximate shear strength at zero stress, apart from the `cohesion` key."""
        if self.kind == "hoek_brown":
            _, s, a = self.hoek_brown
            return (self.intact_strength or 0) * float(s**a) / 2
        if self.kind == "power":
            return (self.coefficient or 0) * float((self.offset or 0) ** (self.exponent or 1))
        if self.kind == "rigid":
            return math.inf
        return self.straight_lines[0][0] if self.points else 0.0

    @property
    def takes_tension(self) -> bool:
        """Whether it has some cohesion, and no tension cut-off."""
        bonded = self.cohesion or self.cohesion_gradient or self.minimum_strength or self.bond
        return self.tensile_strength is None and bool(bonded) and not self.is_curved

    def _conflicts(self) -> Iterator[CaseError]:
        needed, optional = KEYS[self.kind]
        foreign = {  # in reverse, so that a key of two models is said to belong to the first
            key: name
            for name, keys in reversed(KEYS.items())
            for key in (*keys[0], *keys[1])
            if key not in (*needed, *optional)
            and getattr(self, key) != type(self).model_fields[key].default
        }
        for key, name in foreign.items():
            yield conflict(f"'{key}' belongs to model = '{name}', not '{self.kind}'", key)
        if missing := [key for key in needed if getattr(self, key) is None]:
            yield missing_key(f"model = '{self.kind}' needs {' and '.join(missing)}", missing[0])
        if self.kind == "rigid" and self.tensile_strength is not None:
            yield conflict("a rigid material has no tensile_strength", "tensile_strength")
        if self.ru is not None and (self.head or self.b_bar is not None):
            yield conflict("ru sets its pore pressure, so it takes no head and no b_bar", "ru")
        if not foreign:  # or else its model is in doubt
            yield from self._strength_conflicts()

    def _strength_conflicts(self) -> Iterator[CaseError]:
        if self.is_fluid and not self.unit_weight:
            yield missing_key("has no strength and no weight: give a cohesion or a friction_angle")
        if (self.dilation_angle or 0) > self.friction_angle:
            yield conflict("dilation_angle must not be above friction_angle", "dilation_angle")
        if (self.exponent or 0) > 1:
            shape = "makes the envelope convex" if self.kind == "power" else "is not SHANSEP's"
            problem = f"{self.exponent:g} {shape}; it must be at most 1"
            yield key_error("exponent", "out_of_range", problem)
        if self.ocr is not None and self.pop is not None:
            yield conflict("give ocr or pop, not both", "pop")
        if self.exponent is None and (self.pop or (self.ocr or 1) > 1):
            message = "an overconsolidated soil needs its exponent, often about 0.8"
            yield missing_key(message, "exponent")
        if self.points and (problem := self._envelope_problem(self.points)):
            yield key_error("points", "out_of_range", problem)

    def _envelope_problem(self, points: tuple[Point, ...]) -> str:
        """Say what is first wrong with a tabulated envelope, if anything is."""
        previous_slope = math.inf
        for (x0, y0), (x1, y1) in pairwise(points):
            if x1 <= x0:
                return f"the normal stress must rise, and does not at [{x1:g}, {y1:g}]"
            slope = (y1 - y0) / (x1 - x0)
            if slope < 0 or y0 < 0:
                return f"the shear strength falls, or is negative, at [{x0:g}, {y0:g}]"
            if slope > previous_slope + _ROUNDING:
                return (
                    f"the envelope is convex at [{x0:g}, {y0:g}], where its slope rises from "
                    f"{previous_slope:.4g} to {slope:.4g}; the bounds need a slope that never rises"
                )
            previous_slope = slope
        if not points[-1][1]:
            return "the envelope has no strength"
        is_low = self.straight_lines[0][0] < 0
        return "the envelope is convex: it passes below the origin" if is_low else ""
