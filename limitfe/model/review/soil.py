"""What the user should know about how their materials and their water were read."""

from collections.abc import Iterator

from limitfe.case.diagnostics import Diagnostic, no_effect, warning
from limitfe.case.schema import Case
from limitfe.case.tables.materials import Material
from limitfe.geometry.sampling import COARSE
from limitfe.model.assumption import Assumption
from limitfe.model.building.consolidation import Cover, consolidation_assumptions
from limitfe.model.building.soil import ground_entries, when_dry
from limitfe.model.model import Model, Section
from limitfe.model.review import hydraulics
from limitfe.model.review.water import water_assumptions

NEAR_UPLIFT = 1.2  # a smaller factor against it is worth a warning
STEEP_EXIT = 0.5  # likewise for a gradient
# The least height of itself that intact rock carries: 0.25 MPa over 27 kN/m3, in metres. In feet
# it is more. A smaller model is allowed five times its own height.
WEAKEST_ROCK = 9.0


def soil_notes(model: Model) -> Iterator[str]:
    return (diagnostic.message for diagnostic in soil_warnings(model))


def soil_warnings(model: Model) -> Iterator[Diagnostic]:
    """Warn of keys that have no effect, of doubtful units, and of uplift and piping."""
    case = model.case
    used, section = _used(model), model.plane or model.section
    unused = [name for index, name in enumerate(case.materials) if index not in used]
    if len(unused) == 1:
        message = f"Material '{unused[0]}' is not used by any region."
        yield warning("no_effect", message, f"materials.{unused[0]}")
    elif unused:
        names = ", ".join(f"'{name}'" for name in unused)
        message = f"These materials are not used by any region: {names}."
        yield warning("no_effect", message, "materials")
    for index, (name, soil) in enumerate(case.materials.items()):
        if index in used:
            yield from _idle_keys(model, name, soil)
            yield from _units(model, name, soil)
    if case.water:
        named = {case.water.line_called(one) for soil in case.soils for one in soil.head or ()}
        named |= {case.water.line_called(one.head) for one in case.joints or () if one.head}
        for line in (one for one in case.water.lines or () if one not in named):
            subject = f"The piezometric line '{line}'"
            yield no_effect(f"water.lines.{line}", ", as nothing has it as its head.", subject)
    yield from _consolidation(case, section)
    if section:
        yield from _pressures(section)


def soil_assumptions(model: Model) -> Iterator[Assumption]:
    """List the ways in which the model's soil or water differs from the case's."""
    used = _used(model)
    for index, (name, soil) in enumerate(model.case.materials.items()):
        if index in used:
            yield from _strength(model, name, soil)
    # A stored [plan] has only the section that it carries, so that is what speaks for it.
    if section := model.section:
        if any(model.case.soils[index].kind == "shansep" for index in section.material):
            yield from _shansep(section)
        yield from water_assumptions(section)


def _used(model: Model) -> set[int]:
    """The materials that are drawn, and those whose strength they take above the water."""
    used = {shape.material for shape in model.drawing.shapes} | set(model.material)
    return used | set(when_dry(model.case)[sorted(used)])


def _idle_keys(model: Model, name: str, soil: Material) -> Iterator[Diagnostic]:
    water = model.case.water
    is_wet = bool(water and (water.has_source or soil.head))

    def idle(key: str, needed: str) -> Diagnostic:
        return no_effect(f"materials.{name}.{key}", f" without {needed}.", f"The {key} of '{name}'")

    if soil.saturated_unit_weight is not None and not is_wet:
        yield idle("saturated_unit_weight", "a [water] table")
    if soil.above_water and not is_wet:
        message = f"There is no water, so all of '{name}' has the strength of '{soil.above_water}'."
        yield warning("doubtful_value", message, f"materials.{name}.above_water")
    if soil.cohesion_datum is not None and not soil.cohesion_gradient:
        yield idle("cohesion_datum", "a cohesion_gradient")
    if soil.permeability and not (water and water.heads):
        yield idle("permeability", "[[water.heads]]")
    if soil.b_bar is not None and not (water and water.is_drawn_down):
        yield idle("b_bar", "water.table_before")
    if soil.reduced is False and not model.goal.reduces_strength:
        ending = f" on '{name}', as no factor of safety is sought."
        yield no_effect(f"materials.{name}.reduced", ending, "reduced = false")


def _consolidation(case: Case, section: Section | None) -> Iterator[Diagnostic]:
    """Say where `consolidated` has no effect, or leaves a soil with no strength."""
    table, given = ground_entries(case)
    loads = [number for number, load in enumerate(case.loads) if load.consolidated]
    fills = [number for number, entry in enumerate(given) if entry.consolidated not in (None, 1)]
    cover = Cover(section) if section and (loads or fills) else None
    for number in loads:
        if not (cover and cover.bears(number)):
            yield no_effect(f"loads[{number + 1}].consolidated", " without SHANSEP soil under it.")
    for number in fills:
        key, fill = f"{table}[{number + 1}]", given[number]
        soil = case.soils[case.material_index(fill.material)]
        if not (cover and cover.feels(number)):
            aside = "It leaves no excess pore pressure in other soil."
            yield no_effect(f"{key}.consolidated", f" without SHANSEP soil in or under it. {aside}")
        elif soil.kind == "shansep" and not (fill.consolidated or soil.minimum_strength):
            message = (
                f"{key} gains no strength from its own weight, as it is not consolidated. Give "
                f"'{fill.material}' a minimum_strength."
            )
            yield warning("doubtful_value", message, f"{key}.consolidated")


def _strength(model: Model, name: str, soil: Material) -> Iterator[Assumption]:
    if soil.is_fluid:
        shaken = " No fluid stays level in an earthquake." if model.case.is_seismic else ""
        yield Assumption(
            "fluid", f"Material '{name}' has no strength, and is taken for a fluid.{shaken}"
        )
    if soil.dilation_angle is not None and soil.dilation_angle < soil.friction_angle:
        yield Assumption(
            "davis_reduction",
            f"The strength of '{name}' is lowered by Davis's reduction. The bounds are strict for "
            "that weaker soil with associated flow, and only an estimate for the real one.",
        )
    if soil.kind == "shansep" and model.case.analysis.find == "gravity_multiplier":
        yield Assumption(
            "shansep_not_multiplied",
            f"The strength of '{name}' is that of its given weight; the multiplier leaves it.",
        )


def _shansep(section: Section) -> Iterator[Assumption]:
    strength = section.cohesion
    message = (
        "SHANSEP's strength comes from the weight straight overhead, with no spread, and from "
        "chords under its curve."
    )
    if is_coarse := strength.excess > COARSE:
        message += f" It is sampled only to within {strength.error:.2g}, as it is so uneven."
    yield Assumption("shansep_overburden", message, is_warning=is_coarse)
    yield from consolidation_assumptions(section)


def _units(model: Model, name: str, soil: Material) -> Iterator[Diagnostic]:
    """Units are the user's own, so only ratios can look wrong."""
    water = model.case.water
    if soil.intact_strength and soil.unit_weight:
        column = soil.intact_strength / soil.unit_weight
        if column < min(WEAKEST_ROCK, 5 * model.height * model.frame.length):
            message = (
                f"The intact_strength of '{name}' is only the weight of a column {column:.2g} "
                "high. Is it in MPa, beside weights in kN? Both must be in the same units."
            )
            yield warning("doubtful_value", message, f"materials.{name}.intact_strength")
    key = "unit_weight" if soil.saturated_unit_weight is None else "saturated_unit_weight"
    wet = getattr(soil, key)
    if water and wet and not 0.2 < wet / water.unit_weight < 5:
        message = (
            f"Material '{name}' is {wet / water.unit_weight:.2g} times as heavy as water. "
            "Are both unit weights in the same units?"
        )
        yield warning("doubtful_value", message, f"materials.{name}.{key}")


def _pressures(section: Section) -> Iterator[Diagnostic]:
    frame = section.frame
    if (lift := hydraulics.uplift(section)) and lift.factor < NEAR_UPLIFT:
        verb = "lifts" if lift.factor < 1 else "all but lifts"
        message = (
            f"Uplift: the water in '{lift.aquifer}' {verb} the cover of '{lift.cover}' near "
            f"{frame.place(lift.place)}, where the factor against uplift is {lift.factor:.2f}. "
            "There is little or no friction under it, and piping is not checked."
        )
        yield warning("uplift", message, f"materials.{lift.aquifer}", frame.locate(lift.place))
    if not section.seepages:
        return
    steepest = hydraulics.exit_gradient(section, section.seepages[0])
    if steepest and steepest[0] > STEEP_EXIT:
        message = (
            f"Water comes out near {frame.place(steepest[1])} at a gradient of {steepest[0]:.2g}. "
            "The bounds do not cover erosion or piping."
        )
        yield warning("piping", message, points=frame.locate(steepest[1]))
