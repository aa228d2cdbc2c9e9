"""The surface that a case gives in [slip_surface], fitted to the ground."""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, key_error
from limitfe.case.tables.analysis import Circle, SlipSurface
from limitfe.model.model import Section
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.search.circles import inscribe_chords
from limitfe.slip.search.surfaces import NodalSurface, chord_knots, spline_weights

CHORDS = 200  # of a curve whose depth is measured
NEAR = 2e-3  # of the surface's length: an end this close to the ground is on it
_ON_LIMIT = 1e-7  # in model lengths: an end so far beyond a limit is on it


def fit_circle(ground: SlipGround, circle: Circle) -> tuple[Floats, Floats, Floats]:
    """Return the centre (1, 2), radius (1,) and end stations (1, 2) of the longest buried arc."""
    terrain, frame, key = ground.terrain, ground.section.frame, "slip_surface.circle"
    centre, radius = ground.from_user(circle.centre), circle.radius / frame.length
    start = terrain.points[:-1] - centre
    foot = -np.sum(start * terrain.tangents, axis=1)
    half = np.sqrt(np.maximum(radius**2 - np.sum(start**2, axis=1) + foot**2, 0))
    inside = np.column_stack([foot - half, foot + half]).clip(0, terrain.lengths[:, None])
    inside = (inside + terrain.stations[:-1, None])[inside[:, 1] > inside[:, 0]]
    if not len(inside):
        raise CaseError(f"{key} does not cut the ground surface", "misplaced", key)
    breaks = np.flatnonzero(inside[1:, 0] - inside[:-1, 1] > 1e-9)
    spans = np.column_stack([inside[np.append(0, breaks + 1), 0], inside[np.append(breaks, -1), 1]])
    ends = spans[np.argmax(spans[:, 1] - spans[:, 0])]
    for end in terrain.at(ends):
        place, points = frame.format_point(end * ground.mirror), frame.locate(end * ground.mirror)
        if np.linalg.norm(end - centre) < radius * (1 - 1e-6):
            message = f"{key} leaves the section by its side, below {place}"
            raise CaseError(message, "misplaced", key, points)
        if end[1] > centre[1] + 1e-6 * radius:
            message = f"{key} meets the ground above its centre, at {place}"
            raise CaseError(message, "misplaced", key, points)
    return centre[None], np.array([radius]), ends[None]


def fit_points(ground: SlipGround, surface: SlipSurface) -> NodalSurface:
    """Return the part of a surface of points that is in the soil, cut back to the ground."""
    nodes = ground.from_user(surface.points)
    order = 1 if nodes[0, 0] < nodes[-1, 0] else -1
    nodes = nodes[::order]
    smooth = np.resize([kind == "spline" for kind in surface.segments or ("",)], len(nodes) - 1)
    smooth, given_moves = smooth[::order], (surface.moves or ("fixed",)) * len(nodes)
    moves = [
        move if isinstance(move, str) else float(np.radians(move) * ground.mirror[0])
        for move in given_moves[: len(nodes)][::order]
    ]
    terrain, knots = ground.terrain, chord_knots(nodes)
    projected = terrain.at(terrain.nearest(nodes[[0, -1]]))
    on_ground = np.linalg.norm(projected - nodes[[0, -1]], axis=1) < NEAR * knots[-1]
    nodes[[0, -1]] = np.where(on_ground[:, None], projected, nodes[[0, -1]])
    curve = spline_weights(knots, smooth, np.where(smooth, 24, 1)) @ nodes
    if np.any(np.diff(curve[:, 0]) <= 0):
        raise key_error("slip_surface", "unsupported", "the spline through these points overhangs")

    left, right = terrain.points[[0, -1]]
    deep = min(curve[:, 1].min(), 0) - 1
    soil = shapely.make_valid(shapely.Polygon([*terrain.points, (right[0], deep), (left[0], deep)]))
    parts = shapely.get_parts(shapely.line_merge(shapely.LineString(curve).intersection(soil)))
    parts = parts[shapely.length(parts) > NEAR * knots[-1]]
    if len(parts) != 1:
        problem = "breaks the ground surface between its ends" if len(parts) else "misses the soil"
        raise _misplaced(ground, f"the surface {problem}")
    buried = shapely.get_coordinates(parts[0])
    buried = buried[np.argsort(buried[:, 0])][[0, -1]]
    ends = terrain.nearest(buried)
    for end, nearest in zip(buried, terrain.at(ends), strict=True):
        if np.linalg.norm(end - nearest) > 1e-7:
            problem = "the surface ends at {}, below the ground, whose nearest point is {}"
            raise _misplaced(ground, problem, end, nearest)
    first = int(np.searchsorted(nodes[:, 0], buried[0, 0] + 1e-7)) - 1
    last = int(np.searchsorted(nodes[:, 0], buried[1, 0] - 1e-7))
    nodes = np.concatenate([buried[:1], nodes[first + 1 : last], buried[1:]])
    too_deep = ground.base_height(nodes[1:-1, 0]) - nodes[1:-1, 1] > NEAR * knots[-1]
    if too_deep.any():
        raise _misplaced(ground, "{} is below the firm base", nodes[1:-1][too_deep][0])
    return NodalSurface(ends, nodes, smooth[first:last], tuple(moves[first : last + 1]))


def _misplaced(ground: SlipGround, problem: str, *points: Floats) -> CaseError:
    """Make an error about the given points. Each `{}` of `problem` names one of `points`."""
    frame, places = ground.section.frame, np.reshape(points, (-1, 2)) * ground.mirror
    problem = problem.format(*map(frame.format_point, places))
    return key_error("slip_surface.points", "misplaced", problem, frame.locate(places))


def trace_surface(ground: SlipGround, surface: SlipSurface) -> Floats:
    """Return (n, 2) points along the part of the surface that is in the soil."""
    if surface.circle is None:
        nodal = fit_points(ground, surface)
        return nodal.family(ground, CHORDS, False).points(nodal.nodes[None])[0]
    (line,) = inscribe_chords(ground, *fit_circle(ground, surface.circle), CHORDS)[1]
    return np.column_stack([line[:, 0], np.maximum(line[:, 1], ground.base_height(line[:, 0]))])


def check_given_surface(section: Section) -> None:
    """Raise `CaseError` if the case's [slip_surface] does not fit its ground."""
    if not (surface := section.case.slip_surface):
        return
    if section.is_cropped:
        _check_limits(section, surface)
    if not (ground := _ground_of(section)):
        return  # each method will say why it has no value
    if surface.circle:
        fit_circle(ground, surface.circle)
    else:
        fit_points(ground, surface)


def _ground_of(section: Section) -> SlipGround | None:
    try:
        return SlipGround.of(section.finer or section, "-x", section.directions[0])
    except NoValueError:
        return None


def _check_limits(section: Section, surface: SlipSurface) -> None:
    """Raise `CaseError` if the surface, as it lies in the whole ground, leaves the limits."""
    if not (whole := _ground_of(section.uncropped)):
        return
    ends = trace_surface(whole, surface)[[0, -1]]
    beyond = np.abs(ends[:, 0] - ends[:, 0].clip(*section.limits))
    if beyond.max() > _ON_LIMIT:
        end, frame = ends[beyond.argmax()], section.frame
        problem = (
            f"it reaches {frame.format_point(end)}, which is outside analysis.within; move the "
            "surface, or widen the range"
        )
        raise key_error("slip_surface", "misplaced", problem, frame.locate(end))
