"""Find what makes even the first meshes large: too many points, members or joints."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import Diagnostic, warning
from limitfe.case.schema import Case
from limitfe.geometry.drawing import profiles
from limitfe.model.model import Model

# With more than the first, they are blamed for a run that is slow. The second draws a warning.
POINTS = 200, 500
LINES = 15, 40
_LINES_OF = {"ground": "the lines of [ground]", "water.table": "the lines of water.table"}


@dataclass(frozen=True)
class Crowding:
    key: str  # of the case
    cause: str  # a clause
    remedy: str  # likewise
    is_warning: bool

    def as_warning(self) -> Diagnostic:
        message = f"Solving will be slow, as {self.cause}: {self.remedy}."
        return warning("slow_to_solve", message, self.key)


def crowdings(model: Model) -> Iterator[Crowding]:
    """Yield what crowds a section's meshes."""
    if model.section is None:
        return
    case = model.case
    relief = float(np.ptp(model.section.surface[:, :, 1])) if model.section.exposed.any() else 0.0
    most = profiles.ROUGHEST * max(relief, model.height / 4) * model.frame.length
    if ground := case.ground:
        given = [ground.surface, ground.base, *(layer.top for layer in ground.layers)]
        lines = [np.array(line) for line in given if isinstance(line, tuple)]
        copies = sum(layer.depth is not None for layer in ground.layers)
        lines += lines[:1] * copies
        remedy = "set ground.simplify = {distance:g}, which leaves {kept}"
        yield from _points("ground", lines, most, remedy, ground.simplify or 0)
    elif not case.slope:
        rings = [ring for shape in model.drawing.shapes for ring in (shape.outline, *shape.holes)]
        noded = shapely.union_all([shapely.LinearRing(ring) for ring in rings])
        lines = list(map(shapely.get_coordinates, shapely.get_parts(shapely.line_merge(noded))))
        remedy = (
            "{kept} would follow them to within {distance:g}, so thin them out, or draw them as "
            "[ground] with simplify = {distance:g}"
        )
        yield from _points("mesh" if case.mesh else "regions", lines, most, remedy)
    if case.water and case.water.table:
        remedy = "{kept} would follow it to within {distance:g}, so thin it out"
        yield from _points("water.table", [np.array(case.water.table)], most, remedy)
    yield from _lines(case)


def _points(
    key: str, lines: list[Floats], most: float, remedy: str, simplify: float = 0.0
) -> Iterator[Crowding]:
    """Yield the crowding by some lines, if simplifying them by `most` at least halves it."""
    if simplify:
        lines = [profiles.simplified(line, simplify)[0] for line in lines]
    if (count := sum(map(len, lines))) <= POINTS[0]:
        return
    distance, kept = profiles.fitting_tolerance(lines, most)
    if kept < count / 2:
        what = _LINES_OF.get(key, "the regions' outlines")
        cause = f"{what} have {count} points, and every mesh must follow them all"
        yield Crowding(key, cause, remedy.format(distance=distance, kept=kept), count > POINTS[1])


def _lines(case: Case) -> Iterator[Crowding]:
    for key, tables, remedy in (
        (
            "structures",
            case.structures,
            "draw fewer rows, each with the capacity of those it stands for",
        ),
        ("joints", case.joints, "give a set of parallel joints as the material's bedding"),
    ):
        if (count := sum(len(table.lines) for table in tables or ())) > LINES[0]:
            cause = f"there are {count} {key}, and every mesh must follow them all"
            yield Crowding(key, cause, remedy, count > LINES[1])
