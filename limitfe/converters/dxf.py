"""A DXF drawing as a case, with its strengths left blank."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.errors import CaseError, suggestion
from limitfe.case.imported import BLANK
from limitfe.case.table import fold
from limitfe.converters import dxf_areas, dxf_entities, dxf_names, outlines
from limitfe.converters.draft import REMARK, SYSTEMS, UNITS, Draft, counted, listed
from limitfe.converters.dxf_entities import Sheet, Stroke

# What a word in a layer's name says that its lines are, if they are not the ground.
_ROLES = {
    "markup": r"defpoints|dim(ension)?s?|text|anno\w*|labels?|notes?|legend|title\w*|frame|border"
    r"|grid|axis|axes|search|circles?|slices?|failure|mesh",
    "water": r"water\w*|groundwater|piezo\w*|phreatic|gwl|gwt|wt",
    "action": r"d?loads?|surcharge|reinf\w*|nails?|anchors?|piles?|geogrids?|geotextiles?"
    r"|supports?|t?cracks?|drawdown",
}
_USUAL_WIDTH = (2, 5_000)  # of a section, in metres or feet


def convert(
    data: bytes, layers: Sequence[str] | None, unit: str | None, wanted: str | None = None
) -> Draft:
    sheet, draft = dxf_entities.read(data), Draft("DXF")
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
    system, scale = _units(draft, sheet.unit, unit, float(extent[axes[0]]))

    def flat(strokes: list[Stroke]) -> list[Stroke]:
        return [
            replace(one, rings=[(scale * r[:, axes]).round(12) for r in one.rings])
            for one in strokes
        ]

    faces, strokes = dxf_areas.enclosed(draft, flat(ground))
    labels = [(text, scale * at[axes]) for text, at in sheet.labels]
    regions = dxf_names.named(draft, faces, strokes, labels)
    outlines.add_regions(draft, [(name, shape, "") for name, shape in regions])
    for name, _ in regions:
        draft.materials[name] = dict.fromkeys(("unit_weight", "cohesion", "friction_angle"), BLANK)
    remark = f'Put a number in place of each "{BLANK}". Undrained soil has a friction_angle of 0.'
    next(iter(draft.materials.values()))[REMARK] = remark

    left, bottom, right, top = shapely.total_bounds(faces)
    size = f"{right - left:.5g} wide and {top - bottom:.5g} high"
    draft.notes.insert(0, f"The section is {size}{f', in {system}' if system else ''}.")
    if any(one.is_curved for one in strokes):
        stray = 100 * dxf_entities.STRAY
        draft.changes.append(f"Curves are now straight pieces, within {stray:g}% of their size.")
    _add_water(draft, flat(roles["water"]), outlines.decimals(faces))
    return draft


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
    # A filled area is seldom annotation, whatever its layer is called.
    if names := {one.layer: None for one in roles["markup"] if one.pattern and not chosen}:
        draft.lost.append(f"The hatches on {listed(names)}. If they are ground, use --layers.")
    for (layer, kind), count in sheet.unread.most_common(20):
        is_ground = _role(Stroke(layer, kind, [])) != "markup" and layer not in sheet.hidden
        (draft.lost if (fold(layer) in chosen if chosen else is_ground) else draft.notes).append(
            f"{counted(count, 'object')} of type {listed([kind])} on '{layer}' cannot be read."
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


def _units(draft: Draft, stated: str, given: str | None, width: float) -> tuple[str, float]:
    """The case's unit of length, and how many of it a unit of the drawing is."""
    system, scale = UNITS.get(given or stated, ("", 1.0))
    narrow, wide = _USUAL_WIDTH
    advice = "If that is wrong, import it again with --units."
    # Templates come set to millimetres or inches, whatever is then drawn in them.
    if not given and scale < 1 and width * scale < narrow:
        draft.lost.append(
            f"The drawing's unit, {stated}: the section would be only {width * scale:.3g} {system} "
            f"wide, so its numbers are kept as drawn. {advice}"
        )
        return "", 1.0
    if not given and (width * scale > wide or stated == "in"):
        drawn_in = f"is in {stated}" if stated else "states no unit"
        draft.lost.append(
            f"The scale is in doubt: the drawing {drawn_in}, which makes the section "
            f"{f'{width * scale:.5g} {system}'.strip()} wide. {advice}"
        )
    elif not system:
        draft.notes.append("The drawing states no unit, so its numbers are kept as drawn.")
    elif scale != 1:
        draft.notes.append(f"Lengths are converted from {given or stated} to {system}.")
    draft.units = SYSTEMS.get(system, "")
    return system, scale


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
