"""What a model holds, in words: for `limitfe check`, and for the inputs of the report."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.case.schema import Case, Load, Region
from limitfe.case.tables.ground import Ground, Layer
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.model.building.soil import ground_entries
from limitfe.model.model import Model
from limitfe.model.review.notes import mends_of

_LISTED = 12  # points of a line; a longer one is summarised, and result.json has it all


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
        for side, held in side_supports(model).items():
            yield f"The {side} side is {' and '.join(held)}."
    else:
        size = " by ".join(f"{one:.6g}" for one in np.ptp(drawn, axis=0) @ abs(model.frame.turn))
        yield f"A solid of {size}, in {', '.join(names[k] for k in np.unique(model.material))}."
    name = "Layer" if case.ground else "Region"
    for number, entry in enumerate(ground_entries(case)[1], start=1):
        if clause := consolidated(entry, ": "):
            yield f"{name} {number} ({entry.material}){clause}."
    yield from _fittings(case)
    if besides := conditions(model):
        yield f"{besides}."


def used_materials(model: Model) -> set[int]:
    """Return the indices of the materials that the ground has, as drawn or above the water."""
    drawn = {shape.material for shape in model.drawing.shapes}
    return drawn | set((model.plane or model).material.tolist())


def side_supports(model: Model) -> dict[str, list[str]]:
    """Name the supports on each side of a section. A curved [plan] has no extension elements."""
    supports, section, plan = {}, model.section, model.case.plan
    for side in SIDES:
        if section and len(held := section.contact[on_side(section.boundary, side)]):
            if plan and plan.radius:
                held = np.where(held == Contact.UNBOUNDED, Contact.FIXED, held)
            supports[side] = [Contact(contact).name.lower() for contact in np.unique(held)]
    return supports


def consolidated(entry: Region | Layer | Load, lead: str = ", ") -> str:
    """A clause on its `consolidated`, if it has one."""
    share = entry.consolidated
    return "" if share is None else f"{lead}consolidated {100 * share:g}%"


def _fittings(case: Case) -> Iterator[str]:
    for number, load in enumerate(case.loads, start=1):
        share = consolidated(load)
        if load.at:
            yield f"Load {number}: a force of {load.force:g} at {_line((load.at,))}{share}."
        elif load.start and load.end and load.pressure:
            size = " to ".join(dict.fromkeys(f"{one:g}" for one in load.pressure))
            along = _line((load.start, load.end))
            yield f"Load {number}: a pressure of {size} along {along}{share}."
    for name, tables in (("Structure", case.structures), ("Joint", case.joints)):
        for number, one in enumerate(tables or (), start=1):
            copies = f", {one.repeat.count} in all" if one.repeat else ""
            kind = getattr(one, "kind", "joint")
            yield f"{name} {number}: {kind} along {_line(one.line)}{copies}."


def conditions(model: Model) -> str:
    """What a picture of the section cannot show."""
    case, told = model.case, []
    if plan := case.plan:
        radius = f" of radius {plan.radius:g}" if plan.radius else ""
        told.append(f"in plan {plan.shape}{radius}, {plan.width:g} wide between {plan.ends} ends")
    if case.is_seismic:
        kh = "sought" if case.analysis.find == "critical_kh" else f"{case.seismic.kh:g}"
        told.append(f"earthquake kh {kh} towards {' or '.join(model.directions)}")
    if case.seismic.kv:
        told.append(f"earthquake kv {case.seismic.kv:g}")
    if case.analysis.minimum_depth:
        told.append(f"slides from {case.analysis.minimum_depth:g} deep")
    text = "; ".join(told)
    return text[:1].upper() + text[1:]


def mends(model: Model) -> list[str]:
    """Every one, the greatest first."""
    frame = model.frame
    return [
        f"{one.what[0].upper()}{one.what[1:]} moved by {one.size * frame.length:.2g} "
        f"near {frame.place(one.place)}."
        for one in mends_of(model)
    ]


def ground_rows(ground: Ground | None) -> Iterator[tuple[str, str]]:
    """A heading and its text, for each line."""
    if ground is None:
        return
    yield "Surface", _line(ground.surface)
    for number, layer in enumerate(ground.layers, start=1):
        start = f"{layer.depth:.12g} below the surface" if layer.depth else "the surface"
        start = start if layer.top is None else _line(layer.top)
        yield f"Layer {number}", f"{layer.material}, down from {start}{consolidated(layer)}"
    yield "Base", f"At {_line(ground.base)}"
    if ground.simplify:
        yield "Simplified", f"Within {ground.simplify:.12g}"


def _line(line: float | tuple[tuple[float, float], ...]) -> str:
    if isinstance(line, int | float):
        return f"level {line:.12g}"
    points = [f"({x:.12g},\N{NO-BREAK SPACE}{y:.12g})" for x, y in line]
    if len(points) > _LISTED:
        return f"{len(points)} points from {points[0]} to {points[-1]}, listed in result.json"
    return " ".join(points)
