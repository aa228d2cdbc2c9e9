"""Write out each of a case's [[scenarios]] as the data of a case of its own.

Limit analysis has no history, so a stage is only the ground as it then stands.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from limitfe.case import keys
from limitfe.case.diagnostics import (
    CaseError,
    Diagnostic,
    Errors,
    key_error,
    key_warning,
    reworded,
    shorten_list,
    suggestion,
)
from limitfe.case.keys import KeyPath
from limitfe.case.names import NAMED_LISTS, name_of
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.case.tables.project import Scenario

Data = dict[str, Any]
_SHARED = (("scenarios",), ("project",), ("units",), ("mesh", "file"))  # by all the scenarios
_REQUIREMENTS = ("approach", "factors", "required")  # of [design], which has only one
_MAX_NAMED = 4


@dataclass(frozen=True)
class Stage:
    """A case's data after some scenarios' changes. It still holds the entries that are absent."""

    data: Data
    absent: frozenset[str] = frozenset()  # names, folded
    changed: tuple[KeyPath, ...] = ()  # what was set or unset
    warnings: tuple[Diagnostic, ...] = ()  # about the last scenario's own keys

    @property
    def entries(self) -> dict[str, KeyPath]:
        """The path to each named entry, by its name."""
        return {
            name: (*table.split("."), index)
            for table in NAMED_LISTS
            for index, entry in enumerate(_entries(self.data, table))
            if (name := name_of(entry))
        }

    def is_absent(self, path: KeyPath) -> bool:
        """Tell whether a path leads into an entry that is absent."""
        gone = (place for name, place in self.entries.items() if fold(name) in self.absent)
        return any(path[: len(place)] == place for place in gone)

    def changes(self, *path: str) -> bool:
        return any(keys.overlap(path, other) for other in self.changed)

    def then(self, scenario: Scenario, key: str) -> "Stage":
        """Apply a scenario, whose own key is `key`. Raises `CaseError` with all its faults."""
        errors, data, paths = Errors(), self.data, dict[str, KeyPath]()
        for written in scenario.unset or ():
            with errors.caught(), _naming(f"{key}.unset", written):
                paths[f"unset {written}"] = path = _path_of(written, data)
                data = keys.without_value(data, path)
        assigned: dict[str, KeyPath] = {}
        for written, value in (scenario.set or {}).items():
            with errors.caught(), _naming(f"{key}.set", written):
                path = _path_of(written, data)
                for other in (other for other in assigned if keys.overlap(path, assigned[other])):
                    raise CaseError(f"'{other}' sets it too", "conflict")
                data = keys.with_value(data, path, value)
                assigned[written] = path
        data = _with_one_requirement(data, assigned.values())
        stage = Stage(data, self.absent, (*self.changed, *paths.values(), *assigned.values()))
        known = {fold(name): name for name in stage.entries}
        for part, names in (("without", scenario.without), ("with", scenario.with_)):
            for name in (name for name in names or () if fold(name) not in known):
                advice = suggestion(name, known.values()) if known else "None has a `name`."
                problem = f"no region, layer, load, structure or joint is called '{name}'. {advice}"
                errors += key_error(f"{key}.{part}", "unknown_name", problem).diagnostics
        errors.raise_any()
        absent = self.absent - {*map(fold, scenario.with_ or ())}
        stage = replace(stage, absent=absent | {*map(fold, scenario.without or ())})
        return replace(stage, warnings=tuple(self._idle_keys(stage, scenario, key, assigned)))

    def _idle_keys(
        self, after: "Stage", scenario: Scenario, key: str, assigned: Mapping[str, KeyPath]
    ) -> Iterator[Diagnostic]:
        for name in (name for name in scenario.with_ or () if fold(name) not in self.absent):
            problem = f"'{name}' is present anyway, as in every scenario that is not `without` it."
            yield key_warning(f"{key}.with", "no_effect", problem)
        for written in (written for written, path in assigned.items() if after.is_absent(path)):
            problem = f"'{written}' has no effect here, as that entry is absent. See `with`."
            yield key_warning(f"{key}.set", "no_effect", problem)

    def written_out(self, name: str) -> Data:
        """Return the data of the case that this stage is, under a scenario's name."""
        named = self.data
        for table, kind in NAMED_LISTS.items():
            if entries := _entries(named, table):
                named = keys.with_value(named, tuple(table.split(".")), self._named(kind, entries))
        data = self._with_keys_by_name(named)
        for table in NAMED_LISTS:
            if entries := _entries(data, table):
                data = keys.with_value(data, tuple(table.split(".")), self._present(table, entries))
        if not self.changes("title"):
            data = data | {"title": ": ".join(filter(None, (data["title"].strip(), name)))}
        return {key: value for key, value in data.items() if value != []}

    def _is_gone(self, entry: Any) -> bool:
        return fold(name_of(entry) or "") in self.absent

    def _named(self, kind: str, entries: list[Any]) -> list[Any]:
        """Give its number as a name to each entry that an absent one would renumber."""
        first = next((k for k, entry in enumerate(entries) if self._is_gone(entry)), len(entries))
        return [
            entry | {"name": f"{kind} {index + 1}"}
            if index > first and kind != "layer" and isinstance(entry, dict) and not name_of(entry)
            else entry
            for index, entry in enumerate(entries)
        ]

    def _present(self, table: str, entries: list[Any]) -> list[Any]:
        if table == "ground.layers":  # the others' tops and depths rest on it, so it stays as air
            return [
                layer | {"removed": True} if self._is_gone(layer) else layer for layer in entries
            ]
        return [entry for entry in entries if not self._is_gone(entry)]

    @property
    def shares_search(self) -> bool:
        """Whether it depends on the key of the case's own [solve_for], and seeks that."""
        if "solve_for" not in self.data or self.changes("solve_for", "key"):
            return False
        return bool(self._sought_paths())

    def _sought_paths(self) -> list[KeyPath]:
        """List the keys of [solve_for], less those that the scenario sets or does not have."""
        given = self.data["solve_for"]["key"]
        is_own = self.changes("solve_for", "key")
        paths = [
            keys.parse(key, self.data) for key in ([given] if isinstance(given, str) else given)
        ]
        fixed = () if is_own else self.changed
        free = (path for path in paths if not any(keys.overlap(path, other) for other in fixed))
        return [path for path in free if is_own or not self.is_absent(path)]

    def _with_keys_by_name(self, named: Data) -> Data:
        """Rewrite the keys of [solve_for] and [[random]], to hold without some entries."""
        data = dict(named)
        try:
            if "solve_for" in data and (sought := self._sought_paths()):
                written = [keys.written(path, named) for path in sought]
                data["solve_for"] = data["solve_for"] | {
                    "key": written if written[1:] else written[0]
                }
            else:
                data.pop("solve_for", None)
        except (CaseError, LookupError, TypeError, AttributeError):
            pass  # the table is at fault, and validation will say how
        if self.absent and "random" in data and not self.changes("random"):
            data["random"] = [
                entry for table in data["random"] if (entry := self._random(table, named))
            ]
        return data

    def _random(self, table: Data, named: Data) -> Data | None:
        def rewritten(key: str) -> str | None:
            try:
                path = keys.parse(key, named)
            except CaseError:
                return key  # for `probability` to refuse
            return None if self.is_absent(path) else keys.written(path, named)

        pairs = ((rewritten(key), value) for key, value in table.get("correlation", {}).items())
        correlation = {key: value for key, value in pairs if key} or None
        key = rewritten(table["key"])
        return table | {"key": key, "correlation": correlation} if key else None


@contextmanager
def _naming(key: str, written: str) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        raise error.within(f"{key}: '{written[:120]}'", key) from None


def _entries(data: Data, table: str) -> list[Any]:
    node: Any = data
    for step in table.split("."):
        node = node.get(step) if isinstance(node, dict) else None
    return node if isinstance(node, list) else []


def _path_of(written: str, data: Data) -> KeyPath:
    path = keys.parse(written, data)
    if any(path[: len(shared)] == shared for shared in _SHARED):
        raise CaseError("all the scenarios share it, so none can change it", "unsupported")
    if path[-1] == "name" and isinstance(path[-2:][0], int):
        raise CaseError("an entry has one name in all the scenarios", "unsupported")
    return path


def _with_one_requirement(data: Data, assigned: Iterable[KeyPath]) -> Data:
    """Let a requirement that a scenario sets take the place of one of another kind."""
    given = {path[1] for path in assigned if path[0] == "design" and path[1:]} & {*_REQUIREMENTS}
    if not given:
        return data
    dropped = set(_REQUIREMENTS) - given
    return data | {"design": {k: v for k, v in data["design"].items() if k not in dropped}}


def stages(case: Case) -> tuple[dict[str, Stage], Errors]:
    """Apply each scenario. Return the stages that could be made, by name, and any errors."""
    keyed, errors = case.keyed("scenarios"), Errors()
    own_keys = {fold(scenario.name): key for key, scenario in keyed.items()}
    start = Stage({key: value for key, value in case.as_data().items() if key != "scenarios"})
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


def scenario_warnings(case: Case) -> Iterator[Diagnostic]:
    """Warn of the scenarios' keys that do nothing, and of entries that no scenario has."""
    made = stages(case)[0].values()
    yield from (warning for stage in made for warning in stage.warnings)
    for table in NAMED_LISTS:
        for key, entry in case.keyed(table).items():
            if entry.name and all(fold(entry.name) in stage.absent for stage in made):
                yield key_warning(key, "no_effect", "every scenario is `without` it.")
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
