"""Find which faces of a mesh lie on the model's boundary, members and interfaces."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Model
from limitfe.model.structures import Force, Members


@dataclass(frozen=True)
class BoundaryFaces:
    """Boundary faces of a mesh, with the segment of the model that each lies on."""

    faces: Ints
    segment: Ints
    contact: Ints

    @classmethod
    def of(cls, mesh: Mesh, model: Model) -> "BoundaryFaces":
        segment = model.segment_at(mesh.face_middles[mesh.boundary_faces])
        return cls(mesh.boundary_faces, segment, model.contact[segment])

    def __getitem__(self, where: Bools) -> "BoundaryFaces":
        return BoundaryFaces(self.faces[where], self.segment[where], self.contact[where])

    def of_kind(self, *contacts: Contact) -> "BoundaryFaces":
        return self[np.isin(self.contact, contacts)]


def exposed_faces(mesh: Mesh, model: Model) -> Ints:
    """Return the boundary faces that lie on the ground's surface."""
    faces = mesh.boundary_faces
    return faces[model.exposed[model.segment_at(mesh.face_middles[faces])]]


def reach_under(mesh: Mesh, lines: Floats) -> Ints:
    """Return the index (faces,) of the segment of `lines` that each face lies along, or -1."""
    faces, reach = mesh.outline_faces, np.full(len(mesh.face_facets), -1)
    line, face = planar.near_pairs(lines, mesh.face_middles[faces], 2 * TOUCH)
    reach[faces[face]] = line
    return reach


@dataclass(frozen=True, eq=False)
class Bars:
    """The members' elements, one on each facet. Each runs from its face's first vertex."""

    face: Ints  # (bars,) in rising order; of an interior facet, the first
    facet: Ints  # (bars,) among `interior_faces`, or -1 on the boundary
    reach: Ints  # (bars,) among the members' straight reaches
    along: Floats  # (bars, 2) where its ends are on the reach, from 0 to 1
    nodes: Ints  # (bars, 2) the members' nodes, then the mesh's within each reach
    axes: Floats  # (bars, 2, 2) rows: along it, and to its left
    freedoms: Floats  # (nodes, 3, 3) see `Members`

    @classmethod
    def of(cls, mesh: Mesh, members: Members) -> "Bars":
        under, facets = reach_under(mesh, members.lines), np.full(len(mesh.face_facets), -1)
        under[mesh.interior_faces[:, 1]] = -1
        facets[mesh.interior_faces[:, 0]] = np.arange(len(mesh.interior_faces))
        face = np.flatnonzero(under >= 0)
        reach, ends = under[face], mesh.face_corners[face]
        lines = members.lines[reach]
        along = np.stack([planar.fractions(lines, ends[:, end]) for end in (0, 1)], axis=1)
        nearer = along.round().astype(int)
        is_end = np.abs(along - nearer) * planar.lengths(lines)[:, None] < 10 * TOUCH
        inner = reach[:, None] * len(mesh.points) + mesh.face_vertices[face]
        distinct, number = np.unique(inner[~is_end], return_inverse=True)
        nodes = np.take_along_axis(members.nodes[reach], nearer, axis=1)
        nodes[~is_end] = len(members.freedoms) + number
        tangent = members.directions[reach] * np.sign(np.diff(along))
        axes = np.stack([tangent, tangent[:, ::-1] * [-1, 1]], axis=1)
        inner_reach = distinct // len(mesh.points)
        is_tie = members.capacity[inner_reach, Force.SHEAR, 0] == 0
        freedoms = np.tile(np.eye(3), (len(inner_reach), 1, 1))
        freedoms[is_tie] = 0
        freedoms[is_tie, 0, :2] = members.directions[inner_reach[is_tie]]
        freedoms = np.concatenate([members.freedoms, freedoms])
        return cls(face, facets[face], reach, along, nodes, axes, freedoms)

    def limits(self, members: Members, force: int, places: Floats) -> Floats:
        """Return a capacity (bars, places), at places from 0 to 1 along each bar."""
        first, last = members.capacity[self.reach, force].T[..., None]
        share = self.along[:, :1] + places * np.diff(self.along)
        change = np.subtract(last, first, out=0 * share[:, :1], where=np.isfinite(first))
        capacity = first + share * change
        if force == Force.AXIAL:  # a head may be weaker than its member
            is_end, nearer = self.nodes < len(members.freedoms), self.along.round().astype(int)
            ends = np.take_along_axis(members.end_capacity[self.reach], nearer, 1)
            capacity[:, [0, -1]] = np.where(is_end, ends, capacity[:, [0, -1]])
        return capacity


@dataclass(frozen=True, eq=False)
class EmbeddedLines:
    """The members and interfaces of a model, located on the faces of a mesh."""

    bars: Bars | None
    interfaces: dict[str, Ints]  # for each kind, (faces,) the reach along each face, or -1
    has_bar: Bools  # (faces,)

    @classmethod
    def of(cls, mesh: Mesh, model: Model) -> "EmbeddedLines":
        bars = Bars.of(mesh, model.members) if model.members else None
        reaches = {name: reach_under(mesh, kind.lines) for name, kind in model.interfaces.items()}
        if "interface" in reaches:  # a share of unlimited strength is no limit
            is_rigid = np.array([soil.kind == "rigid" for soil in model.case.soils])
            reaches["interface"][is_rigid[model.material[mesh.patch]].repeat(3)] = -1
        if "joint" in reaches:  # on bare ground it has nothing to slip against
            outer = mesh.boundary_faces[reaches["joint"][mesh.boundary_faces] >= 0]
            reaches["joint"][outer[model.bare[model.segment_at(mesh.face_middles[outer])]]] = -1
        facets = mesh.face_facets
        return cls(bars, reaches, np.isin(facets, facets[bars.face] if bars else []))

    @property
    def has_line(self) -> Bools:
        """Whether each face lies along a member or an interface."""
        return np.any([self.has_bar, *(reach >= 0 for reach in self.interfaces.values())], axis=0)
