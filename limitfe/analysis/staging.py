"""Check that what a scenario leaves out is dug away, and does not quietly make the ground safer."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import shapely

from limitfe.case.diagnostics import CaseError, Diagnostic, key_error, key_warning
from limitfe.case.names import name_of
from limitfe.case.scenarios import Stage
from limitfe.case.table import fold
from limitfe.geometry.boundary.supports import SIDES, Contact
from limitfe.geometry.cleaning.mending import Body
from limitfe.geometry.tolerance import ROUNDING
from limitfe.model.building.soil import cohesion_datums
from limitfe.model.model import Model, Section

STEP = 2 * ROUNDING  # model lengths beyond the outline, at which absent ground is looked for


def _whole(model: Model) -> Section | None:
    section = model.plane or model.section
    return section.uncropped if section else None


def _absent_regions(stage: Stage, section: Section) -> dict[str, shapely.Geometry]:
    """Return the area of each absent region in the model's frame, by its name."""
    return {
        name: shapely.make_valid(shapely.Polygon(section.frame.to_model(region["polygon"])))
        for region in stage.data.get("regions", ())
        if (name := name_of(region)) and fold(name) in stage.absent
    }


def check_stage(stage: Stage, model: Model, stages: Collection[Stage]) -> Iterator[Diagnostic]:
    """Yield the errors and the warnings of a scenario's absent regions. Layers check their own."""
    if not (section := _whole(model)) or not stage.absent:
        return
    for name, area in _absent_regions(stage, section).items():
        for error in _held_faces(stage, section, name, area):
            yield from error.diagnostics
        # A region that is absent whenever this one is present is its alternative, and not its host.
        others = [other.absent for other in stages if fold(name) not in other.absent]
        yield from _filled_by_host(
            section, name, area, frozenset.intersection(*others or [frozenset()])
        )


def _held_faces(
    stage: Stage, section: Section, name: str, area: shapely.Geometry
) -> Iterator[CaseError]:
    """Refuse a support where the absent ground was. Any base and outermost side are fixed."""
    ends, normals = section.boundary, section.segment_normals
    # Beyond an unbounded side the absent ground has no outline, so only what was drawn counts.
    contacts = shapely.intersection(shapely.linestrings(ends + STEP * normals[:, None]), area)
    is_bared = shapely.length(contacts) > 4 * STEP
    for index in np.flatnonzero(is_bared & ~section.exposed)[:1]:
        place = contacts[index].centroid.coords[0] - STEP * normals[index]
        where, points = section.frame.format_point(place), section.frame.locate(place)
        side, support = SIDES[int(normals[index, 0] > 0)], Contact(section.contact[index])
        if normals[index, 1] < -1e-6:
            problem = f"the ground floats near {where}, where '{name}' is absent from under it"
            yield key_error("without", "disconnected", problem, points)
        elif not stage.changes("boundary", side):
            problem = (
                f"the face near {where}, where '{name}' is absent, becomes the {side} side of the "
                f"section, which is {support.name.lower()}. Set 'boundary.{side}' in this "
                "scenario: to 'free', if that face is open"
            )
            yield key_error("without", "ambiguous", problem, points)


def _filled_by_host(
    section: Section, name: str, area: shapely.Geometry, alternatives: frozenset[str]
) -> Iterator[Diagnostic]:
    """Refuse to dig out a region that was cut out of another, which would close over it."""
    for region, shape in zip(section.case.regions, section.drawing.shapes, strict=False):
        host = shapely.make_valid(shapely.Polygon(section.frame.to_model(shape.outline)))
        is_nested = area.area < 0.99 * host.area and host.buffer(STEP).covers(area)
        if not is_nested or fold(region.name or "") in alternatives:
            continue
        place = section.frame.locate(area.point_on_surface().coords[0])
        problem = f"'{name}' lies inside {shape.label}, whose soil takes its place"
        surface = shapely.multilinestrings(section.surface)
        if surface.intersection(area.buffer(STEP)).length > 4 * STEP:
            problem += ". To dig it out, draw that region around it; to replace its soil, set "
            problem += "its material"
            yield from key_error("without", "ambiguous", problem, place).diagnostics
        else:
            yield key_warning("without", "doubtful_geometry", f"{problem}.", place)
        return


def moved_datums(models: Mapping[str, Model]) -> Iterator[Diagnostic]:
    """Warn of a strength that rises from a material's top, where the scenarios move that top."""
    levels: dict[str, list[float]] = {}
    for section in filter(None, map(_whole, models.values())):
        own, frame = section.case, section.frame
        body = Body.of(own, section.drawing, frame, section.mended)
        datums = cohesion_datums(own, shapely.bounds(body.regions)[:, 3], body.material, frame)
        for index, (name, soil) in enumerate(own.materials.items()):
            if soil.cohesion_gradient and soil.cohesion_datum is None and index in body.material:
                levels.setdefault(name, []).append(frame.to_user([0, datums[index]])[1])
    for name, tops in levels.items():
        if max(tops) - min(tops) > ROUNDING * frame.length:
            problem = (
                f"is not given, so the strength rises from the soil's top, and the scenarios move "
                f"that from {min(tops):z.6g} to {max(tops):z.6g}. Give it, to keep one profile."
            )
            yield key_warning(f"materials.{name}.cohesion_datum", "doubtful_value", problem)
