"""The sliding mass of a mechanism: which soil moves, how fast and how deep."""

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import Mechanism, basis, centroids
from limitfe.model.model import Model
from limitfe.strength.lookup import strength_at

SLIDING_SPEED = 0.05  # of the typical speed: faster soil is part of the sliding mass
RESTING_SPEED = 0.02  # of the typical speed: slower soil is as good as at rest
SURFICIAL_DEPTH = 0.05  # of its length: a shallower slide is surficial


def typical_speed(mechanism: Mechanism) -> float:
    """Return the median speed weighted by momentum, which a tiny fast cell does not sway."""
    return _median_speed(_cell_speeds(mechanism), mechanism.mesh.volumes)


def _cell_speeds(mechanism: Mechanism) -> Floats:
    return np.linalg.norm(mechanism.velocity, axis=2).mean(axis=1)


def _median_speed(speed: Floats, volumes: Floats) -> float:
    order = np.argsort(speed)
    momentum = np.cumsum((speed * volumes)[order])
    return float(speed[order[np.searchsorted(momentum, momentum[-1] / 2)]])


def sliding_soil(mechanism: Mechanism) -> tuple[Floats, Ints]:
    """Return points spread through the soil that slides, and their patches."""
    mesh, d = mechanism.mesh, mechanism.mesh.dimension
    samples = centroids(d, 8 if d == 2 else 3)
    speed = np.linalg.norm(basis(d, mechanism.degree, samples) @ mechanism.velocity, axis=2)
    cell, sample = np.nonzero(speed >= SLIDING_SPEED * typical_speed(mechanism))
    return (samples @ mesh.corners)[cell, sample], mesh.patch[cell]


def moving_ground(mechanism: Mechanism, *others: tuple[Mesh, Floats]) -> Floats:
    """Return points throughout the ground that moves, in a mechanism or in (mesh, speeds) pairs."""
    samples = []
    for mesh, speeds in ((mechanism.mesh, _cell_speeds(mechanism)), *others):
        moves = speeds >= RESTING_SPEED * _median_speed(speeds, mesh.volumes)
        points = centroids(mesh.dimension, 2) @ mesh.corners[moves]
        samples.append(points.reshape(-1, mesh.dimension))
    return np.concatenate(samples)


def slide_depth(model: Model, mechanism: Mechanism) -> float:
    """Return the greatest distance from the surface at which soil slides."""
    return float(model.depth(sliding_soil(mechanism)[0]).max())


def is_surficial(model: Model, mechanism: Mechanism) -> bool:
    """Return whether only a thin layer of cohesionless soil slides."""
    points, patch = sliding_soil(mechanism)
    if strength_at(model, patch, points).unconfined.any():
        return False
    depth = model.depth(points).max()
    return bool(depth < SURFICIAL_DEPTH * np.hypot(*np.ptp(points[:, :2], axis=0)))
