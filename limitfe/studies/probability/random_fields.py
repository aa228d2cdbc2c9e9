"""Random fields: realised by GSTools at the nodes of a lattice, and linear on its triangles.

Every mesh of a sample subdivides them, so neither bound loses anything to the field's kinks. Soil
varies fastest with depth, and so the nodes lie in level rows.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.diagnostics import key_error
from limitfe.case.tables.random_inputs import Random
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.geometry.field import Field, Pieces
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.fans import seed_fans
from limitfe.mesh.generate import mesh_without_fans
from limitfe.model.model import Section

NODES_PER_SCALE = 4  # the default: neighbours in an exponential field then correlate by 0.61
FINENESS = 2.2  # of the mesh near slopes and loads, as in an analysis
SNAP = 0.4  # of the spacing: a row this near a vertex moves on to it, so as to cut no sliver
MAX_ROWS = 200
MAX_CELLS = 6000  # a sample takes about ten seconds then


def node_spacing(given: Random) -> Floats:
    """Return the greatest distances (2,) between a field's nodes, across and down."""
    assert given.fluctuation
    return np.array(given.spacing or np.divide(given.fluctuation, NODES_PER_SCALE))


def realise(given: Random, seed: list[int], points: Floats) -> Floats:
    """Return the scores (n,) of one realisation, at points (n, 2) in the user's units.

    A scale of fluctuation is the correlation's integral along a whole line, and so twice
    GSTools's integral scale.
    """
    import gstools  # only a case with a field needs it

    assert given.fluctuation
    kind = gstools.Gaussian if given.autocorrelation == "gaussian" else gstools.Exponential
    covariance = kind(dim=2, integral_scale=0.5)
    field = gstools.SRF(covariance, seed=int(np.random.SeedSequence(seed).generate_state(1)[0]))
    return np.asarray(field((points / given.fluctuation).T))


@dataclass(frozen=True, eq=False)
class Lattice:
    """The triangles on which a section's random fields are linear."""

    mesh: Mesh

    @classmethod
    def of(cls, section: Section, varies: Bools, spacing: Floats) -> "Lattice":
        """Mesh a section with nodes at most `spacing` apart in the patches where soil `varies`.

        Raises `CaseError` if that takes too many nodes.
        """
        zone = shapely.union_all(section.patches[varies])
        step = spacing / section.frame.length
        _, bottom, _, top = zone.bounds
        rows, cells = (top - bottom) / step[1], 2 * zone.area / step.prod()
        excess = max(rows / MAX_ROWS, (cells / MAX_CELLS) ** 0.5)
        if excess > 1:
            across, down = 1.05 * excess * spacing
            problem = (
                f"nodes {spacing[0]:.3g} by {spacing[1]:.3g} apart are too many for this section"
            )
            advice = f"give a spacing of at least [{across:.3g}, {down:.3g}], or draw less ground"
            raise key_error("random", "too_large", f"{problem}; {advice}")
        kinks = section.cohesion.pieces.outlines if section.cohesion.pieces else section.patches
        lines = [planar.edges(section.patches)[0], planar.edges(kinks)[0], _rows(zone, step[1])]
        cuts = np.concatenate(lines)
        strips = _inside(section, planar.faces(cuts, np.empty((0, 2))))[0]
        strips, patch = _inside(section, planar.faces(cuts, _edge_nodes(strips, zone, step[0])))
        mesh = mesh_without_fans(replace(section, patches=strips), FINENESS)
        return cls(seed_fans(replace(mesh, patch=patch[mesh.patch]), section, FINENESS))

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(shapely.polygons(self.mesh.corners), self.mesh.patch)

    def cells_of(self, section: Section, material: int) -> Bools:
        return section.material[self.mesh.patch] == material

    def nodes_of(self, section: Section, material: int) -> Ints:
        """Return the nodes (cells, 3) of a material's cells."""
        return self.mesh.cells[self.cells_of(section, material)]

    def scale_cohesion(self, section: Section, multipliers: dict[int, Floats]) -> Section:
        """Multiply the cohesion of some materials by a number at each node."""
        mesh = self.mesh
        mean = section.cohesion.affine_at(mesh.patch, mesh.corners.mean(axis=1))
        factors = np.ones(mesh.cells.shape)
        for material, at_nodes in multipliers.items():
            selected = self.cells_of(section, material)
            averaged = self._average_sides(section, selected, at_nodes)
            factors[selected] = averaged[mesh.cells[selected]]
        crust = np.outer(section.crust_cohesion[mesh.patch], [0, 0, 1])
        values = factors * affine((mean - crust)[:, None], mesh.corners)
        slope = np.einsum("ck,ckd->cd", values - values[:, :1], mesh.gradients)
        linear = np.column_stack([slope, values[:, 0] - np.sum(slope * mesh.corners[:, 0], axis=1)])
        uniform = np.ptp(factors, axis=1) == 0  # exactly so, as level ground beyond a side must be
        linear[uniform] = (factors[:, :1] * (mean - crust))[uniform]
        return replace(section, cohesion=Field(linear + crust, self.pieces))

    def _average_sides(self, section: Section, selected: Bools, at_nodes: Floats) -> Floats:
        """Average a field along each unbounded side, as the ground beyond it must be uniform."""
        mesh, at_nodes = self.mesh, at_nodes.copy()
        unbounded = section.contact == Contact.UNBOUNDED
        for side in SIDES if unbounded.any() else ():
            if (lines := section.boundary[unbounded & on_side(section.boundary, side)]).size:
                is_on_side = np.abs(mesh.points[:, 0] - lines[0, 0, 0]) < TOUCH
                nodes = np.unique(mesh.cells[selected & is_on_side[mesh.cells].any(axis=1)])
                if len(nodes):
                    at_nodes[nodes] = at_nodes[nodes[is_on_side[nodes]]].mean()
        return at_nodes


def _inside(section: Section, faces: Geometries) -> tuple[Geometries, Ints]:
    """Return the faces that are in the ground, and the patch that holds each."""
    patch = planar.containing(section.patches, planar.interior_points(faces))
    return faces[patch >= 0], patch[patch >= 0]


def _rows(zone: shapely.Geometry, step: float) -> Floats:
    """Return level lines (n, 2, 2) across the zone."""
    left, bottom, right, top = zone.bounds
    count = max(math.ceil((top - bottom) / step - 1e-6), 1)
    levels, step = np.linspace(bottom, top, count + 1), (top - bottom) / count
    levels, vertices = levels[1:-1], shapely.get_coordinates(zone)[:, 1]
    if not len(levels):
        return np.empty((0, 2, 2))
    nearest = vertices[np.abs(levels[:, None] - vertices).argmin(axis=1)]
    levels = np.where(np.abs(nearest - levels) < SNAP * step, nearest, levels)
    return water_table.clip(np.array([[[left - 1, y], [right + 1, y]] for y in levels]), zone)


def _edge_nodes(strips: Geometries, zone: shapely.Geometry, step: float) -> Floats:
    """Return points (n, 2) that divide the zone's edges into lengths of at most `step`."""
    lines = planar.edges(strips)[0]
    lines = lines[shapely.dwithin(zone, shapely.points(lines.mean(axis=1)), TOUCH)]
    return shapely.get_coordinates(shapely.segmentize(shapely.linestrings(lines), step))
