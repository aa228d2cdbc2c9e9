"""How a run ends, what it warns of, and what it survives."""

import itertools
from dataclasses import replace

import clarabel
import numpy as np
import pytest

import limitfe
from limitfe.adaptive.r_adaptivity import move_nodes
from limitfe.adaptive.schedule import CLASSIC
from limitfe.adaptive.settings import ACCURACIES
from limitfe.analysis.analyse import analyse
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.bounds.program import pose, reserve_slope
from limitfe.case import limits
from limitfe.conic import solver
from limitfe.conic.program import Kind, Need, Request
from limitfe.mesh.generate import generate
from tests.helpers import discretisation_of, section_of, seeking, shipped, solve, two_layers, warned
from tests.reference.benchmarks import level_ground, slope

CLAY = slope(45, cohesion=20, friction_angle=25)


@pytest.mark.parametrize(
    "data",
    [
        slope(45, unit_weight=0, cohesion=10),
        seeking("gravity_multiplier", slope(20, cohesion=10, friction_angle=30)),
        seeking("gravity_multiplier", slope(20, friction_angle=30)),
        seeking("factor_of_safety", level_ground([], unit_weight=20, friction_angle=30)),
    ],
)
def test_ground_that_cannot_collapse(data):
    result = solve(data)
    assert (result.status, result.upper, result.gap_percent) == ("cannot_collapse", None, None)
    assert result.certified
    assert result.lower >= 1000
    assert warned(result, "cannot collapse")
    assert result.diagnostics[0].code == "no_upper_bound"


@pytest.mark.parametrize(
    "data",
    [
        slope(90, friction_angle=30),
        seeking("gravity_multiplier", slope(40, friction_angle=30)),
        seeking("critical_kh", slope(60, cohesion=10, friction_angle=20)),
    ],
)
def test_ground_that_cannot_stand(data):
    result = solve(data)
    assert (result.status, result.lower) == ("cannot_stand", None)
    assert result.upper <= 0.01
    assert warned(result, "cannot stand")


def test_a_sound_case_has_no_warnings():
    assert solve(CLAY).warnings == ()


def test_a_mechanism_at_a_fixed_side_is_warned_of_and_open_ground_is_weaker():
    data = {
        "regions": [
            {
                "material": "clay",
                "polygon": [[-2, -20], [22, -20], [22, 10], [20, 10], [0, 0], [-2, 0]],
            }
        ],
        "materials": {"clay": {"unit_weight": 20, "cohesion": 40}},
    }
    boxed = solve(data)
    unbounded = solve(data | {"boundary": {"left": "unbounded", "right": "unbounded"}})
    assert warned(boxed, "reaches the fixed right side")
    (right,) = (warning for warning in boxed.diagnostics if warning.key == "boundary.right")
    assert right.code == "mechanism_at_boundary"
    assert right.points[0][0] == pytest.approx(22, abs=1)
    assert unbounded.warnings == ()
    assert unbounded.upper < boxed.lower


def test_a_surficial_failure_is_warned_of():
    result = solve(slope(30, friction_angle=35))
    assert warned(result, "surficial failure")
    ((x, y),) = result.diagnostics[0].points
    assert result.diagnostics[0].code == "surficial_failure"
    assert y == pytest.approx(x / 3**0.5, abs=0.5)  # on the face


def test_level_ground_that_fails_governs_and_is_warned_of():
    result = solve(slope(30, cohesion=50) | {"seismic": {"kh": 0.2}}, 1)
    assert result.converged
    assert result.lower <= 50 / (0.2 * 20 * 20) <= result.upper
    assert warned(result, "Level ground fails under this kh")
    assert ("level_ground_fails", "seismic.kh") in {(w.code, w.key) for w in result.diagnostics}


def test_kh_above_the_mobilised_friction_is_warned_of_between_fixed_sides():
    assert warned(solve(two_layers(seismic={"kh": 0.7, "direction": "-x"})), "Level ground fails")
    assert not warned(solve(two_layers(seismic={"kh": 0.1, "direction": "-x"})), "Level ground")


def test_without_a_direction_the_worse_one_governs():
    data = shipped("griffiths_lane_1")  # faces +x
    either, uphill = (
        solve(data | {"seismic": {"kh": 0.1} | way}) for way in ({}, {"direction": "-x"})
    )
    certificates = either.as_dict()["certificates"]
    assert either.upper < uphill.lower
    assert certificates["upper"]["direction"] == "+x"
    assert [proof["direction"] for proof in certificates["lower"]] == ["-x", "+x"]


def test_a_multiplier_that_props_up_the_ground_is_warned_of():
    data = seeking("critical_kh", slope(60, cohesion=10, friction_angle=20))
    assert warned(
        solve(data | {"seismic": {"direction": "+x"}}), "collapses as given, without an earthquake"
    )


def test_rock_a_million_times_stronger_acts_as_a_firm_base():
    data = shipped("griffiths_lane_1")
    data["regions"].append(
        {"material": "rock", "polygon": [[0, -20], [160, -20], [160, 0], [0, 0]]}
    )
    data["materials"]["rock"] = {"unit_weight": 150, "cohesion": 3e8, "friction_angle": 45}
    result = solve(data, 3)
    assert result.converged
    assert result.lower < 1.38 < result.upper  # Bishop & Morgenstern's chart


@pytest.mark.usefixtures("no_deep")
def test_sand_with_a_slightly_uneven_surface_has_a_lower_bound():
    surface = [[60, 10], [52, 10.3], [44, 10], [36, 7], [28, 4.6], [20, 1], [10, 0.6], [0, 0.8]]
    data = {
        "regions": [{"material": "sand", "polygon": [[0, -10], [60, -10], *surface]}],
        "materials": {"sand": {"unit_weight": 20, "friction_angle": 35}},
    }
    result = solve(data)
    assert result.converged
    assert result.lower <= np.tan(np.radians(35)) / (3.6 / 8) <= result.upper


def test_a_surveyed_surface_has_three_triangles_at_every_vertex():
    """With fewer, the lower bound's equations at a slight kink are all but singular."""
    x = np.linspace(0, 100, 80)
    surface = np.column_stack([x, np.round(10 + 8 * np.tanh((x - 50) / 8), 3)]).tolist()
    data = {
        "regions": [{"material": "soil", "polygon": [[100, -10], [0, -10], *surface]}],
        "materials": CLAY["materials"],
    }
    section = section_of(data)
    mesh = generate(section)
    kinks = section.frame.to_model(surface[1:-1])
    assert np.bincount(mesh.cells.ravel())[mesh.is_one_of(kinks)].min() >= 3
    assert solve(data).converged


def test_the_time_limit_leaves_a_certified_bracket():
    result = limitfe.solve(limitfe.from_dict(CLAY), gap_percent=0.001, time_limit=1e-3)
    assert (result.status, result.certified, result.converged) == ("time_limit", True, False)
    assert warned(result, "gap of 0.001% was not reached")


@pytest.mark.usefixtures("impatient")
def test_the_element_limit_ends_a_run(monkeypatch):
    monkeypatch.setattr(limits, "ELEMENTS", 160)
    result = solve(CLAY, 0.001)
    assert (result.status, result.certified) == ("stalled", True)


def test_bounds_only_ever_tighten():
    steps = solve(CLAY, 1).history
    assert len(steps) > 2
    for before, after in itertools.pairwise(steps):
        assert before.lower <= after.lower <= after.upper <= before.upper


@pytest.mark.parametrize("failing", [{0, 1}, {6, 7, 8, 9}])
def test_a_solver_failure_costs_a_round_not_the_result(monkeypatch, failing):
    real, calls = clarabel.DefaultSolver, itertools.count()

    def flaky(*arguments):
        if next(calls) in failing:
            raise RuntimeError("the solver broke")
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", flaky)
    assert solve(CLAY, 2).converged
    assert next(calls) > max(failing)


@pytest.mark.usefixtures("impatient")
def test_a_solver_that_lies_yields_no_false_bound(monkeypatch):
    """Repairing its noise may happen to give a weak stress field, which is then a true one."""
    truth = solve(seeking("gravity_multiplier", CLAY))
    real = solver.solve

    def lying(*arguments):
        solution = real(*arguments)
        noise = np.random.default_rng(0).normal
        return replace(
            solution,
            variables=solution.variables + noise(size=len(solution.variables)),
            multipliers=noise(size=len(solution.multipliers)),
        )

    monkeypatch.setattr(solver, "solve", lying)
    monkeypatch.setattr(limits, "ELEMENTS", 160)
    result = solve(seeking("gravity_multiplier", CLAY))
    assert (result.upper, result.certified, result.converged) == (None, False, False)
    assert result.lower is None or result.lower < truth.upper
    assert warned(result, "No upper bound was proved")


@pytest.mark.parametrize("is_lower", [True, False])
def test_a_small_move_of_the_nodes_improves_a_bound(is_lower):
    bound = discretisation_of(
        seeking("gravity_multiplier", slope(90, cohesion=50, cohesion_gradient=2)), is_lower
    )
    before = bound.attempt(1, ACCURACIES[0], None)
    after = bound.with_mesh(move_nodes(bound, before, (0.02,))[0]).attempt(1, ACCURACIES[0], None)
    assert (after.proof.value > before.proof.value) == is_lower


@pytest.mark.parametrize("is_lower", [True, False])
def test_the_classic_formulation_is_a_linear_program(is_lower):
    schedule = CLASSIC.of(is_lower)
    bound = discretisation_of(CLAY, is_lower, schedule.first_degree, schedule.disc)
    posed = pose(
        bound.elements,
        bound.balance,
        bound.problem.trial(bound.is_lower, 1, ACCURACIES[0]),
        bound.disc,
    )
    assert Kind.CONE not in posed.program.kinds


def test_the_bracket_does_not_depend_on_the_threads():
    case = limitfe.from_dict(CLAY | {"analysis": {"gap_percent": 3}})
    serial, parallel = (
        analyse(Variant("case", case), Runner.of(case, threads)) for threads in (1, 2)
    )
    assert len(serial.history) > 1
    assert (serial.lower, serial.upper) == (parallel.lower, parallel.upper)


@pytest.mark.parametrize("is_lower", [True, False])
def test_the_reserves_slope_is_its_derivative(is_lower):
    soil = slope(60, cohesion=30, friction_angle=20, tensile_strength=5)
    bound, exact = (
        discretisation_of(soil, is_lower),
        Request(Need.ESTIMATE, 1e-5, solver="frontal"),
    )

    first = pose(
        bound.elements,
        bound.balance,
        bound.problem.trial(bound.is_lower, 1.2, ACCURACIES[0]),
        bound.disc,
    )

    def reserve(factor):
        trial = bound.problem.trial(bound.is_lower, factor, ACCURACIES[0])
        posed = first.updated(bound.balance, trial)
        return posed, solver.solve(posed.program, exact, lambda: False)

    weaker, stronger = (reserve(1.2 / share)[1].variables[-1] for share in (0.99, 1.01))
    slope_ = reserve_slope(*reserve(1.2))
    assert slope_ == pytest.approx((stronger - weaker) / 0.02, rel=0.01)
