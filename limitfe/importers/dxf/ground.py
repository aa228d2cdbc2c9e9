"""A section that is drawn without sides or a base, as a [ground] whose base is left blank."""

import graphlib
from itertools import combinations

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.ground import Ground, Layer
from limitfe.case.tables.imported import BLANK
from limitfe.geometry.drawing.strata import Strata, strata
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, counted, unused
from limitfe.importers.dxf.areas import GAP
from limitfe.importers.dxf.profiles import SHORT, Profile, profiles
from limitfe.importers.dxf.strokes import Label, Stroke, lines_of

_STATIONS = (np.arange(200) + 0.5) / 200


def add_ground(draft: Draft, strokes: list[Stroke], labels: list[Label]) -> list[str]:
    """Add the surface and the layers. Returns the names of their materials."""
    drawn = lines_of(strokes)
    gap = GAP * outlines.size(drawn)
    lines = profiles(draft, strokes, gap, outlines.decimals(drawn))
    highest = max(ring[:, 1].max() for stroke in strokes for ring in stroke.rings)
    left, _, right, _ = shapely.total_bounds(drawn)
    if not (wide := [line for line in lines if line.width > (right - left) / 3]):
        raise CaseError(
            "its lines enclose no area, and none runs from side to side as a ground line does. "
            f"Close the section's outline. {' '.join(draft.lost[-1:])}"
        )
    main = max(wide, key=lambda line: (line.points[:, 1].max(), line.points[:, 1].mean()))
    surface = _surface(main, lines, gap)
    width, relief = np.ptp(surface, axis=0)
    draft.notes.append(f"The section has no base. Its surface is the {main}.")
    if highest > surface[:, 1].max() + SHORT * width or relief < gap:
        draft.lost.append(f"Check that the surface is the {main}: it is level, or not the highest.")
    layers = _from_the_top(draft, _in_ground(draft, lines, surface, gap), gap)
    if len(layers) > limits.LAYERS:
        raise CaseError(
            f"it has over {limits.LAYERS} layers; name those of the ground with --layers"
        )
    _reach_sides(draft, layers, surface, gap)
    _mark_second_surfaces(draft, main, layers)

    lowest = min(line.points[:, 1].min() for line in layers)
    ground = Ground(
        surface=surface.tolist(),
        base=float(lowest - width / 5),
        layers=tuple(
            Layer(material="", top=line.points.tolist() if number else None)
            for number, line in enumerate(layers)
        ),
    )
    names = _names(layers, strata(ground, list(range(len(layers)))), labels)
    draft.lost += strata(ground, list(map(names.index, names))).notes
    remark = (
        f"The base is a level, and nothing slides below it. Put it at firm rock, or well below the "
        f"lowest line, which reaches {lowest:.6g}."
    )
    draft.tables["ground"] = {REMARK: remark, "surface": surface, "base": BLANK}
    draft.layers += [
        {"material": name, "top": layer.top}
        for name, layer in zip(names, ground.layers, strict=True)
    ]
    return names


def _rise(line: Floats, over: Floats) -> Floats:
    """Sample the height of one line above another, where they share a range of x."""
    left, right = max(line[0, 0], over[0, 0]), min(line[-1, 0], over[-1, 0])
    x = left + (right - left) * _STATIONS[: len(_STATIONS) * bool(right > left)]
    return outlines.level(line, x) - outlines.level(over, x)


def _surface(main: Profile, lines: list[Profile], gap: float) -> Floats:
    """Follow the ground line along any line on which it ends, and over banks that rest on it."""
    surface = main.points
    for line in sorted(lines, key=lambda line: -line.points[:, 1].max()) * 2:
        x, own = line.points[:, 0], Profile("", surface)
        if line.distance(surface[0]) <= gap:
            surface = np.vstack([line.points[x < surface[0, 0] - gap], surface])
        if line.distance(surface[-1]) <= gap:
            surface = np.vstack([surface, line.points[x > surface[-1, 0] + gap]])
        rise, ends = _rise(line.points, surface), line.points[[0, -1]]
        rests = [own.distance(end) <= gap for end in ends]
        at_side = np.abs(ends[:, 0] - surface[[0, -1], 0]) <= gap
        is_over = len(rise) and rise.max() > gap and rise.min() >= -gap
        if is_over and any(rests) and (rests | at_side).all():
            before, after = (
                surface[surface[:, 0] < x[0] - gap],
                surface[surface[:, 0] > x[-1] + gap],
            )
            surface = np.vstack([before, line.points, after])
    runs = np.flatnonzero(np.diff(surface[:, 0]))  # a vertical at either end is a side
    return surface[runs[0] : runs[-1] + 2]


def _in_ground(draft: Draft, lines: list[Profile], surface: Floats, gap: float) -> list[Profile]:
    """Leave out ticks, and lines in the air. Mark one that is partly in the air."""
    kept, short, ticks = [], SHORT * np.ptp(surface[:, 0]), 0
    tree = shapely.STRtree([line.line for line in lines])
    for line in lines:
        rise, ends = _rise(line.points, surface), shapely.points(line.points[[0, -1]])
        is_held = all(len(tree.query(end, "dwithin", gap)) > 1 for end in ends)
        is_outside = not len(rise) or (rise > gap).mean() > 0.95
        if line.width < short and (is_outside or not is_held):
            ticks += 1
        elif is_outside:
            draft.lost.append(f"The {line}, which is above the surface or beside it.")
        else:
            kept.append(line)
            if (rise > gap).mean() * line.width > short:
                draft.lost.append(f"The {line} rises above the surface, and is cut off there.")
    if ticks:
        draft.notes.append(f"Left out, as too short for a layer: {counted(ticks, 'line')}.")
    return kept


def _from_the_top(draft: Draft, lines: list[Profile], gap: float) -> list[Profile]:
    """Sort the lines so that each comes after those above it."""
    lines = sorted(lines, key=lambda line: -line.line.centroid.y)
    above: dict[Profile, list[Profile]] = {line: [] for line in lines}
    for first, second in combinations(lines, 2):
        if len(rise := _rise(first.points, second.points)):
            upper, lower = (first, second) if rise.mean() >= 0 else (second, first)
            above[lower].append(upper)
            if rise.max() > gap and rise.min() < -gap and upper is not lines[0]:
                draft.lost.append(
                    f"The {lower} crosses the {upper}. The soil under the first is taken to cut "
                    "off the other: if it is the other way round, swap their layers."
                )
    try:
        return list(graphlib.TopologicalSorter(above).static_order())
    except graphlib.CycleError:  # only among lines that cross, which are marked
        return lines


def _reach_sides(draft: Draft, layers: list[Profile], surface: Floats, gap: float) -> None:
    """Continue level each line that ends in the ground a little short of a side."""
    tree = shapely.STRtree([line.line for line in layers])
    for line in layers[1:]:
        ends, told = line.points[[0, -1]], str(line)
        short = (ends[:, 0] - surface[[0, -1], 0]) * [1, -1]
        is_free = [len(tree.query(end, "dwithin", gap)) == 1 for end in shapely.points(ends)]
        is_buried = ends[:, 1] < outlines.level(surface, ends[:, 0])
        goes_on = (short > 0) & (short < SHORT * np.ptp(surface[:, 0])) & is_free & is_buried
        added = np.column_stack([surface[[0, -1], 0], ends[:, 1]])
        line.points = np.vstack([added[:1][goes_on[:1]], line.points, added[1:][goes_on[1:]]])
        if goes_on.any():
            draft.changes.append(f"The {told} is continued level to the section's side.")


def _mark_second_surfaces(draft: Draft, main: Profile, layers: list[Profile]) -> None:
    """Mark a line that might be the ground of another section, drawn under this one."""
    low, high = main.line.bounds[1::2]
    for line in layers:
        bottom, top = line.line.bounds[1::2]
        if line.layer == main.layer and top < low and top - bottom > (high - low) / 2:
            draft.lost.append(
                f"The {line} is taken for the top of a layer. If it is another section, delete "
                "that layer."
            )


def _names(layers: list[Profile], cut: Strata, labels: list[Label]) -> list[str]:
    """Name each layer after the only text in it, or else after its line's layer in the drawing."""
    names: dict[Profile, str] = {}
    for number, line in enumerate(layers):
        if line.top in names:  # under a lens is the soil that is around it
            x = line.line.centroid.x
            over = [other for other in names if other is not line.top]
            hosts = [other for other in over if other.points[0, 0] < x < other.points[-1, 0]]
            if hosts:
                names[line] = names[hosts[-1]]
                continue
        area = shapely.union_all([part for layer, part in cut.parts if layer == number])
        texts = {text for text, at in labels if shapely.contains_xy(area, *at)}
        name = texts.pop() if len(texts) == 1 else line.layer
        names[line] = unused("soil" if name == "0" else name, names.values())
    return list(names.values())
