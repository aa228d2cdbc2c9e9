"""Plan a round: how much each bound's solve may cost, and whether that buys degree or cells."""

import math

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.schedule import Schedule, Step
from limitfe.bounds import bernstein
from limitfe.geometry.simplex import Mesh


def cost(schedule: Schedule, mesh: Mesh, degree: int) -> float:
    return float(len(mesh.cells) * bernstein.size(mesh.dimension, degree) ** schedule.degree_power)


def first_degree(schedule: Schedule, is_lower: bool, mesh: Mesh) -> int:
    """Return the highest degree, up to the schedule's, at which the first round is quick."""
    degrees = range(2, schedule.of(is_lower).first_degree + 1)
    return max((p for p in degrees if cost(schedule, mesh, p) <= schedule.first_cost), default=1)


def plan_round(bounds: list[Bound]) -> list[Step]:
    """Return a step for each bound.

    One that would leave its core idle may grow the more, until the gap is fine: both then cost
    about the same, and the estimates of their work are too rough to tell which is idle.
    """
    if not bounds:
        return []
    growth, works = round_growth(bounds[0].problem), [expected_work(bound) for bound in bounds]
    steps = []
    for bound, work in zip(bounds, works, strict=True):
        idle = max(works) / work if work and not (_is_rough(bound) or _is_fine(bound)) else 1
        catch_up = min(idle**settings.COST_PER_TIME, settings.MAX_CATCH_UP)
        steps.append(next_step(bound, growth * catch_up))
    return steps


def round_growth(problem: LimitProblem) -> float:
    """Return the schedule's growth in cost; or what should just close the gap, if that is near."""
    schedule, excess = problem.schedule, problem.present_gap / (settings.AIM * problem.wanted_gap)
    is_near = excess < schedule.last_growth**schedule.rate
    return float(excess ** (1 / schedule.rate)) if is_near else schedule.growth


def next_step(bound: Bound, growth: float) -> Step:
    """Spend a growth in cost on the degree that suits the gap, and the rest on cells."""
    schedule, own, gap = bound.problem.schedule, bound.schedule, bound.problem.present_gap
    degree, affordable = bound.discretisation.degree, _affordable_growth(bound)
    growth = max(min(growth, affordable), settings.MIN_GROWTH)
    present, raised = (cost(schedule, bound.mesh, p) for p in (degree, degree + 1))
    only_moves = bool(own.first_radii and not bound.adaptations)
    if degree < schedule.degree_at(gap) and (rise := raised / present) < affordable:
        if only_moves or _is_rough(bound):
            degree += 1
        elif rise < settings.DEGREE_OVERSPEND * growth:
            degree, growth = degree + 1, growth / rise
    if only_moves:
        return Step(degree, own.first_radii[: 1 if raised > schedule.first_cost else None])
    growth = growth if growth >= settings.MIN_GROWTH else 1
    return Step(degree, _radii(bound), growth, move_degree=own.move_degree)


def expected_gain(bound: Bound, step: Step) -> float:
    """Return the share of the gap that a step's cells and degree should close. Each has half."""
    schedule, degrees = bound.problem.schedule, (bound.discretisation.degree, step.degree)
    before, after = (cost(schedule, bound.mesh, degree) for degree in degrees)
    return float(1 - (step.growth * after / before) ** -schedule.rate) / 2


def expected_work(bound: Bound) -> float:
    """Estimate the cost of a bound's next round, in the units of `Solution.work`."""
    schedule, degree = bound.problem.schedule, bound.discretisation.degree
    degrees = degree, bound.schedule.move_degree or degree, degree + _is_rough(bound)
    last, move, solve = (cost(schedule, bound.mesh, p) for p in degrees)
    moves = settings.NODE_MOVE_WORK * len(_radii(bound)) * move
    return bound.work * (moves + schedule.growth * solve) / last


def would_delay(bound: Bound, other: Bound) -> bool:
    """Return whether a bound would only delay one that is cheaper and gains far more."""
    costs_more = expected_work(bound) > settings.SKIP_WORK_RATIO * expected_work(other)
    gains_less = settings.SKIP_GAIN_RATIO * bound.gain < other.gain < math.inf
    return costs_more and gains_less and not other.out_of_memory


def _is_rough(bound: Bound) -> bool:
    """Return whether a bound has been solved only at the degree that its moves use."""
    return bound.discretisation.degree == bound.schedule.move_degree


def _is_fine(bound: Bound) -> bool:
    return bound.problem.present_gap < bound.problem.schedule.fine_gap


def _radii(bound: Bound) -> tuple[float, ...]:
    if bound.adaptations < bound.schedule.moves_from:
        return ()
    return bound.schedule.fine_radii if _is_fine(bound) else bound.schedule.radii


def _affordable_growth(bound: Bound) -> float:
    """Return the growth with which a round would just end within the time limit."""
    clock = bound.problem.clock
    left = settings.TIME_MARGIN * max(clock.limit - clock.seconds, 0)
    return float((left / bound.seconds) ** settings.COST_PER_TIME) if bound.seconds else math.inf
