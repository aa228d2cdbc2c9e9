"""Read lines and polygons from CSV files, such as surveys in eastings and northings."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, Field

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.files import coordinates
from limitfe.case.files.columns import ColumnMap, find_columns, find_meanings
from limitfe.case.files.coordinates import LineRole, advise_where
from limitfe.case.files.file_keys import FileContents, Files, OrFile, PointFile, Traverse
from limitfe.case.files.rows import Numbers, Sheet, read_lines
from limitfe.case.table import Point

_IN_PLAN = (("easting", "northing"), ("x", "y"))
_PREFERRED = (("along", "level"), ("easting", "northing", "level"), ("x", "y", "level"))
_LAYOUTS = (*_PREFERRED, ("x", "level"), ("along", "y"), ("x", "y"))
_STEEPEST = 100  # height over length: a traverse beyond it is in degrees
_SECTION = re.compile(r"\b(?:(?:cross ?)?section|xs|profile?|profiel|transect|line|location)")
_PLACE = "easting {:.12g}, northing {:.12g}"
_REVERSAL = f"the traverse doubles back at {_PLACE}; list its points in order along the section"
# Shares of the traverse's length.
_BEND_TOLERANCE = 0.01  # a point no further to one side of a leg has missed it, and makes no bend
_MAX_OFFSET = 0.1  # a point of another line that is further aside is not on this section
_MISFIT = 0.05  # a chainage may differ by so much from the distance in plan
_ORDER_TOLERANCE = 1e-3  # for points out of order, as at the top and the foot of a wall


def _read_line(role: LineRole, path: Path, source: PointFile, files: Files, _: Any) -> FileContents:
    """Read a line's x and levels. Eastings and northings become a chainage."""
    is_surface = role == "surface"
    sheet = Sheet.split(read_lines(path, [source.x, source.y, source.where]), 2)
    sheet = coordinates.select_rows(sheet, source)
    named = {name: column for name, column in (("along", source.x), ("level", source.y)) if column}
    advice = "name the columns, as in " + source.with_keys('x = "HEADING", y = "HEADING"')
    columns = _use_offsets(find_columns(sheet, _LAYOUTS, advice, named, find_meanings), source)
    indices = list(columns.indices.values())
    numbers = sheet.read(indices, columns.header, indices[-1] if source.y else None)
    if len(numbers.rows) < 2:
        raise unreadable("it has only one point")
    outliers = numbers.outliers(-1, "level")
    _refuse_several_sections(columns, numbers, source)
    points = numbers.values
    if "x" in columns.indices and len(indices) == 3 and not np.ptp(points[:, 2]):
        if not points[:, 2].any():  # a section drawn in the xy plane
            in_plane = {name: k for name, k in columns.indices.items() if name != "level"}
            points, columns = points[:, :2], replace(columns, indices=in_plane)
        elif np.ptp(points[:, 1]) and not files.traverse:
            raise ambiguous(f"z does not vary, so y may be the level or a northing; {advice}")
    level = list(columns.indices.values())[-1]
    warnings = [*numbers.warnings, *coordinates.check_for_depths(columns, source, level)]
    unit = coordinates.find_length_unit(columns, source, list(columns.indices))
    warnings += coordinates.check_columns(columns, source, role)
    across, up = source.length_scale or (1, 1)
    points = points * [*[across] * (points.shape[1] - 1), up]
    remark = ""
    if points.shape[1] == 2:
        if (plan := _read_plan(columns, len(points))) is not None:
            warnings += [] if source.x else _check_chainage(plan * across, points[:, 0])
            if is_surface:
                with suppress(CaseError):
                    files.traverse = _fit_traverse(plan * across, points[:, 0])
    elif "x" in columns.indices and not np.ptp(points[:, 1]) and not files.traverse:
        if is_surface:
            files.traverse = _fit_traverse(points[:, :2], points[:, 0])
        points, remark = points[:, ::2], "; y does not vary, so x is kept"
    else:
        points, remark, doubts = _unroll(points, files, is_surface)
        warnings += doubts
    if is_surface:
        width = float(np.ptp(points[:, 0])) / abs(up)
        warnings += [doubt for doubt, outlier in outliers.items() if outlier.is_far(width)]
    else:
        files.outliers += [(source, *pair) for pair in outliers.items()]
    summary = f"{len(points)} points, on {numbers.span}; {columns}{remark}; "
    summary += coordinates.describe_extent(points, unit, source)
    if blank := source.y and sum(not row.cell(level) for row in sheet.rows if row.numeric):
        summary += f"; rows with no level, which are left out: {blank}"
    return FileContents(points, summary, warnings, unit)


def _read_plan(columns: ColumnMap, count: int) -> Floats | None:
    """Read the eastings and northings of a line that has a chainage too, if it gives them."""
    if not columns.header or "along" not in columns.indices or "level" not in columns.indices:
        return None
    try:
        plan = find_columns(columns.sheet, _IN_PLAN, "", {}, find_meanings)
        points = columns.sheet.read(list(plan.indices.values()), plan.header).values
    except CaseError:
        return None
    is_apart = not set(plan.indices.values()) & set(columns.indices.values())
    return points if not plan.is_by_order and is_apart and len(points) == count else None


def _check_chainage(plan: Floats, chainage: Floats) -> Iterator[str]:
    """Warn of a "distance" that fits no path in plan, as one from the instrument would not."""
    straight = np.hypot(*(plan - plan[0]).T)
    winding = np.append(0, np.hypot(*np.diff(plan, axis=0).T).cumsum())
    given = np.abs(chainage - chainage[0])
    miss = float(np.abs(given - np.clip(given, straight, winding)).max())
    if miss > _MISFIT * straight.max() > 0:
        yield (
            f"its distances are used as x, but differ by up to {miss:.3g} from those between its "
            "eastings and northings; if they are not a chainage, remove their column"
        )


def _unroll(points: Floats, files: Files, is_surface: bool) -> tuple[Floats, str, list[str]]:
    """Turn eastings and northings into chainage along the traverse, which the surface sets."""
    if is_surface:
        files.traverse = _fit_traverse(points[:, :2])
        if (height := np.ptp(points[:, 2])) > _STEEPEST * files.traverse.length:
            raise unreadable(
                f"it is {height:.4g} high, but only {files.traverse.length:.3g} long in plan; "
                "latitude and longitude are not lengths, so export eastings and northings"
            )
    if not (traverse := files.traverse):
        message = (
            "it gives eastings and northings, and they share no chainage with the rest of the case "
            "unless ground.surface has them too; give this file a column of chainage"
        )
        raise CaseError(message, "misplaced")
    chainage, offset = _project(traverse, points[:, :2])
    warnings = []
    if is_surface and (bends := len(traverse.corners) - 2):
        warnings.append(
            f"the traverse has {bends} bend{'s' * (bends > 1)} in plan, and is unrolled; "
            "a leg that runs across the slope makes it look flatter than it is"
        )
    elif not is_surface and offset > _BEND_TOLERANCE * traverse.length:
        warnings.append(
            f"its points are up to {offset:.3g} to one side of the surface's traverse, "
            "and keep their levels when they are moved on to it"
        )
    remark = f"; x is along the surface's traverse, which they miss by up to {round(offset, 6):.2g}"
    return np.column_stack([chainage, points[:, 2]]), remark, warnings


def _use_offsets(columns: ColumnMap, source: PointFile) -> ColumnMap:
    """Take x from the offset in a road's cross section, which has one chainage."""
    header, along = columns.header, columns.indices.get("along")
    offsets = columns.meanings.get("offset", [])
    if source.x or along is None or len(offsets) != 1 or along in offsets:
        return columns
    rows = [row for row in columns.sheet.under(header) if {along, offsets[0]} <= set(row.numeric)]
    sections, points = (len({row.cell(k) for row in rows}) for k in (along, offsets[0]))
    if points < 2 or 2 * sections > len(rows):
        return columns
    if sections > 1:
        choice = advise_where(source, header, along, [row.cell(along) for row in rows])
        label = columns.label(along)
        raise ambiguous(f"it holds cross sections at {sections} values of {label}; {choice}")
    return replace(columns, indices=columns.indices | {"along": offsets[0]})


def _refuse_several_sections(columns: ColumnMap, numbers: Numbers, source: PointFile) -> None:
    """Refuse rows that another column puts in blocks, if x starts afresh or it names sections."""
    steps = np.diff(numbers.values[:, 0])
    if source.x and source.y and ((steps >= 0).all() or (steps <= 0).all()):
        return
    widest = max(len(row.cells) for row in numbers.rows)
    for index in sorted(set(range(min(widest, 50))) - set(columns.indices.values())):
        cells = [row.cell(index) for row in numbers.rows]
        pairs = groupby(zip(cells, numbers.values[:, 0], strict=True), key=lambda pair: pair[0])
        blocks = [[x for _, x in block] for _, block in pairs]
        if not 1 < len(blocks) == len(set(cells)) or min(map(len, blocks)) < 2:
            continue
        # x starts afresh if each block runs the same way as the last, and begins well back.
        spans = [(a[-1] - a[0], b[-1] - b[0], b[0] - a[-1]) for a, b in pairwise(blocks)]
        restarts = all(run * after > 0 and run * jump < -(run**2) / 2 for run, after, jump in spans)
        if restarts or _SECTION.search(columns.heading(index)):
            fault = f"{columns.label(index)} divides it into {len(blocks)} sections"
            choice = advise_where(source, columns.header, index, cells)
            raise ambiguous(f"{fault}; {choice}. If they are one line, give x and y instead")


def _fit_traverse(plan: Floats, chainage: Floats | None = None) -> Traverse:
    """Fit straight legs to points in plan. The chainage starts from 0, unless it is given."""
    # Summing the steps between scattered points instead would flatten every slope.
    reach = float(np.hypot(*np.ptp(plan, axis=0)))
    if not reach:
        raise unreadable("all its points have the same easting and northing")
    legs = shapely.LineString(plan).simplify(_BEND_TOLERANCE * reach, preserve_topology=False)
    corners = shapely.get_coordinates(legs)
    steps = np.diff(corners, axis=0)
    lengths = np.hypot(*steps.T)
    turns = np.sum(steps[1:] * steps[:-1], axis=1) < -0.1 * lengths[1:] * lengths[:-1]
    if turns.any() or not lengths.all():
        turn = corners[1 + turns.argmax() if turns.any() else 0]
        raise unreadable(_REVERSAL.format(*turn))
    if chainage is None:
        return Traverse(corners, np.append(0, lengths.cumsum()))
    return Traverse(corners, chainage[[(plan == point).all(axis=1).argmax() for point in corners]])


def _project(traverse: Traverse, plan: Floats) -> tuple[Floats, float]:
    """Return the chainage of ordered points, and their greatest offset. The end legs extend."""
    along, offset, points = np.zeros(len(plan)), np.full(len(plan), np.inf), plan @ [1, 1j]
    legs = list(zip(pairwise(traverse.corners @ [1, 1j]), pairwise(traverse.chainage), strict=True))
    for number, ((start, end), (first, last)) in enumerate(legs, start=1):
        local = (points - start) / (end - start)
        share = local.real.clip(0 if number > 1 else -np.inf, 1 if legs[number:] else np.inf)
        distance = np.abs((local - share) * (end - start))
        along = np.where(distance < offset, first + share * (last - first), along)
        offset = np.minimum(distance, offset)
    if offset.max() > _MAX_OFFSET * traverse.length:
        fault = f"{_PLACE.format(*plan[offset.argmax()])} is {offset.max():.4g} to one side"
        message = f"its point at {fault} of the surface's traverse; are both on the same grid?"
        raise CaseError(message, "misplaced")
    direction = 1 if along[-1] >= along[0] else -1
    ordered = direction * np.maximum.accumulate(direction * along)
    if (back := np.abs(ordered - along)).max() > _ORDER_TOLERANCE * traverse.length:
        raise unreadable(_REVERSAL.format(*plan[back.argmax()]))
    # Finer digits than the survey has are noise, and would miss the points that a user types.
    typed = next((k for k in range(9) if np.array_equal(plan.round(k), plan)), 9)
    decimals = max(typed, 5 - round(np.log10(traverse.length)))
    return ordered.round(decimals) + 0.0, float(offset.max())


FROM_FILE = BeforeValidator(OrFile(partial(_read_line, "line"), PointFile))
SURFACE_FILE = BeforeValidator(OrFile(partial(_read_line, "surface"), PointFile))
LAYER_FILE = BeforeValidator(OrFile(partial(_read_line, "layer"), PointFile))
_Points = Annotated[tuple[Point, ...], Field(min_length=2, max_length=limits.VERTICES)]
LineOrFile = Annotated[_Points, FROM_FILE]
