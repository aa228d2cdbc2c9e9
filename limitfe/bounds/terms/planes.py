"""Bedding, cracks, joints and the faces of members: limits on the soil's traction across them.

That traction is a stress of its own, tied to the soil's. In an upper bound the multiplier of the
tie is how far the plane slips and opens, which takes its share of the soil's strain. Bedding and
cracks do so at every point of their soil, and seams in the slip layers that line them.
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
from limitfe.strength.sampling import InterfacePoints, strength_on


@dataclass(frozen=True)
class _Tie:
    kind: str
    source: str  # the name of some of the soil's stresses
    where: Ints  # among those
    normal: Floats  # (points, d) in each stress's frame
    axes: Floats  # (points, k, d) the directions of opening and of slip, likewise
    strength: Criterion
    water: Floats

    @property
    def name(self) -> str:
        return f"{self.kind} in {self.source}"


def parts(elements: Elements, soil: dict[str, Stresses], is_lower: bool) -> Iterator[Part]:
    """For the soil's stresses, by name, whichever terms they belong to."""
    ties = [*_everywhere(elements, soil), *_on_seams(elements, soil, is_lower)]
    ties = [tie for tie in ties if len(tie.where)]
    yield from (_tied(elements.idealisation, tie, soil[tie.source]) for tie in ties)
    if ties and not is_lower:
        yield Part({}, read=lambda found: _slips(elements, soil, ties, found))


def _everywhere(elements: Elements, soil: dict[str, Stresses]) -> Iterator[_Tie]:
    for planes in elements.model.planes:
        for name, one in soil.items():
            where = np.flatnonzero(planes.patches[elements.mesh.patch[one.cell]])
            patch = elements.mesh.patch[one.cell[where]]
            water = planes.pressure(patch, one.points[where], one.pore[:, where])
            strength = strength_on(elements.model, planes, patch)
            normal, axes = planes.normal[patch], planes.axes(patch)
            yield _Tie(planes.name, name, where, normal, axes, strength, water)


def _on_seams(elements: Elements, soil: dict[str, Stresses], is_lower: bool) -> Iterator[_Tie]:
    mesh = elements.mesh
    for kind, reach in elements.embedded.seams.items():
        for name, one in soil.items():
            where = np.flatnonzero((one.face >= 0) & (reach[one.face] >= 0))
            face = one.face[where]
            if is_lower and name == "soil":
                traces = elements.traces(faces := np.flatnonzero(reach >= 0))
                where, face = traces.ravel(), faces.repeat(traces.shape[1])
            cell, points = one.cell[where], one.points[where]
            cohesion = affine(elements.affine_bounds.cohesion[cell], points)
            own = InterfacePoints.at(
                elements.model,
                kind,
                reach[face],
                mesh.patch[cell],
                points,
                cohesion,
                one.pore[:, where],
            )
            axes = np.where(
                one.on_slip_line[where, None, None], np.eye(2), frames(mesh.face_normals[face])
            )
            yield _Tie(kind, name, where, axes[:, 0], axes, own.strength, own.water)


def _tied(idealisation: Idealisation, tie: _Tie, soil: Stresses) -> Part:
    name, where, own = tie.name, tie.where, numbering(len(tie.where))
    in_frame = idealisation.traction(np.eye(tie.axes.shape[2])[0])[: tie.axes.shape[1]]
    apart = np.abs(tie.water - soil.pore[:, where]).max(axis=0)
    stresses = Stresses(
        soil.points[where],
        soil.cell[where],
        tie.strength,
        tie.water,
        on_slip_line=np.ones(len(own), dtype=bool),
        unstressed=soil.unstressed[where] & (apart <= 1e-11 * np.abs(tie.water).max()),
        face=soil.face[where],
    )
    of_soil = tie.axes @ idealisation.traction(tie.normal)
    return Part(
        {
            (name, tie.source): scatter(own, where, of_soil, (len(own), len(soil.cell))),
            (name, name): scatter(own, own, -in_frame, (len(own), len(own))),
        },
        stresses={name: stresses},
        tied={name: (tie.source, where)},
    )


def _slips(
    elements: Elements, soil: dict[str, Stresses], ties: list[_Tie], found: Arrays
) -> Arrays:
    """Each kind's shares of the strain, in the cells and in the slip layer on each face."""
    mesh, degree, d = elements.mesh, elements.degree, elements.mesh.dimension
    in_cells, per_face = (
        len(mesh.cells) * bernstein.size(d, degree - 1),
        bernstein.size(d - 1, degree),
    )
    shares: Arrays = {}
    for tie in ties:
        shape = (in_cells + len(mesh.face_areas) * per_face, tie.axes.shape[1])
        face = soil[tie.source].face[tie.where]
        place = np.where(face < 0, tie.where, in_cells + face * per_face + tie.where % per_face)
        shares.setdefault(tie.kind, np.zeros(shape))[place] = -found[tie.name].reshape(-1, shape[1])
    return shares
