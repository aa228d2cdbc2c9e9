"""The order of a design check's work, and what its turns hand on."""

import itertools
import time
from dataclasses import replace

import pytest

import limitfe
from limitfe.adaptive import first_meshes
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.result import Round, Status
from limitfe.analysis.advice import convergence
from limitfe.analysis.advice import design as design_advice
from limitfe.analysis.design import schedule
from limitfe.analysis.design.state import CombinationSet, VariantState
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check
from limitfe.case.design.combinations import combinations
from limitfe.case.diagnostics import reworded, warning
from limitfe.results.verification.folder import verify

LEAST, MOST = 3.7752, 3.7776  # gamma H / c of a vertical cut (Kammoun et al. 2010)
LORRY = {"from": [1, 10], "to": [8, 10], "pressure": 40, "action": "variable"}
GAP = 1.1  # narrower than the opening rounds give


def cut(design, cohesion=80, gap=GAP, **tables):
    slope = {"height": 10, "angle": 90, "depth_factor": 1}
    clay = {"unit_weight": 20, "cohesion": cohesion}
    case = {"slope": slope, "materials": {"clay": clay}, "design": design}
    return limitfe.from_dict(case | {"analysis": {"gap_percent": gap}} | tables)


def by_case(steps):
    cases = {}
    for step in steps:
        cases.setdefault(getattr(step, "combination", None), []).append(step)
    return cases


@pytest.fixture(scope="module", params=[schedule.KEPT_LOOPS, 0], ids=["paused", "released"])
def checked(request):
    steps, meshed, generate = [], [], first_meshes.mesh_without_fans
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "KEPT_LOOPS", request.param)
        patch.setattr(
            first_meshes, "mesh_without_fans", lambda *how: meshed.append(1) or generate(*how)
        )
        result = limitfe.solve(cut({"approach": "DA3"}, loads=[LORRY]), progress=steps.append)
    return result, steps, len(meshed)


def test_every_verdict_comes_before_any_narrow_bracket(checked):
    result, steps, _ = checked
    present, absent = result.design.combinations
    cases = by_case(steps)
    fails = next(step for step in cases[present.name] if step.upper <= 1)
    passes = next(step for step in cases[absent.name] if step.lower >= 1)
    narrow = next(step for step in cases[None] if step.gap_percent <= GAP)
    assert max(steps.index(fails), steps.index(passes)) < steps.index(narrow)
    assert result.converged
    assert present.result.gap_percent <= GAP
    assert not result.warnings


def test_a_later_turn_goes_on_from_the_last(checked):
    result, steps, _ = checked
    assert len(list(itertools.groupby(getattr(step, "combination", None) for step in steps))) > 3
    for rounds in by_case(steps).values():
        assert [step.number for step in rounds] == list(range(1, len(rounds) + 1))
        for before, after in itertools.pairwise(rounds):
            assert before.lower <= after.lower <= after.upper <= before.upper
    assert len(result.history) == len(by_case(steps)[None])


def test_only_the_case_as_given_is_meshed_afresh(checked):
    assert checked[2] == 1


@pytest.mark.usefixtures("no_pictures")
def test_a_combination_that_does_not_govern_borrows_its_mechanism(tmp_path, monkeypatch):
    solved, solve = set(), Bound.solve

    def noting(bound, trial_factor):
        solved.add((max(bound.problem.model.case.loads[0].pressure), bound.discretisation.is_lower))
        return solve(bound, trial_factor)

    monkeypatch.setattr(Bound, "solve", noting)
    result = limitfe.solve(cut({"required": 1}, gap=8, loads=[LORRY]))
    present, absent = result.design.combinations
    assert solved == {(40, True), (40, False), (0, True)}
    assert present.upper < absent.upper
    assert absent.lower <= MOST * 0.4
    assert absent.upper >= LEAST * 0.4
    saved = design_check(verify(result.save(tmp_path))).checked[1]
    assert (saved.lower, saved.upper) == (absent.lower, absent.upper)


def test_a_verdict_at_one_leaves_time_for_the_case_as_given(monkeypatch):
    case = cut({"approach": "DA3"}, cohesion=280 / ((LEAST + MOST) / 2), gap=3)
    steps, started = [], time.perf_counter()
    monkeypatch.setattr(time, "perf_counter", lambda: started + 100 * len(steps))  # by rounds
    result = limitfe.solve(case, time_limit=650, progress=steps.append)
    assert (result.design.verdict, result.status) == ("undecided", "converged")


def test_combinations_with_one_case_share_an_analysis():
    family = CombinationSet.of(
        VariantState(cut({"approach": "DA1"}, loads=[LORRY | {"pressure": 0}]))
    )
    first, second, third, fourth = (variant for _, variant in family.members)
    assert first is second is not third is fourth


def test_the_nearest_neighbour_has_the_same_loads(checked):
    analysis = checked[0]._analysis
    family = CombinationSet.of(VariantState(cut({"approach": "DA1"}, loads=[LORRY])))
    _, _, first_absent, _, absent = family.states
    for variant in family.states[:-1]:
        variant.result = analysis
    assert absent.neighbour(family.states, analysis.model) is first_absent


@pytest.mark.parametrize(
    ("status", "gaps", "words"),
    [
        (Status.TIME_LIMIT, [32, 16, 8, 4, 2], "raise it to go on"),
        (Status.TIME_LIMIT, [2] * 5, "too slowly for more time to help"),
        (Status.STALLED, [2] * 9, "refinement stopped helping"),
        (Status.CONVERGED, [2] * 5, "too close to 1"),
    ],
)
def test_more_time_is_advised_only_if_it_can_settle_the_verdict(checked, status, gaps, words):
    analysis = checked[0]._analysis
    middle = (analysis.lower + analysis.upper) / 2
    case = cut({"required": middle}, gap=GAP if status is Status.CONVERGED else 0.1, loads=[LORRY])
    history = tuple(Round(k, 1, 1 + gap / 100, 9, 9, 2.0**k) for k, gap in enumerate(gaps, start=1))
    analysis = replace(
        analysis, model=replace(analysis.model, case=case), status=status, history=history
    )
    check = DesignCheck((CheckedCombination(combinations(case)[0], analysis),))
    cut_short = {} if status is Status.STALLED else {analysis: Status.TIME_LIMIT}
    (outcome,) = design_advice.verdict_warnings(check, cut_short)
    assert outcome.code == "design_undecided"
    assert words in outcome.message
    assert ("raise it" in outcome.message) == ("raise it" in words)
    assert (outcome.key == "analysis.time_limit") == ("raise it" in words)


@pytest.mark.parametrize(("status", "count"), [(Status.CONVERGED, 1), (Status.STALLED, 0)])
def test_no_combination_advises_time_where_the_case_as_given_is_stuck(checked, status, count):
    given = checked[0]._analysis
    present = design_check(given).checked[0]
    late = replace(present.result, diagnostics=(reworded(convergence.MORE_TIME, "It is wide: "),))
    check = DesignCheck((replace(present, result=late),))
    assert (
        len(list(design_advice.combination_warnings(check, replace(given, status=status)))) == count
    )


def surficial(message, x):
    return warning("surficial_failure", message, points=((x, 1.0),))


@pytest.mark.parametrize(
    ("known", "other", "is_news"),
    [
        (warning("heave", "By 5."), warning("heave", "By 7."), False),
        (warning("heave", "By 5."), warning("water_in_joint", "By 7."), True),
        (warning("uplift", "By 5."), warning("uplift", "By 5."), False),
        (warning("uplift", "By 5."), warning("uplift", "By 7."), True),
        (surficial("See below.", 3), surficial("Set a depth.", 3), False),
        (surficial("See below.", 3), surficial("Set a depth.", 9), True),
    ],
)
def test_a_combination_warns_only_of_what_is_new(checked, known, other, is_news):
    given = checked[0]._analysis
    present = design_check(given).checked[0]
    check = DesignCheck((replace(present, result=replace(present.result, diagnostics=(other,))),))
    warnings = design_advice.combination_warnings(check, replace(given, diagnostics=(known,)))
    named = replace(other, message=f"{present.combination.name}: {other.message}")
    assert list(warnings) == [named] * is_news
