"""Bedding, cracks, joints and the faces of members: limits on the soil's traction across them.

That traction is a stress of its own, tied to the soil's. In an upper bound the multiplier of the
tie is how far the plane slips and opens, which takes its share of the soil's strain. Bedding and
cracks do so at every point of their soil, and interfaces in the slip layers along them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats, Ints, affine, frames
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Arrays, Part, Stresses, numbering, scatter
from limitfe.bounds.elements import Elements
from limitfe.model.idealisation import Idealisation
from limitfe.strength.criterion import Criterion
from limitfe.strength.lookup import strength_along, strength_on, water_along


@dataclass(frozen=True)
class _Tie:
    """The traction on one kind of plane, at some of the soil's stress points."""

    kind: str
    source: str  # the name of some of the soil's stresses
    where: Ints  # the points, as indices among those
    normal: Floats  # (points, d) in each stress's frame
    axes: Floats  # (points, k, d) the directions of opening and of slip, in that frame
    strength: Criterion
    water: Floats

    @property
    def name(self) -> str:
        return f"{self.kind} in {self.source}"


def parts(elements: Elements, soil: dict[str, Stresses], is_lower: bool) -> Iterator[Part]:
    """Yield the parts that tie the planes' tractions to the `soil` stresses of every term."""
    ties = [*_on_planes(elements, soil), *_on_interfaces(elements, soil, is_lower)]
    ties = [tie for tie in ties if len(tie.where)]
    yield from (_tie_part(elements.idealisation, tie, soil[tie.source]) for tie in ties)
    if ties and not is_lower:
        yield Part({}, read=lambda solved: _slips(elements, soil, ties, solved))


def _on_planes(elements: Elements, soil: dict[str, Stresses]) -> Iterator[_Tie]:
    for planes in elements.model.planes:
        for name, stresses in soil.items():
            where = np.flatnonzero(planes.patches[elements.mesh.patch[stresses.cell]])
            patch = elements.mesh.patch[stresses.cell[where]]
            water = planes.pressure(patch, stresses.points[where], stresses.pore[:, where])
            strength = strength_on(elements.model, planes, patch)
            normal, axes = planes.normal[patch], planes.axes(patch)
            yield _Tie(planes.name, name, where, normal, axes, strength, water)


def _on_interfaces(elements: Elements, soil: dict[str, Stresses], is_lower: bool) -> Iterator[_Tie]:
    model, mesh = elements.model, elements.mesh
    for kind, reach in elements.embedded.interfaces.items():
        for name, stresses in soil.items():
            where = np.flatnonzero((stresses.face >= 0) & (reach[stresses.face] >= 0))
            face = stresses.face[where]
            if is_lower and name == "soil":
                traces = elements.traces(faces := np.flatnonzero(reach >= 0))
                where, face = traces.ravel(), faces.repeat(traces.shape[1])
            cell, points = stresses.cell[where], stresses.points[where]
            cohesion = affine(elements.affine_bounds.cohesion[cell], points)
            strength = strength_along(model, kind, reach[face], mesh.patch[cell], cohesion)
            water = water_along(model, kind, reach[face], points, stresses.pore[:, where])
            facet_axes = frames(mesh.face_normals[face])
            axes = np.where(stresses.on_slip_line[where, None, None], np.eye(2), facet_axes)
            yield _Tie(kind, name, where, axes[:, 0], axes, strength, water)


def _tie_part(idealisation: Idealisation, tie: _Tie, soil: Stresses) -> Part:
    name, where, index = tie.name, tie.where, numbering(len(tie.where))
    in_frame = idealisation.traction(np.eye(tie.axes.shape[2])[0])[: tie.axes.shape[1]]
    difference = np.abs(tie.water - soil.pore[:, where]).max(axis=0)
    stresses = Stresses(
        soil.points[where],
        soil.cell[where],
        tie.strength,
        tie.water,
        on_slip_line=np.ones(len(index), dtype=bool),
        unstressed=soil.unstressed[where] & (difference <= 1e-11 * np.abs(tie.water).max()),
        face=soil.face[where],
    )
    of_soil = tie.axes @ idealisation.traction(tie.normal)
    return Part(
        {
            (name, tie.source): scatter(index, where, of_soil, (len(index), len(soil.cell))),
            (name, name): scatter(index, index, -in_frame, (len(index), len(index))),
        },
        stresses={name: stresses},
        tied={name: (tie.source, where)},
    )


def _slips(
    elements: Elements, soil: dict[str, Stresses], ties: list[_Tie], solved: Arrays
) -> Arrays:
    """Return each kind's shares of the strain, in the cells and in each face's slip layer."""
    mesh, degree, d = elements.mesh, elements.degree, elements.mesh.dimension
    in_cells = len(mesh.cells) * bernstein.size(d, degree - 1)
    per_face = bernstein.size(d - 1, degree)
    shares: Arrays = {}
    for tie in ties:
        shape = (in_cells + len(mesh.face_areas) * per_face, tie.axes.shape[1])
        face = soil[tie.source].face[tie.where]
        place = np.where(face < 0, tie.where, in_cells + face * per_face + tie.where % per_face)
        slips = -solved[tie.name].reshape(-1, shape[1])
        shares.setdefault(tie.kind, np.zeros(shape))[place] = slips
    return shares
