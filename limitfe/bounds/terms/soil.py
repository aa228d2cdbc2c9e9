"""The soil itself: its cells, and the facets between them."""

from dataclasses import replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Arrays, Part, Stresses, numbering
from limitfe.bounds.elements import Elements
from limitfe.bounds.lower import continuity, equilibrium
from limitfe.bounds.upper import SlipLayers, cell_power
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import centroids, lattice

_NOISE = 1e-11  # of the largest value of its kind


def lower(elements: Elements) -> Part:
    """Put a stress on each coefficient, in equilibrium within the cells and across the facets."""
    mesh, degree = elements.mesh, elements.degree
    points = lattice(mesh.dimension, degree) @ mesh.corners
    stresses = elements.soil_at(np.arange(len(mesh.cells)), points)
    free = elements.open_ground[0]
    applied = elements.applied(free, lattice(mesh.dimension - 1, degree))
    zero = find_unstressed(mesh, degree, stresses, free.faces, applied, elements.embedded.has_bar)
    rows, weight = equilibrium(elements)
    return Part(
        {("equilibrium", "soil"): rows, ("continuity", "soil"): continuity(elements)},
        loads={"equilibrium": weight},
        stresses={"soil": replace(stresses, unstressed=zero)},
        read=lambda solved: {"stress": solved["soil"].reshape(*points.shape[:2], -1)},
    )


def upper(elements: Elements) -> Part:
    """Put a slip layer on each facet; between unlike soils, two, with a velocity between them."""
    mesh, degree, d = elements.mesh, elements.degree, elements.mesh.dimension
    first, second = mesh.interior_faces.T
    unlike = elements.has_two_layers
    layers = SlipLayers(elements, np.concatenate([first, second[unlike]]))
    is_paired = np.concatenate([unlike, unlike[unlike]])
    between = numbering(int(unlike.sum()), layers.traces.shape[1])
    across = elements.traces(second)
    points = centroids(d, degree - 1) @ mesh.corners

    per_cell = elements.coefficients // len(mesh.cells)
    weight = np.array([load.body[mesh.patch] * mesh.volumes[:, None] for load in elements.loadings])

    def read(solved: Arrays) -> Arrays:
        velocity = solved["soil"].reshape(-1, d)
        beyond = velocity[across]
        beyond[unlike] = solved["between"].reshape(*between.shape, d)
        return {"velocity": velocity.reshape(len(mesh.cells), -1, d), "between": beyond}

    return Part(
        {
            ("soil", "cells"): cell_power(elements),
            ("soil", "facets"): layers.soil_power
            + layers.power(across[~unlike], elements.coefficients, ~is_paired),
            ("between", "facets"): layers.power(np.tile(between, (2, 1)), between.size, is_paired),
        },
        loads={"soil": np.repeat(weight / per_cell, per_cell, axis=1).reshape(2, -1)},
        stresses={
            "cells": elements.soil_at(np.arange(len(mesh.cells)), points),
            "facets": layers.stresses,
        },
        read=read,
    )


def find_unstressed(
    mesh: Mesh,
    degree: int,
    stresses: Stresses,
    faces: Ints,
    applied: Floats,
    has_bar: Bools | None = None,
) -> Bools:
    """Flag the coefficients whose effective stress can only be zero.

    Without cohesion, a stress with no traction on one plane is zero: the apex of the yield cone,
    where an interior-point solver stalls. Such stresses are fixed beforehand. `applied` is the
    traction (2, faces, facet basis, d) on the open `faces`. None passes across a face that has a
    member.
    """
    pore, cohesion = stresses.pore, stresses.strength.unconfined.reshape(len(mesh.cells), -1)
    cohesionless = (cohesion <= 1e-9 * cohesion.max(axis=1, keepdims=True)).ravel()
    if not cohesionless.any():
        return cohesionless
    largest = np.maximum(np.abs(pore).max(axis=1), np.abs(applied).max(axis=(1, 2, 3), initial=0))
    small = _NOISE * largest[:, None, None]

    on_face = bernstein.face_coefficients(mesh, degree, faces)
    effective = applied + pore[:, on_face, None] * mesh.face_normals[faces, None]
    zero = np.zeros(len(cohesionless), dtype=bool)
    zero[on_face[np.all(np.abs(effective).max(axis=-1) <= small, axis=0)]] = True
    zero &= cohesionless

    # A zero stress passes zero traction to its neighbour, and so on round a surface vertex.
    first, second = (bernstein.face_coefficients(mesh, degree, f) for f in mesh.interior_faces.T)
    linked = cohesionless[first] & cohesionless[second]
    linked &= np.all(np.abs(pore[:, first] - pore[:, second]) <= small, axis=0)
    if has_bar is not None:
        linked &= ~has_bar[mesh.interior_faces[:, :1]]
    first, second = first[linked], second[linked]
    while np.any(spreading := zero[first] != zero[second]):
        zero[first[spreading]] = zero[second[spreading]] = True
    return zero
