"""A DXF drawing as a case, with its strengths left blank."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.table import fold
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, choose, counted, listed, place
from limitfe.importers.dxf import areas, entities, units
from limitfe.importers.dxf import names as dxf_names
from limitfe.importers.dxf.entities import Sheet
from limitfe.importers.dxf.ground import add_ground
from limitfe.importers.dxf.sections import TITLE, Figure, Layout, lay_out
from limitfe.importers.dxf.strokes import Label, Stroke, lines_of

# What a word in a layer's name says that its lines are, if they are not the ground.
_ROLES = {
    "markup": r"defpoints|dim(ension)?s?|text|anno\w*|labels?|notes?|legend|title\w*|frame|border"
    r"|grid|axis|axes|search|circles?|slices?|failure|mesh",
    "water": r"water\w*|groundwater|piezo\w*|phreatic|gwl|gwt|wt",
    "action": r"d?loads?|surcharge|reinf\w*|nails?|anchors?|piles?|geogrids?|geotextiles?"
    r"|supports?|t?cracks?|drawdown",
}


def convert(
    data: bytes, layers: Sequence[str] | None, unit: str | None, wanted: str | None
) -> Draft:
    sheet, draft = entities.read(data), Draft("DXF")
    roles = _roles(draft, sheet, layers)
    if not (ground := roles["ground"]):
        drawn = {one.layer: None for one in sheet.strokes}
        kinds = {kind: None for _, kind in sheet.unread}
        raise CaseError(
            "model space has no lines, outlines or hatches of the ground"
            + (f"; name its layers with --layers, from {listed(drawn, 30)}" if drawn else "")
            + (f"; explode its {listed(kinds)} entities into lines" if kinds else "")
        )
    extent = np.ptp(np.concatenate([ring for one in ground for ring in one.rings]), axis=0)
    axes = _plane(draft, extent)
    plane = np.eye(3)[:, axes]
    ground, water = ([s.transformed(plane) for s in roles[role]] for role in ("ground", "water"))
    areas.refuse_tangles(ground)
    layout = lay_out(ground, [(text, at[axes]) for text, at in sheet.labels])
    section = _chosen(draft, layout, wanted)
    length = units.settled(draft, units.stated(sheet.unit), unit, section.width)
    units.mark_exaggeration(draft, (text for text, _ in sheet.labels))
    _list_the_rest(draft, layout, section, length.scale)

    scale = length.scale * np.eye(2)
    strokes = [stroke.transformed(scale) for stroke in section.strokes]
    words = [
        (text, at @ scale)
        for text, at in section.labels
        if sum(map(str.isalpha, text)) > 2 and not TITLE.search(text)
    ]
    names = (add_ground if section.is_open else _add_regions)(draft, strokes, words)
    for name in names:
        draft.materials[name] = dict.fromkeys(("unit_weight", "cohesion", "friction_angle"), BLANK)
    remark = f'Put a number in place of each "{BLANK}". Undrained soil has a friction_angle of 0.'
    next(iter(draft.materials.values()))[REMARK] = remark

    tables = [draft.tables["ground"]["surface"]] if section.is_open else []
    points = np.concatenate(tables + [region["polygon"] for region in draft.regions])
    size = "{:.5g} wide and {:.5g} high".format(*np.ptp(points, axis=0))
    draft.notes.insert(0, f"The section is {size}{f', in {length.system}' * bool(length.system)}.")
    if any(stroke.is_curved for stroke in strokes):
        stray = 100 * entities.STRAY
        draft.changes.append(f"Curves are now straight pieces, within {stray:g}% of their size.")
    own = [stroke.transformed(scale) for stroke in _own_water(draft, water, layout, section)]
    _add_water(draft, own, outlines.decimals(shapely.multipoints(points)))
    return draft


def _chosen(draft: Draft, layout: Layout, wanted: str | None) -> Figure:
    """Take the section that is wanted. Failing that, take the largest and mark the choice."""
    sections, names = layout.sections, []
    for section in sections:
        left, bottom, right, top = section.box.bounds
        where = f"{right - left:.5g} by {top - bottom:.5g} at {place(left, bottom)}, as drawn"
        names.append(
            " / ".join(filter(None, (where + ", no slope" * section.is_plain, section.title)))
        )
    largest = max(sections, key=lambda section: (not section.is_plain, section.size))
    number, draft.stages = choose(names, wanted, sections.index(largest), "section")
    if draft.stages and sections[number].title:
        draft.title = sections[number].title
    if wanted is None and sum(section.is_plain == largest.is_plain for section in sections) > 1:
        draft.lost.append(
            f"The sheet has {len(sections)} sections, and this is the largest, number "
            f"{number + 1}. Choose one with --section."
        )
    return sections[number]


def _list_the_rest(draft: Draft, layout: Layout, section: Figure, scale: float) -> None:
    """List the frames, and whatever lies apart from every section."""
    for frame in layout.frames:
        layer = frame.strokes[0].layer
        # A rectangle around something that has no sides may be level ground around a lens.
        is_doubted = frame.box.contains(section.box) and not (section.is_open or section.has_sides)
        (draft.lost if is_doubted and layer != "0" else draft.changes).append(
            f"A rectangle on layer '{layer}' is left out as a frame."
        )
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
            f"Left out, as apart from the main body: {counted(len(layout.rest), 'figure')}, the "
            f"largest at {place(*scale * np.array(largest.box.centroid.coords[0]))}."
        )


def _add_regions(draft: Draft, strokes: list[Stroke], words: list[Label]) -> list[str]:
    faces = areas.enclosed(draft, strokes)
    regions = dxf_names.named(draft, faces, strokes, words)
    outlines.add_regions(draft, [(name, shape, "") for name, shape in regions])
    if not draft.regions:
        raise CaseError("its lines enclose no area")
    whole = Figure(strokes)
    if whole.is_rectangle and not whole.is_upright:
        draft.lost.append(
            "The section is a rectangle, with level ground. If that is a frame or a grid, delete "
            "the regions that are air."
        )
    return [name for name, _ in regions]


def _own_water(draft: Draft, water: list[Stroke], layout: Layout, section: Figure) -> list[Stroke]:
    """Keep the water lines to which no other section is nearer."""
    if not water:
        return []
    lines = lines_of(water)
    distances = shapely.distance(lines[:, None], [figure.box for figure in layout.sections])
    is_own = shapely.distance(lines, section.box) <= distances.min(axis=1)
    if not is_own.any():
        draft.changes.append("The section is dry: every water line is nearer to another one.")
    return list(compress(water, is_own))


def _role(stroke: Stroke) -> str:
    words = re.findall(r"[a-z]+", fold(stroke.layer))
    role = next((r for r, p in _ROLES.items() if any(re.fullmatch(p, w) for w in words)), "ground")
    return "ground" if role == "action" and stroke.pattern else role


def _roles(draft: Draft, sheet: Sheet, layers: Sequence[str] | None) -> dict[str, list[Stroke]]:
    """The strokes by what they stand for. Each layer that is left out is listed."""
    drawn = {fold(one.layer): one.layer for one in sheet.strokes}
    chosen = set(map(fold, layers or ()))
    for name in (one for one in layers or () if fold(one) not in drawn):
        hint = suggestion(fold(name), list(drawn)[:50]) if drawn else ""
        raise CaseError(f"no line or hatch is on a layer called '{name}'. {hint}")
    roles: dict[str, list[Stroke]] = {role: [] for role in (*_ROLES, "ground", "hidden", "other")}
    for stroke in sheet.strokes:
        role = "hidden" if stroke.layer in sheet.hidden else _role(stroke)
        if chosen:
            role = "ground" if fold(stroke.layer) in chosen else role.replace("ground", "other")
        roles[role].append(stroke)
    for role, told, reason in (
        ("hidden", draft.notes, "Left out, as off or frozen"),
        ("other", draft.notes, "Left out, as not among --layers"),
        ("markup", draft.notes, "Left out, as named like annotation (--layers overrides this)"),
        ("action", draft.lost, "What is drawn on layers named like loads, cracks or structures"),
    ):
        if names := {one.layer: None for one in roles[role]}:
            told.append(f"{reason}: {listed(names)}.")
    for stroke_role, told in (
        ("water", draft.changes if roles["water"] else draft.lost),
        ("action", draft.changes),
    ):
        if names := {s.layer: None for s in roles["hidden"] if _role(s) == stroke_role}:
            what = "water" if stroke_role == "water" else "loads, cracks or structures"
            told.append(
                f"The {what} on {listed(names)}: off or frozen in the drawing, so left out."
            )
    # A filled area is seldom annotation, whatever its layer is called.
    if names := {one.layer: None for one in roles["markup"] if one.pattern and not chosen}:
        draft.lost.append(f"The hatches on {listed(names)}. If they are ground, use --layers.")
    for (layer, kind), count in sheet.unread.most_common(20):
        is_ground = _role(Stroke(layer, kind, [])) != "markup" and layer not in sheet.hidden
        (draft.lost if (fold(layer) in chosen if chosen else is_ground) else draft.notes).append(
            f"{counted(count, 'object')} of type {listed([kind])} on '{layer}' cannot be read."
        )
    if clipped := sorted(sheet.clipped - sheet.hidden):
        draft.changes.append(f"Of the clipped blocks on {listed(clipped)}, what shows is read.")
    if unclipped := sorted(sheet.unclipped - sheet.hidden):
        draft.lost.append(
            f"The inverted or 3D clipping of blocks on {listed(unclipped)}. They are read whole."
        )
    if sheet.repairs:
        draft.lost.append(
            f"The drawing has {counted(sheet.repairs, 'error')}: parts may be missing."
        )
    return roles


def _plane(draft: Draft, extent: Floats) -> list[int]:
    """The two axes in which the section is drawn."""
    is_flat = extent <= 1e-6 * extent.max()
    if is_flat.sum() > 1:
        raise CaseError("its lines enclose no area: they all lie on one line")
    if is_flat[:2].any():
        across = int(is_flat[0])
        draft.notes.append(f"The section is drawn in {'xy'[across]} and z, so z is taken as up.")
        return [across, 2]
    if not is_flat[2]:
        draft.lost.append(f"The drawing is not flat: z varies by {extent[2]:.4g}, and is ignored.")
    return [0, 1]


def _add_water(draft: Draft, strokes: list[Stroke], digits: int) -> None:
    if not strokes:
        return
    layers = listed({one.layer: None for one in strokes})
    lines = [shapely.LineString(ring.round(digits)) for one in strokes for ring in one.rings]
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    table = outlines.rightwards(shapely.get_coordinates(joined)) if len(joined) == 1 else None
    if table is None or not np.ptp(table[:, 0]):
        draft.lost.append(f"The water on {layers}: it is not one line from side to side.")
        return
    # The unit that a drawing states is too often wrong for the weight of water to rest on it.
    remark = "Water weighs 9.81 kN/m3, or 62.4 pcf."
    draft.water = {REMARK: remark, "unit_weight": BLANK, "table": table}
    draft.changes.append(f"The line on {layers} is taken as the water table.")
