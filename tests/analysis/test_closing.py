"""The late rounds, in which a gap that is small already goes on closing."""

from dataclasses import replace

import numpy as np
from helpers import section_of, shipped

import limitfe
from limitfe.analysis import bound, clock, loop
from limitfe.analysis.bound import Bound, Guidance
from limitfe.analysis.formulations import Recipe, Stage
from limitfe.analysis.task import Task
from limitfe.mesh.generate import generate
from limitfe.mesh.move import freedoms, moved
from limitfe.strength.cones import EXACT


def begun(is_lower, stage):
    section = section_of(shipped("vertical_cut"))
    task = Task(section, section.directions[0], present_gap=0.01)
    one = Bound.of(task, is_lower, Recipe(EXACT, 2, (stage,)), generate(section), 3.8)
    one.begin()
    return one


def test_a_tight_request_sheds_cells_and_holds_the_published_bracket(monkeypatch):
    shed, counts = bound.shed, []

    def counting(mesh, *rest):
        counts.append((len(mesh.cells), len((coarse := shed(mesh, *rest)).cells)))
        return coarse

    monkeypatch.setattr(bound, "shed", counting)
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
    monkeypatch.setattr(bound, "shed", lambda *_: first)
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
            scrambled = moved(scrambled, free @ step)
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
        running = loop.Loop(model, clock.Clock(limit), progress=tick)
        running.is_done = lambda _: len(running.history) == 3
        return running.run().history[1:]

    before, after = last_rounds(1000)
    assert after.upper_elements > before.upper_elements
    before, after = last_rounds(35)
    assert after.upper_elements == before.upper_elements
    assert after.gap_percent < before.gap_percent
