"""The late rounds, in which a gap that is small already goes on closing."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import prove, section_of, shipped

import limitfe
from limitfe.adaptive import bound, loop, memory, settings
from limitfe.adaptive.bound import Bound, Guidance
from limitfe.adaptive.formulations import Closing, Recipe, Stage
from limitfe.adaptive.task import Task
from limitfe.mesh.extrude import extrude
from limitfe.mesh.generate import generate
from limitfe.mesh.move import freedoms, shift_nodes
from limitfe.runtime import clock
from limitfe.strength.cones import EXACT


def begun(is_lower, stage):
    section = section_of(shipped("vertical_cut"))
    task = Task(section, section.directions[0], present_gap=0.01)
    one = Bound.of(task, is_lower, Recipe(EXACT, 2, (stage,)), generate(section), 3.8)
    one.begin()
    return one


def test_a_tight_request_sheds_cells_and_holds_the_published_bracket(monkeypatch):
    shed, counts = bound.coarsen, []

    def counting(mesh, *rest):
        counts.append((len(mesh.cells), len((coarse := shed(mesh, *rest)).cells)))
        return coarse

    monkeypatch.setattr(bound, "coarsen", counting)
    result = limitfe.solve(limitfe.from_dict(shipped("vertical_cut")), gap_percent=0.15)
    assert result.converged
    assert result.lower <= 3.7776  # Kammoun et al. (2010)
    assert result.upper >= 3.7752
    assert any(after < before for before, after in counts)


def test_shedding_that_does_harm_is_undone(monkeypatch):
    lower = begun(True, Stage(2, (0.4, 0.3), 0.8))
    first = lower.mesh
    for _ in range(2):
        lower.adapt(Guidance(None, lower.mesh, None, 0))
    lower.recipe = replace(lower.recipe, stages=(Stage(2, (), 0.5, grading=0.7),))
    cells, before = len(lower.mesh.cells), lower.estimate
    monkeypatch.setattr(bound, "coarsen", lambda *_: first)
    lower.adapt(Guidance(None, lower.mesh, None, 0))
    assert len(lower.mesh.cells) > cells
    assert lower.estimate >= before * (1 - 1e-3)


def test_a_late_move_that_does_harm_is_undone(monkeypatch):
    upper = begun(False, Stage(2, (0.4, 0.3, 0.2)))
    upper.adapt(Guidance(None, upper.mesh, None, 0))
    upper.recipe = replace(upper.recipe, stages=(Stage(2, (0.2,), is_guarded=True),))
    mesh, before = upper.mesh, upper.estimate

    def scrambling(on_mesh, _, trusts):
        free = freedoms(on_mesh.mesh, on_mesh.task.model, np.zeros(len(mesh.points), dtype=bool))
        scrambled = on_mesh.mesh
        for step in np.random.default_rng(0).normal(size=(20 * len(trusts), free.shape[1])):
            scrambled = shift_nodes(scrambled, free @ step)
        return scrambled, None

    monkeypatch.setattr(bound, "move_nodes", scrambling)
    upper.trust = 1.0
    upper.adapt(Guidance(None, mesh, None, 0))
    assert upper.trust == 0.5
    assert np.array_equal(upper.mesh.points, mesh.points)
    assert upper.estimate <= before * (1 + 1e-3)


def test_the_cheaper_bound_refines_more_boldly():
    def cells_beside(ratio):
        lower = begun(True, Stage(2, marked_share=0.6, is_paced=True))
        lower.adapt(Guidance(None, lower.mesh, None, 0, ratio * lower.work()))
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


def closing_bound(**task):
    section = section_of(shipped("vertical_cut"))
    closing = Closing(0.02, Stage(3, marked_share=0.5), Stage(3, (0.1,)), leap=8, worth=0.8)
    recipe = Recipe(EXACT, 2, (Stage(2, marked_share=0.5),), closing)
    task = Task(section, section.directions[0], present_gap=0.015, **task)
    one = Bound.of(task, True, recipe, generate(section), 3.8)
    one.begin()
    one.adapt(Guidance(None, one.mesh, None, 0))
    return one


def degree_after_a_round(one):
    before = one.estimate
    one.adapt(Guidance(None, one.mesh, None, 0))
    assert one.estimate > before
    return one.on_mesh.degree


@pytest.mark.parametrize(("gap", "degree"), [(0.03, 2), (0.015, 3), (0.011, 2)])
def test_the_degree_rises_once_the_gap_is_small_but_not_for_the_last_bit(gap, degree):
    one = closing_bound()
    one.task.present_gap = gap
    assert degree_after_a_round(one) == degree


@pytest.mark.parametrize(("last_round", "degree"), [(1000, 3), (2000, 2)])
def test_without_time_for_the_higher_degree_the_mesh_is_refined(last_round, degree):
    one = closing_bound(clock=clock.Clock(10_000))
    assert one.seconds > 0
    one.seconds = last_round
    assert degree_after_a_round(one) == degree


def test_without_memory_for_the_higher_degree_the_mesh_is_refined():
    one = closing_bound()
    one.task.memory = 0.99 * memory.needed(one.mesh, 3, settings.RISEN_CELLS)
    assert degree_after_a_round(one) == 2
    assert not one.full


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
