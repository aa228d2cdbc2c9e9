"""A round that may be the last is solved at the trial factors that would end the analysis."""

from dataclasses import replace

import pytest

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Target
from limitfe.adaptive.bracket import Bracket
from limitfe.adaptive.first_meshes import first_meshes
from limitfe.adaptive.formulations import Step
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.result import relative_gap
from limitfe.adaptive.settings import SOLVER_SETTINGS
from tests.helpers import section_of, shipped

pytestmark = pytest.mark.quick


def problem_for(name):
    section = section_of(shipped(name))
    return LimitProblem(section, section.directions[0], present_gap=0.01)


def bracket_for(name):
    problem = problem_for(name)
    return Bracket.of(problem, *first_meshes(problem, None))


def targets_from(low, high, gain):
    bracket = bracket_for("acads_1a")
    lower, upper = bracket.lower, bracket.upper
    lower.estimate, upper.estimate, lower.gain, upper.gain = low, high, gain, gain
    targets = bracket._final_targets([lower, upper])
    return targets.get(lower), targets.get(upper)


@pytest.mark.parametrize(("high", "is_sure"), [(1.011, True), (1.0135, False)])
def test_the_targets_are_within_the_gap_and_the_upper_bound_takes_the_risk(high, is_sure):
    lower, upper = targets_from(1.0, high, 0.002)
    assert 0.0095 < relative_gap(lower.value, upper.value) < 0.01
    assert 1.0 < lower.value <= 1.0 + settings.REPEATED_GAIN["lower"] * 0.002
    assert (upper.gain_fraction < 1) == is_sure


def test_there_is_no_target_out_of_reach():
    assert targets_from(1.0, 1.02, 0.002) == (None, None)


def test_a_target_beyond_the_expected_gain_leaves_the_round_as_it_is():
    upper, step = bracket_for("acads_1a").upper, Step(2, (0.2,), 0.6, final_skips_moves=True)
    upper.schedule = replace(upper.schedule, steps=(step,))
    upper.solve_first_mesh()
    work = upper.expected_work
    assert work(Target(1, 0.9)) < work(Target(1, 1.1)) == work()


def test_a_mechanism_that_can_prove_nothing_is_left_early_with_its_estimate():
    upper = bracket_for("yu1998_beta45").upper
    upper.converge(1e-3)
    low, high = (
        upper.discretisation.attempt(k * upper.estimate, SOLVER_SETTINGS[0], None)
        for k in (0.99, 1.01)
    )
    assert high.proof
    assert not low.proof
    assert low.work < high.work
    assert low.estimate == pytest.approx(high.estimate, rel=1e-3)


def test_a_mechanism_in_clay_proves_its_own_factor_from_any_trial_factor():
    clay = {"unit_weight": 18, "cohesion": 30}
    section = section_of(
        {"slope": {"height": 5, "angle": 60, "depth_factor": 2}, "materials": {"clay": clay}}
    )
    problem = LimitProblem(section, section.directions[0], present_gap=0.01)
    upper = Bracket.of(problem, *first_meshes(problem, None)).upper
    upper.converge(1e-3)
    low = upper.discretisation.attempt(0.9 * upper.estimate, SOLVER_SETTINGS[0], None)
    assert low.proof.value == pytest.approx(upper.estimate, rel=0.01)


def test_near_the_time_limit_a_round_skips_r_adaptivity_and_still_gains():
    def after_a_round(is_nearly_late):
        bracket = bracket_for("yu1998_beta45")
        upper, step = bracket.upper, Step(2, (0.2,), 0.6, final_skips_moves=True)
        upper.schedule = replace(upper.schedule, steps=(step,))
        for bound in (bracket.lower, upper):
            bound.converge(1e-3)
        bracket.prepare_round(upper.best.value)
        before, points = upper.best.value, upper.mesh.points
        bracket.adapting_jobs(is_nearly_late)[-1]()
        assert upper.best.value < before
        return set(map(tuple, points)) <= set(map(tuple, upper.mesh.points))

    assert after_a_round(is_nearly_late=True)
    assert not after_a_round(is_nearly_late=False)
