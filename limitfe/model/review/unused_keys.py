"""Warn of keys that are valid, but have no effect in their case."""

from collections.abc import Iterator

from limitfe.case.diagnostics import Diagnostic, no_effect, warning
from limitfe.case.schema import Case
from limitfe.geometry import planar
from limitfe.model.model import Model


def unused_key_warnings(model: Model) -> Iterator[Diagnostic]:
    """Warn of each such key of the earthquake, boundary, loads, strengths and water."""
    case = model.case
    if case.seismic.kh and not model.goal.given:
        message = f"seismic.kh = {case.seismic.kh:g} is not applied, because kh is what is sought."
        yield warning("no_effect", message, "seismic.kh")
    if case.seismic.direction and not case.is_seismic:
        yield no_effect("seismic.direction", ", because kh is 0.")
    if case.slope and case.slope.depth_factor == 1 and case.boundary.left:
        yield no_effect("boundary.left", ", because the toe is on the base.")
    if (extrusion := model.extrusion) and extrusion.axis is not None:
        left, _, right, _ = extrusion.section.body.bounds
        for side, x in (("left", left), ("right", right)):
            stated = getattr(case.boundary, side)
            if stated and abs(x - extrusion.axis) < planar.TOUCH:
                yield no_effect(f"boundary.{side}", ", as that side is beyond the curve's axis.")
    if section := model.section:
        for number, (key, load) in enumerate(case.keyed("loads").items()):
            is_acting = load.force or any(load.pressure)
            if load.ramp and is_acting and not section.mended.ramps.widths[number].any():
                yield no_effect(f"{key}.ramp", ", as the load has no open edge.")
    if case.water and case.water.table and not _whole(model).pond.any():
        message = "The water table lies below the whole section, so it has no effect."
        yield warning("no_effect", message, "water.table")
    yield from _from_tables(case)


def _whole(model: Model) -> Model:
    section = model.section
    return section.uncropped if section and section.is_cropped else model


def _from_tables(case: Case) -> Iterator[Diagnostic]:
    """Warn of the keys that the case's other keys leave with no effect, whatever its geometry."""
    loads = case.keyed("loads")
    multiplied = [f"{key}.multiplied" for key, load in loads.items() if load.multiplied]
    if multiplied and case.analysis.find != "load_multiplier":
        ending = " on a load without find = 'load_multiplier'."
        yield no_effect("loads" if multiplied[1:] else multiplied[0], ending, "multiplied = true")
    optional = [key for key, load in loads.items() if load.action == "variable" or load.group]
    # A combination's case has had its [design] taken out, once that has acted on these keys.
    if optional and "design" not in case.model_fields_set:
        text = "A load's action and group have no effect without [design]: every load is present."
        yield warning("no_effect", text, "loads" if optional[1:] else optional[0])
    for name, soil in case.materials.items():
        if soil.kind == "rigid" and soil.reduced is not None:
            yield no_effect(f"materials.{name}.reduced", ", as a rigid material has no strength.")
        has_bond = soil.cohesion or soil.cohesion_gradient or soil.bond or soil.kind == "shansep"
        if soil.tensile_strength and not has_bond:
            yield no_effect(f"materials.{name}.tensile_strength", " without cohesion.")
    for key, joint in case.keyed("joints").items():
        if joint.tensile_strength and joint.friction_angle and not joint.cohesion:
            yield no_effect(f"{key}.tensile_strength", " without cohesion.")
    if not (water := case.water):
        return
    is_crack_wet = case.tension_crack and case.tension_crack.water_depth
    if not (water.has_source or water.lines or is_crack_wet):
        yield no_effect("water.unit_weight", ", as the ground and its cracks are dry.")
    table = [water.table] if water.table and not water.pressures else []
    lines = [*water.further_lines.values(), *table]
    if water.sloping and all(len({y for _, y in line}) == 1 for line in lines):
        yield no_effect("water.sloping", " on pore pressure, as no line that gives it slopes.")
