"""What the user should know about how a case was read."""

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from limitfe.case.diagnostics import Diagnostic, no_effect, warning
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.geometry.cleaning import regions
from limitfe.geometry.cleaning.mending import Mend, mends
from limitfe.model.assumption import Assumption, merge_assumptions
from limitfe.model.model import Extrusion, Model, Section
from limitfe.model.review import structure_warnings
from limitfe.model.review.devices import crack_assumptions, crust_assumptions, ramp_assumptions
from limitfe.model.review.soil import soil_assumptions, soil_warnings
from limitfe.model.review.structures import laid_lines, structure_assumptions
from limitfe.model.review.unused_keys import idle_keys

MOST_MENDS = 6  # in a message; result.json has them all
_KNOWN: WeakKeyDictionary[Model, tuple[Assumption, ...]] = WeakKeyDictionary()


def notes(model: Model) -> Iterator[str]:
    """Yield the message of each warning about how a case was read, its assumptions first."""
    yield from (diagnostic.message for diagnostic in as_warnings(assumptions(model)))
    yield from remarks(model)


def remarks(model: Model) -> Iterator[str]:
    return (diagnostic.message for diagnostic in input_warnings(model))


def as_warnings(listed: Iterable[Assumption]) -> Iterator[Diagnostic]:
    """Yield the assumptions that are warnings too, each with its own code and points."""
    for assumption in filter(lambda assumption: assumption.is_warning, listed):
        yield Diagnostic("warning", assumption.code, None, assumption.points, assumption.message)


def assumptions(model: Model) -> tuple[Assumption, ...]:
    """List the ways in which a model differs from its case."""
    if model not in _KNOWN:  # every output asks, and measuring the mends is slow
        _KNOWN[model] = merge_assumptions(_assumptions(model))
    return _KNOWN[model]


def input_warnings(model: Model) -> Iterator[Diagnostic]:
    """Yield the warnings that are no assumptions: a key has no effect, or an input looks wrong."""
    yield from (warning("doubtful_file", text) for text in model.case.file_warnings or ())
    yield from (warning("doubtful_file", text, "mesh.file") for text in model.drawing.remarks)
    if section := model.section:
        yield from structure_warnings.advice(section, *laid_lines(section))
    yield from soil_warnings(model)
    yield from _idle_keys(model)
    yield from idle_keys(model.case)
    yield from _overhangs(model)


def mends_of(model: Model) -> list[Mend]:
    section = model.section
    return mends(model.case, model.drawing, section.frame, section.mended) if section else []


def _assumptions(model: Model) -> Iterator[Assumption]:
    drawing = model.drawing
    code = "mesh_file" if model.case.mesh else "layers"
    yield from (Assumption(code, note) for note in drawing.notes if note not in drawing.remarks)
    if section := model.section:
        yield from structure_assumptions(section)
        yield from _cut_out(section)
        yield from ramp_assumptions(section)
        yield from crust_assumptions(section)
        yield from crack_assumptions(section)
        yield from _mended(section)
    yield from soil_assumptions(model)
    yield from _continued_level(model)
    if extrusion := model.extrusion:
        yield from _curve(extrusion)


def _cut_out(section: Section) -> Iterator[Assumption]:
    polygons = section.mended.polygons
    labels = [section.drawing.shapes[number].label for number in section.mended.shape]
    for inner, outer in zip(*regions.nested(polygons), strict=True):
        message = f"The {labels[inner]} lies wholly inside {labels[outer]}, and was cut out of it."
        outline = planar.edges(polygons[[inner]])[0][:, 0]
        yield Assumption.at("region_cut_out", message, section.frame, outline)


def _mended(section: Section) -> Iterator[Assumption]:
    """Mends too small to change a printed digit are listed, but draw no warning."""
    frame, moves = section.frame, mends_of(section)
    if not moves:
        return
    notable = [mend for mend in moves if mend.matters]
    told = [
        f"{mend.what} moved by {mend.size * frame.length:.2g} near {frame.place(mend.place)}"
        for mend in notable[:MOST_MENDS]
    ]
    rest = f"; and {len(notable) - len(told)} smaller moves" if notable[MOST_MENDS:] else ""
    how = "; ".join(told) or f"nothing moved by more than {moves[0].size * frame.length:.2g}"
    message = f"The bounds are for a mended drawing, in which {how}{rest}."
    places = [mend.place for mend in moves]
    yield Assumption.at("mended", message, frame, places, is_warning=bool(notable))


def _continued_level(model: Model) -> Iterator[Assumption]:
    """Yield an assumption for each line of the water that stops short of a side."""
    water = model.case.water
    if not water or model.case.slope:
        return
    drawn = model.drawing.vertices()[:, 0]
    near = 1e-3 * model.frame.length
    lines = {"The water table": water.table} if water.table and model.pond.any() else {}
    for name, line in (lines | water.further_lines).items():
        first, last = sorted((line[0], line[-1]))
        is_short = first[0] > drawn.min() + near, last[0] < drawn.max() - near
        if ends := tuple(end for end, short in zip((first, last), is_short, strict=True) if short):
            message = f"{name} stops short of the section's sides, and is continued level."
            yield Assumption("water_continued", message, ends, is_warning=name in lines)


def _curve(extrusion: Extrusion) -> Iterator[Assumption]:
    """Yield what a curved [plan] changes: its faces are flat, and its ground ends."""
    section, axis = extrusion.section, extrusion.axis
    if axis is None:
        return
    frame, step = section.frame, np.degrees(abs(extrusion.angle)) / extrusion.sectors
    message = (
        f"The curved slope is made of {2 * extrusion.sectors} flat facets, which each span "
        f"{step:.3g} degrees in plan. See plan.facet_angle."
    )
    yield Assumption("plan_facets", message, is_warning=False)
    drawn = frame.to_model(section.drawing.vertices())[:, 0]
    if not section.case.slope and drawn.min() + planar.TOUCH < axis < drawn.max() - planar.TOUCH:
        x = frame.to_user([axis, 0])[0]
        message = f"The ground beyond the curve's axis, at x = {x:.6g}, is left out."
        yield Assumption("plan_axis", message, is_warning=False)
    for side in SIDES:
        is_far = on_side(section.boundary, side) & (section.contact == Contact.UNBOUNDED)
        ends = section.boundary[is_far].reshape(-1, 2)
        if len(ends) and abs(ends[0, 0] - axis) >= planar.TOUCH:
            message = f"boundary.{side}: on a curved slope, unbounded ground ends at a fixed side."
            foot_and_top = ends[[ends[:, 1].argmin(), ends[:, 1].argmax()]]
            is_stated = getattr(section.case.boundary, side) == "unbounded"
            yield Assumption.at("plan_side", message, frame, foot_and_top, is_warning=is_stated)


def _idle_keys(model: Model) -> Iterator[Diagnostic]:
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
        for number, load in enumerate(case.loads):
            is_acting = load.force or any(load.pressure)
            if load.ramp and is_acting and not section.mended.ramps.widths[number].any():
                yield no_effect(f"loads[{number + 1}].ramp", ", as the load has no open edge.")
    if case.water and case.water.table and not model.pond.any():
        message = "The water table lies below the whole section, so it has no effect."
        yield warning("no_effect", message, "water.table")


def _overhangs(model: Model) -> Iterator[Diagnostic]:
    ground = model.section or model
    roofs = np.flatnonzero(ground.exposed & (ground.segment_normals[:, 1] < -0.01))
    if not len(roofs):
        return
    corners, segment = ground.segment_corners
    middle = corners[segment == roofs[0]].mean(axis=0)
    place, points = ground.frame.place(middle), ground.frame.locate(middle)
    if model.section is None:
        message = (
            f"There is open air under the soil near {place}. "
            "If that is the base, put it in a physical surface named 'fixed'."
        )
        yield warning("doubtful_geometry", message, "mesh.file", points)
    elif not model.drawing.exact:
        message = (
            f"The section overhangs near {place}, with open air under the soil. If that is a gap "
            "between regions, close it."
        )
        yield warning("doubtful_geometry", message, points=points)
