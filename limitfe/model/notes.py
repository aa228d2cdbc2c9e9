"""What the user should know about how a case was read."""

from collections.abc import Iterator

import numpy as np

from limitfe.geometry import planar
from limitfe.importers.drawing import Drawing
from limitfe.model.model import Model, is_seismic
from limitfe.model.solid import Solid, section_of


def notes(ground: Model, drawing: Drawing) -> Iterator[str]:
    """Say so where a key has no effect, or the case was completed by an assumption."""
    case, frame, wet = ground.case, ground.frame, ground.water_pressure.any()
    used = {shape.material for shape in drawing.shapes}
    used |= set(drawing.tetrahedra.material if drawing.tetrahedra else ())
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
    if isinstance(ground, Solid) and ground.extrusion and ground.extrusion.axis is not None:
        left, _, right, _ = ground.extrusion.section.body.bounds
        for side, x in (("left", left), ("right", right)):
            stated = getattr(case.boundary, side)
            if stated and abs(x - ground.extrusion.axis) < planar.TOUCH:
                yield f"boundary.{side} has no effect, as that side is beyond the curve's axis."
            elif stated == "unbounded":
                yield f"boundary.{side}: on a curved slope, unbounded ground ends at a fixed side."
    if case.water and not wet:
        yield "The water table lies below the whole section, so it has no effect."
    elif case.water and not case.slope:
        reach = (np.array(case.water.table)[:, 0] - frame.origin[0]) / frame.length
        width = np.ptp(drawing.vertices()[:, 0]) / frame.length
        if reach.min() > 1e-3 or reach.max() < width - 1e-3:
            yield "The water table stops short of the section's sides, and is continued level."
    if (section := section_of(ground)) is None:
        assert isinstance(ground, Solid)
        roofs = ground.surface[ground.surface.normals[:, 1] < -0.01]
        if len(roofs):
            place = frame.place(roofs[:1].corners[0].mean(axis=0))
            yield (
                f"There is open air under the soil near {place}. "
                "If that is the base, put it in a physical surface named 'fixed'."
            )
        return
    frame = section.frame
    roof = section.surface[planar.outward_normals(section.surface)[:, 1] < -0.01]
    if len(roof) and not drawing.exact:
        yield (
            f"The section overhangs near {frame.place(roof[0].mean(axis=0))}, with open air under "
            "the soil. If that is a gap between regions, close it."
        )
