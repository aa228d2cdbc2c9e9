"""Answer a case's own [solve_for] for all its scenarios, from the answers of each.

The factor need not be monotone, so the most demanding scenario's value is tried in the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sought import Sought
from limitfe.analysis.project import ProjectResult
from limitfe.analysis.solve_for.trial import trial_of
from limitfe.case import solving_for
from limitfe.case.diagnostics import key_warning
from limitfe.case.scenarios import scenario_prefix, stages

FURTHER_STEPS = (0, 1, 3)  # times the distance between its two values: how far beyond to try
SolveAt = Callable[[Sequence[str], float], Mapping[str, AnalysisResult]]


def sharers(project: ProjectResult) -> tuple[str, ...]:
    """Name the scenarios that were run, and that seek the key of the case's own [solve_for]."""
    made = stages(project.case)[0]
    return tuple(name for name in project.results if made[name].shares_search)


def stands_at(project: ProjectResult, name: str, value: float) -> bool:
    """Tell whether a scenario is proved to reach its factor at a value that the project holds."""
    result = project.results[name]
    assert result.case.solve_for
    if trial := project.standing.get(name):
        return trial_of(trial, value, result.case.solve_for.factor).side is True
    return bool(result.sought and result.sought.stands == value)


def with_shared_answer(project: ProjectResult, solve_at: SolveAt) -> ProjectResult:
    """Add a value at which every scenario stands, and one at which some scenario does not."""
    if not (names := sharers(project)):
        return project
    own = {name: project.results[name].sought or Sought(None, None) for name in names}
    if lacking := [name for name in names if own[name].stands is None]:
        problem = f"{scenario_prefix(lacking, 0)}no value in the range is proved to be enough."
        return _unanswered(project, own[lacking[0]].collapses, problem)
    pairs = [(s.stands, s.collapses) for s in own.values() if None not in (s.stands, s.collapses)]
    if not (found := [(stands or 0, collapses or 0) for stands, collapses in pairs]):
        problem = "no answer was found in the range: no scenario is proved to fall short."
        return _unanswered(project, None, problem)
    rising = [pair for pair in found if pair[0] > pair[1]]
    stands, collapses = max(rising) if rising else min(found)
    assert project.case.solve_for
    low, high = sorted(project.case.solve_for.between)
    beyond = (float(f"{stands + k * (stands - collapses):.12g}") for k in FURTHER_STEPS)
    # One that has a range of its own may be proved only further on.
    further = sorted({s.stands or 0 for s in own.values()}, key=lambda value: abs(value - stands))
    further = [value for value in further if (value - stands) * (stands - collapses) > 0][:1]
    for value in (value for value in (*beyond, *further) if low <= value <= high):
        others = [name for name in names if own[name].stands != value]
        sought = Sought(value, collapses, scenarios=names)
        tried = replace(project, sought=sought, standing=solve_at(others, value))
        if not (lacking := [name for name in names if not stands_at(tried, name, value)]):
            # That a scenario which does not govern has no answer of its own is no fault.
            results = {
                name: _without_complaint(name in names, r) for name, r in tried.results.items()
            }
            return replace(tried, results=results)
    problem = f"{scenario_prefix(lacking, 0)}the factor is not proved "
    problem += f"{solving_for.trial_label(project.case, stands)}, which another scenario needs."
    return _unanswered(project, collapses, problem)


def _without_complaint(is_sharer: bool, result: AnalysisResult) -> AnalysisResult:
    kept = (item for item in result.diagnostics if not (is_sharer and item.code == "no_answer"))
    return replace(result, diagnostics=tuple(kept))


def _unanswered(project: ProjectResult, collapses: float | None, problem: str) -> ProjectResult:
    project = replace(project, sought=Sought(None, collapses, scenarios=sharers(project)))
    return project.with_warnings(key_warning("solve_for.between", "no_answer", problem))
