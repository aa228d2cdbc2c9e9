"""How far each bound grows in a round, and on what."""

from dataclasses import replace

import pytest

from limitfe.adaptive import budget, settings
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.schedule import IN_PLANE
from limitfe.mesh.generate import generate
from limitfe.runtime.clock import Clock
from tests.helpers import discretisation_of
from tests.reference.benchmarks import slope

pytestmark = pytest.mark.quick


def bound_at(gap, is_lower=True, degree=3, wanted=0.01, **state):
    data = slope(45, cohesion=20) | {"analysis": {"gap_percent": wanted}}
    bound = Bound(discretisation_of(data, is_lower, degree), 1.0, **{"adaptations": 1} | state)
    bound.problem.present_gap = gap / 100
    return bound


def test_a_last_round_is_sized_to_just_close_the_gap():
    far, near = (budget.round_growth(bound_at(gap, wanted=1).problem) for gap in (20, 1.5))
    assert far == IN_PLANE.growth
    assert 1.5 * near**-IN_PLANE.rate == pytest.approx(settings.AIM)


def test_the_first_adaptation_only_moves_the_nodes_and_raises_the_degree():
    step = budget.next_step(bound_at(20, degree=2, adaptations=0), 2)
    assert (step.degree, step.trust_radii, step.growth) == (3, IN_PLANE.lower.first_radii, 1)


@pytest.mark.parametrize(("gap", "growth", "degree"), [(2, 3, 3), (0.5, 3, 4), (0.5, 1, 4)])
def test_the_degree_rises_once_the_gap_is_fine_and_is_paid_for(gap, growth, degree):
    bound = bound_at(gap)
    step = budget.next_step(bound, growth)
    before, after = (budget.cost(IN_PLANE, bound.mesh, p) for p in (3, step.degree))
    assert step.degree == degree
    assert step.growth == pytest.approx(max(growth * before / after, 1))


def test_a_round_shrinks_to_the_time_that_is_left():
    def step_after(seconds):
        bound = bound_at(0.5, seconds=seconds)
        bound.problem.clock = Clock(10_000)
        return budget.next_step(bound, 3)

    assert step_after(100).degree == 4
    assert step_after(5000).degree == 3
    assert step_after(9000).growth == settings.MIN_GROWTH < step_after(5000).growth < 2


def test_the_cheaper_bound_grows_the_more_until_the_gap_is_fine():
    lower, upper = budget.plan_round([bound_at(5, work=1), bound_at(5, False, work=100)])
    assert upper.growth == IN_PLANE.growth
    assert lower.growth == pytest.approx(settings.MAX_CATCH_UP * upper.growth)
    lower, upper = budget.plan_round([bound_at(0.5, work=1), bound_at(0.5, False, work=100)])
    assert lower.growth == upper.growth


def test_a_costly_bound_waits_for_one_that_gains_far_more():
    costly, other = bound_at(5, work=10, gain=0.001), bound_at(5, False, work=1, gain=0.01)
    assert budget.would_delay(costly, other)
    assert not budget.would_delay(replace(costly, gain=0.005), other)
    assert not budget.would_delay(replace(costly, work=1), other)
    assert not budget.would_delay(costly, replace(other, out_of_memory=True))


def test_a_large_first_mesh_begins_at_a_lower_degree():
    model = bound_at(5).problem.model
    degrees = [budget.first_degree(IN_PLANE, True, generate(model, size)) for size in (2, 25)]
    assert degrees == [2, 1]
