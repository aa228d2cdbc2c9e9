"""Plan a round: how much each bound's solve may cost, and whether that buys degree or cells."""

import math

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.schedule import Schedule, Step
from limitfe.bounds import bernstein
from limitfe.geometry.simplex import Mesh


def cost(schedule: Schedule, mesh: Mesh, degree: int) -> float:
    return float(len(mesh.cells) * bernstein.size(mesh.dimension, degree) ** schedule.degree_power)


def first_degree(schedule: Schedule, is_lower: bool, mesh: Mesh) -> int:
    """Return the highest degree, up to the schedule's, at which the first round is quick."""
    degrees = range(2, schedule.of(is_lower).first_degree + 1)
    return max((p for p in degrees if cost(schedule, mesh, p) <= schedule.first_cost), default=1)


def growth_to_finish(schedule: Schedule, gap: float, wanted: float) -> float:
    """Return the growth in cost that is expected to close a gap to the one wanted."""
    return math.exp(min(math.log(gap / (settings.AIM * wanted)) / schedule.rate, 10))


def round_growth(schedule: Schedule, gap: float, wanted: float) -> float:
    """Return the growth in cost of the next round. A round that can be the last is sized so."""
    needed = growth_to_finish(schedule, gap, wanted)
    if needed < schedule.growth**settings.REACH:
        return max(needed, settings.MIN_GROWTH)
    return schedule.growth


def next_step(schedule: Schedule, bound: Bound, growth: float, other: Bound | None) -> Step:
    """Spend a growth in cost on one bound, or more if it would leave its core idle."""
    gap, degree = bound.problem.present_gap, bound.discretisation.degree
    own, is_fine = schedule.of(bound.discretisation.is_lower), gap < schedule.fine_gap
    if other and 0 < expected_work(schedule, bound) < expected_work(schedule, other):
        idle = expected_work(schedule, other) / expected_work(schedule, bound)
        growth *= min(idle**settings.BALANCE, settings.MAX_CATCH_UP)
    affordable = _affordable_growth(bound)
    growth = max(min(growth, affordable), settings.MIN_GROWTH)
    wanted = max(p for below, p in schedule.degrees if gap <= below)
    rise = cost(schedule, bound.mesh, degree + 1) / cost(schedule, bound.mesh, degree)
    if degree < wanted and rise < min(settings.DEGREE_OVERSPEND * growth, affordable):
        degree, growth = degree + 1, growth / rise
    elif degree < wanted and not bound.adaptations and rise < affordable:
        degree, growth = degree + 1, 1
    if not bound.adaptations and own.first_radii:
        is_large = cost(schedule, bound.mesh, bound.discretisation.degree + 1) > schedule.first_cost
        return Step(degree, own.first_radii[: 1 if is_large else None])
    growth = growth if growth >= settings.MIN_GROWTH else 1
    if is_fine:
        return Step(degree, own.fine_radii, growth, own.fine_grading, own.move_degree)
    return Step(degree, own.radii, growth, move_degree=own.move_degree)


def expected_work(schedule: Schedule, bound: Bound) -> float:
    """Estimate the cost of a bound's next round, in the units of `Solution.work`."""
    own = schedule.of(bound.discretisation.is_lower)
    radii = own.fine_radii if bound.problem.present_gap < schedule.fine_gap else own.radii
    degree = bound.discretisation.degree
    share = cost(schedule, bound.mesh, own.move_degree or degree) / cost(schedule, bound.mesh, degree)
    return (schedule.growth + settings.NODE_MOVE_WORK * len(radii) * share) * bound.work


def _affordable_growth(bound: Bound) -> float:
    """Return the growth with which a round would just end within the time limit."""
    clock = bound.problem.clock
    left = settings.TIME_MARGIN * max(clock.limit - clock.seconds, 0)
    return float((left / bound.seconds) ** settings.COST_PER_TIME) if bound.seconds else math.inf
