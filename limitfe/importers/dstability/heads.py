"""D-Stability's heads, which follow reference lines, as heads that follow each soil."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import shapely
from shapely import Polygon

from limitfe.arrays import Bools, Floats
from limitfe.case.tables.water import TABLE
from limitfe.importers import outlines
from limitfe.importers.draft import Keys
from limitfe.importers.dstability.stresses import ROUNDING, StageGround
from limitfe.importers.outlines import height_at
from limitfe.importers.wording import unique_name

_TOLERANCE = 0.02  # metres of head
_MIN_THICKNESS = 0.03  # metres: no thinner piece is cut off
_MAX_DEPTH = 6  # of the recursion that cuts pieces again
_MAX_JUMPS = 20  # so many jumps in the head are tried as places to cut


def split_by_line(shape: Polygon, line: Floats) -> list[Polygon]:
    """Split a shape into its pieces above and below a line. Slivers stay with their neighbours."""
    left, bottom, right, _ = shape.bounds
    ends = (min(left, line[0, 0]) - 1, line[0, 1]), (max(right, line[-1, 0]) + 1, line[-1, 1])
    floor = min(bottom, line[:, 1].min()) - 1
    below = outlines.area_to_level(np.array([ends[0], *line, ends[1]]), floor)
    parts = outlines.polygons(shape.intersection(below))
    lower = shapely.union_all([part for part in parts if outlines.thickness(part) > _MIN_THICKNESS])
    rest = [shape] if lower.is_empty else outlines.polygons(shape.difference(lower))
    upper = [part for part in rest if outlines.thickness(part) > _MIN_THICKNESS]
    if lower.is_empty or not upper:
        return [shape]
    lower = shapely.union_all([lower, *(part for part in rest if part not in upper)])
    return [*upper, *outlines.polygons(lower)]


def _vertical_strips(shape: Polygon, cuts: Floats) -> list[Polygon]:
    """Split a shape along the verticals at `cuts`, which ascend."""
    left, bottom, right, top = shape.bounds
    edges = np.r_[left, cuts[(cuts > left) & (cuts < right)], right]
    return outlines.polygons(shape.intersection(shapely.box(edges[:-1], bottom, edges[1:], top)))


def _forks(shape: Polygon) -> Floats:
    """Find the x at which a shape parts into arms, one over another, as it does around a lens."""
    at = np.unique(shapely.get_coordinates(shape)[:, 0])
    arms = np.bincount(outlines.crossings(shape, (at[:-1] + at[1:]) / 2)[0], minlength=len(at) - 1)
    return np.asarray(at[1:-1][np.diff(arms) != 0])


@dataclass
class HeadFit:
    """A fit of each piece's `head` to the stage's, with the head lines that the fit names."""

    ground: StageGround
    drawn: dict[str, Floats] = field(default_factory=dict)  # the file's lines, by name
    used: dict[str, Floats] = field(default_factory=dict)  # those named by a `head`, or fitted
    error: float = 0.0  # the greatest root mean square of any piece, in metres of head
    trials_left: int = 600  # how many more pieces may be tried

    def __post_init__(self) -> None:
        ground = self.ground
        if ground.table is not None:
            self.drawn[TABLE] = ground.table
        for line in ground.water.head_lines:
            if line.id in ground.heads and line.id != ground.water.phreatic_line_id:
                name = unique_name(line.label or "head", [TABLE, *self.drawn])
                self.drawn[name] = ground.heads[line.id]

    def cut_at_bends(self, shape: Polygon, depth: int = _MAX_DEPTH) -> list[Polygon]:
        """Cut a shape along the lines at which the head in it bends."""
        table = self.ground.table
        if table is None or not self.ground.references or not depth or self.trials_left <= 0:
            return [shape]
        if (error := self._least_error(shape)) <= _TOLERANCE:
            return [shape]
        lines = [*(line for line, _, _ in self.ground.references), table]
        options = [split_by_line(shape, line) for line in lines]
        jumps = self.ground.head_jumps[:_MAX_JUMPS]
        options += [_vertical_strips(shape, np.array([x])) for x in jumps]
        options.append(_vertical_strips(shape, _forks(shape)))
        options = [parts for parts in options if len(parts) > 1]
        self.trials_left -= sum(map(len, options))
        errors = [sum(part.area * self._least_error(part) for part in parts) for parts in options]
        if not options or min(errors) > 0.9 * error * shape.area:
            return [shape]
        best = options[int(np.argmin(errors))]
        return [piece for part in best for piece in self.cut_at_bends(part, depth - 1)]

    def cut_at_outcrops(self, shape: Polygon) -> list[Polygon]:
        """Cut a shape whose head is not the table's, at the table and at its outcrops.

        A soil is wet below its own head too. And at the ground surface the head must be the
        table's exactly, or the difference would load a soil that has no strength there.
        """
        table = self.ground.table
        if table is None or self._errors(shape, [(table, table)])[0] <= _TOLERANCE / 4:
            return [shape]
        pieces = []
        for part in split_by_line(shape, table):
            at, is_exposed = self.outcrop(part)
            if is_exposed.any() and self._least_error(part, top=table) > _TOLERANCE:
                pieces += _vertical_strips(part, at[1:-1][np.diff(is_exposed)])
            else:
                pieces.append(part)
        return pieces

    def outcrop(self, shape: Polygon) -> tuple[Floats, Bools]:
        """Return the x of a shape's corners, and whether it outcrops in each interval of them."""
        at = np.unique(shapely.get_coordinates(shape)[:, 0])
        at = at[np.r_[True, np.diff(at) > 1e-6]]
        x = (at[:-1] + at[1:]) / 2
        return at, outlines.vertical_extent(shape, x)[1] > self.ground.surface(x) - 1e-6

    def choose_head(self, shape: Polygon, name: str) -> str | list[str] | None:
        """Choose a shape's `head`: the file's own lines if they serve, or else fitted ones."""
        if self.ground.table is None or not self.ground.references:
            return None
        fitted: dict[str, Floats] = {}
        for side, line in zip(("top", "bottom"), self._fit_lines(shape), strict=True):
            fitted[unique_name(f"{name[:50]} {side}", [*self.drawn, *self.used, *fitted])] = line
        lines, (top, bottom) = self.drawn | fitted, fitted
        # In order of preference: one of the file's lines, two of them, and then fitted ones.
        pairs = [*((key, key) for key in self.drawn), *product(self.drawn, self.drawn)]
        pairs += [*product(self.drawn, [bottom]), *product([top], self.drawn), (top, bottom)]
        if self.outcrop(shape)[1].any():
            pairs = [pair for pair in pairs if pair[0] == TABLE]
        errors = self._errors(shape, [(lines[a], lines[b]) for a, b in pairs])
        best = int(np.argmax(errors <= errors.min() + _TOLERANCE / 4))
        self.error = max(self.error, errors[best])
        first, second = pairs[best]
        self.used |= {key: lines[key] for key in (first, second) if key != TABLE}
        return [first, second] if first != second else None if first == TABLE else first

    def water_keys(self) -> Keys:
        """Return the case's [water] table."""
        if self.ground.table is None:
            return {}
        left, _, right, _ = self.ground.body.bounds
        lines = {}
        for name, line in ({TABLE: self.ground.table} | self.used).items():
            if name in self.drawn or len(line) < 2:  # D-Stability extends them horizontally
                first = [(left, line[0, 1])] * bool(left < line[0, 0])
                last = [(right, line[-1, 1])] * bool(right > line[-1, 0])
                line = np.array([*first, *line, *last])
            lines[name] = line.round(6)
        weight = self.ground.water.unit_weight_water
        return {"unit_weight": weight, "table": lines.pop(TABLE), "lines": lines}

    def _least_error(self, shape: Polygon, top: Floats | None = None) -> float:
        """Return the error with fitted head lines, or with a given one at the `top`."""
        upper, lower = self._fit_lines(shape)
        return float(self._errors(shape, [(upper if top is None else top, lower)])[0])

    def _errors(self, shape: Polygon, pairs: list[tuple[Floats, Floats]]) -> Floats:
        """Return the rms error in pressure head, for a head linear between each pair of lines."""
        x, z, area = outlines.sample_points(shape, self.ground.step)
        if not len(x):
            return np.zeros(len(pairs))
        bottom, top = outlines.enclosing_levels(shape, x, z)
        exact, share = np.maximum(self.ground.head(x, z), z), (top - z) / (top - bottom)
        heads = [(1 - share) * height_at(a, x) + share * height_at(b, x) for a, b in pairs]
        return np.sqrt((np.maximum(heads, z) - exact) ** 2 @ area / area.sum())

    def _fit_lines(self, shape: Polygon) -> tuple[Floats, Floats]:
        """Extrapolate the head to a shape's top and bottom, from its gradient in the wet part."""
        left, _, right, _ = shape.bounds
        corners = shapely.get_coordinates(shape)
        bends = [corners, *self.drawn.values()]
        at = np.concatenate([np.linspace(left, right, 50), *(line[:, 0] for line in bends)])
        verticals = corners[1:, 0][np.diff(corners[:, 0]) == 0]
        steps = np.r_[self.ground.head_jumps, _forks(shape), verticals]
        steps = steps[(steps > left + _MIN_THICKNESS) & (steps < right - _MIN_THICKNESS)].round(3)
        steps = np.unique(steps)
        at = np.sort(np.r_[np.union1d(at.clip(left, right).round(3), steps), steps])
        offset = ROUNDING * (np.diff(at) == 0)  # a step takes the head on each side of it
        margin = 1e-4 * (right - left)
        x = (at - np.r_[offset, 0] + np.r_[0, offset]).clip(left + margin, right - margin)
        bottom, top = outlines.vertical_extent(shape, x)
        wet = np.clip(self.ground.phreatic(x), bottom, top) - bottom
        low, high = (self.ground.head(x, bottom + share * wet) for share in (0.2, 0.8))
        gradient = np.divide(high - low, 0.6 * wet, out=np.zeros(len(x)), where=wet > 1e-9)
        base = low - 0.2 * wet * gradient
        above = np.minimum(gradient, 1) * (top - bottom - wet)  # must leave the dry part dry
        return _head_line(at, base + gradient * wet + above), _head_line(at, base)


def _head_line(x: Floats, head: Floats) -> Floats:
    points = np.column_stack([x, head])
    if len(points) < 2:
        return points
    return shapely.get_coordinates(shapely.LineString(points).simplify(_TOLERANCE / 2)).round(3)
