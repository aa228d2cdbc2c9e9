"""Lines and polygons from CSV files."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.files import headings, lengths, sections
from limitfe.case.files.file_keys import Files, OrFile, PointFile, Reading
from limitfe.case.files.headings import Columns
from limitfe.case.files.sheets import Sheet, lines_of
from limitfe.case.files.traverse import WOBBLE, Traverse, misfit
from limitfe.case.table import Point

_IN_PLAN = (("easting", "northing"), ("x", "y"))
_LINES = (
    ("along", "level"),
    ("easting", "northing", "level"),
    ("x", "y", "level"),
    ("x", "level"),
    ("along", "y"),
    ("x", "y"),
)
_STEEPEST = 100  # height over length: a traverse beyond it is in degrees


def _line(
    path: Path, source: PointFile, files: Files, _: Mapping[str, Any], role: lengths.Role = "line"
) -> Reading:
    is_surface = role == "surface"
    sheet = Sheet.of(lines_of(path, [source.x, source.y, source.where]), 2)
    sheet = sections.chosen_rows(sheet, source)
    named = {name: column for name, column in (("along", source.x), ("level", source.y)) if column}
    advice = "name the columns, as in " + source.with_keys('x = "HEADING", y = "HEADING"')
    columns = sections.across(headings.find(sheet, _LINES, advice, named), source)
    places = list(columns.places.values())
    numbers = sheet.columns(places, columns.header, places[-1] if source.y else None)
    if len(numbers.rows) < 2:
        raise unreadable("it has only one point")
    outliers = numbers.outliers(-1, "level")
    sections.refuse_several(columns, numbers, source)
    points = numbers.values
    if "x" in columns.places and len(places) == 3 and not np.ptp(points[:, 2]):
        if not points[:, 2].any():  # a section drawn in the xy plane
            points, columns = points[:, :2], columns.without("level")
        elif np.ptp(points[:, 1]) and not files.traverse:
            raise ambiguous(f"z does not vary, so y may be the level or a northing; {advice}")
    level = list(columns.places.values())[-1]
    warnings = [*numbers.warnings, *lengths.depth_doubts(columns, source, level)]
    unit = lengths.length_unit(columns, source, list(columns.places))
    warnings += lengths.column_doubts(columns, source, role)
    across, up = source.length_scale or (1, 1)
    points = points * [*[across] * (points.shape[1] - 1), up]
    how = ""
    if points.shape[1] == 2:
        if (plan := _plan_beside(columns, len(points))) is not None:
            warnings += [] if source.x else _check_chainage(plan * across, points[:, 0])
            if is_surface:
                with suppress(CaseError):
                    files.traverse = Traverse.through(plan * across, points[:, 0])
    elif "x" in columns.places and not np.ptp(points[:, 1]) and not files.traverse:
        if is_surface:
            files.traverse = Traverse.through(points[:, :2], points[:, 0])
        points, how = points[:, ::2], "; y does not vary, so x is kept"
    else:
        traverse = _traverse(points, files, is_surface)
        chainage, aside = traverse.measure(points[:, :2])
        warnings += _check_course(traverse, aside, is_surface)
        points = np.column_stack([chainage, points[:, 2]])
        how = f"; x is along the surface's traverse, which they miss by up to {round(aside, 6):.2g}"
    if is_surface:
        width = float(np.ptp(points[:, 0])) / abs(up)
        warnings += [doubt for doubt, outlier in outliers.items() if outlier.is_far(width)]
    else:
        files.outliers += [(source, *pair) for pair in outliers.items()]
    account = f"{len(points)} points, on {numbers.span}; {columns}{how}; "
    account += lengths.account(points, unit, source)
    if blank := source.y and sum(not row.cell(level) for row in sheet.rows if row.numeric):
        account += f"; rows with no level, which are left out: {blank}"
    return Reading(points, account, warnings, unit)


def _plan_beside(columns: Columns, count: int) -> Floats | None:
    """A line that has its chainage may also say where that lies in plan."""
    if not columns.header or "along" not in columns.places or "level" not in columns.places:
        return None
    try:
        plan = headings.find(columns.sheet, _IN_PLAN, "", {})
        points = columns.sheet.columns(list(plan.places.values()), plan.header).values
    except CaseError:
        return None
    is_apart = not set(plan.places.values()) & set(columns.places.values())
    return points if not plan.is_by_order and is_apart and len(points) == count else None


def _check_chainage(plan: Floats, chainage: Floats) -> Iterator[str]:
    """A "distance" may be that from the instrument, or from the point before."""
    if miss := misfit(plan, chainage):
        yield (
            f"its distances are used as x, but differ by up to {miss:.3g} from those between its "
            "eastings and northings; if they are not a chainage, remove their column"
        )


def _traverse(points: Floats, files: Files, is_surface: bool) -> Traverse:
    """Give the surface's traverse, which is made from these points if they are the surface."""
    if is_surface:
        files.traverse = Traverse.through(points[:, :2])
        if (height := np.ptp(points[:, 2])) > _STEEPEST * files.traverse.length:
            raise unreadable(
                f"it is {height:.4g} high, but only {files.traverse.length:.3g} long in plan; "
                "latitude and longitude are not lengths, so export eastings and northings"
            )
    if not files.traverse:
        message = (
            "it gives eastings and northings, and they share no chainage with the rest of the case "
            "unless ground.surface has them too; give this file a column of chainage"
        )
        raise CaseError(message, "misplaced")
    return files.traverse


def _check_course(traverse: Traverse, aside: float, is_surface: bool) -> Iterator[str]:
    if is_surface and (bends := len(traverse.corners) - 2):
        yield (
            f"the traverse has {bends} bend{'s' * (bends > 1)} in plan, and is unrolled; "
            "a leg that runs across the slope makes it look flatter than it is"
        )
    elif not is_surface and aside > WOBBLE * traverse.length:
        yield (
            f"its points are up to {aside:.3g} to one side of the surface's traverse, "
            "and keep their levels when they are moved on to it"
        )


FROM_FILE = BeforeValidator(OrFile(_line, PointFile))
SURFACE_FILE = BeforeValidator(OrFile(partial(_line, role="surface"), PointFile))
LAYER_FILE = BeforeValidator(OrFile(partial(_line, role="layer"), PointFile))
Line = Annotated[tuple[Point, ...], Field(min_length=2, max_length=limits.VERTICES), FROM_FILE]
