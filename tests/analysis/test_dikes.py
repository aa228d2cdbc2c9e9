"""What a surveyed dike has besides its slide: slivers, ditch banks, and a limit on time."""

import math
from dataclasses import replace

import numpy as np
import pytest

import limitfe
from limitfe.adaptive.adaptation import Guidance, adapt
from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.result import Status
from limitfe.adaptive.schedule import Step
from limitfe.analysis import bracketing
from limitfe.analysis.depth import deeper_slide, shallow
from limitfe.analysis.depth.shallow import is_on_bank
from limitfe.arrays import affine
from limitfe.bounds.affine_bounds import bound_fields
from limitfe.mesh.generate import generate, mesh_without_fans
from limitfe.results.verification.folder import verify
from limitfe.screening.banks import bank_factor, cohesion_deficit
from limitfe.strength.cones import EXACT
from tests.helpers import section_of, solve, warned

pytestmark = pytest.mark.usefixtures("no_pictures")

CLAY = {"unit_weight": 16, "cohesion": 20}


def with_ditch(cohesion, bank=0.8):
    """A dike 6 high, and beyond it a ditch 1 deep in sand."""
    surface = [[0, 6], [8, 6], [26, 0], [34, 0], [34 + bank, -1], [38, -1]]
    layers = [{"material": "sand"}, {"material": "clay", "top": -2}]
    sand = {"unit_weight": 18, "cohesion": cohesion, "friction_angle": 30}
    return {
        "ground": {"surface": surface, "base": -6, "layers": layers},
        "materials": {"sand": sand, "clay": CLAY | {"cohesion": 30}},
    }


@pytest.mark.usefixtures("no_deep")
@pytest.mark.parametrize("seed", range(3))
def test_a_sliver_of_sand_does_not_hold_the_first_lower_bound_below_its_surficial_failure(seed):
    x = np.arange(4, 9, 0.5)
    field = np.column_stack([x, np.random.default_rng(seed).uniform(0.003, 0.02, len(x)).round(3)])
    surface = [[0, 1], [2, 1], [3, 0.01], *field.tolist()]
    layers = [{"material": "sand"}, {"material": "clay", "top": 0}]
    result = solve(
        {
            "ground": {"surface": surface, "base": -4, "layers": layers},
            "materials": {"sand": {"unit_weight": 16, "friction_angle": 30}, "clay": CLAY},
        }
    )
    surficial = math.tan(math.radians(30)) / 0.99
    assert 0.9 * surficial < result.history[0].lower <= surficial <= result.upper


def test_a_bank_lacks_the_cohesion_of_culmanns_wedge():
    section = section_of(with_ditch(0.2, bank=1))
    loading, slope, friction = section.loadings("-x")[0], math.radians(45), math.atan(3**-0.5 / 1.5)
    needed = 18 * (1 - math.cos(slope - friction)) / (4 * math.sin(slope) * math.cos(friction))
    deficit = cohesion_deficit(section, loading, 1.5, tallest=2 / section.frame.length)
    assert deficit.max() == pytest.approx(1.5 * needed - 0.2)
    assert np.count_nonzero(deficit) == 1  # the dike's own face is flatter than the friction angle
    factor = bank_factor(section, loading, 4)
    assert not cohesion_deficit(section, loading, factor, 1).any()
    assert cohesion_deficit(section, loading, 1.5 * factor, 1).any()


def test_a_ditch_bank_pauses_for_the_dike_and_is_resumed(monkeypatch, tmp_path):
    monkeypatch.setattr(shallow, "EARLY_PAUSE_SECONDS", 0)
    monkeypatch.setattr(shallow, "FAR_FROM_GAP", 0)
    monkeypatch.setattr(shallow, "MINOR_DEPTH", 0)  # so it counts as a bank, however deep
    rounds, search = [], bracketing.bracket_below
    monkeypatch.setattr(
        bracketing, "bracket_below", lambda *a, **how: rounds.append("deep") or search(*a, **how)
    )
    case = limitfe.from_dict(with_ditch(0.3))
    result = limitfe.solve(case, gap_percent=10, progress=rounds.append)
    assert 0 < rounds.index("deep") < len(rounds) - 1
    assert result.converged
    assert result.upper < 1 < result.deep.lower
    assert warned(result, "only a small failure")
    assert verify(result.save(tmp_path)).deep.lower == result.deep.lower


def test_an_interrupt_while_a_slide_waits_is_not_blamed_on_the_time_limit(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    for name in ("EARLY_PAUSE_SECONDS", "FAR_FROM_GAP", "UPPER_ONLY_ROUNDS"):
        monkeypatch.setattr(shallow, name, 0)
    monkeypatch.setattr(bracketing, "bracket_below", interrupt)
    result = solve(with_ditch(0.3), 0.1)
    assert warned(result, "The search for a deeper slide was interrupted")
    assert result.status == "interrupted"
    assert not warned(result, "time limit")


def test_a_second_bracket_that_time_cuts_short_keeps_its_best_mechanism(monkeypatch):
    def cut_short(loop, start=None, plane=None, run=AdaptiveLoop.run):
        if loop.model.crust and not loop.upper_only:
            return replace(loop._result(), status=Status.TIME_LIMIT)
        return run(loop, start, plane)

    monkeypatch.setattr(AdaptiveLoop, "run", cut_short)
    result = solve(with_ditch(0))
    assert result.deep.lower == result.lower < 1 < result.deep.upper
    assert warned(result, "The second bracket, for deeper slides, is wider than was asked")


def test_a_second_bracket_is_not_dropped_without_a_word():
    result = limitfe.solve(limitfe.from_dict(with_ditch(0)), time_limit=1e-3)
    assert result.deep is None
    assert warned(result, "There is no second bracket, for deeper slides: the time ran out")


def test_the_second_bracket_gets_past_a_bank_that_slides_deeper_than_the_usual_depth():
    surface = [[0, 6], [5, 6], [17, 0], [30, 0], [30.6, -2], [33, -2]]
    layers = [{"material": "fill"}, {"material": "top", "top": 0}, {"material": "clay", "top": -2}]
    materials = {
        "fill": {"unit_weight": 18, "cohesion": 8, "friction_angle": 28},
        "top": {"unit_weight": 16, "cohesion": 2, "friction_angle": 25},
        "clay": CLAY | {"cohesion": 24},
    }
    ground = {"surface": surface, "base": -7, "layers": layers}
    result = solve({"ground": ground, "materials": materials}, 20)
    assert result.upper < 0.9 < 1.2 < result.deep.lower
    assert result.deep.crust["depth"] > 1.5


def test_a_low_crest_is_no_bank():
    section = section_of(with_ditch(1))
    ditch, crest = ([[34, 0], [35, -1]], [[7.5, 6], [9, 5]])
    assert is_on_bank(section, section.frame.to_model(ditch))
    assert not is_on_bank(section, section.frame.to_model(crest))
    assert not is_on_bank(section, section.frame.to_model([[14, 4], [19, 2]]))  # part of the face


def test_a_slide_that_goes_round_a_crust_does_not_hide_a_circle_through_it(monkeypatch):
    """Moments about a centre over the load's edge, on a circle that is just deep enough."""
    height, radius = 0.654, 1.674
    angle = math.acos(height / radius)
    resisting = 2 * radius**2 * ((0.5 - 4.8 * height) * angle + 4.8 * radius * math.sin(angle))
    circle = resisting / (22 * (radius**2 - height**2) / 2)
    monkeypatch.setattr(deeper_slide, "NARROW_LOAD", 0)
    data = {
        "ground": {"surface": [[0, 0], [20, 0]], "base": -6},
        "materials": {"clay": CLAY | {"cohesion": 0.5, "cohesion_gradient": 4.8}},
        "loads": [{"from": [7, 0], "to": [13, 0], "pressure": 22, "ramp": 0}],
        "analysis": {"minimum_depth": 1},
    }
    result = solve(data, 10)
    assert 0.6 * circle < result.lower < circle < 1
    assert warned(result, "others as deep may be weaker")


def test_the_upper_bound_takes_over_a_mesh_only_where_that_gives_a_weaker_mechanism():
    """Prandtl's mechanism at the edge of a load fails at (2 + pi) c."""
    load = {"from": [9, 0], "to": [11, 0], "pressure": 50}
    ground = {"surface": [[0, 0], [20, 0]], "base": -6}
    section = section_of({"ground": ground, "materials": {"clay": CLAY}, "loads": [load]})
    coarse, fine = mesh_without_fans(section, 0.3), generate(section, 4)
    edge, middles = section.frame.to_model([9, 0]), fine.corners.mean(axis=1)
    near = middles[np.linalg.norm(middles - edge, axis=1) < 1.5 / section.frame.length]
    upper = Bound(Discretisation(LimitProblem(section, "-x"), False, coarse, 2, EXACT), 2)
    upper.solve_first_mesh()
    before = upper.best.value
    adapt(upper, Step(2), Guidance(None, fine, local_mechanism=near))
    assert upper.mesh is fine
    assert (2 + math.pi) * 20 / 50 < upper.best.value < before
    adapt(upper, Step(2), Guidance(None, coarse, local_mechanism=near))
    assert upper.mesh is not coarse


def test_pore_pressure_that_rises_steeply_from_a_walls_toe_gets_a_close_affine_bound():
    heads = [
        {"from": [20, -6], "to": [20, 6], "level": 4},
        {"from": [-12, 0], "to": [0, 0], "level": 0},
    ]
    soil = {"unit_weight": 19, "cohesion": 8, "friction_angle": 30, "permeability": 1e-5}
    section = section_of(
        {
            "ground": {"surface": [[-12, 0], [0, 0], [3, 6], [20, 6]], "base": -6},
            "materials": {"sand": soil},
            "structures": [{"kind": "wall", "line": [[3, 6], [0, 0]], "moment_capacity": 90}],
            "water": {"unit_weight": 10, "heads": heads},
        }
    )
    mesh, loadings = generate(section), section.loadings("-x")
    inside = 0.999 * mesh.corners + 0.001 * mesh.corners.mean(axis=1, keepdims=True)
    bounded = affine(bound_fields(section, mesh, loadings, weak=True).pore[0][:, None], inside)
    excess = bounded - loadings[0].pore.at(mesh.patch[:, None], inside)
    assert -1e-6 < excess.min() <= excess.max() < 40  # the whole head is no more
