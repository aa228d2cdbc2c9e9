"""The most power that a criterion's cones admit on given strain rates, by a conic solve."""

from unittest.mock import patch

import numpy as np
from scipy import sparse

from limitfe.conic.clarabel_settings import Settings
from limitfe.conic.program import Need, Program, Request, SolverOutcome
from limitfe.conic.solver import solve
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.strength.cones import group_cones
from limitfe.strength.lines import PressureRange

COUNT = 30


def most_power(strength, strain, disc, idealisation=PLANE_STRAIN, slip_line=False):
    lines = strength.lines(True, PressureRange.exactly(np.ones(COUNT)))
    (points,) = group_cones(
        idealisation, lines, disc, np.full(COUNT, True), np.full(COUNT, slip_line)
    )
    cones, engineering = points.cones(lines), strain * (2 - idealisation.identity)
    objective = np.einsum("nc,ncv->nv", engineering, cones.image)
    matrix = sparse.block_diag(
        [np.vstack([rows, np.zeros(len(cones.kinds))]) for rows in cones.condition], "csr"
    )
    # One idle variable keeps the program from having no equality at all.
    matrix = sparse.csr_array(sparse.block_diag([matrix, [[1.0]]]))
    right = np.append(np.column_stack([cones.limit, np.zeros(COUNT)]), 1)
    program = Program(
        np.append(objective, 0), matrix, right, np.append(np.tile(cones.kinds, COUNT), 0)
    )
    exact = Settings(0.1, gap=1e-9, refine=True)  # beyond what any bound asks for
    with patch("limitfe.conic.clarabel.settings_for", lambda _: exact):
        solution = solve(program, Request(Need.ESTIMATE, 0, solver="clarabel"), lambda: False)
    assert solution.outcome is SolverOutcome.SOLVED
    stress = cones.offset + np.einsum(
        "ncv,nv->nc", cones.image, solution.variables[:-1].reshape(COUNT, -1)
    )
    return np.sum(stress * engineering, axis=1), stress
