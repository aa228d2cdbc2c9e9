"""A case's inputs in words, for `limitfe check` and the report, with any notes of its import."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.adaptive.result import AnalysisResult
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Load
from limitfe.case.tables.geometry import Ground, Layer, Region
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.model.building.soil import ground_entries
from limitfe.model.model import Model
from limitfe.model.review.notes import mends_of
from limitfe.report.text import summary

_MAX_POINTS = 12  # points of a line; a longer one is summarised, and result.json has it all


def contents(model: Model) -> Iterator[str]:
    case, drawn = model.case, model.drawing.vertices()
    names = list(case.materials)
    if section := model.section:
        (left, bottom), (right, top) = drawn.min(axis=0), drawn.max(axis=0)
        yield f"From x = {left:.7g} to {right:.7g}, and from level {bottom:.7g} to {top:.7g}."
        box = shapely.box(*section.frame.to_model([[left, bottom], [right, top]]).ravel())
        areas = shapely.area(shapely.intersection(section.patches, box)) * section.frame.length**2
        for index in np.unique(section.material):
            yield f"{names[index]}: area {areas[section.material == index].sum():.6g}"
        for side, contacts in side_supports(model).items():
            yield f"The {side} side is {' and '.join(contacts)}."
    else:
        size = " by ".join(f"{x:.6g}" for x in np.ptp(drawn, axis=0) @ abs(model.frame.rotation))
        yield f"A solid of {size}, in {', '.join(names[k] for k in np.unique(model.material))}."
    name = "Layer" if case.ground else "Region"
    for number, entry in enumerate(ground_entries(case)[1], start=1):
        if clause := consolidated(entry, ": "):
            yield f"{name} {number} ({entry.material}){clause}."
    yield from _loads_and_structures(case)
    if others := conditions(model):
        yield f"{others}."


def used_materials(model: Model) -> set[int]:
    """Return the indices of the materials that the ground has, as drawn or above the water."""
    drawn = {shape.material for shape in model.drawing.shapes}
    return drawn | set((model.plane or model).material.tolist())


def side_supports(model: Model) -> dict[str, list[str]]:
    """Name the supports on each side of a section. A curved [plan] has no extension elements."""
    supports, section, plan = {}, model.section, model.case.plan
    for side in SIDES:
        if section and len(contacts := section.contact[on_side(section.boundary, side)]):
            if plan and plan.radius:
                contacts = np.where(contacts == Contact.UNBOUNDED, Contact.FIXED, contacts)
            supports[side] = [Contact(contact).name.lower() for contact in np.unique(contacts)]
    return supports


def consolidated(entry: Region | Layer | Load, lead: str = ", ") -> str:
    """Return a clause on an entry's `consolidated`, if it has one."""
    share = entry.consolidated
    return "" if share is None else f"{lead}consolidated {100 * share:g}%"


def _loads_and_structures(case: Case) -> Iterator[str]:
    for number, load in enumerate(case.loads, start=1):
        share = consolidated(load)
        if load.at:
            yield f"Load {number}: a force of {load.force:g} at {_format_line((load.at,))}{share}."
        elif load.start and load.end and load.pressure:
            size = " to ".join(dict.fromkeys(f"{value:g}" for value in load.pressure))
            along = _format_line((load.start, load.end))
            yield f"Load {number}: a pressure of {size} along {along}{share}."
    for name, tables in (("Structure", case.structures), ("Joint", case.joints)):
        for number, table in enumerate(tables or (), start=1):
            copies = f", {table.repeat.count} in all" if table.repeat else ""
            kind = getattr(table, "kind", "joint")
            yield f"{name} {number}: {kind} along {_format_line(table.line)}{copies}."


def conditions(model: Model) -> str:
    """Describe what a picture of the section cannot show."""
    case, parts = model.case, []
    if plan := case.plan:
        radius = f" of radius {plan.radius:g}" if plan.radius else ""
        parts.append(f"in plan {plan.shape}{radius}, {plan.width:g} wide between {plan.ends} ends")
    if case.is_seismic:
        kh = "sought" if case.analysis.find == "critical_kh" else f"{case.seismic.kh:g}"
        parts.append(f"earthquake kh {kh} towards {' or '.join(model.directions)}")
    if case.seismic.kv:
        parts.append(f"earthquake kv {case.seismic.kv:g}")
    if case.analysis.minimum_depth:
        parts.append(f"slides from {case.analysis.minimum_depth:g} deep")
    text = "; ".join(parts)
    return text[:1].upper() + text[1:]


def mends(model: Model) -> list[str]:
    """Describe every mend, the greatest first."""
    frame = model.frame
    return [
        f"{mend.what[0].upper()}{mend.what[1:]} moved by {mend.size * frame.length:.2g} "
        f"near {frame.format_point(mend.place)}."
        for mend in mends_of(model)
    ]


def ground_rows(ground: Ground | None) -> Iterator[tuple[str, str]]:
    """Yield a heading and its text, for each line of the [ground]."""
    if ground is None:
        return
    yield "Surface", _format_line(ground.surface)
    for number, layer in enumerate(ground.layers, start=1):
        start = f"{layer.depth:.12g} below the surface" if layer.depth else "the surface"
        start = start if layer.top is None else _format_line(layer.top)
        yield f"Layer {number}", f"{layer.material}, down from {start}{consolidated(layer)}"
    yield "Base", f"At {_format_line(ground.base)}"
    if ground.simplify:
        yield "Simplified", f"Within {ground.simplify:.12g}"


def _format_line(line: float | tuple[tuple[float, float], ...]) -> str:
    if isinstance(line, int | float):
        return f"level {line:.12g}"
    points = [f"({x:.12g},\N{NO-BREAK SPACE}{y:.12g})" for x, y in line]
    if len(points) > _MAX_POINTS:
        return f"{len(points)} points from {points[0]} to {points[-1]}, listed in result.json"
    return " ".join(points)


def import_notes(result: AnalysisResult) -> list[str]:
    """List a heading, the source file's factors of safety, and what the import changed."""
    source = result.case.imported
    if not source or not (source.factors or source.changes):
        return []
    lines = [f"Imported from {source.program or 'another program'} {source.file}"]
    for stored in source.factors or ():
        place = _place_factor(stored.value, result)
        lines.append(f"Its factor of safety by {stored.method} is {stored.value:#.4g}{place}.")
    if source.factors:
        lines.append("Such a value is for the file as it was saved, and for the surfaces tried.")
    return [summary.plain(line) for line in (*lines, *(source.changes or ()))]


def _place_factor(value: float, result: AnalysisResult) -> str:
    safety = result if result.find == "factor_of_safety" else result.as_given
    if not safety:
        return ""
    place = _place_in_bracket(value, safety)
    if safety.deep and safety.upper and value > safety.upper:
        deep = _place_in_bracket(value, safety.deep)
        return f"{place}{deep.replace(':', ', and', 1)} for deeper slides" if deep else place
    return place


def _place_in_bracket(value: float, result: AnalysisResult) -> str:
    if result.upper and value > result.upper:
        return f": {summary.gap(100 * (value / result.upper - 1))} above the upper bound"
    if result.lower and value < result.lower:
        return f": {summary.gap(100 * (1 - value / result.lower))} below the lower bound"
    return ": within the bracket" if result.certified else ""
