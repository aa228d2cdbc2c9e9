"""What the user should know about how a case was read."""

from collections.abc import Iterator

from limitfe.case import planar
from limitfe.case.drawing import Drawing
from limitfe.case.section import Section, is_seismic


def notes(section: Section, drawing: Drawing) -> Iterator[str]:
    """Say so where a key has no effect, or the case was completed by an assumption."""
    case, frame, wet = section.case, section.frame, section.water_pressure.any()
    used = {shape.material for shape in drawing.shapes}
    for index, (name, soil) in enumerate(case.materials.items()):
        if index not in used:
            yield f"Material '{name}' is not used by any region."
        if soil.saturated_unit_weight is not None and not case.water:
            yield f"The saturated_unit_weight of '{name}' has no effect without a [water] table."
        if soil.cohesion_datum is not None and not soil.cohesion_gradient:
            yield f"The cohesion_datum of '{name}' has no effect without a cohesion_gradient."
    if case.analysis.find == "critical_kh" and case.seismic.kh:
        yield f"seismic.kh = {case.seismic.kh:g} is not applied, because kh is what is sought."
    if case.seismic.direction and not is_seismic(case):
        yield "seismic.direction has no effect, because kh is 0."
    if case.slope and case.slope.depth_factor == 1 and case.boundary.left:
        yield "boundary.left has no effect, because the toe is on the base."
    if case.water and not wet:
        yield "The water table lies below the whole section, so it has no effect."
    elif case.water and not case.slope:
        reach = frame.to_model(case.water.table)[:, 0]
        width = max(frame.to_model(shape.outline)[:, 0].max() for shape in drawing.shapes)
        if reach.min() > 1e-3 or reach.max() < width - 1e-3:
            yield "The water table stops short of the section's sides, and is continued level."
    roof = section.surface[planar.outward_normals(section.surface)[:, 1] < -0.01]
    if len(roof) and not drawing.exact:
        yield (
            f"The section overhangs near {frame.place(roof[0].mean(axis=0))}, with open air under "
            "the soil. If that is a gap between regions, close it."
        )
