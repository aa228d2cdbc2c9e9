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
Line = tuple[float, float]  # of a Mohr envelope: its intercept and its slope
_Table = TypeVar("_Table", bound=Table)
_Strong = TypeVar("_Strong", Material, Bedding, Joint)

BONDS = ("cohesion", "cohesion_gradient", "tensile_strength", "minimum_strength", "coefficient")
ANGLES = ("friction_angle", "dilation_angle")


def scaled(table: _Table, keys: Iterable[str], factor: float) -> _Table:
    """With those of the keys that it has multiplied."""

    def times(value: Any) -> Any:
        return tuple(map(times, value)) if isinstance(value, tuple) else value * factor

    changed = {key: times(value) for key in keys if (value := getattr(table, key, None))}
    return table.model_copy(update=changed)


def slopes(table: Material | Bedding | Joint) -> list[float]:
    """How the strength rises with the normal stress, along each line of its envelope.

    A curved power law has its exponent, which is its slope on logarithmic axes.
    """
    if not isinstance(table, Material) or table.kind in ("mohr_coulomb", "shansep", "rigid"):
        return [math.tan(math.radians(table.friction_angle))]
    if table.is_curved:
        return [table.exponent or math.inf]
    return [slope for _, slope in table.straight_lines]


def strengths(case: Case) -> Iterator[Material | Bedding | Joint]:
    """Each of a case's tables that has a shear strength to factor."""
    yield from (soil for soil in case.soils if soil.kind != "rigid" and not soil.is_fluid)
    yield from (soil.bedding for soil in case.soils if soil.bedding)
    yield from (joint for joint in case.joints or () if joint.cohesion or joint.friction_angle)


@dataclass(frozen=True)
class DesignStrength:
    factors: Factors
    # No drained soil has less friction, and a token angle must not spare a clay its factor.
    least_drained_angle: float = 5.0

    def is_drained(self, slope: float) -> bool:
        return slope > 0 and slope >= math.tan(math.radians(self.least_drained_angle))

    def drainage(self, soil: Material) -> Drainage:
        if soil.kind == "rigid" or soil.is_fluid:
            return "none"
        return "drained" if self.is_drained(slopes(soil)[0]) else "undrained"

    def on_cohesion(self, table: Material | Bedding | Joint, line: int = -1) -> float:
        """The factor on a line's intercept. Where drainage is in doubt, it is the greater."""
        factors, own = self.factors, slopes(table)
        if not any(own):
            return factors.undrained_strength
        if self.is_drained(own[line]):
            return factors.cohesion
        return max(factors.cohesion, factors.undrained_strength)

    def weakened(self, table: _Strong, further: float = 1) -> _Strong:
        """A soil, its bedding or a joint, with c and tan(phi) divided by their factors and more."""
        friction = self.factors.tan_friction * further
        angles = {
            key: math.degrees(math.atan(math.tan(math.radians(angle)) / friction))
            for key in ANGLES
            if (angle := getattr(table, key, None)) and not math.isclose(friction, 1)
        }
        bonds = scaled(table, BONDS, 1 / (self.on_cohesion(table) * further))
        return bonds.model_copy(update=angles)

    def soil(self, soil: Material, stress: float = 1, further: float = 1) -> Material:
        """A material with its design strength, under `stress` times its true overburden.

        Hoek-Brown's parameters stay as they are: no others give its envelope divided.
        """
        divisor = further * self.on_cohesion(soil)
        changed: dict[str, Any] = {}
        if soil.points:
            changed["points"] = self._points(soil, soil.points, further)
        if soil.bedding:
            changed["bedding"] = self.weakened(soil.bedding, further)
        # SHANSEP's strength comes from the true overburden, not from the factored one.
        soil = scaled(self.weakened(soil, further), ["pop"], stress)
        return scaled(soil, ["strength_ratio"], 1 / (divisor * stress)).model_copy(update=changed)

    def _points(
        self, soil: Material, points: tuple[Point, ...], further: float
    ) -> tuple[Point, ...]:
        """Each line of a table takes its own factor, as a level cap is an undrained strength."""
        lines = soil.straight_lines
        divisors = [further * self.on_cohesion(soil, line) for line in range(len(lines))]
        if len(set(divisors)) == 1:
            return tuple((normal, shear / divisors[0]) for normal, shear in points)
        divided = [(c / by, slope / by) for (c, slope), by in zip(lines, divisors, strict=True)]
        return _least_of(divided, points[-1][0] - points[0][0])


def _least_of(lines: list[Line], span: float) -> tuple[Point, ...]:
    """The least of lines of falling slope: its apex, its corners, and a point `span` further."""

    def meeting(first: Line, second: Line) -> float:
        return (second[0] - first[0]) / (first[1] - second[1])

    kept: list[Line] = []
    for line in lines:
        while len(kept) > 1 and meeting(kept[-1], line) <= meeting(kept[-2], kept[-1]):
            kept.pop()
        kept.append(line)
    corners = [meeting(*pair) for pair in pairwise(kept)]
    beyond = [(x, min(c + slope * x for c, slope in kept)) for x in (*corners, corners[-1] + span)]
    return ((0 - kept[0][0] / kept[0][1], 0.0), *beyond)
