"""Size the ramp that lets soil carry the edge of a flexible load.

However wide a load is, a vanishing mechanism at its sharp edge fails at Prandtl's pressure, to
which the soil's weight adds nothing. On clean sand that is zero. A real load sheds pressure from
such an edge. So the modelled load keeps a step that the soil can carry, and rises from there as
steeply as the soil's weight allows. As cohesion grows the ramp fades away, with no threshold.

These formulas only size the ramp. The bounds are proved for the load that results.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats, affine
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.case.tables.materials import Material
from limitfe.geometry import planar
from limitfe.geometry.boundary import loads
from limitfe.geometry.boundary.ramps import WIDEST, Ramps
from limitfe.geometry.planar import TOUCH
from limitfe.model.model import Section

USUAL_FACTOR = 1.5  # of safety: what a ramp is sized for, unless a solve says otherwise
_MIN_DROP = 0.005  # of the pressure: a smaller one is not worth its elements
_SIZING_DROP = 0.25  # a ramp's width is that of at least this drop, to spare the mesh
_SEARCH_RANGE = (1e-3, 1e9)  # the factors and multipliers that are searched
_MAX_FRICTION = math.tan(math.radians(55))  # no greater friction is counted on


@dataclass(frozen=True)
class LoadEdge:
    """An end of a load beside open ground. Lengths are the model's."""

    load: int
    end: int
    length: float  # of the load
    # The pressure inside it, outside it, and of the loads that end here: steady, and multiplied.
    pressures: Floats  # (3, 2)
    is_multiplied: bool
    cohesion: float
    tan_friction: float
    weight: float  # effective
    gradient: float  # of cohesion with depth
    tilt: float  # radians: the slope of the ground, and the load's inclination
    seismic_tilt: float = 0.0  # radians: how far an earthquake turns the weight

    def _state(self, value: float) -> tuple[Floats, float]:
        """Return the three pressures, and the factor on strength, at a value of what is sought."""
        multiplier, factor = (value, 1.0) if self.is_multiplied else (1.0, value)
        return self.pressures @ [1, multiplier], factor

    def step(self, value: float) -> float:
        """Return the step of pressure that the edge carries, by Prandtl's solution."""
        (_, outside, _), factor = self._state(value)
        tan, fan = min(self.tan_friction / factor, _MAX_FRICTION), math.pi - 2 * self.tilt
        bearing = math.expm1(fan * tan + 2 * math.asinh(tan)) / tan if tan else fan + 2
        return float(bearing * (self.cohesion / factor + outside * tan))

    def slope(self, value: float) -> float:
        """Return how steeply the pressure can rise from the edge: about gamma times Ngamma."""
        factor = self._state(value)[1]
        tan = min(self.tan_friction / factor, _MAX_FRICTION)
        level = math.expm1(math.pi * tan + 2 * math.asinh(tan)) * math.tan(1.32 * math.atan(tan))
        tilt = min(self.tilt + self.seismic_tilt, math.pi / 2)
        on_slope = max(1 - math.tan(tilt) / tan, 0) ** 1.5 if tan else 0
        return self.weight * level * on_slope + self.gradient / factor

    def jump(self, value: float) -> float:
        """Return the jump in the applied pressure across the edge."""
        inside, outside, _ = self._state(value)[0]
        return float(inside - outside)

    def reach(self, value: float) -> float:
        """Return the mean length over which the pressure may rise: a heap's height at most."""
        return min(self.length / 4, max(self.jump(value), 0) / self.weight)

    @property
    def sharp_limit(self) -> float:
        """The value at which the edge fails without a ramp."""
        return _root(lambda value: self.step(value) - self.jump(value))

    @property
    def bearing_limit(self) -> float:
        """The greatest value at which any ramp carries the edge."""
        return _root(lambda at: self.step(at) + self.slope(at) * self.reach(at) - self.jump(at))

    def follows(self, find: str) -> bool:
        """Whether the edge is sized for the sought value, and not for `USUAL_FACTOR`."""
        return find == ("load_multiplier" if self.is_multiplied else "factor_of_safety")

    def ramp(self, value: float) -> tuple[float, float]:
        """Return the width and the drop that carry the edge up to a value, or as far as any can."""
        if self.is_multiplied and not self.bearing_limit:
            value = 1.0  # a ramp in proportion to the load would vanish with its multiplier
        else:
            value = min(value, max(self.bearing_limit, _SEARCH_RANGE[0]))
        if (jump := self.jump(value)) <= 0:
            return 0.0, 0.0
        # Less of a step is kept than the soil carries, or a vanishing mechanism would still govern.
        drop = 1 - min(self.step(value) / jump, 1) ** 2
        if drop < _MIN_DROP or not (self.tan_friction or self.gradient):
            return 0.0, 0.0
        width = max(drop, _SIZING_DROP) * jump / max(self.slope(value), jump / self.reach(value))
        width /= max(1 - 2 * width / self.length, 0.6)  # what is dropped is added further in
        ending = self._state(value)[0][2]
        return min(width, WIDEST * self.length), min(drop * jump / ending, 1)


def _root(margin: Callable[[float], float]) -> float:
    """Return the value at which a falling margin is used up: 0 if it always is."""
    from scipy.optimize import brentq

    low, high = _SEARCH_RANGE
    if margin(low) <= 0 or margin(high) > 0:
        return 0.0 if margin(low) <= 0 else high
    return math.exp(brentq(lambda log: margin(math.exp(log)), math.log(low), math.log(high)))


def first_value(case: Case) -> float:
    """Return the value that ramps are sized for before anything is solved."""
    return 1.0 if case.analysis.find == "load_multiplier" else USUAL_FACTOR


def ramps_for(section: Section, value: float) -> Ramps:
    """Size the ramps for a value of the factor of safety, or of the load multiplier.

    Those of loads that the value does not bear on are sized for `USUAL_FACTOR`.
    """
    case, ramps = section.case, Ramps.none(len(section.case.loads))
    for edge in load_edges(section):
        at, is_sought = (edge.load, edge.end), edge.follows(case.analysis.find)
        ramps.widths[at], ramps.drops[at] = edge.ramp(value if is_sought else USUAL_FACTOR)
    for number, load in enumerate(case.loads):
        if load.ramp:
            ends = section.mended.load_ends[number]
            surface = section.surface
            if section.is_cropped:  # the ramp of an end that is outside loads the rest too
                surface = planar.arrangement(section.whole_surface, ends)[1]
            uses = np.bincount(planar.near_pairs(surface, ends, TOUCH)[1], minlength=2)
            has_edge = (uses == 2) & (np.array(load.pressure) + (load.force or 0) > 0)
            ramps.widths[number] = has_edge * load.ramp / section.frame.length
            ramps.drops[number] = has_edge
    return ramps


def load_edges(section: Section) -> Iterator[LoadEdge]:
    """Yield the ends of the loads that get a ramp automatically, if they need one."""
    case, mended, placed = section.case, section.mended, section.placed_loads
    is_sought = case.analysis.find == "load_multiplier"
    multiplied = np.array([load.multiplied and is_sought for load in case.loads])
    for number, strip in enumerate(placed):
        if strip.load.footing or strip.load.ramp is not None:
            continue
        for end, point in enumerate(mended.load_ends[number]):
            beside = planar.near_pairs(section.boundary, point[None], TOUCH)[0]
            if len(beside) != 2 or not (section.bare[beside].all() and strip.pressure[end]):
                continue
            beside = beside[np.argsort(~strip.covers(section.boundary[beside]))]  # inside, outside
            lines = section.boundary[beside]
            tractions = np.array([affine(loads.traction(other, lines), point) for other in placed])
            sizes = np.linalg.norm(tractions, axis=2).T * _acting_with(case, number)
            sizes = np.vstack([sizes, (sizes[0] - sizes[1]).clip(min=0)])
            pressures = sizes @ np.column_stack([~multiplied, multiplied])
            patches, pressure = section.segment_patch[beside].tolist(), strip.pressure[end]
            soils = [_soil_under(section, k, point, pressure, strip.length) for k in patches]
            # Strong ground on either side confines the other, so the stronger one counts.
            if all(np.isfinite(cohesion) and weight > 0 for cohesion, _, weight, _ in soils):
                inclination = abs(math.radians(strip.load.inclination))
                tilt = min(_tilt(lines, point) + inclination, math.pi / 2)
                common = number, end, strip.length, pressures, bool(multiplied[number])
                seismic_tilt = math.atan(case.seismic.kh)
                choices = [LoadEdge(*common, *soil, tilt, seismic_tilt) for soil in soils]
                yield max(choices, key=lambda choice: (choice.sharp_limit, choice.tan_friction))


def _acting_with(case: Case, number: int) -> Bools:
    """Return which loads are present whenever one is, in every design combination."""
    groups = [
        (fold(load.group) if load.group is not None else index)
        if case.design and load.action == "variable"
        else None
        for index, load in enumerate(case.loads)
    ]
    return np.array([group == groups[number] for group in groups])


def _tilt(lines: Floats, point: Floats) -> float:
    """Return the slope of the ground inside an edge, or its fall outside if that is more."""
    inside, outside = lines.mean(axis=1) - point
    return max(math.atan2(abs(inside[1]), abs(inside[0])), math.atan2(-outside[1], abs(outside[0])))


def _soil_under(
    section: Section, patch: int, point: Floats, pressure: float, length: float
) -> tuple[float, float, float, float]:
    """Return the cohesion, tan(phi), effective weight and gain in cohesion under an edge."""

    def cohesion(patch: int, point: Floats) -> float:
        total = section.cohesion.at(np.array([patch]), point[None])[0]
        return max(float(total - section.crust_cohesion[patch]), 0)

    material = section.material[patch]
    intercept, tan = _chord_of_envelope(section.case.soils[material], pressure)
    field = section.pore_from_water + section.pore_from_weight
    pore = field.affine_at(np.array([patch]), point[None])
    weight, top = float(section.weight[patch] + pore[0, 1]), cohesion(patch, point)
    depth = min(length / 4, pressure / weight) if weight > 0 else 0.0
    below = point - np.array([0, depth])
    under = int(planar.containing(section.patches, below[None])[0])
    is_same_soil = depth and under >= 0 and section.material[under] == material
    gain = max(cohesion(under, below) - top, 0) / depth if is_same_soil else 0.0
    return top + intercept, tan, weight, gain


def _chord_of_envelope(soil: Material, pressure: float) -> tuple[float, float]:
    """Return the intercept and slope of a chord of a soil's envelope, besides its cohesion field.

    Hoek-Brown rock and rigid material carry any edge.
    """
    if soil.kind in ("hoek_brown", "rigid"):
        return math.inf, 0.0
    if soil.kind == "power":
        shear = (soil.coefficient or 0) * (pressure + (soil.offset or 0)) ** (soil.exponent or 1)
        return soil.bond, (shear - soil.bond) / pressure
    if soil.points:
        return soil.straight_lines[0]
    return 0.0, math.tan(math.radians(soil.friction_angle))
