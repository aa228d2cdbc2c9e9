"""Where the searches for a surface of any shape begin. Each start is (end stations, nodes)."""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.mesh.polynomials import Mechanism, basis, centroids
from limitfe.slip.ground.section import Ground
from limitfe.slip.ground.terrain import cross
from limitfe.slip.search import circles
from limitfe.slip.search.surfaces import simplified

Surfaces = tuple[Floats, Floats]  # (n, 2) and (n, segments + 1, 2)
MOVING = (0.03, 0.15, 0.4)  # shares of a mechanism's typical speed at which its slide is outlined


def on_arcs(ground: Ground, centres: Floats, radii: Floats, ends: Floats, count: int) -> Surfaces:
    """Equal chords of circles."""
    tips = ground.terrain.at(ends) - centres[:, None]
    toe, head = np.arctan2(tips[..., 0], -tips[..., 1]).T
    angles = np.linspace(toe, head, count + 1, axis=1)
    spokes = np.stack([np.sin(angles), -np.cos(angles)], axis=2)
    return ends, centres[:, None] + radii[:, None, None] * spokes


def scattered(ground: Ground, count: int, segments: int, rng: np.random.Generator) -> Surfaces:
    """Random surfaces. Most of them follow the foot of a layer, as a weak one would make them."""
    spans = circles.spans(ground)
    ends = spans[rng.integers(len(spans), size=count)]
    shaken = rng.random((count, 2)) < 0.5
    ends = ends + 0.05 * np.diff(ends) * rng.standard_normal((count, 2)) * shaken
    ends = ends.clip(0, ground.terrain.length)
    toe, head = ground.terrain.at(ends).transpose(1, 0, 2)
    span, along = (head - toe)[:, :1], np.linspace(0, 1, segments + 1)

    # A bowl: down from the toe, along a level of the layering, and up to the head.
    first, last = rng.uniform(0.03, 0.4, (count, 1)), rng.uniform(0.55, 0.95, (count, 1))
    share = np.column_stack([0 * first, first + (last - first) * np.linspace(0, 1, segments - 1)])
    x = toe[:, :1] + span * np.column_stack([share, 0 * first + 1])
    levels = ground.levels(x)[1]
    anchor = ground.levels(x[:, segments // 2])[0]
    layer = (rng.random(count) * ground.patch.shape[1]).astype(int)
    soil = ground.section.material[ground.patch[anchor, layer]]
    is_soil = ground.section.material[ground.patch[ground.levels(x)[0]]] == soil[:, None, None]
    y = np.take_along_axis(levels, is_soil.argmax(axis=2)[..., None], axis=2)[..., 0] + 1e-6
    y = np.where(is_soil.any(axis=2), y, toe[:, 1:] + (head - toe)[:, 1:] * (x - toe[:, :1]) / span)
    bowls = np.stack([x, y], axis=2)

    # A chord that sags, most deeply at any place along it.
    skew = along ** rng.uniform(0.6, 2, (count, 1))
    sag = rng.uniform(0.02, 0.45, (count, 1)) * span * 4 * skew * (1 - skew)
    sagging = toe[:, None] + along[:, None] * (head - toe)[:, None] - sag[..., None] * [0, 1]
    return ends, np.where(rng.random((count, 1, 1)) < 0.6, bowls, sagging)


def traced(ground: Ground, mechanism: Mechanism, segments: int) -> Surfaces:
    """The underside of the soil that a finite-element mechanism moves in the slide's direction."""
    mesh, samples = mechanism.mesh, centroids(2, 8)
    points = (samples @ mesh.corners * ground.mirror).reshape(-1, 2)
    velocity = basis(2, mechanism.degree, samples) @ mechanism.velocity * ground.mirror
    speed = np.linalg.norm(velocity, axis=2)
    momentum = (speed * mesh.volumes[:, None]).ravel()
    speed, onwards = speed.ravel(), velocity[..., 0].ravel() < 0.3 * speed.ravel()
    typical = np.quantile(speed, 0.5, weights=momentum, method="inverted_cdf")
    ends, lines = [], []
    for share in MOVING:
        hull = shapely.multipoints(points[onwards & (speed > share * typical)]).convex_hull
        if hull.area == 0:
            continue
        ring = shapely.get_coordinates(shapely.orient_polygons(hull))
        run = np.diff(ring, axis=0)
        under = run[:, 0] > 0.15 * np.abs(run[:, 1])  # steeper edges are the face or a crack
        if not under.any():
            continue
        line = np.unique(np.concatenate([ring[:-1][under], ring[1:][under]]), axis=0)
        ends.append(ground.terrain.nearest(line[[0, -1]]))
        line[[0, -1]] = ground.terrain.at(ends[-1])
        lines.append(simplified(line, segments))
    return np.reshape(ends, (-1, 2)), np.reshape(lines, (-1, segments + 1, 2))


def interfaces(ground: Ground, ends: Floats, nodes: Floats, lean: Floats, factor: float) -> Floats:
    """(n, nodes) tops of interfaces: upright if `lean` is 0, and along slip lines if it is 1."""
    terrain = ground.terrain
    inner, run = nodes[:, 1:-1], nodes[:, 2:] - nodes[:, :-2]
    friction = np.arctan(ground.tan_friction[ground.probe(inner)[0]] / factor)
    tilt = lean[:, None] * (friction - np.arctan2(run[..., 1], run[..., 0]))
    ray = np.stack([np.sin(tilt), np.cos(tilt)], axis=2)[:, :, None]
    marks = terrain.landmarks
    corners = terrain.at(marks)
    offset, edge = corners[:-1] - inner[:, :, None], np.diff(corners, axis=0)
    reach, share = cross(offset, edge) / cross(ray, edge), cross(offset, ray) / cross(ray, edge)
    hits = (reach > 0) & (share >= 0) & (share <= 1)
    first = np.where(hits, reach, np.inf).argmin(axis=2)[..., None]
    tops = np.take_along_axis(marks[:-1] + share * np.diff(marks), first, axis=2)[..., 0]
    tops = np.where(hits.any(axis=2), tops, terrain.above(inner[..., 0]))
    margin = 0.02 * np.diff(ends)
    tops = np.sort(tops, axis=1).clip(ends[:, :1] + margin, ends[:, 1:] - margin)
    return np.column_stack([ends[:, 0], tops, ends[:, 1]])


def fanned(ground: Ground, tops: Floats, rng: np.random.Generator) -> Floats:
    """In a third of the trials, the first few interfaces fan out from one landmark."""
    marks, (count, nodes) = ground.terrain.landmarks, tops.shape
    between = (marks > tops[:, :1]) & (marks < tops[:, -1:])
    hub = marks[np.argmax(between * rng.random(between.shape), axis=1)][:, None]
    last = rng.integers(1, max(nodes - 1, 2), size=(count, 1))
    fans = np.where(np.arange(nodes) <= last, hub, np.maximum(tops, hub))
    fans[:, [0, -1]] = tops[:, [0, -1]]
    return np.where(
        between.any(axis=1, keepdims=True) & (rng.random((count, 1)) < 1 / 3), fans, tops
    )
