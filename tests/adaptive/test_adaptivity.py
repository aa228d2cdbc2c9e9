"""Coarsening, r-adaptivity and p-refinement, in the late rounds of the adaptive loop."""

from dataclasses import replace

import numpy as np
import pytest

import limitfe
from limitfe.adaptive import loop, memory, settings
from limitfe.adaptive.bound import Bound, Guidance
from limitfe.adaptive.formulations import PRefinement, RefinementSchedule, Step
from limitfe.adaptive.problem import LimitProblem
from limitfe.mesh.coarsen import coarsen
from limitfe.mesh.extrude import extrude
from limitfe.mesh.generate import generate
from limitfe.mesh.move import freedoms, shift_nodes
from limitfe.runtime import clock
from limitfe.strength.cones import EXACT
from tests.helpers import prove, section_of, shipped


def first_solved(is_lower, step):
    section = section_of(shipped("vertical_cut"))
    problem = LimitProblem(section, section.directions[0], present_gap=0.01)
    bound = Bound.of(
        problem, is_lower, RefinementSchedule(EXACT, 2, (step,)), generate(section), 3.8
    )
    bound.solve_first_mesh()
    return bound


def test_a_tight_request_coarsens_and_holds_the_published_bracket(monkeypatch):
    counts = []

    def counting(mesh, *rest):
        counts.append((len(mesh.cells), len((coarse := coarsen(mesh, *rest)).cells)))
        return coarse

    monkeypatch.setattr("limitfe.adaptive.bound.coarsen", counting)
    result = limitfe.solve(limitfe.from_dict(shipped("vertical_cut")), gap_percent=0.15)
    assert result.converged
    assert result.lower <= 3.7776  # Kammoun et al. (2010)
    assert result.upper >= 3.7752
    assert any(after < before for before, after in counts)


def test_coarsening_that_does_harm_is_undone(monkeypatch):
    lower = first_solved(True, Step(2, (0.4, 0.3), 0.8))
    first = lower.mesh
    for _ in range(2):
        lower.adapt(Guidance(None, lower.mesh))
    lower.schedule = replace(lower.schedule, steps=(Step(2, (), 0.5, grading=0.7),))
    cells, before = len(lower.mesh.cells), lower.estimate
    monkeypatch.setattr("limitfe.adaptive.bound.coarsen", lambda *_: first)
    lower.adapt(Guidance(None, lower.mesh))
    assert len(lower.mesh.cells) > cells
    assert lower.estimate >= before * (1 - 1e-3)


def test_late_r_adaptivity_that_does_harm_is_undone(monkeypatch):
    upper = first_solved(False, Step(2, (0.4, 0.3, 0.2)))
    upper.adapt(Guidance(None, upper.mesh))
    upper.schedule = replace(upper.schedule, steps=(Step(2, (0.2,), reverts_moves=True),))
    mesh, before = upper.mesh, upper.estimate

    def scrambling(discretisation, _, radii):
        scrambled, model = discretisation.mesh, discretisation.problem.model
        free = freedoms(scrambled, model, np.zeros(len(mesh.points), dtype=bool))
        for step in np.random.default_rng(0).normal(size=(20 * len(radii), free.shape[1])):
            scrambled = shift_nodes(scrambled, free @ step)
        return scrambled, None

    monkeypatch.setattr("limitfe.adaptive.bound.move_nodes", scrambling)
    upper.trust_scale = 1.0
    upper.adapt(Guidance(None, mesh))
    assert upper.trust_scale == 0.5
    assert np.array_equal(upper.mesh.points, mesh.points)
    assert upper.estimate <= before * (1 + 1e-3)


def test_the_cheaper_bound_marks_more_cells():
    def cells_beside(ratio):
        lower = first_solved(True, Step(2, marking_fraction=0.6, balances_work=True))
        lower.adapt(Guidance(None, lower.mesh, other_work=ratio * lower.expected_work()))
        return len(lower.mesh.cells)

    assert cells_beside(0.2) == cells_beside(1) < cells_beside(3)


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


def bound_with_p_refinement(**problem):
    section = section_of(shipped("vertical_cut"))
    cubic = Step(3, marking_fraction=0.5), Step(3, (0.1,))
    rule = PRefinement(0.02, *cubic, time_ratio=8, max_wanted_ratio=0.8)
    schedule = RefinementSchedule(EXACT, 2, (Step(2, marking_fraction=0.5),), rule)
    problem = LimitProblem(section, section.directions[0], present_gap=0.015, **problem)
    bound = Bound.of(problem, True, schedule, generate(section), 3.8)
    bound.solve_first_mesh()
    bound.adapt(Guidance(None, bound.mesh))
    return bound


def degree_after_a_round(bound):
    before = bound.estimate
    bound.adapt(Guidance(None, bound.mesh))
    assert bound.estimate > before
    return bound.discretisation.degree


@pytest.mark.parametrize(("gap", "degree"), [(0.03, 2), (0.015, 3), (0.011, 2)])
def test_the_degree_rises_once_the_gap_is_small_but_not_for_the_last_bit(gap, degree):
    bound = bound_with_p_refinement()
    bound.problem.present_gap = gap
    assert degree_after_a_round(bound) == degree


@pytest.mark.parametrize(("last_round", "degree"), [(1000, 3), (2000, 2)])
def test_without_time_for_the_higher_degree_the_mesh_is_refined(last_round, degree):
    bound = bound_with_p_refinement(clock=clock.Clock(10_000))
    assert bound.seconds > 0
    bound.seconds = last_round
    assert degree_after_a_round(bound) == degree


def test_without_memory_for_the_higher_degree_the_mesh_is_refined():
    bound = bound_with_p_refinement()
    bound.problem.memory = 0.99 * memory.needed(bound.mesh, 3, settings.P_REFINEMENT_GROWTH)
    assert degree_after_a_round(bound) == 2
    assert not bound.out_of_memory


@pytest.mark.parametrize("friction", [0, 20])
def test_cubic_fields_in_a_plan_are_certified_and_tighter(friction):
    slope = {"height": 4, "angle": 60, "depth_factor": 2}
    soil = {"unit_weight": 17, "cohesion": 10, "friction_angle": friction}
    model = section_of({"slope": slope, "plan": {"width": 8}, "materials": {"soil": soil}})
    plane = generate(model.extrusion.section, 0.3)
    stops = np.ones((len(plane.points), 2), dtype=bool)
    mesh = extrude(plane, model.extrusion, np.array([0, 1.0]), stops)[0]
    order = [(True, 2), (True, 3), (False, 3), (False, 2)]
    values = [prove(model, is_lower, degree, mesh).value for is_lower, degree in order]
    assert np.all(np.diff(values) > 0)
