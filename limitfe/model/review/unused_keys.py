"""Warn of keys that are valid, but that nothing in the case lets act."""

from collections.abc import Iterator

from limitfe.case.diagnostics import Diagnostic, no_effect, warning
from limitfe.case.schema import Case


def idle_keys(case: Case) -> Iterator[Diagnostic]:
    """Yield a warning for each such key of the loads, the strengths and the water."""
    yield from _loads(case)
    yield from _strengths(case)
    yield from _water(case)


def _loads(case: Case) -> Iterator[Diagnostic]:
    loads = {f"loads[{number}]": load for number, load in enumerate(case.loads, start=1)}
    multiplied = [f"{key}.multiplied" for key, load in loads.items() if load.multiplied]
    if multiplied and case.analysis.find != "load_multiplier":
        ending = " on a load without find = 'load_multiplier'."
        yield no_effect("loads" if multiplied[1:] else multiplied[0], ending, "multiplied = true")
    optional = [key for key, load in loads.items() if load.action == "variable" or load.group]
    # A combination's case has had its [design] taken out, once that has acted on these keys.
    if optional and "design" not in case.model_fields_set:
        text = "A load's action and group have no effect without [design]: every load is present."
        yield warning("no_effect", text, "loads" if optional[1:] else optional[0])


def _strengths(case: Case) -> Iterator[Diagnostic]:
    for name, soil in case.materials.items():
        if soil.kind == "rigid" and soil.reduced is not None:
            yield no_effect(f"materials.{name}.reduced", ", as a rigid material has no strength.")
        has_bond = soil.cohesion or soil.cohesion_gradient or soil.bond or soil.kind == "shansep"
        if soil.tensile_strength and not has_bond:
            yield no_effect(f"materials.{name}.tensile_strength", " without cohesion.")
    for number, joint in enumerate(case.joints or (), start=1):
        if joint.tensile_strength and joint.friction_angle and not joint.cohesion:
            yield no_effect(f"joints[{number}].tensile_strength", " without cohesion.")


def _water(case: Case) -> Iterator[Diagnostic]:
    if not (water := case.water):
        return
    if not (
        water.has_source or water.lines or (case.tension_crack and case.tension_crack.water_depth)
    ):
        yield no_effect("water.unit_weight", ", as the ground and its cracks are dry.")
    lines = [
        *water.further_lines.values(),
        *([water.table] if water.table and not water.pressures else []),
    ]
    if water.sloping and all(len({y for _, y in line}) == 1 for line in lines):
        yield no_effect("water.sloping", " on pore pressure, as no line that gives it slopes.")
