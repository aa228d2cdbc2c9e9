"""Apply a case's [[scenarios]] in the order of their `after`, and merge what is said of them."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from limitfe.case.diagnostics import (
    Diagnostic,
    Errors,
    key_error,
    key_warning,
    reworded,
    shorten_list,
    suggestion,
)
from limitfe.case.names import NAMED_LISTS
from limitfe.case.schema import Case
from limitfe.case.stage import Stage
from limitfe.case.table import fold

_MAX_NAMED = 4


def stages(case: Case) -> tuple[dict[str, Stage], Errors]:
    """Apply each scenario. Return the stages that could be made, by name, and any errors."""
    keyed, errors = case.keyed("scenarios"), Errors()
    own_keys = {fold(scenario.name): key for key, scenario in keyed.items()}
    data = {key: value for key, value in case.as_data().items() if key != "scenarios"}
    start = Stage(data, own_key=data.get("solve_for", {}).get("key"))
    made: dict[str, Stage | None] = {}

    def make(key: str, followers: tuple[str, ...]) -> Stage | None:
        if key in made:
            return made[key]
        scenario, stage = keyed[key], None
        with errors.caught():
            before: Stage | None = start
            if scenario.after is not None:
                if not (earlier := own_keys.get(fold(scenario.after))):
                    names = (other.name for other in keyed.values() if other is not scenario)
                    problem = f"no scenario is called '{scenario.after}'. "
                    problem += suggestion(scenario.after, names) if len(keyed) > 1 else ""
                    raise key_error(f"{key}.after", "unknown_name", problem.strip())
                if earlier in (chain := (*followers, key)):
                    circle = (*chain[chain.index(earlier) :], earlier)
                    order = " after ".join(f"'{keyed[link].name}'" for link in circle)
                    problem = f"the scenarios go round in a circle: {order}. One must come first"
                    raise key_error(f"{key}.after", "conflict", problem)
                before = make(earlier, chain)
            stage = before.then(scenario, key) if before else None
        made[key] = stage
        return stage

    pairs = [(scenario.name, make(key, ())) for key, scenario in keyed.items()]
    return {name: stage for name, stage in pairs if stage}, errors


def scenario_warnings(case: Case, made: Collection[Stage]) -> Iterator[Diagnostic]:
    """Warn of the scenarios' keys that do nothing, and of entries that no scenario has."""
    yield from (warning for stage in made for warning in stage.warnings)
    for table in NAMED_LISTS:
        for key, entry in case.keyed(table).items():
            if entry.name and all(fold(entry.name) in stage.absent for stage in made):
                yield key_warning(key, "no_effect", "every scenario is `without` it.")
    for key, scenario in case.keyed("scenarios").items():
        own = {fold(name): value for name, value in (scenario.set or {}).items()}
        if isinstance(limit := own.get("analysis.time_limit"), int | float):
            problem = "the case's own time_limit is for the whole run, and is shorter."
            if limit > case.analysis.time_limit:
                yield key_warning(f"{key}.set", "no_effect", problem)
    if case.solve_for and not any(stage.shares_search for stage in made):
        problem = "every scenario sets its key, lacks that entry or seeks another."
        yield key_warning("solve_for", "no_effect", problem)


def scenario_prefix(names: list[str], total: int) -> str:
    """Return the words before a message that holds in some of a project's scenarios."""
    if len(names) == total > 1:
        return ""
    quoted = shorten_list([f"'{name}'" for name in names], _MAX_NAMED)
    return f"In scenario{'s' * (len(names) > 1)} {quoted}: "


def merge_diagnostics(by_scenario: Mapping[str, Iterable[Diagnostic]]) -> list[Diagnostic]:
    """List each diagnostic once, after the names of the scenarios that have it, unless all do."""
    names: dict[Diagnostic, list[str]] = {}
    for name, diagnostics in by_scenario.items():
        for diagnostic in dict.fromkeys(diagnostics):
            names.setdefault(diagnostic, []).append(name)
    total = len(by_scenario)
    kept = (item for item in names if len(names[item]) == total or not _is_unused_material(item))
    return [reworded(item, scenario_prefix(names[item], total)) for item in kept]


def _is_unused_material(diagnostic: Diagnostic) -> bool:
    """Recognise the warning of a material that no ground has, which is no news of one stage."""
    return (
        diagnostic.code == "no_effect" and (diagnostic.key or "").rpartition(".")[0] == "materials"
    )
