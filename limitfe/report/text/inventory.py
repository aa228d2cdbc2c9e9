"""A case's inputs in words, for `limitfe check` and the report, with any notes of its import."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.adaptive.result import AnalysisResult
from limitfe.case.names import NAMED_LISTS, capitalised, entry_labels
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Load
from limitfe.case.tables.geometry import Layer, Region
from limitfe.case.tables.imported import Imported
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.model.building.soil import ground_entries
from limitfe.model.model import Model
from limitfe.model.review.notes import mends_of
from limitfe.report.text import summary
from limitfe.report.text.messages import readable
from limitfe.report.text.numbers import number, point
from limitfe.report.text.units import AREA, LENGTH, LINE_FORCE, STRESS, Units

_MAX_POINTS = 12  # points of a line; a longer one is summarised


def contents(model: Model) -> Iterator[str]:
    case, drawn = model.case, model.drawing.vertices()
    names, units = list(case.materials), Units.of(case)
    if model.section:
        section = model.section.uncropped
        (left, bottom), (right, top) = drawn.min(axis=0), drawn.max(axis=0)
        across = f"x = {number(left, 7)} to {units.quantity(right, LENGTH, 7)}"
        up = f"level {number(bottom, 7)} to {units.quantity(top, LENGTH, 7)}"
        yield f"From {across}, and from {up}."
        box = shapely.box(*section.frame.to_model([[left, bottom], [right, top]]).ravel())
        areas = shapely.area(shapely.intersection(section.patches, box)) * section.frame.length**2
        for index in np.unique(section.material):
            area = units.quantity(areas[section.material == index].sum(), AREA, 6)
            yield f"{names[index]}: area {area}"
        for side, contacts in side_supports(model).items():
            yield f"The {side} side is {' and '.join(contacts)}."
    else:
        sizes = np.ptp(drawn, axis=0) @ abs(model.frame.rotation)
        size = units.after(" by ".join(number(x, 6) for x in sizes), LENGTH)
        yield f"A solid of {size}, in {', '.join(names[k] for k in np.unique(model.material))}."
    key, entries = ground_entries(case)
    for label, entry in zip(entry_labels(NAMED_LISTS[key], entries), entries, strict=True):
        clause = ": absent" if getattr(entry, "removed", None) else _consolidated(entry, ": ")
        if clause:
            yield f"{capitalised(label)} ({entry.material}){clause}."
    yield from _loads_and_structures(case)
    if others := conditions(model):
        yield f"{others}."


def used_materials(model: Model) -> set[int]:
    """Return the indices of the materials that the ground has, as drawn or above the water."""
    drawn = {shape.material for shape in model.drawing.shapes}
    return drawn | set((model.plane or model).material.tolist())


def side_supports(model: Model) -> dict[str, list[str]]:
    """Name the supports on each side of a section. A curved [plan] has no extension elements."""
    supports, section, plan = {}, model.section and model.section.uncropped, model.case.plan
    for side in SIDES:
        if section and len(contacts := section.contact[on_side(section.boundary, side)]):
            if plan and plan.radius:
                contacts = np.where(contacts == Contact.UNBOUNDED, Contact.FIXED, contacts)
            supports[side] = [Contact(contact).name.lower() for contact in np.unique(contacts)]
    return supports


def _consolidated(entry: Region | Layer | Load, lead: str = ", ") -> str:
    """Return a clause on an entry's `consolidated`, if it has one."""
    share = entry.consolidated
    return "" if share is None else f"{lead}consolidated {number(100 * share, 6)}%"


def load_size(case: Case, load: Load) -> str:
    """Give a load's value, as a picture has it."""
    units = Units.of(case)
    sizes = (load.force or 0,) if load.at else load.pressure
    kind, dimension = ("force", LINE_FORCE) if load.at else ("pressure", STRESS)
    text = units.after(" to ".join(dict.fromkeys(number(size, 6) for size in sizes)), dimension)
    text = text if units.knows(dimension) else f"{kind} {text}"
    is_scaled = load.multiplied and case.analysis.find == "load_multiplier"
    return text + " \N{MULTIPLICATION SIGN} multiplier" * is_scaled


def _loads_and_structures(case: Case) -> Iterator[str]:
    units = Units.of(case)
    for label, load in zip(entry_labels("load", case.loads), case.loads, strict=True):
        if load.at:
            size = units.quantity(load.force or 0, LINE_FORCE, 6)
            action = f"a force of {size} at {point(load.at)}"
        else:
            size = " to ".join(dict.fromkeys(number(value, 6) for value in load.pressure))
            along = _format_line((load.start, load.end))
            action = f"a pressure of {units.after(size, STRESS)} along {along}"
        yield f"{capitalised(label)}: {action}{_consolidated(load)}."
    for key in ("structures", "joints"):
        tables = case.entries(key)
        for label, table in zip(entry_labels(NAMED_LISTS[key], tables), tables, strict=True):
            copies = f", {table.repeat.count} in all" if table.repeat else ""
            kind = getattr(table, "kind", "joint")
            yield f"{capitalised(label)}: {kind} along {_format_line(table.line)}{copies}."


def conditions(model: Model) -> str:
    """Describe what a picture of the section cannot show."""
    case, parts, units = model.case, [], Units.of(model.case)
    if plan := case.plan:
        radius = f" of radius {units.quantity(plan.radius, LENGTH)}" if plan.radius else ""
        width = units.quantity(plan.width, LENGTH)
        parts.append(f"in plan {plan.shape}{radius}, {width} wide between {plan.ends} ends")
    if case.is_seismic:
        kh = "sought" if case.analysis.find == "critical_kh" else number(case.seismic.kh)
        parts.append(f"earthquake kh {kh} towards {' or '.join(model.directions)}")
    if case.seismic.kv:
        parts.append(f"earthquake kv {number(case.seismic.kv)}")
    if case.analysis.minimum_depth:
        parts.append(f"slides from {units.quantity(case.analysis.minimum_depth, LENGTH)} deep")
    if case.analysis.within:
        parts.append(f"slides only {summary.within(case)}")
    return capitalised("; ".join(parts))


def mends(model: Model) -> list[str]:
    """Describe every mend, the greatest first."""
    frame, units = model.frame, Units.of(model.case)
    return [
        f"{capitalised(mend.what)} moved by {units.quantity(mend.size * frame.length, LENGTH, 2)} "
        f"near {readable(frame.format_point(mend.place), model.case)}."
        for mend in mends_of(model)
    ]


def _format_line(line: tuple[tuple[float, float], ...]) -> str:
    if len(line) > _MAX_POINTS:
        return f"{len(line)} points from {point(line[0])} to {point(line[-1])}"
    return " ".join(map(point, line))


def import_source(source: Imported) -> str:
    return summary.plain(f"Imported from {source.program or 'another program'} {source.file}")


def import_notes(result: AnalysisResult) -> list[str]:
    """List a heading, the source file's factors of safety, and what the import changed."""
    source = result.case.imported
    if not source or not (source.factors or source.changes):
        return []
    lines = [import_source(source)]
    for stored in source.factors or ():
        place, value = _place_factor(stored.value, result), summary.estimate(stored.value)
        lines.append(f"Its factor of safety by {stored.method} is {value}{place}.")
    if source.factors:
        lines.append("Such a value is for the file as it was saved, and for the surfaces tried.")
    return [readable(line, result.case) for line in (*lines, *(source.changes or ()))]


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
