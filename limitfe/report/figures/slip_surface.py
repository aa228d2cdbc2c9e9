"""The slip surface of a 2D mechanism: the line between the soil that slides and the rest."""

import numpy as np
from matplotlib.tri import Triangulation

from limitfe.adaptive.sliding_mass import SLIDING_SPEED, typical_speed
from limitfe.arrays import Floats
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.polynomials import Mechanism, basis, indices, lattice
from limitfe.model.model import Section

_SIDES = np.array([[0, 1], [1, 2], [0, 2]])  # of a cell, whose vertices are in rising order
_STEPS = 6  # along a side


def slip_surface(section: Section, slide: Mechanism) -> Floats:
    """Return segments (n, 2, 2) where the speed passes `SLIDING_SPEED`.

    It may do so within a cell, by a jump between two cells, or by slip along a fixed boundary.
    """
    threshold = SLIDING_SPEED * typical_speed(slide)
    return np.concatenate([_within_cells(slide, threshold), _on_sides(section, slide, threshold)])


def _speeds(slide: Mechanism, places: Floats) -> Floats:
    return np.linalg.norm(basis(2, slide.degree, places) @ slide.velocity, axis=-1)


def _within_cells(slide: Mechanism, threshold: float) -> Floats:
    """Contour the speed on flat pieces of the cells."""
    places = lattice(2, _STEPS)
    pieces = Triangulation(*(indices(2, _STEPS)[:, :2] @ [[2, 0], [1, 2]]).T).triangles
    excess = _speeds(slide, places) - threshold
    is_cut = (excess > 0).any(axis=1) & (excess <= 0).any(axis=1)
    values = excess[is_cut][:, pieces[:, _SIDES]].reshape(-1, 2)
    ends = (places @ slide.mesh.corners[is_cut])[:, pieces[:, _SIDES]].reshape(-1, 2, 2)
    crosses = (values[:, 0] > 0) != (values[:, 1] > 0)  # on two sides of a piece, or on none
    values, ends = values[crosses], ends[crosses]
    share = values[:, :1] / (values[:, :1] - values[:, 1:])
    return (ends[:, 0] + share * (ends[:, 1] - ends[:, 0])).reshape(-1, 2, 2)


def _on_sides(section: Section, slide: Mechanism, threshold: float) -> Floats:
    """Find the steps along cells' sides that have sliding soil on one hand only."""
    mesh, along = slide.mesh, np.linspace(0, 1, 2 * _STEPS + 1)[:, None]
    corners = np.eye(3)[_SIDES]
    places = corners[:, :1] * (1 - along) + corners[:, 1:] * along
    slides = (_speeds(slide, places[:, 1::2].reshape(-1, 3)) > threshold).reshape(-1, _STEPS)
    ends = mesh.cells[:, _SIDES].reshape(-1, 2).astype(np.int64)
    names = ends[:, 0] * len(mesh.points) + ends[:, 1]
    _, first, side, uses = np.unique(names, True, True, True)
    count = np.zeros((len(first), _STEPS), dtype=int)
    np.add.at(count, side, slides)
    is_edge = (count == 1).any(axis=1)
    cell, local = np.divmod(first[is_edge], 3)
    points = places[local, ::2] @ mesh.corners[cell]
    is_shown = uses[is_edge] == 2
    if not is_shown.all():
        outer = section.segment_at(points[~is_shown].mean(axis=1))
        is_shown[~is_shown] = section.contact[outer] == Contact.FIXED
    steps = np.stack([points[:, :-1], points[:, 1:]], axis=2)
    return steps[(count[is_edge] == 1) & is_shown[:, None]]
