"""Design strengths: which partial factor each part of a strength takes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, TypeVar

from limitfe.case.schema import Case
from limitfe.case.table import Point, Table
from limitfe.case.tables.design import Factors
from limitfe.case.tables.materials import Bedding, Material
from limitfe.case.tables.structures import Joint

Drainage = Literal["drained", "undrained", "none"]
EnvelopeLine = tuple[float, float]  # intercept and slope
_Table = TypeVar("_Table", bound=Table)
_Strength = TypeVar("_Strength", Material, Bedding, Joint)

BONDS = ("cohesion", "cohesion_gradient", "tensile_strength", "minimum_strength", "coefficient")
ANGLES = ("friction_angle", "dilation_angle")


def scaled(table: _Table, keys: Iterable[str], factor: float) -> _Table:
    """Return a table with any of these keys that it has multiplied by a factor."""

    def multiply(value: Any) -> Any:
        return tuple(map(multiply, value)) if isinstance(value, tuple) else value * factor

    changed = {key: multiply(value) for key in keys if (value := getattr(table, key, None))}
    return table.model_copy(update=changed)


def slopes(table: Material | Bedding | Joint) -> list[float]:
    """Return the slope of each line of a strength's Mohr envelope.

    A curved power law has its exponent, which is its slope on logarithmic axes.
    """
    if not isinstance(table, Material) or table.kind in ("mohr_coulomb", "shansep", "rigid"):
        return [math.tan(math.radians(table.friction_angle))]
    if table.is_curved:
        return [table.exponent or math.inf]
    return [slope for _, slope in table.straight_lines]


def strengths(case: Case) -> Iterator[Material | Bedding | Joint]:
    """Yield each of a case's tables that has a shear strength to factor."""
    yield from (soil for soil in case.soils if soil.kind != "rigid" and not soil.is_fluid)
    yield from (soil.bedding for soil in case.soils if soil.bedding)
    yield from (joint for joint in case.joints or () if joint.cohesion or joint.friction_angle)


@dataclass(frozen=True)
class DesignStrength:
    """Divides strengths by their partial factors, and by any `further` factor."""

    factors: Factors
    # No drained soil has less friction, and a token angle must not exempt a clay from its factor.
    least_drained_angle: float = 5.0

    def is_drained(self, slope: float) -> bool:
        return slope > 0 and slope >= math.tan(math.radians(self.least_drained_angle))

    def drainage(self, soil: Material) -> Drainage:
        if soil.kind == "rigid" or soil.is_fluid:
            return "none"
        return "drained" if self.is_drained(slopes(soil)[0]) else "undrained"

    def on_cohesion(self, table: Material | Bedding | Joint, line: int = -1) -> float:
        """Return the factor on a line's intercept: the greater one if drainage is in doubt."""
        factors, gradients = self.factors, slopes(table)
        if not any(gradients):
            return factors.undrained_strength
        if self.is_drained(gradients[line]):
            return factors.cohesion
        return max(factors.cohesion, factors.undrained_strength)

    def reduced(self, table: _Strength, further: float = 1) -> _Strength:
        """Divide c and tan(phi) of a soil, its bedding or a joint."""
        friction = self.factors.tan_friction * further
        angles = {
            key: math.degrees(math.atan(math.tan(math.radians(angle)) / friction))
            for key in ANGLES
            if (angle := getattr(table, key, None)) and not math.isclose(friction, 1)
        }
        bonds = scaled(table, BONDS, 1 / (self.on_cohesion(table) * further))
        return bonds.model_copy(update=angles)

    def soil(self, soil: Material, stress: float = 1, further: float = 1) -> Material:
        """Give a material its design strength, under `stress` times its true overburden.

        Hoek-Brown's parameters stay as they are: no others give its envelope divided.
        """
        divisor = further * self.on_cohesion(soil)
        changed: dict[str, Any] = {}
        if soil.points:
            changed["points"] = self._factor_points(soil, further)
        if soil.bedding:
            changed["bedding"] = self.reduced(soil.bedding, further)
        # SHANSEP's strength comes from the true overburden, not from the factored one.
        soil = scaled(self.reduced(soil, further), ["pop"], stress)
        return scaled(soil, ["strength_ratio"], 1 / (divisor * stress)).model_copy(update=changed)

    def _factor_points(self, soil: Material, further: float) -> tuple[Point, ...]:
        """Divide each line of a table by its own factor: a level cap is an undrained strength."""
        lines, points = soil.straight_lines, soil.points or ()
        divisors = [further * self.on_cohesion(soil, line) for line in range(len(lines))]
        if len(set(divisors)) == 1:
            return tuple((normal, shear / divisors[0]) for normal, shear in points)
        divided = [(c / k, slope / k) for (c, slope), k in zip(lines, divisors, strict=True)]
        return _lower_envelope(divided, points[-1][0] - points[0][0])


def _lower_envelope(lines: list[EnvelopeLine], span: float) -> tuple[Point, ...]:
    """Trace the minimum of lines of falling slope: apex, corners, and a point `span` further."""

    def intersect(first: EnvelopeLine, second: EnvelopeLine) -> float:
        return (second[0] - first[0]) / (first[1] - second[1])

    kept: list[EnvelopeLine] = []
    for line in lines:
        while len(kept) > 1 and intersect(kept[-1], line) <= intersect(kept[-2], kept[-1]):
            kept.pop()
        kept.append(line)
    corners = [intersect(*pair) for pair in pairwise(kept)]
    beyond = [(x, min(c + slope * x for c, slope in kept)) for x in (*corners, corners[-1] + span)]
    return ((0 - kept[0][0] / kept[0][1], 0.0), *beyond)
