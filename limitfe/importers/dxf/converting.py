"""Convert a DXF drawing to a case: choose its layers, its section and its unit of length."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import shapely
from ezdxf import units
from ezdxf.enums import InsertUnits

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.table import fold
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, UNIT_SYSTEMS, UNITS, Draft, choose_stage
from limitfe.importers.dxf import closed_section, model_space
from limitfe.importers.dxf.model_space import DxfStroke, Label, ModelSpace, lines_of
from limitfe.importers.dxf.open_section import add_ground
from limitfe.importers.dxf.sheet_layout import TITLE, Figure, SheetLayout, find_sections
from limitfe.importers.wording import format_point, pluralise, quote_names, round_figures

# Words in a layer's name that show that its lines are not the ground, by what they are instead.
_ROLES = {
    "markup": r"defpoints|dim(ension)?s?|text|anno\w*|labels?|notes?|legend|title\w*|frame|border"
    r"|grid|axis|axes|search|circles?|slices?|failure|mesh",
    "water": r"water\w*|groundwater|piezo\w*|phreatic|gwl|gwt|wt",
    "action": r"d?loads?|surcharge|reinf\w*|nails?|anchors?|piles?|geogrids?|geotextiles?"
    r"|supports?|t?cracks?|drawdown",
}
_USUAL_WIDTH = (2, 5_000)  # of a section, in metres or feet
# The units for which ezdxf has no factor, in feet. A survey foot is 2 parts in a million longer.
_IN_FEET = {
    InsertUnits.Microinches: 1e-6 / 12,
    InsertUnits.Mils: 1e-3 / 12,
    InsertUnits.USSurveyInch: 1 / 12,
    InsertUnits.USSurveyFeet: 1.0,
    InsertUnits.USSurveyYard: 3.0,
    InsertUnits.USSurveyMile: 5280.0,
}
_RATIO = r"\b1\s*:\s*(\d+)"
# A word for a scale's direction, in English or German.
_AXIS = r"(?<![a-z])(?:[hvl]|hor\w*|ver\w*|heights?|lengths?|h\w{1,2}hen?|l\w{1,2}ngen?)(?![a-z])"
_EXAGGERATION = re.compile(
    r"(?<!no )(?<!no vertical )(?:exagg?era\w*|berh\w{1,2}h\w*|\bv\.? ?e\b\.?(?=\W*x?\s*\d))"
    r"(?!\W*(?:none|x?\s*1(?:\.0+)?(?![\d.]|\s*:\s*(?!1\b))))"
)
_MIN_SCALE = 10  # 1:3 is a gradient


def convert_dxf(
    data: bytes, layers: Sequence[str] | None, unit: str | None, wanted: str | None
) -> Draft:
    """Convert the section that is `wanted`, and leave its strengths blank."""
    sheet, draft = model_space.read_model_space(data), Draft("DXF")
    roles = _sort_by_role(draft, sheet, layers)
    if not (ground := roles["ground"]):
        problem = "model space has no lines, outlines or hatches of the ground"
        if drawn := _layer_names(sheet.strokes, 30):
            problem += f"; name its layers with --layers, from {drawn}"
        if kinds := quote_names({kind: None for _, kind in sheet.unread}):
            problem += f"; explode its {kinds} entities into lines"
        raise CaseError(problem, "degenerate")
    extent = np.ptp(np.concatenate([ring for stroke in ground for ring in stroke.rings]), axis=0)
    axes = _section_axes(draft, extent)
    plane = np.eye(3)[:, axes]
    ground, water = ([s.transformed(plane) for s in roles[role]] for role in ("ground", "water"))
    closed_section.refuse_tangles(ground)
    layout = find_sections(ground, [(text, at[axes]) for text, at in sheet.labels])
    section = _choose_section(draft, layout, wanted)
    case_unit = choose_unit(draft, stated_unit(sheet.unit), unit, section.width)
    mark_exaggeration(draft, (text for text, _ in sheet.labels))
    _report_left_out(draft, layout, section, case_unit.scale)

    scale = case_unit.scale * np.eye(2)
    strokes = [stroke.transformed(scale) for stroke in section.strokes]
    labels = [(text, at @ scale) for text, at in section.labels if not TITLE.search(text)]
    labels = [(text, at) for text, at in labels if sum(map(str.isalpha, text)) > 2]
    names = (add_ground if section.is_open else _add_regions)(draft, strokes, labels)
    for name in names:
        draft.materials[name] = dict.fromkeys(("unit_weight", "cohesion", "friction_angle"), BLANK)
    remark = f'Put a number in place of each "{BLANK}". Undrained soil has a friction_angle of 0.'
    next(iter(draft.materials.values()))[REMARK] = remark

    tables = [draft.tables["ground"]["surface"]] if section.is_open else []
    points = np.concatenate(tables + [region["polygon"] for region in draft.regions])
    size = "{:.5g} wide and {:.5g} high".format(*np.ptp(points, axis=0))
    size += f", in {case_unit.system}" if case_unit.system else ""
    draft.notes.insert(0, f"The section is {size}.")
    if any(stroke.is_curved for stroke in strokes):
        percent = 100 * model_space.CHORD_TOLERANCE
        draft.changes.append(f"Curves are now straight pieces, within {percent:g}% of their size.")
    water = [stroke.transformed(scale) for stroke in _nearest_water(draft, water, layout, section)]
    _add_water(draft, water, outlines.decimals(shapely.multipoints(points)))
    return draft


def _choose_section(draft: Draft, layout: SheetLayout, wanted: str | None) -> Figure:
    """Take the section that is wanted. Failing that, take the largest and mark the choice."""
    sections, names = layout.sections, []
    for section in sections:
        left, bottom, right, top = section.box.bounds
        size = f"{right - left:.5g} by {top - bottom:.5g}"
        name = f"{size} at {format_point(left, bottom)}, as drawn"
        name += ", no slope" if section.lacks_slope else ""
        names.append(f"{name} / {section.title}" if section.title else name)
    largest = max(sections, key=lambda section: (not section.lacks_slope, section.size))
    number, draft.stages = choose_stage(names, wanted, sections.index(largest), "section")
    if draft.stages and sections[number].title:
        draft.title = sections[number].title
    if wanted is None and [other.lacks_slope for other in sections].count(largest.lacks_slope) > 1:
        draft.lost.append(
            f"The sheet has {len(sections)} sections, and this is the largest, number "
            f"{number + 1}. Choose one with --section."
        )
    return sections[number]


def _report_left_out(draft: Draft, layout: SheetLayout, section: Figure, scale: float) -> None:
    """List the frames, and whatever lies apart from every section."""
    for frame in layout.frames:
        layer = frame.strokes[0].layer
        # A rectangle around something that has no sides may be level ground around a lens.
        is_doubted = frame.box.contains(section.box) and not (section.is_open or section.has_sides)
        report = draft.lost if is_doubted and layer != "0" else draft.changes
        report.append(f"A rectangle on layer '{layer}' is left out as a frame.")
    left, bottom, right, top = section.box.bounds
    for figure in layout.rest:
        x0, _, x1, y1 = figure.box.bounds
        if min(x1, right) - max(x0, left) > 0.8 * (right - left) and 0 < bottom - y1 < top - bottom:
            draft.lost.append(
                f"The line under the section, at level {scale * y1:.6g}. If it is part of the "
                "ground, draw the sides down to it."
            )
    if layout.rest:
        largest = max(layout.rest, key=lambda figure: figure.size)
        draft.notes.append(
            f"Left out, as apart from the main body: {pluralise(len(layout.rest), 'figure')}, the "
            f"largest at {format_point(*scale * np.array(largest.box.centroid.coords[0]))}."
        )


def _add_regions(draft: Draft, strokes: list[DxfStroke], labels: list[Label]) -> list[str]:
    faces = closed_section.find_faces(draft, strokes)
    regions = closed_section.name_regions(draft, faces, strokes, labels)
    outlines.add_regions(draft, [(name, shape, "") for name, shape in regions])
    if not draft.regions:
        raise CaseError("its lines enclose no area", "degenerate")
    whole = Figure(strokes)
    if whole.is_rectangle and not whole.is_rectilinear:
        draft.lost.append(
            "The section is a rectangle, with level ground. If that is a frame or a grid, delete "
            "the regions that are air."
        )
    return [name for name, _ in regions]


def _nearest_water(
    draft: Draft, water: list[DxfStroke], layout: SheetLayout, section: Figure
) -> list[DxfStroke]:
    """Keep the water lines to which no other section is nearer."""
    if not water:
        return []
    lines = lines_of(water)
    distances = shapely.distance(lines[:, None], [figure.box for figure in layout.sections])
    is_nearest = shapely.distance(lines, section.box) <= distances.min(axis=1)
    if not is_nearest.any():
        draft.changes.append("The section is dry: every water line is nearer to another one.")
    return list(compress(water, is_nearest))


def _role(layer: str, pattern: str = "") -> str:
    """Guess from its layer's name what a line, or a hatch with a `pattern`, stands for."""
    words = re.findall(r"[a-z]+", fold(layer))
    role = next((r for r, p in _ROLES.items() if any(re.fullmatch(p, w) for w in words)), "ground")
    return "ground" if role == "action" and pattern else role


def _layer_names(strokes: Iterable[DxfStroke], most: int = 8) -> str:
    return quote_names(dict.fromkeys(stroke.layer for stroke in strokes), most)


def _sort_by_role(
    draft: Draft, sheet: ModelSpace, layers: Sequence[str] | None
) -> dict[str, list[DxfStroke]]:
    """Sort the strokes by what they stand for, and list each layer that is left out."""
    drawn = {fold(stroke.layer): stroke.layer for stroke in sheet.strokes}
    chosen = set(map(fold, layers or ()))
    for name in (layer for layer in layers or () if fold(layer) not in drawn):
        hint = suggestion(fold(name), list(drawn)[:50]) if drawn else ""
        raise CaseError(f"no line or hatch is on a layer called '{name}'. {hint}", "unknown_name")
    roles: dict[str, list[DxfStroke]] = defaultdict(list)
    for stroke in sheet.strokes:
        role = "hidden" if stroke.layer in sheet.hidden else _role(stroke.layer, stroke.pattern)
        if chosen:
            role = "ground" if fold(stroke.layer) in chosen else role.replace("ground", "other")
        roles[role].append(stroke)
    for role, report, reason in (
        ("hidden", draft.notes, "Left out, as off or frozen"),
        ("other", draft.notes, "Left out, as not among --layers"),
        ("markup", draft.notes, "Left out, as named like annotation (--layers overrides this)"),
        ("action", draft.lost, "What is drawn on layers named like loads, cracks or structures"),
    ):
        if names := _layer_names(roles[role]):
            report.append(f"{reason}: {names}.")
    for role, report, what in (
        ("water", draft.changes if roles["water"] else draft.lost, "water"),
        ("action", draft.changes, "loads, cracks or structures"),
    ):
        if names := _layer_names(s for s in roles["hidden"] if _role(s.layer, s.pattern) == role):
            report.append(f"The {what} on {names}: off or frozen in the drawing, so left out.")
    # A filled area is seldom annotation, whatever its layer is called.
    if names := _layer_names(stroke for stroke in roles["markup"] if stroke.pattern and not chosen):
        draft.lost.append(f"The hatches on {names}. If they are ground, use --layers.")
    for (layer, kind), count in sheet.unread.most_common(20):
        is_ground = _role(layer) != "markup" and layer not in sheet.hidden
        report = draft.lost if (fold(layer) in chosen if chosen else is_ground) else draft.notes
        objects = f"{pluralise(count, 'object')} of type {quote_names([kind])}"
        report.append(f"{objects} on '{layer}' cannot be read.")
    if names := quote_names(sorted(sheet.clipped - sheet.hidden)):
        draft.changes.append(f"Of the clipped blocks on {names}, what shows is read.")
    if names := quote_names(sorted(sheet.unclipped - sheet.hidden)):
        draft.lost.append(f"The inverted or 3D clipping of blocks on {names}. They are read whole.")
    if sheet.repairs:
        errors = pluralise(sheet.repairs, "error")
        draft.lost.append(f"The drawing has {errors}: parts may be missing.")
    return roles


def _section_axes(draft: Draft, extent: Floats) -> list[int]:
    """Return the two axes in which the section is drawn."""
    is_flat = extent <= 1e-6 * extent.max()
    if is_flat.sum() > 1:
        raise CaseError("its lines enclose no area: they all lie on one line", "degenerate")
    if is_flat[:2].any():
        across = int(is_flat[0])
        draft.notes.append(f"The section is drawn in {'xy'[across]} and z, so z is taken as up.")
        return [across, 2]
    if not is_flat[2]:
        draft.lost.append(f"The drawing is not flat: z varies by {extent[2]:.4g}, and is ignored.")
    return [0, 1]


def _add_water(draft: Draft, strokes: list[DxfStroke], digits: int) -> None:
    if not strokes:
        return
    layers = _layer_names(strokes)
    lines = [shapely.LineString(ring.round(digits)) for stroke in strokes for ring in stroke.rings]
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    table = outlines.left_to_right(shapely.get_coordinates(joined)) if len(joined) == 1 else None
    if table is None or not np.ptp(table[:, 0]):
        draft.lost.append(f"The water on {layers}: it is not one line from side to side.")
        return
    # The unit that a drawing states is too often wrong for the weight of water to rest on it.
    remark = "Water weighs 9.81 kN/m3, or 62.4 pcf."
    draft.water = {REMARK: remark, "unit_weight": BLANK, "table": table}
    draft.changes.append(f"The line on {layers} is taken as the water table.")


@dataclass(frozen=True)
class DrawingUnit:
    name: str = ""
    system: str = ""  # the case's unit of length
    scale: float = 1.0  # the factor that converts to that unit


def stated_unit(code: int) -> DrawingUnit:
    """Look up a value of $INSUNITS."""
    if code not in set(InsertUnits) - {InsertUnits.Unitless}:
        return DrawingUnit()
    unit = InsertUnits(code)
    system, target = ("ft", units.FT) if unit in units.IMPERIAL_UNITS else ("m", units.M)
    scale = _IN_FEET.get(unit) or units.conversion_factor(unit, InsertUnits(target))
    # ezdxf's factors go through metres, rounded: a yard must not be 2.999999999 feet.
    exact = round_figures(scale, 7) if scale > 0.5 else 1 / round_figures(1 / scale, 7)
    return DrawingUnit(unit.name.lower().replace("ussurvey", "US survey "), system, exact)


def choose_unit(draft: Draft, unit: DrawingUnit, given: str | None, width: float) -> DrawingUnit:
    """Choose the unit of a section that is drawn `width` wide, and mark one that is unlikely."""
    if given:
        unit = DrawingUnit(given, *UNITS[given])
    narrow, wide = _USUAL_WIDTH
    advice = "If that is wrong, import it again with --units."
    size = f"{width * unit.scale:.5g} {unit.system}".strip()
    is_narrow, is_wide = width * unit.scale < narrow, width * unit.scale > wide
    # Templates come set to millimetres or inches, whatever is then drawn in them.
    if not given and ((unit.scale < 1 and is_narrow) or (unit.scale > 1 and is_wide)):
        draft.lost.append(
            f"The drawing's unit, {unit.name}: the section would be {size} wide, so its numbers "
            f"are kept as drawn. {advice}"
        )
        return DrawingUnit()
    if not given and (is_wide or unit.name == "inches"):
        drawn_in = f"is in {unit.name}" if unit.name else "states no unit"
        draft.lost.append(
            f"The scale is in doubt: the drawing {drawn_in}, which makes the section {size} wide. "
            f"{advice}"
        )
    elif not unit.system:
        draft.notes.append("The drawing states no unit, so its numbers are kept as drawn.")
    elif unit.scale != 1:
        draft.notes.append(f"Lengths are converted from {unit.name} to {unit.system}.")
    draft.units = UNIT_SYSTEMS.get(unit.system, "")
    if given:  # a drawing's own unit is too often wrong, and it has none of force
        draft.tables["units"] = {"length": unit.system}
    return unit


def mark_exaggeration(draft: Draft, texts: Iterable[str]) -> None:
    """Mark a sheet whose notes say that heights are not drawn to the scale of lengths."""
    notes = [text.lower() for text in texts]
    # Two scales differ: each beside a word for its direction, or both in one, as 1:500/100.
    phrases = re.split(r"\n(?!1\s*:\s*\d+\s*(?:\n|$))", "\n".join(notes))  # a bare scale runs on
    directed = " ".join(phrase for phrase in phrases if re.search(_AXIS, phrase))
    pairs = re.findall(rf"{_RATIO}\s*/\s*(?:1\s*:\s*)?(\d+)", "; ".join(notes))
    groups = [re.findall(_RATIO, directed), *pairs]
    differ = any(len({n for n in map(float, group) if n >= _MIN_SCALE}) > 1 for group in groups)
    if differ or any(map(_EXAGGERATION.search, notes)):
        draft.lost.append(
            "The sheet's text gives heights a scale of their own. The section is read as drawn: "
            "if it is stretched, undo that in the drawing."
        )
