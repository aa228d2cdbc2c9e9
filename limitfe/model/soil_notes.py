"""What the user should know about how their materials and their water were read."""

from collections.abc import Iterator

import numpy as np

from limitfe.case.materials import Material
from limitfe.geometry import planar
from limitfe.geometry.supports import Contact
from limitfe.model import water_checks
from limitfe.model.assumption import Assumption
from limitfe.model.model import Model
from limitfe.model.sampled import TOLERANCE
from limitfe.model.section import Section
from limitfe.model.soil import when_dry

NEAR_UPLIFT = 1.2  # a smaller factor against it is worth a warning
STEEP_EXIT = 0.5  # likewise for a gradient
# The least height of itself that intact rock carries: 0.25 MPa over 27 kN/m3, in metres. In feet
# it is more. A smaller model is allowed five times its own height.
WEAKEST_ROCK = 9.0


def soil_notes(model: Model) -> Iterator[str]:
    case = model.case
    used = {shape.material for shape in model.drawing.shapes} | set(model.material)
    used |= set(when_dry(case)[sorted(used)])
    for index, (name, soil) in enumerate(case.materials.items()):
        if index not in used:
            yield f"Material '{name}' is not used by any region."
            continue
        yield from _idle_keys(model, name, soil)
        yield from _assumed(model, name, soil)
        yield from _units(model, name, soil)
    if case.water:
        named = {case.water.line_called(one) for soil in case.soils for one in soil.head or ()}
        named |= {case.water.line_called(one.head) for one in case.joints or () if one.head}
        for line in (one for one in case.water.lines or () if one not in named):
            yield f"The piezometric line '{line}' has no effect, as nothing has it as its head."
        if case.water.is_drawn_down and all(soil.b_bar is None for soil in case.soils):
            yield "No material has a b_bar, so all the ground drains as fast as the water falls."
    for number, load in enumerate(case.loads, start=1):
        if load.consolidated and not any(soil.kind == "shansep" for soil in case.soils):
            yield f"loads[{number}].consolidated has no effect without SHANSEP soil."
    if section := model.plane or model.section:
        yield from _pressures(section)


def soil_assumptions(model: Model) -> Iterator[Assumption]:
    """Where the model's soil or water differs from the case's."""
    yield from ()


def _idle_keys(model: Model, name: str, soil: Material) -> Iterator[str]:
    water = model.case.water
    is_wet = bool(water and (water.has_source or soil.head))
    if soil.saturated_unit_weight is not None and not is_wet:
        yield f"The saturated_unit_weight of '{name}' has no effect without a [water] table."
    if soil.above_water and not is_wet:
        yield f"There is no water, so all of '{name}' has the strength of '{soil.above_water}'."
    if soil.cohesion_datum is not None and not soil.cohesion_gradient:
        yield f"The cohesion_datum of '{name}' has no effect without a cohesion_gradient."
    if soil.permeability and not (water and water.heads):
        yield f"The permeability of '{name}' has no effect without [[water.heads]]."
    if soil.b_bar is not None and not (water and water.is_drawn_down):
        yield f"The b_bar of '{name}' has no effect without water.table_before."
    if soil.reduced is False and not model.goal.reduces_strength:
        yield f"reduced = false has no effect on '{name}', as no factor of safety is sought."


def _assumed(model: Model, name: str, soil: Material) -> Iterator[str]:
    if soil.is_fluid:
        shaken = " No fluid stays level in an earthquake." if model.case.is_seismic else ""
        yield f"Material '{name}' has no strength, and is taken for a fluid.{shaken}"
    if soil.dilation_angle is not None and soil.dilation_angle < soil.friction_angle:
        yield (
            f"The strength of '{name}' is lowered by Davis's reduction. The bounds are strict for "
            "that weaker soil with associated flow, and only an estimate for the real one."
        )
    if soil.kind == "shansep" and model.goal.name == "gravity_multiplier":
        yield f"The strength of '{name}' is that of its given weight; the multiplier leaves it."


def _units(model: Model, name: str, soil: Material) -> Iterator[str]:
    """Units are the user's own, so only ratios can look wrong."""
    water = model.case.water
    if soil.intact_strength and soil.unit_weight:
        column = soil.intact_strength / soil.unit_weight
        if column < min(WEAKEST_ROCK, 5 * model.height * model.frame.length):
            yield (
                f"The intact_strength of '{name}' is only the weight of a column {column:.2g} "
                "high. Is it in MPa, beside weights in kN? Both must be in the same units."
            )
    wet = soil.unit_weight if soil.saturated_unit_weight is None else soil.saturated_unit_weight
    if water and wet and not 0.2 < wet / water.unit_weight < 5:
        yield (
            f"Material '{name}' is {wet / water.unit_weight:.2g} times as heavy as water. "
            "Are both unit weights in the same units?"
        )


def _pressures(section: Section) -> Iterator[str]:
    frame = section.frame
    if (lift := water_checks.uplift(section)) and lift.factor < NEAR_UPLIFT:
        verb = "lifts" if lift.factor < 1 else "all but lifts"
        yield (
            f"Uplift: the water in '{lift.aquifer}' {verb} the cover of '{lift.cover}' near "
            f"{frame.place(lift.place)}, where the factor against uplift is {lift.factor:.2f}. "
            "There is little or no friction under it, and piping is not checked."
        )
    for name, field in (("pore pressure", section.pore_from_water), ("strength", section.cohesion)):
        if field.error > 2 * TOLERANCE * np.abs(section.extremes(field)).max():
            yield f"The {name} is sampled only to within {field.error:.2g}, as it is so uneven."
    if not section.mended.seepages:
        return
    steepest = water_checks.exit_gradient(section, section.mended.seepages[0])
    if steepest and steepest[0] > STEEP_EXIT:
        yield (
            f"Water comes out near {frame.place(steepest[1])} at a gradient of {steepest[0]:.2g}. "
            "The bounds do not cover erosion or piping."
        )
    is_open = section.contact == Contact.FREE
    ends = section.boundary[is_open]
    depth = np.sum(section.pond[is_open, None, :2] * ends, axis=2) + section.pond[is_open, 2:]
    under = ends[depth > 1e-6 * np.abs(section.pond).max()]
    dry = ends[~section.pond[is_open].any(axis=1)]
    if len(dry) and len(cliffs := under[planar.near_pairs(dry, under, planar.TOUCH)[1]]):
        yield (
            f"A head's stretch ends under water at {frame.place(cliffs[0])}, and the ground beside "
            "it is taken to be dry. If the water goes on, lengthen the stretch."
        )
