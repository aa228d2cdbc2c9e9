"""The cases that a design check solves: each set of factors, with each state of the actions.

Whether a load or a weight helps or harms depends on the mechanism, so both ends of its range are
tried. The loadings that stand form a convex set, which settles every value between.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from limitfe.case.design.factoring import Factoring, refuse_unknown
from limitfe.case.design.weights import GROUND, Source, Weights
from limitfe.case.diagnostics import CaseError, Errors, key_error, raise_all
from limitfe.case.schema import Case, Load
from limitfe.case.table import fold
from limitfe.case.tables.design import FactorSet

MOST_COMBINATIONS = 64  # that the loads may make
State = tuple[float, str]  # a load's partial factor, and its name if the load has another too


@dataclass(frozen=True)
class Combination:
    name: str
    factoring: Factoring
    load_factors: tuple[float, ...]  # of each load; zero if it is absent
    case: Case
    is_as_given: bool  # nothing in it is factored, so the case's own bracket serves

    @property
    def chosen(self) -> FactorSet:
        return self.factoring.chosen

    @property
    def divisor(self) -> float:
        """The factor of safety that `case` must have."""
        return self.factoring.divisor

    @property
    def favourable(self) -> dict[str, float]:
        """The factor on each weight that is taken to help, by its source's name."""
        return _favourable(self.factoring)


def _favourable(factoring: Factoring) -> dict[str, float]:
    heavy = factoring.chosen.factors.self_weight
    return {source.name: factor for source, factor in factoring.weights if factor != heavy}


def _is_overburden(load: Load) -> bool:
    """A load that is only partly consolidated is an action of its own, like any other."""
    return load.consolidated == 1


def _states(load: Load, factoring: Factoring) -> tuple[State, ...]:
    factors = factoring.chosen.factors
    if load.action == "variable":
        return (factors.variable_load, "present"), (0.0, "absent")
    if _is_overburden(load):
        return ((factoring.ground_factor, ""),)
    if factors.permanent_load == factors.favourable_load:
        return ((factors.permanent_load, ""),)
    return (factors.permanent_load, "unfavourable"), (factors.favourable_load, "favourable")


def _groups(case: Case) -> dict[str, list[int]]:
    """The loads that come and go together, by the name that they are shown under."""
    names: dict[str, str] = {}
    groups: dict[str, list[int]] = {}
    for index, load in enumerate(case.loads):
        name = f"load {index + 1}"
        if load.group is not None:
            name = names.setdefault(fold(load.group), f"'{load.group}'")
        groups.setdefault(name, []).append(index)
    return groups


def _load_conflicts(case: Case) -> Iterator[CaseError]:
    for name, members in _groups(case).items():
        first = case.loads[members[0]]
        for index in members:
            load, key = case.loads[index], f"loads[{index + 1}]"
            if (
                len({(each.action == "variable", _is_overburden(each)) for each in (first, load)})
                > 1
            ):
                problem = "must have the same action, and all or none be fully consolidated"
                yield key_error(f"{key}.group", "conflict", f"the loads of {name} {problem}")
            elif load.consolidated and load.action == "variable":
                yield key_error(key, "conflict", "a variable load cannot be consolidated")


def with_loads(factoring: Factoring) -> Iterator[Combination]:
    """Each state of the loads, on ground that is factored in one way."""
    case = factoring.case
    ground, groups, given = factoring.ground(), _groups(case), case.as_dict()
    ranges = [_states(case.loads[members[0]], factoring) for members in groups.values()]
    helping = " and of ".join(_favourable(factoring))
    weights = [f"weight of {helping} favourable"] if helping else []
    for states in itertools.product(*ranges):
        pairs = list(zip(groups, states, strict=True))
        of_load = {index: factor for name, (factor, _) in pairs for index in groups[name]}
        factors = tuple(of_load[index] for index in range(len(case.loads)))
        own = ground.model_copy(update={"loads": tuple(map(factoring.load, case.loads, factors))})
        loads = [f"{name} {word}" for name, (_, word) in pairs if word]
        name = ", ".join([factoring.chosen.name, *loads, *weights])
        yield Combination(name, factoring, factors, own, own.as_dict() == given)


def _ranges(weights: Weights, chosen: FactorSet, is_own: bool) -> dict[Source, set[float]]:
    """The factors that each source of weight is tried with.

    Under a load that cannot lift it, soil helps only through its friction, on which each approach
    has a margin. Own factors may have none.
    """
    factors, case = chosen.factors, weights.case
    if factors.self_weight == factors.favourable_load:
        return {}
    ranges = {body: {factors.self_weight, factors.favourable_load} for body in weights.bodies}
    if weights.has_ground or any(map(_is_overburden, case.loads)):
        may_help = ranges or weights.is_lifted or (is_own and case.loads)
        ranges[GROUND] = {factors.self_weight, 1.0 if may_help else factors.self_weight}
    return ranges


def _with_weights(weights: Weights, chosen: FactorSet, is_own: bool) -> Iterator[Combination]:
    """Every weight at its greatest, and then each way in which some of them help.

    A factor on the effect divides strength, which gives no margin where weight resists. So those
    that follow have their factors on the actions.
    """
    yield from with_loads(Factoring(weights.case, chosen))
    ranges = _ranges(weights, chosen, is_own)
    if all(len(factors) == 1 for factors in ranges.values()):
        return
    direct = chosen.on_actions if chosen.effect > 1 else chosen
    proportions = set()
    for factors in itertools.product(*(sorted(own, reverse=True) for own in ranges.values())):
        factoring = Factoring(weights.case, direct, tuple(zip(ranges, factors, strict=True)))
        for combination in with_loads(factoring):
            # What stands under some actions stands under less of them all, which come later.
            actions = (*factors, *combination.load_factors)
            proportion = tuple(round(action / (max(actions) or 1), 12) for action in actions)
            if combination.favourable and proportion not in proportions and any(actions):
                yield combination
            proportions.add(proportion)


def without_design(case: Case) -> Case:
    """The case that the combinations factor."""
    analysis = case.analysis.model_copy(update={"compare": ()})
    return case.model_copy(
        update={"design": None, "analysis": analysis, "slip_surface": None, "search": None}
    )


def combinations(case: Case) -> list[Combination]:
    """None without [design]. Raises `CaseError`, naming the key, if it cannot be honoured."""
    if not case.design:
        return []
    errors = Errors()
    if case.analysis.find != "factor_of_safety":
        problem = f"needs analysis.find = 'factor_of_safety', not '{case.analysis.find}'"
        errors += key_error("design", "conflict", problem).diagnostics
    if not case.design.required:
        with errors.caught():
            refuse_unknown(case)
    with errors.caught():
        raise_all(_load_conflicts(case))
    errors.raise_any()
    bare, sets = without_design(case), case.design.sets
    firsts = [case.loads[members[0]] for members in _groups(case).values()]
    count = sum(
        math.prod(len(_states(load, Factoring(bare, chosen))) for load in firsts) for chosen in sets
    )
    if count > MOST_COMBINATIONS:
        message = (
            f"design: the loads make more than {MOST_COMBINATIONS} combinations, as each is tried "
            "at its greatest and its least; give those that act together the same 'group'"
        )
        raise CaseError(message, "too_large", "design")
    weights, is_own = Weights(bare), bool(case.design.factors)
    return [made for chosen in sets for made in _with_weights(weights, chosen, is_own)]
