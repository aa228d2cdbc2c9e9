"""P-refinement, and the limits of time and memory, in the rounds of the loop."""

from dataclasses import replace

import numpy as np
import pytest

import limitfe
from limitfe.adaptive import loop, memory
from limitfe.adaptive.adaptation import Guidance, adapt
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.schedule import Step
from limitfe.adaptive.settings import ACCURACIES
from limitfe.mesh.extrude import extrude
from limitfe.mesh.generate import generate
from limitfe.runtime import clock
from tests.helpers import discretisation_of, prove, section_of, shipped
from tests.reference.benchmarks import slope


def test_a_tight_request_raises_the_degree_and_holds_the_published_bracket():
    result = limitfe.solve(limitfe.from_dict(shipped("vertical_cut")), gap_percent=0.05)
    assert result.converged
    assert result.lower <= 3.7776  # Kammoun et al. (2010)
    assert result.upper >= 3.7752
    assert result._analysis.upper_proof.mechanism.degree == 4


def test_proofs_catch_up_before_the_time_limit_cuts_a_round_short(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock.Clock, "seconds", property(lambda _: now[0]))

    def tick(step):
        now[0] = 10.0 * step.number

    def last_rounds(limit):
        now[0] = 0
        model = section_of(shipped("yu1998_beta45") | {"analysis": {"gap_percent": 0.01}})
        running = loop.AdaptiveLoop(model, clock.Clock(limit), progress=tick)
        running.is_done = lambda _: len(running.history) == 3
        return running.run().history[1:]

    before, after = last_rounds(1000)
    assert after.upper_elements > before.upper_elements
    before, after = last_rounds(35)
    assert after.upper_elements == before.upper_elements
    assert after.gap_percent < before.gap_percent


@pytest.mark.quick
def test_a_mechanism_in_clay_proves_its_own_factor_from_any_trial_factor():
    upper = Bound(discretisation_of(slope(60, cohesion=30), False, 2), 1)
    upper.converge(1e-3)
    low = upper.discretisation.attempt(0.9 * upper.estimate, ACCURACIES[0], None)
    assert low.proof.value == pytest.approx(upper.estimate, rel=0.01)


@pytest.mark.quick
def test_a_first_mesh_that_does_not_fit_is_solved_at_degree_one(monkeypatch):
    data = slope(60, cohesion=30) | {"analysis": {"solver": "clarabel"}}
    monkeypatch.setattr(memory, "with_clarabel", lambda _, degree: np.inf if degree > 1 else 0)
    result = limitfe.solve(limitfe.from_dict(data))
    assert (result.status, result.certified) == ("memory_limit", True)


@pytest.mark.quick
def test_a_mesh_that_does_not_fit_leaves_the_bound_as_it_was():
    lower = Bound(discretisation_of(slope(60, cohesion=30), True, 2), 1)
    lower.solve_first_mesh()
    before = lower.discretisation, lower.last, lower.best
    lower.problem.memory = 0.9 * memory.with_clarabel(lower.mesh, 3)
    adapt(lower, Step(3), Guidance(None, lower.mesh))
    assert lower.out_of_memory
    assert (lower.discretisation, lower.last, lower.best) == before


def test_a_bound_recovers_from_pressures_that_misplace_a_curved_envelope():
    lower = Bound(discretisation_of(shipped("rock_slope"), True, 2), 1)
    lower.problem.present_gap = 0.05
    lower.converge(0.01)
    before, known = lower.estimate, lower.last.pressures
    lower.last.pressures = replace(known, values=0 * known.values)
    misled = lower.discretisation.attempt(before, ACCURACIES[0], lower.last)
    assert misled.estimate < 0.9 * before
    adapt(lower, Step(2), Guidance(None, lower.mesh))
    assert lower.estimate > 0.98 * before


@pytest.mark.parametrize("friction", [0, 20])
def test_cubic_fields_in_a_plan_are_certified_and_tighter(friction):
    shape = {"height": 4, "angle": 60, "depth_factor": 2}
    soil = {"unit_weight": 17, "cohesion": 10, "friction_angle": friction}
    model = section_of({"slope": shape, "plan": {"width": 8}, "materials": {"soil": soil}})
    plane = generate(model.extrusion.section, 0.3)
    stops = np.ones((len(plane.points), 2), dtype=bool)
    mesh = extrude(plane, model.extrusion, np.array([0, 1.0]), stops)[0]
    order = [(True, 2), (True, 3), (False, 3), (False, 2)]
    values = [prove(model, is_lower, degree, mesh).value for is_lower, degree in order]
    assert np.all(np.diff(values) > 0)
