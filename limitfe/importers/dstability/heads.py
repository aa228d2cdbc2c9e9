"""D-Stability's heads, which follow reference lines, as heads that follow each soil."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats
from limitfe.case.tables.water import TABLE
from limitfe.importers import outlines
from limitfe.importers.draft import Keys, unused
from limitfe.importers.dstability.stresses import ROUNDING, Ground
from limitfe.importers.outlines import level

CLOSE = 0.02  # metres of head
_THIN = 0.03  # metres: no thinner piece is cut off
_CUTS = 6  # one within another
_JUMPS = 20  # that are tried as cuts


def halves(shape: shapely.Polygon, line: Floats) -> list[shapely.Polygon]:
    """The pieces of a shape above and below a line. Slivers stay with their neighbours."""
    left, bottom, right, _ = shape.bounds
    ends = (min(left, line[0, 0]) - 1, line[0, 1]), (max(right, line[-1, 0]) + 1, line[-1, 1])
    below = outlines.beyond(np.array([ends[0], *line, ends[1]]), min(bottom, line[:, 1].min()) - 1)
    parts = outlines.polygons(shape.intersection(below))
    lower = shapely.union_all([one for one in parts if outlines.thickness(one) > _THIN])
    rest = [shape] if lower.is_empty else outlines.polygons(shape.difference(lower))
    upper = [one for one in rest if outlines.thickness(one) > _THIN]
    if lower.is_empty or not upper:
        return [shape]
    lower = shapely.union_all([lower, *(one for one in rest if one not in upper)])
    return [*upper, *outlines.polygons(lower)]


def _strips(shape: shapely.Polygon, cuts: Floats) -> list[shapely.Polygon]:
    """The pieces of a shape between plumb lines, whose x rise."""
    left, bottom, right, top = shape.bounds
    edges = np.r_[left, cuts[(cuts > left) & (cuts < right)], right]
    return outlines.polygons(
        shapely.intersection(shape, shapely.box(edges[:-1], bottom, edges[1:], top))
    )


def _forks(shape: shapely.Polygon) -> Floats:
    """The x at which a shape parts into arms, one over another, as it does around a lens."""
    at = np.unique(shapely.get_coordinates(shape)[:, 0])
    arms = np.bincount(outlines.crossings(shape, (at[:-1] + at[1:]) / 2)[0], minlength=len(at) - 1)
    return np.asarray(at[1:-1][np.diff(arms) != 0])


@dataclass
class Heads:
    """Gives each piece of a layer its `head`, and keeps the lines that these name."""

    ground: Ground
    drawn: dict[str, Floats] = field(default_factory=dict)
    used: dict[str, Floats] = field(default_factory=dict)
    error: float = 0.0  # the greatest root mean square of any piece, in metres of head
    trials: int = 600  # of pieces, that may still be made

    def __post_init__(self) -> None:
        ground = self.ground
        if ground.table is not None:
            self.drawn[TABLE] = ground.table
        for line in ground.water.head_lines:
            if line.id in ground.heads and line.id != ground.water.phreatic_line_id:
                self.drawn[unused(line.label or "head", [TABLE, *self.drawn])] = ground.heads[
                    line.id
                ]

    def pieces(self, shape: shapely.Polygon, cuts: int = _CUTS) -> list[shapely.Polygon]:
        """A shape, cut along the lines at which the head in it bends."""
        table = self.ground.table
        if table is None or not self.ground.references or not cuts or self.trials <= 0:
            return [shape]
        if (error := self._least_error(shape)) <= CLOSE:
            return [shape]
        lines = [*(line for line, _, _ in self.ground.references), table]
        options = [halves(shape, line) for line in lines]
        options += [_strips(shape, np.array([x])) for x in self.ground.jumps[:_JUMPS]]
        options.append(_strips(shape, _forks(shape)))
        options = [parts for parts in options if len(parts) > 1]
        self.trials -= sum(map(len, options))
        left = [sum(one.area * self._least_error(one) for one in parts) for parts in options]
        if not options or min(left) > 0.9 * error * shape.area:
            return [shape]
        best = options[int(np.argmin(left))]
        return [piece for part in best for piece in self.pieces(part, cuts - 1)]

    def at_open_ground(self, shape: shapely.Polygon) -> list[shapely.Polygon]:
        """A shape that has another head than the table's, cut at the table and at its outcrops.

        A soil is wet below its own head too. And at the ground surface the head must be the
        table's exactly, or the difference would load a soil that has no strength there.
        """
        table = self.ground.table
        if table is None or self._errors(shape, [(table, table)])[0] <= CLOSE / 4:
            return [shape]
        found = []
        for part in halves(shape, table):
            at, is_open = self.outcrop(part)
            if is_open.any() and self._errors(part, [(table, self._along(part)[1])])[0] > CLOSE:
                found += _strips(part, at[1:-1][np.diff(is_open)])
            else:
                found.append(part)
        return found

    def outcrop(self, shape: shapely.Polygon) -> tuple[Floats, Bools]:
        """The x of a shape's corners, and whether it reaches the surface between each two."""
        at = np.unique(shapely.get_coordinates(shape)[:, 0])
        at = at[np.r_[True, np.diff(at) > 1e-6]]
        x = (at[:-1] + at[1:]) / 2
        return at, outlines.span(shape, x)[1] > self.ground.surface(x) - 1e-6

    def of(self, shape: shapely.Polygon, name: str) -> str | list[str] | None:
        """The value of `head`: the file's own lines if they serve, or else new ones."""
        if self.ground.table is None or not self.ground.references:
            return None
        made: dict[str, Floats] = {}
        for side, line in zip(("top", "bottom"), self._along(shape), strict=True):
            made[unused(f"{name[:50]} {side}", [*self.drawn, *self.used, *made])] = line
        lines, (top, bottom) = self.drawn | made, made
        pairs = [
            *((one, one) for one in self.drawn),
            *product(self.drawn, self.drawn),
            *product(self.drawn, [bottom]),
            *product([top], self.drawn),
            (top, bottom),
        ]
        if self.outcrop(shape)[1].any():
            pairs = [pair for pair in pairs if pair[0] == TABLE]
        errors = self._errors(shape, [(lines[a], lines[b]) for a, b in pairs])
        best = int(np.argmax(errors <= errors.min() + CLOSE / 4))
        self.error = max(self.error, errors[best])
        first, second = pairs[best]
        self.used |= {one: lines[one] for one in (first, second) if one != TABLE}
        return [first, second] if first != second else None if first == TABLE else first

    def table_of_water(self) -> Keys:
        if self.ground.table is None:
            return {}
        left, _, right, _ = self.ground.body.bounds
        lines = {}
        for name, line in ({TABLE: self.ground.table} | self.used).items():
            if name in self.drawn or len(line) < 2:  # D-Stability runs them on, level
                first = [(left, line[0, 1])] * bool(left < line[0, 0])
                last = [(right, line[-1, 1])] * bool(right > line[-1, 0])
                line = np.array([*first, *line, *last])
            lines[name] = line.round(6)
        weight = self.ground.water.unit_weight_water
        return {"unit_weight": weight, "table": lines.pop(TABLE), "lines": lines}

    def _least_error(self, shape: shapely.Polygon) -> float:
        return float(self._errors(shape, [self._along(shape)])[0])

    def _errors(self, shape: shapely.Polygon, pairs: list[tuple[Floats, Floats]]) -> Floats:
        """Of the pressure head, if it is linear between each pair of lines."""
        x, z, area = outlines.samples(shape, self.ground.step)
        if not len(x):
            return np.zeros(len(pairs))
        bottom, top = outlines.around(shape, x, z)
        true, down = np.maximum(self.ground.head(x, z), z), (top - z) / (top - bottom)
        heads = [(1 - down) * level(upper, x) + down * level(lower, x) for upper, lower in pairs]
        return np.sqrt((np.maximum(heads, z) - true) ** 2 @ area / area.sum())

    def _along(self, shape: shapely.Polygon) -> tuple[Floats, Floats]:
        """The head along a shape's top and bottom, from its gradient in the wet part between."""
        left, _, right, _ = shape.bounds
        corners = shapely.get_coordinates(shape)
        bends = [corners, *self.drawn.values()]
        at = np.concatenate([np.linspace(left, right, 50), *(line[:, 0] for line in bends)])
        steps = np.r_[self.ground.jumps, _forks(shape), corners[1:, 0][np.diff(corners[:, 0]) == 0]]
        steps = np.unique(steps[(steps > left + _THIN) & (steps < right - _THIN)].round(3))
        at = np.sort(np.r_[np.union1d(at.clip(left, right).round(3), steps), steps])
        twice = ROUNDING * (np.diff(at) == 0)  # a step takes the head on each side of it
        x = (at - np.r_[twice, 0] + np.r_[0, twice]).clip(
            left + 1e-4 * (right - left), right - 1e-4 * (right - left)
        )
        bottom, top = outlines.span(shape, x)
        wet = np.clip(self.ground.phreatic(x), bottom, top) - bottom
        low, high = (self.ground.head(x, bottom + share * wet) for share in (0.2, 0.8))
        gradient = np.divide(high - low, 0.6 * wet, out=np.zeros(len(x)), where=wet > 1e-9)
        base = low - 0.2 * wet * gradient
        above = np.minimum(gradient, 1) * (top - bottom - wet)  # must leave the dry part dry
        upper, lower = (
            _simplified(np.column_stack([at, head]))
            for head in (base + gradient * wet + above, base)
        )
        return upper, lower


def _simplified(points: Floats) -> Floats:
    if len(points) < 2:
        return points
    return shapely.get_coordinates(shapely.LineString(points).simplify(CLOSE / 2)).round(3)
