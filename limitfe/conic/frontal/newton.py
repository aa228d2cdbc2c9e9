"""The linear system of an iteration: factorise it once, and solve it for each direction."""

import itertools
from collections.abc import Callable

import numpy as np

from limitfe.arrays import Floats
from limitfe.conic.frontal import cholesky, cones, points, tree
from limitfe.conic.frontal.lanes import LANES, aligned
from limitfe.conic.frontal.layout import Layout
from limitfe.conic.frontal.points import BLOCK, MATRIX, TRIANGLE, VARIABLE, Condensed

_FLOPS_PER_SPAN = 1e10  # between two chances to stop
# Added to the diagonal, since equations may repeat each other. More would slow the refinement.
_RELATIVE, _ABSOLUTE = 3e-16, 1e-14
_VECTORS = 50  # of each length, that an iteration holds at once


def bytes_needed(layout: Layout) -> float:
    """Return the memory that a solve takes, beyond that of its layout."""
    fronts, ends = layout.fronts, layout.points.start[-1]
    slots = ends[[MATRIX, TRIANGLE, BLOCK]].sum() + layout.cones.scaling_start[-1]
    vectors = _VECTORS * (LANES * ends[VARIABLE] + layout.coupling.shape[0])
    return 8.0 * (fronts.panel_start[-1] + fronts.update_start[-1] + LANES * slots + vectors)


class NewtonSystem:
    """Solves A W u + G y = e with u = g + W'A'y, where G is the layout's coupling."""

    def __init__(self, layout: Layout) -> None:
        self.layout, fronts, ends = layout, layout.fronts, LANES * layout.points.start[-1]
        self.centre = aligned(ends[VARIABLE])
        self._scaling = aligned(LANES * layout.cones.scaling_start[-1])
        self._parts = Condensed(*map(aligned, ends[[MATRIX, TRIANGLE, BLOCK]]))
        self._factor = np.zeros(fronts.panel_start[-1] + fronts.update_start[-1])
        self._room = np.empty(fronts.first[-1] + 1)
        self._indices = np.empty((4, len(self._room)), dtype=int)
        done = np.cumsum(tree.flops(fronts)) // _FLOPS_PER_SPAN
        self._spans = [0, *(1 + np.flatnonzero(np.diff(done))).tolist(), len(done)]
        self.is_variable = np.zeros(layout.coupling.shape[0], dtype=bool)
        self.is_variable[layout.variable_place[layout.is_shared]] = True

    def factorise(self, x: Floats, z: Floats, free: float, stop: Callable[[], bool]) -> bool:
        """Scale at an iterate, with `free` for a free variable. Return False if stopped."""
        layout, parts = self.layout, self._parts
        is_variable = self.is_variable[layout.first_unknown :]
        sizes = np.zeros(len(is_variable))
        cones.scale(layout.cones, x, z, free, self._scaling, self.centre)
        points.condense(layout.points, layout.cones, self._scaling, parts, sizes)
        diagonal = sizes, _RELATIVE * sizes + np.where(is_variable, -(free**-2), _ABSOLUTE)
        for span in itertools.pairwise(self._spans):
            if stop():
                return False
            given = layout.assembly, layout.points, parts.blocks, diagonal
            cholesky.factorise(layout.fronts, span, *given, self._factor, self._indices)
        return True

    def solve(self, u: Floats, y: Floats) -> None:
        """Overwrite g with u, and e with y."""
        layout, unknowns = self.layout, y[self.layout.first_unknown :]
        points.reduce(layout.points, self._parts, u, y, unknowns)
        cholesky.substitute(layout.fronts, self._factor, unknowns, self._room)
        points.expand(layout.points, self._parts, u, y, unknowns)

    def scaled(self, vector: Floats, *, transposed: bool = False) -> Floats:
        """Return W, or W', times a vector."""
        out = aligned(len(vector))
        cones.apply(self.layout.cones, self._scaling, transposed, vector, out)
        return out

    def residuals(self, x: Floats, y: Floats, right: Floats, cost: Floats) -> tuple[Floats, Floats]:
        """Return right - A x - G y, and cost - A'y."""
        primal = np.subtract(right, self.layout.coupling @ y, out=aligned(len(y)))
        dual = copied(cost)
        points.subtract_products(self.layout.points, x, y, primal, dual)
        return primal, dual


def copied(vector: Floats) -> Floats:
    """Return a copy that the kernels can read."""
    out = aligned(len(vector))
    out[:] = vector
    return out
