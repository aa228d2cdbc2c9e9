"""The equilibrium equations that both bounds share: stresses at points that balance the loads.

Each term of the problem (soil, supports, footings, level ground) contributes a `Part`. It names its
equations and its stresses, and may add to those of another term by using that term's names.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints
from limitfe.model.idealisation import Idealisation
from limitfe.strength.criterion import Criterion
from limitfe.strength.mixed import concatenate_criteria

Arrays = dict[str, Floats]


@dataclass(frozen=True)
class Stresses:
    """Unknown effective stresses, each of which must be admissible at its point."""

    points: Floats  # (points, d)
    cell: Ints  # (points,) the cell that each moves with
    strength: Criterion
    pore: Floats  # (2, points) in the steady loading and in the scaled one
    on_slip_line: Bools  # (points,) stress here is in a facet's frame, and only traction counts
    unstressed: Bools  # (points,) effective stress here is known to be zero
    face: Ints  # (points,) the face that a slip layer's point lies on; else -1
    size: Floats | float = 1.0  # (points,) the magnitude of each, relative to a typical stress

    @classmethod
    def concatenate(cls, parts: Sequence["Stresses"]) -> "Stresses":
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.cell for part in parts]),
            concatenate_criteria([part.strength for part in parts]),
            np.hstack([part.pore for part in parts]),
            np.concatenate([part.on_slip_line for part in parts]),
            np.concatenate([part.unstressed for part in parts]),
            np.concatenate([part.face for part in parts]),
            np.concatenate([np.broadcast_to(part.size, len(part.cell)) for part in parts]),
        )


@dataclass(frozen=True)
class Part:
    """One term's contribution to the equilibrium equations."""

    operators: dict[tuple[str, str], sparse.csr_array]  # by the names of equations and stresses
    loads: Arrays = field(default_factory=dict)  # (2, equations) by their name; absent means none
    stresses: dict[str, Stresses] = field(default_factory=dict)
    # Returns its arrays of the certificate, from the solved stresses (lower) or velocities (upper).
    read: Callable[[Arrays], Arrays] = lambda _: {}
    # For r-adaptivity, every entry must depend on one cell alone. Where that fails, a lower bound
    # names the nodes that must stay; an upper bound, equations whose loads no node can change.
    pinned: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    unmoved: tuple[str, ...] = ()
    is_soil: bool = True  # whether its stresses are those of soil, and so have its planes
    # Stresses that equations of the same name tie to the soil's traction on a plane: for each, the
    # name of the soil's stresses, and the index among those of each point.
    tied: dict[str, tuple[str, Ints]] = field(default_factory=dict)


@dataclass(frozen=True)
class Balance:
    """The assembled equations: operator @ total stress = loads[0] + multiplier * loads[1]."""

    idealisation: Idealisation
    operator: sparse.csr_array  # (equations, points * components)
    loads: Floats  # (2, equations)
    stresses: Stresses
    parts: tuple[Part, ...]
    equations: dict[str, slice]
    points: dict[str, slice]

    @classmethod
    def of(cls, idealisation: Idealisation, parts: Iterable[Part]) -> "Balance":
        """Join the parts into one system, matching their equations and stresses by name."""
        parts, width = tuple(parts), len(idealisation.components)
        named = dict(item for part in parts for item in part.stresses.items())
        stresses = Stresses.concatenate(list(named.values()))
        operators = [item for part in parts for item in part.operators.items()]
        equations = _slices({rows: matrix.shape[0] for (rows, _), matrix in operators})
        points = _slices({name: len(block.cell) for name, block in named.items()})
        loads = np.zeros((2, max(span.stop for span in equations.values())))
        for name, values in (item for part in parts for item in part.loads.items()):
            loads[:, equations[name]] += values
        entries = [(matrix.tocoo(), equations[i], points[j]) for (i, j), matrix in operators]
        rows = np.concatenate([matrix.row + i.start for matrix, i, _ in entries])
        columns = np.concatenate([matrix.col + j.start * width for matrix, _, j in entries])
        operator = sparse.csr_array(
            (np.concatenate([matrix.data for matrix, _, _ in entries]), (rows, columns)),
            shape=(loads.shape[1], len(stresses.cell) * width),
        )
        return cls(idealisation, operator, loads, stresses, parts, equations, points)

    def read(self, values: Floats, spans: dict[str, slice]) -> Arrays:
        """Return the certificate's arrays, from stresses or velocities split by their `spans`."""
        named = {name: values[span] for name, span in spans.items()}
        return {name: array for part in self.parts for name, array in part.read(named).items()}

    @property
    def width(self) -> int:
        """The number of stress components."""
        return len(self.idealisation.components)

    @property
    def equation_cell(self) -> Ints:
        """The cell (equations,) of each equation's first stress."""
        first = np.minimum.reduceat(self.operator.indices, self.operator.indptr[:-1])
        return self.stresses.cell[first // self.width]

    @cached_property
    def effective_loads(self) -> Floats:
        """The loads that effective stress must balance: total = effective - pore pressure."""
        unit = self.idealisation.identity
        return self.loads + [self.operator @ np.outer(u, unit).ravel() for u in self.stresses.pore]


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def scatter(rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    """Assemble dense blocks `values` (..., r, c). Positions and `shape` count in blocks."""
    height, width = values.shape[-2:]
    rows, columns = np.broadcast_arrays(rows, columns, np.empty(values.shape[:-2]))[:2]
    entries = np.broadcast_to(values, (*rows.shape, height, width)).ravel()
    kept = np.flatnonzero(entries)
    block, place = np.divmod(kept, height * width)
    i = rows.ravel()[block] * height + place // width
    j = columns.ravel()[block] * width + place % width
    return sparse.csr_array((entries[kept], (i, j)), shape=(shape[0] * height, shape[1] * width))


def numbering(*shape: int) -> Ints:
    """Return 0, 1, 2... in an array of some shape."""
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def repair_stresses(
    balance: Balance, strength: Criterion, stress: Floats, multiplier: float
) -> Floats:
    """Bring a solution's stresses exactly within their limits. Any imbalance becomes a residual.

    Where the soil's traction on a plane is beyond its limit, all-round pressure is added.
    """
    idealisation = balance.idealisation
    stress = strength.return_to_yield(stress, idealisation)
    ties = [item for part in balance.parts for item in part.tied.items()]
    if not ties:
        return stress
    residuals = balance.operator @ stress.ravel() - [1, multiplier] @ balance.effective_loads
    pressure = np.zeros(len(stress))
    in_frame = idealisation.traction(np.eye(idealisation.dimension)[0])
    for name, (source, soil) in ties:
        points = np.arange(len(stress))[balance.points[name]]
        mismatch = residuals[balance.equations[name]].reshape(len(points), -1)
        traction = (stress[points] @ in_frame.T)[:, : mismatch.shape[1]] + mismatch
        normal, shear = traction[:, 0], np.linalg.norm(traction[:, 1:], axis=1)
        limit = strength[points]
        excess, slope = shear - limit.shear(normal), limit.tangent()[1]
        needed = np.divide(excess, slope, out=np.zeros(len(points)), where=slope > 0)
        needed = np.maximum(needed, normal - limit.tensile)
        np.maximum.at(pressure, balance.points[source].start + soil, needed)
    return stress - pressure[:, None] * idealisation.identity
