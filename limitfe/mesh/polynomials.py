"""Piecewise polynomial fields in the Bernstein basis: what the bounds find and `certify` checks."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from limitfe.arrays import Floats, Ints, affine
from limitfe.geometry.simplex import Mesh


@cache
def indices(dimension: int, degree: int) -> Ints:
    """Return the barycentric exponents (basis, dimension + 1), in storage order."""
    everything = itertools.product(range(degree, -1, -1), repeat=dimension + 1)
    return np.array([index for index in everything if sum(index) == degree])


def basis(dimension: int, degree: int, barycentric: Floats) -> Floats:
    """Evaluate the Bernstein polynomials (..., basis) at points (..., dimension + 1)."""
    exponents = indices(dimension, degree)
    weights = [math.factorial(degree) / math.prod(map(math.factorial, row)) for row in exponents]
    powers = np.ones((*barycentric.shape, degree + 1), barycentric.dtype)
    powers[..., 1:] = barycentric[..., None]
    factors = powers.cumprod(axis=-1)[..., np.arange(dimension + 1), exponents]
    return np.asarray(weights * factors.prod(axis=-1))


def lattice(dimension: int, degree: int) -> Floats:
    """Return the domain points, at which an affine function's values are its coefficients."""
    if degree == 0:
        return centroids(dimension, 0)
    return indices(dimension, degree) / degree


def centroids(dimension: int, degree: int) -> Floats:
    """Return each basis function's centroid, where an affine function takes its weighted mean."""
    return (indices(dimension, degree) + 1) / (degree + dimension + 1)


@dataclass(frozen=True, eq=False)
class AffineBounds:
    """In each cell, an affine function that bounds each of the model's fields.

    A lower bound's are nowhere stronger than the true fields, and an upper bound's nowhere weaker.
    """

    cohesion: Floats  # (cells, d + 1)
    pore: Floats  # (2, cells, d + 1) of the steady loading and of the scaled one

    def at(self, cell: Ints, points: Floats, value: float) -> tuple[Floats, Floats]:
        """Return cohesion and pore pressure at points (cells, k, d), at a sought value."""
        pore = self.pore[0] + value * self.pore[1]
        return affine(self.cohesion[cell, None], points), affine(pore[cell, None], points)


@dataclass(frozen=True, eq=False)
class StressField:
    """A field of effective stress, tension positive, in the user's units."""

    mesh: Mesh
    degree: int
    stress: Floats  # (cells, basis, components)
    terms: dict[str, Floats] = field(default_factory=dict)  # the unknowns of the other terms
    affine_bounds: AffineBounds | None = None  # None where the mesh follows the fields


@dataclass(frozen=True, eq=False)
class Mechanism:
    """A velocity field that may jump across every facet. Its magnitude is arbitrary."""

    mesh: Mesh
    degree: int
    velocity: Floats  # (cells, basis, d)
    # Each interior facet has a thin layer of soil on both sides. This is the velocity between the
    # two, which settles how much of the jump each side's material takes.
    between: Floats  # (interior facets, facet basis, d)
    terms: dict[str, Floats] = field(default_factory=dict)
    affine_bounds: AffineBounds | None = None
