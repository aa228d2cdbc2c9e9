"""A slide cut into cells, each within one wedge and one patch, with the edges between them.

Everything here is in the section's own frame, and is found by overlaying polygons. It shares no
arithmetic with the quick integrals that the searches use.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.model.base import Loading
from limitfe.model.model import Section
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.ground.terrain import cross


@dataclass(frozen=True, eq=False)
class Overlay:
    """The cells of a slide, the joints between them, and their faces on the ground surface."""

    section: Section
    inner: Floats  # (cells, 2) a point in each
    patch: Ints  # (cells,)
    areas: Floats  # (cells,)
    centroids: Floats  # (cells, 2)
    joints: Floats  # (joints, 2, 2) edges on which soil may slip, with a cell on the left
    cells: Ints  # (joints, 2) on the left, and on the right or -1 for ground at rest
    soils: Ints  # (joints, 2) the patch on each side; at a support, the left one twice
    faces: Floats  # (faces, 2, 2) edges on the ground surface
    face_cell: Ints  # (faces,)
    face_segment: Ints  # (faces,) of the section's boundary

    @classmethod
    def of(cls, ground: SlipGround, corners: Floats, tops: Floats) -> Self | None:
        """Overlay a base (n, 2) and its tops (n,), or (2,) without interfaces. None if empty."""
        section, terrain = ground.section, ground.terrain
        corners, top_points = corners * ground.mirror, terrain.at(tops) * ground.mirror
        surface = terrain.points[(terrain.stations > tops[0]) & (terrain.stations < tops[-1])]
        outline = np.concatenate([corners, surface[::-1] * ground.mirror])
        edges = ground.edges * ground.mirror
        low, high = outline.min(axis=0) - 1e-6, outline.max(axis=0) + 1e-6
        near = np.all((edges.max(axis=1) > low) & (edges.min(axis=1) < high), axis=1)
        interfaces = np.stack([corners[1 : len(tops) - 1], top_points[1:-1]], axis=1)
        cuts = np.concatenate([planar.segments(corners), interfaces, edges[near]])
        polygons = planar.faces(cuts, np.empty((0, 2)))
        if not len(polygons) or len(outline) < 3:
            return None
        inner = planar.interior_points(polygons)
        patch = planar.containing(section.patches, inner)
        kept = (patch >= 0) & shapely.contains_xy(shapely.Polygon(outline), inner)
        if not kept.any():
            return None
        polygons, inner, patch = polygons[kept], inner[kept], patch[kept]

        lines, owner = planar.edges(polygons)
        ends = np.unique(lines.reshape(-1, 2) @ [1, 1j], return_inverse=True)[1].reshape(-1, 2)
        keys = ends.min(axis=1) * ends.size + ends.max(axis=1)
        order = np.argsort(keys, kind="stable")
        paired = keys[order[1:]] == keys[order[:-1]]
        left, right = order[:-1][paired], order[1:][paired]
        outer = np.setdiff1d(order, [left, right])
        segment, distance = planar.nearest(section.boundary, lines[outer].mean(axis=1))
        is_face = (distance < 2 * planar.TOUCH) & section.exposed[segment]
        base = outer[~is_face]
        outside = lines[base].mean(axis=1) + 1e-7 * planar.outward_normals(lines[base])
        beyond = planar.containing(section.patches, outside)
        beyond = np.where(beyond < 0, patch[owner[base]], beyond)
        joints = np.append(left, base)
        centroids = shapely.get_coordinates(shapely.centroid(polygons))
        cells = np.column_stack([owner[joints], np.append(owner[right], 0 * base - 1)])
        soils = np.column_stack([patch[owner[joints]], np.append(patch[owner[right]], beyond)])
        of_cells = inner, patch, shapely.area(polygons), centroids
        of_faces = lines[outer[is_face]], owner[outer[is_face]], segment[is_face]
        return cls(section, *of_cells, lines[joints], cells, soils, *of_faces)

    def loads(self, loading: Loading) -> Floats:
        """Return (cells, 3) the body and surface force on each cell, and its moment about 0."""
        force = loading.body[self.patch] * self.areas[:, None]
        loads = np.column_stack([force, cross(self.centroids, force)])
        gauss = 0.5 + np.array([[-1], [1]]) / np.sqrt(12)
        points = self.faces[:, :1] + gauss * np.diff(self.faces, axis=1)
        pond = affine(loading.pond[self.face_segment, None], points)
        force = affine(loading.traction[self.face_segment, None], points[:, :, None])
        force -= pond[..., None] * planar.outward_normals(self.faces)[:, None]
        force *= planar.lengths(self.faces)[:, None, None] / 2
        on_faces = np.concatenate([force, cross(points, force)[..., None]], axis=2).sum(axis=1)
        np.add.at(loads, self.face_cell, on_faces)
        return loads

    def footing_cells(self) -> list[tuple[Ints, bool]]:
        """Return the cells under each footing reached, and whether it can move with them."""
        section, lengths = self.section, planar.lengths(self.faces)
        footing, footings = section.footing[self.face_segment], []
        for number in np.unique(footing[footing >= 0]):
            under: Bools = (footing == number) & (lengths > 10 * planar.TOUCH)
            whole = planar.lengths(section.boundary[section.footing == number]).sum()
            can_move = lengths[under].sum() > whole - 1e-6 and len(section.motions[number]) > 1
            if under.any():  # a footing on a roller has a single motion, which no slide follows
                footings.append((self.face_cell[under], bool(can_move)))
        return footings
