"""The surface that a case gives in [slip_surface], fitted to the ground."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.slip_surface import Circle, SlipSurface
from limitfe.model.section import Section
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.section import Ground
from limitfe.slip.search.starts import on_arcs
from limitfe.slip.search.surfaces import Pattern, blend, knots_of, pack

CHORDS = 200  # of a curve whose depth is measured
NEAR = 2e-3  # of the surface's length: an end this close to the ground is on it


def circle_on(ground: Ground, circle: Circle) -> tuple[Floats, Floats, Floats]:
    """The centre (1, 2), radius (1,) and end stations (1, 2) of its longest arc in the soil."""
    terrain = ground.terrain
    centre, radius = ground.from_user(circle.centre), circle.radius / ground.section.frame.length
    start = terrain.points[:-1] - centre
    foot = -np.sum(start * terrain.tangents, axis=1)
    half = np.sqrt(np.maximum(radius**2 - np.sum(start**2, axis=1) + foot**2, 0))
    inside = np.column_stack([foot - half, foot + half]).clip(0, terrain.lengths[:, None])
    inside = (inside + terrain.stations[:-1, None])[inside[:, 1] > inside[:, 0]]
    if not len(inside):
        raise CaseError("slip_surface.circle does not cut the ground surface")
    breaks = np.flatnonzero(inside[1:, 0] - inside[:-1, 1] > 1e-9)
    spans = np.column_stack([inside[np.append(0, breaks + 1), 0], inside[np.append(breaks, -1), 1]])
    ends = spans[np.argmax(spans[:, 1] - spans[:, 0])]
    for tip in terrain.at(ends):
        place = ground.section.frame.place(tip * ground.mirror)
        if np.linalg.norm(tip - centre) < radius * (1 - 1e-6):
            raise CaseError(f"slip_surface.circle leaves the section by its side, below {place}")
        if tip[1] > centre[1] + 1e-6 * radius:
            raise CaseError(f"slip_surface.circle meets the ground above its centre, at {place}")
    return centre[None], np.array([radius]), ends[None]


@dataclass(frozen=True)
class Drawn:
    """A surface of points, from left to right in the ground's frame."""

    ends: Floats  # (2,) stations
    nodes: Floats  # (m, 2)
    smooth: Bools  # (m - 1,)
    moves: tuple[str | float, ...]  # for each node: "free", "fixed" or an angle in radians

    def pattern(self, ground: Ground, count: int, has_interfaces: bool) -> Pattern:
        """With about `count` slices or wedges, shared out by length."""
        knots = knots_of(self.nodes)
        pieces = np.ceil(count * np.diff(knots) / knots[-1] - 1e-9).astype(int).clip(min=1)
        if has_interfaces:  # the wedges on a straight base would move as one
            pieces = np.where(self.smooth, pieces, 1)
        return Pattern(ground, knots, self.smooth, pieces, has_interfaces)

    def trial(self, tops: Floats | None = None) -> Floats:
        return pack(self.ends[None], self.nodes[None], None if tops is None else tops[None])[0]

    def freedoms(self, has_interfaces: bool) -> Floats:
        """(variables, trial) the ways in which the trial may change."""
        inner = len(self.nodes) - 2
        axes = np.eye(2 + (2 + has_interfaces) * inner)
        ways = [axes[end] for end in (0, 1) if self.moves[-end] != "fixed"]
        for node, move in enumerate(self.moves[1:-1], start=1):
            across, up = axes[2 * node], axes[2 * node + 1]
            if isinstance(move, float):
                ways.append(np.cos(move) * across + np.sin(move) * up)
            elif move == "free":
                ways += [across, up]
        return np.array([*ways, *axes[2 + 2 * inner :]]).reshape(-1, len(axes))


def points_on(ground: Ground, surface: SlipSurface) -> Drawn:
    """The part of the surface that is in the soil. Ends in the air are cut back to the ground."""
    nodes = ground.from_user(surface.points)
    order = 1 if nodes[0, 0] < nodes[-1, 0] else -1
    nodes = nodes[::order]
    smooth = np.resize([kind == "spline" for kind in surface.segments or ("",)], len(nodes) - 1)
    smooth, words = smooth[::order], (surface.moves or ("fixed",)) * len(nodes)
    moves = [
        move if isinstance(move, str) else float(np.radians(move) * ground.mirror[0])
        for move in words[: len(nodes)][::order]
    ]
    terrain, knots = ground.terrain, knots_of(nodes)
    tips = terrain.at(terrain.nearest(nodes[[0, -1]]))
    landed = np.linalg.norm(tips - nodes[[0, -1]], axis=1) < NEAR * knots[-1]
    nodes[[0, -1]] = np.where(landed[:, None], tips, nodes[[0, -1]])
    curve = blend(knots, smooth, np.where(smooth, 24, 1)) @ nodes
    if np.any(np.diff(curve[:, 0]) <= 0):
        raise CaseError("slip_surface: the spline through these points overhangs")

    def place(point: Floats) -> str:
        return ground.section.frame.place(point * ground.mirror)

    left, right = terrain.points[[0, -1]]
    deep = min(curve[:, 1].min(), 0) - 1
    under = shapely.make_valid(
        shapely.Polygon([*terrain.points, (right[0], deep), (left[0], deep)])
    )
    parts = shapely.get_parts(shapely.line_merge(shapely.LineString(curve).intersection(under)))
    parts = parts[shapely.length(parts) > NEAR * knots[-1]]
    if len(parts) != 1:
        problem = "breaks the ground surface between its ends" if len(parts) else "misses the soil"
        raise CaseError(f"slip_surface.points: the surface {problem}")
    buried = shapely.get_coordinates(parts[0])
    buried = buried[np.argsort(buried[:, 0])][[0, -1]]
    ends = terrain.nearest(buried)
    for tip, spot in zip(buried, terrain.at(ends), strict=True):
        if np.linalg.norm(tip - spot) > 1e-7:
            raise CaseError(
                f"slip_surface.points: the surface ends at {place(tip)}, below the ground, whose "
                f"nearest point is {place(spot)}"
            )
    first = int(np.searchsorted(nodes[:, 0], buried[0, 0] + 1e-7)) - 1
    last = int(np.searchsorted(nodes[:, 0], buried[1, 0] - 1e-7))
    nodes = np.concatenate([buried[:1], nodes[first + 1 : last], buried[1:]])
    sunk = ground.floor(nodes[1:-1, 0]) - nodes[1:-1, 1] > NEAR * knots[-1]
    if sunk.any():
        raise CaseError(
            f"slip_surface.points: {place(nodes[1:-1][sunk][0])} is below the firm base"
        )
    return Drawn(ends, nodes, smooth[first:last], tuple(moves[first : last + 1]))


def line_on(ground: Ground, surface: SlipSurface) -> Floats:
    """(n, 2) points along the part of the surface that is in the soil."""
    if surface.circle is None:
        drawn = points_on(ground, surface)
        return drawn.pattern(ground, CHORDS, False).points(drawn.nodes[None])[0]
    (line,) = on_arcs(ground, *circle_on(ground, surface.circle), CHORDS)[1]
    return np.column_stack([line[:, 0], np.maximum(line[:, 1], ground.floor(line[:, 0]))])


def check(section: Section) -> None:
    """Raises `CaseError` if the case's [slip_surface] does not fit its ground."""
    surface = section.case.slip_surface
    try:
        ground = Ground.of(section, "-x", section.directions[0])
    except NoValueError:
        return  # each method will say why it has no value
    if surface and surface.circle:
        circle_on(ground, surface.circle)
    elif surface:
        points_on(ground, surface)
