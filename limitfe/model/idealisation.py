"""The mechanical idealisation of a model, and the stress components that follow from it.

The number of coordinates does not decide these: axisymmetry would have two coordinates but four
components. Whatever differs between idealisations is in a table keyed by them, here and in the
other packages, so a new member raises `KeyError` until it has its entry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from limitfe.arrays import Floats, Ints

Circles = tuple[Floats, Floats]  # the centres and radii of Mohr's circles


class Idealisation(Enum):
    """How a model stands for the ground. Its value is its name in words."""

    PLANE_STRAIN = "plane strain"
    THREE_D = "3D"

    @cached_property
    def dimension(self) -> int:
        """The number of coordinates."""
        return _MECHANICS[self].dimension

    @cached_property
    def components(self) -> Ints:
        """The row and column (components, 2) of each stored entry of a stress or a strain."""
        return np.array(_MECHANICS[self].components)

    @cached_property
    def identity(self) -> Floats:
        """The unit tensor (components,)."""
        return np.equal(*self.components.T).astype(float)

    def as_matrices(self, tensors: Floats) -> Floats:
        """Expand stored tensors (..., components) to symmetric matrices (..., d, d)."""
        rows, columns = self.components.T
        place = np.empty((self.dimension, self.dimension), dtype=int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        return tensors[..., place]

    def symmetric_part(self, matrices: Floats) -> Floats:
        """Return the symmetric part of matrices (..., d, d), stored as (..., components)."""
        rows, columns = self.components.T
        return (matrices[..., rows, columns] + matrices[..., columns, rows]) / 2

    def traction(self, normals: Floats) -> Floats:
        """Return the matrices (..., d, components) that take a stored stress to stress . normal."""
        rows, columns = self.components.T
        stored = np.arange(len(rows))
        matrix = np.zeros((*normals.shape, len(rows)))
        matrix[..., rows, stored] = normals[..., columns]
        matrix[..., columns, stored] = normals[..., rows]
        return matrix

    def stress_in_3d(self, stress: Floats) -> Floats:
        """Return all six components of stresses, choosing admissible values for any left open."""
        return stress @ _MECHANICS[self].to_3d

    def mohr_circle(self, stress: Floats) -> Circles:
        """Return the largest Mohr circle of each stress (..., components)."""
        return _MECHANICS[self].mohr_circle(stress)

    def strain_circle(self, strain: Floats) -> Circles:
        """Return the (a, b) on which a stress circle (p, R) does at most 2 (p a + R b) of power."""
        return _MECHANICS[self].strain_circle(strain)


PLANE_STRAIN, THREE_D = Idealisation.PLANE_STRAIN, Idealisation.THREE_D


def _plane_circle(tensor: Floats) -> Circles:
    xx, yy, xy = np.moveaxis(tensor, -1, 0)
    return (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)


def _outer_circle(stress: Floats) -> Circles:
    least, _, greatest = np.moveaxis(np.linalg.eigvalsh(THREE_D.as_matrices(stress)), -1, 0)
    return (greatest + least) / 2, (greatest - least) / 2


def _principal_strain_circle(strain: Floats) -> Circles:
    # The greatest principal stress works on all the stretching, the least on all the shortening.
    principal = np.linalg.eigvalsh(THREE_D.as_matrices(strain))
    return strain[..., :3].sum(axis=-1) / 2, np.abs(principal).sum(axis=-1) / 2


@dataclass(frozen=True)
class _Mechanics:
    dimension: int
    components: list[tuple[int, int]]  # in VTK's order
    to_3d: Floats  # (components, 6)
    mohr_circle: Callable[[Floats], Circles]
    strain_circle: Callable[[Floats], Circles]


_MECHANICS = {
    PLANE_STRAIN: _Mechanics(
        dimension=2,
        components=[(0, 0), (1, 1), (0, 1)],
        # zz is the in-plane mean, which always lies between the other two principal stresses.
        to_3d=np.array([[1, 0, 0.5, 0, 0, 0], [0, 1, 0.5, 0, 0, 0], [0, 0, 0, 1, 0, 0]]),
        mohr_circle=_plane_circle,
        strain_circle=_plane_circle,
    ),
    THREE_D: _Mechanics(
        dimension=3,
        components=[(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)],
        to_3d=np.eye(6),
        mohr_circle=_outer_circle,
        strain_circle=_principal_strain_circle,
    ),
}
