"""Warn of keys that are valid, but that nothing in the case lets act."""

from collections.abc import Iterator

from limitfe.case.schema import Case


def idle_keys(case: Case) -> Iterator[str]:
    """Yield a warning for each such key of the loads, the strengths and the water."""
    yield from _loads(case)
    yield from _strengths(case)
    yield from _water(case)


def _loads(case: Case) -> Iterator[str]:
    loads = case.loads
    if case.analysis.find != "load_multiplier" and any(load.multiplied for load in loads):
        yield "multiplied = true has no effect on a load without find = 'load_multiplier'."
    # A combination's case has had its [design] taken out, once that has acted on these keys.
    has_design = "design" in case.model_fields_set
    if not has_design and any(load.action == "variable" or load.group for load in loads):
        yield "A load's action and group have no effect without [design]: every load is present."


def _strengths(case: Case) -> Iterator[str]:
    for name, soil in case.materials.items():
        if soil.kind == "rigid" and soil.reduced is not None:
            yield f"materials.{name}.reduced has no effect, as a rigid material has no strength."
        has_bond = soil.cohesion or soil.cohesion_gradient or soil.bond or soil.kind == "shansep"
        if soil.tensile_strength and not has_bond:
            yield f"materials.{name}.tensile_strength has no effect without cohesion."
    for number, joint in enumerate(case.joints or (), start=1):
        if joint.tensile_strength and joint.friction_angle and not joint.cohesion:
            yield f"joints[{number}].tensile_strength has no effect without cohesion."


def _water(case: Case) -> Iterator[str]:
    if not (water := case.water):
        return
    if not (
        water.has_source or water.lines or (case.tension_crack and case.tension_crack.water_depth)
    ):
        yield "water.unit_weight has no effect, as the ground and its cracks are dry."
    lines = [
        *water.further_lines.values(),
        *([water.table] if water.table and not water.pressures else []),
    ]
    if water.sloping and all(len({y for _, y in line}) == 1 for line in lines):
        yield "water.sloping has no effect on pore pressure, as no line that gives it slopes."
