"""Take the outlines and the named boundaries of a 2D Gmsh model. Both bounds mesh them anew."""

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.geometry.drawing.axes import Up, upright
from limitfe.geometry.drawing.drawing import Drawing, Mark, Shape
from limitfe.gmsh.files.cells import ABSENT, elements
from limitfe.gmsh.files.contents import Contents
from limitfe.gmsh.files.groups import Meanings


def section_drawing(contents: Contents, meanings: Meanings, up: Up) -> Drawing:
    cells, group = elements(contents, 2, meanings.materials)
    cells = np.where(cells == ABSENT, cells[:, :1], cells)  # a triangle's ring closes early
    used = np.unique(cells)
    _check_plane(np.ptp(contents.points[used], axis=0), up)
    points = upright(contents.points, up)
    size = float(np.ptp(points[used], axis=0).max())
    shapes = _shapes(points[:, :2], cells, group, meanings, size)
    marks = _marks(points[:, :2], *elements(contents, 1, meanings.supports), meanings, size)
    notes = tuple(
        f"Part of {mark.label} is not on the outline of the ground, and has no effect there."
        for mark in _astray(marks, shapes, size)
    )
    plane = float(points[used[0], 2])
    return Drawing(shapes=shapes, marks=marks, exact=True, up=up, plane=plane, notes=notes)


def _check_plane(extent: Floats, up: Up) -> None:
    is_flat = extent <= 1e-9 * extent.max()
    other, across = ("z", 2) if up == "y" else ("y", 1)
    if not is_flat[across]:
        hint = f'; it lies in the x-{other} plane, so set mesh.up = "{other}"'
        message = f"with {up} up, a section lies in the x-{up} plane, but its {other} varies" + (
            hint if is_flat[3 - across] else ""
        )
        raise CaseError(message, "conflict", "mesh.up")


def _shapes(
    points: Floats, cells: Ints, group: Ints, meanings: Meanings, size: float
) -> tuple[Shape, ...]:
    polygons, named, bodies = shapely.polygons(points[cells]), [], []
    for index, (source, material) in enumerate(meanings.materials.items()):
        label, pieces = str(source or "the surface"), polygons[group == index]
        if len(pieces):
            body = shapely.union_all(pieces) if shapely.is_valid(pieces).all() else None
            if body is None or not np.isclose(body.area, shapely.area(pieces).sum(), 1e-7, 0):
                message = f"the elements of {label} are twisted or overlap each other"
                raise CaseError(message, "overlap")
            named.append((label, material))
            bodies.append(body)
    # Nodes along a straight edge say nothing about the shape.
    bodies = list(shapely.coverage_simplify(bodies, 1e-6 * size))
    return tuple(
        Shape(
            label=label,
            material=material,
            outline=tuple(part.exterior.coords),
            holes=tuple(tuple(ring.coords) for ring in part.interiors),
        )
        for (label, material), body in zip(named, bodies, strict=True)
        for part in shapely.get_parts(body)
    )


def _marks(
    points: Floats, edges: Ints, group: Ints, meanings: Meanings, size: float
) -> tuple[Mark, ...]:
    marks = []
    for index, (source, support) in enumerate(meanings.supports.items()):
        if len(pieces := points[edges[group == index]]):
            merged = shapely.line_merge(shapely.multilinestrings(pieces)).simplify(1e-11 * size)
            lines = tuple(tuple(line.coords) for line in shapely.get_parts(merged))
            marks.append(Mark(label=str(source), support=support, lines=lines))
    return tuple(marks)


def _astray(marks: tuple[Mark, ...], shapes: tuple[Shape, ...], size: float) -> list[Mark]:
    polygons = shapely.make_valid([shapely.Polygon(one.outline, one.holes) for one in shapes])
    outline = shapely.union_all(polygons).boundary.buffer(1e-5 * size)
    return [mark for mark in marks if not outline.covers(shapely.MultiLineString(mark.lines))]
