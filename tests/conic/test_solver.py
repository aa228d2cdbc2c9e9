"""The conic solver and the polishing of its solution, on the programs of real bounds."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from limitfe.adaptive.settings import SOLVER_SETTINGS
from limitfe.bounds.program import pose
from limitfe.conic import solver
from limitfe.conic.polish import polish
from limitfe.conic.program import SolverOutcome
from tests.helpers import discretisation_of, seeking
from tests.reference.benchmarks import slope

pytestmark = pytest.mark.quick


CLAY = slope(45, cohesion=20, friction_angle=25)


def test_polishing_restores_equilibrium():
    solved = discretisation_of(CLAY, True, 2).attempt(1, SOLVER_SETTINGS[0], None).solved
    program = solved.posed.program
    rough = solved.solution.variables * (1 + 1e-6)
    assert np.abs(program.matrix @ rough - program.right).max() > 1e-8
    assert np.abs(program.matrix @ polish(program, rough, 1e-12) - program.right).max() < 1e-11


def test_a_solve_that_ends_early_is_near_enough_and_can_still_be_stopped():
    bound = discretisation_of(seeking("gravity_multiplier", CLAY), True)
    program = pose(
        bound.elements,
        bound.balance,
        bound.problem.trial(bound.is_lower, 1, SOLVER_SETTINGS[0]),
        bound.disc,
    ).program
    early, calls = bound.problem.scale_tolerances(SOLVER_SETTINGS[0].lower), {True: [], False: []}
    quick, full = (
        solver.solve(program, settings, partial(calls[settings is early].append, 1))
        for settings in (early, replace(early, stopping=None))
    )
    assert len(calls[True]) < len(calls[False])
    assert quick.variables[-1] == pytest.approx(full.variables[-1], rel=2e-4)
    assert solver.solve(program, early, lambda: True).outcome is SolverOutcome.STOPPED
