"""The shape of a mechanism: which soil slides."""

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import Mechanism, basis, centroids
from limitfe.model.model import Model
from limitfe.strength.sampling import strength_at

MOVING = 0.05  # soil is part of the slide if it has this share of the slide's typical speed
STIRRING = 0.02  # with less, it is as good as at rest
SKIN = 0.05  # a slide is a skin if its depth is less than this share of its length


def typical_speed(mechanism: Mechanism) -> float:
    """The speed below which half of the slide's momentum lies. A fast speck does not sway it."""
    return _typical(_cell_speeds(mechanism), mechanism.mesh.volumes)


def _cell_speeds(mechanism: Mechanism) -> Floats:
    return np.linalg.norm(mechanism.velocity, axis=2).mean(axis=1)


def _typical(speed: Floats, volumes: Floats) -> float:
    order = np.argsort(speed)
    momentum = np.cumsum((speed * volumes)[order])
    return float(speed[order[np.searchsorted(momentum, momentum[-1] / 2)]])


def sliding_soil(mechanism: Mechanism) -> tuple[Floats, Ints]:
    """Points spread through the soil that slides, and their patches."""
    mesh, d = mechanism.mesh, mechanism.mesh.dimension
    samples = centroids(d, 8 if d == 2 else 3)
    speed = np.linalg.norm(basis(d, mechanism.degree, samples) @ mechanism.velocity, axis=2)
    cell, sample = np.nonzero(speed >= MOVING * typical_speed(mechanism))
    return (samples @ mesh.corners)[cell, sample], mesh.patch[cell]


def moving_ground(mechanism: Mechanism, *others: tuple[Mesh, Floats]) -> Floats:
    """Points spread through what moves at all, in a mechanism or by other meshes' cell speeds."""
    found = []
    for mesh, speeds in ((mechanism.mesh, _cell_speeds(mechanism)), *others):
        moves = speeds >= STIRRING * _typical(speeds, mesh.volumes)
        points = centroids(mesh.dimension, 2) @ mesh.corners[moves]
        found.append(points.reshape(-1, mesh.dimension))
    return np.concatenate(found)


def slide_depth(model: Model, mechanism: Mechanism) -> float:
    """The greatest distance from the surface at which soil slides."""
    return float(model.depth(sliding_soil(mechanism)[0]).max())


def is_skin(model: Model, mechanism: Mechanism) -> bool:
    """Whether only a thin layer of cohesionless soil slides."""
    points, patch = sliding_soil(mechanism)
    if strength_at(model, patch, points).unconfined.any():
        return False
    depth = model.depth(points).max()
    return bool(depth < SKIN * np.hypot(*np.ptp(points[:, :2], axis=0)))
