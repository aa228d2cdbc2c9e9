"""Go on past a case's errors, by leaving out or making up each value that is at fault.

The stand-in shows the errors that those hid, and can be drawn. It must never be solved.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from limitfe.case import limits
from limitfe.case.consistency import GEOMETRY, find_conflicts
from limitfe.case.diagnostics import CaseError, Diagnostic, entry_keys, is_within, overlaps
from limitfe.case.explaining import explain, misspelt_keys
from limitfe.case.files.file_keys import Files
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.case.tables.core import CaseTables

MOST_ERRORS = 1_000  # beyond which nothing is stood in for
_ALIASES = {"start": "from", "end": "to"}
_DEPTH = 5  # of the deepest table


@dataclass
class CaseReading:
    """A case as far as it could be read. If there are `errors`, any `case` is a stand-in."""

    case: Case | None = None
    errors: list[Diagnostic] = field(default_factory=list)
    files: Files = field(default_factory=Files)
    doubtful: set[str] = field(default_factory=set)  # keys that do not hold what the user meant

    def valid_case(self, prefix: str = "") -> Case:
        """Return the case, or raise its errors, each on a line that begins with `prefix`."""
        if self.errors:
            raise CaseError.of(self.errors, prefix)
        assert self.case
        return self.case

    def is_known(self, *keys: str) -> bool:
        return not any(overlaps(key, self.doubtful) for key in keys)

    def add_independent(self, errors: Iterable[Diagnostic]) -> None:
        """Add the errors of a stand-in, except any that a doubtful value may have caused."""
        self.errors += [
            error
            for error in errors
            if (self.is_known(error.key) if error.key else not self.doubtful)
        ]


def stand_in(written: Mapping[str, Any], refusal: ValidationError, files: Files) -> CaseReading:
    """Repair a copy of some data until it is valid, and collect the errors on the way."""
    faults, data = explain(refusal), _copy(written, _DEPTH)
    reading = CaseReading(None, list(faults), files, misspelt_keys(refusal))
    repairs = _Repairs(data, reading.doubtful)
    while len(faults) <= MOST_ERRORS and repairs.apply(faults):
        try:
            tables = CaseTables.model_validate(data, context=Files(files.home))
        except ValidationError as error:  # these follow from the repairs, and so are not reported
            faults = explain(error)
            continue
        conflicts = find_conflicts(tables, reading.is_known)
        faults = [fault for error in conflicts for fault in error.diagnostics]
        # Without the materials, their names cannot be checked.
        has_names = "materials" not in reading.doubtful
        reading.errors += [
            fault
            for fault in faults
            if (not fault.key or reading.is_known(fault.key))
            and (has_names or not (fault.key or "").endswith(".material"))
        ]
        if not faults and sum(bool(getattr(tables, key)) for key in GEOMETRY) == 1:
            reading.case = Case.model_construct(tables.model_fields_set, **dict(tables))
    return reading


class _Repairs:
    """Changes to plain data. No value is changed twice: its table goes instead, so they end."""

    def __init__(self, data: dict[str, Any], doubtful: set[str]) -> None:
        self.data, self.doubtful = data, doubtful
        self.cleared: set[str] = set()
        # A shape that is made up is a single point. It keeps the numbers of the later entries,
        # and fails its own check, so that no other shape is compared with it.
        drawn = [value for key, value in data.items() if fold(str(key)) in GEOMETRY]
        point = next(_points(drawn, _DEPTH + 1), (0, 0))
        self.stretch = {"from": point, "to": point}
        self.made_up: dict[str, Any] = self.stretch | {"polygon": [point] * 3, "line": [point] * 2}
        self.made_up |= {"material": "?", "kind": "pile", "unit_weight": 1}
        self.made_up |= dict.fromkeys(("pressure", "force", "level"), 0)

    def apply(self, faults: list[Diagnostic]) -> bool:
        """Repair each fault that has a key, and say whether anything changed."""
        changed: list[str] = []
        for fault in faults:
            if fault.key and not any(is_within(fault.key, key) for key in changed):
                changed += self._repair(fault.key, fault.code)
        self.doubtful.update(changed)
        return bool(changed)

    def _repair(self, key: str, code: str) -> list[str]:
        """Return the keys that were changed."""
        trail, name = list(_trail(self.data, "", key)), key.rpartition(".")[2]
        holder, place, reached = trail[-1] if trail else ({"": self.data}, "", "")
        if reached != key and key == "materials":
            self.data[key] = {"?": {}}
            return [key]
        if reached != key and code == "missing_key" and name in self.made_up:
            holder[place][name] = self.made_up[name]
            if name in ("from", "to", "level"):
                holder[place].update(self.stretch)
                self.doubtful.add(reached)
            return [key]
        if reached == key and (code, name) == ("unknown_name", "material"):
            for table, own, _ in _trail(self.data, "", "materials"):
                table[own] = {**table[own], holder[place]: {}}
            return [key, f"materials.{holder[place]}"]
        for holder, place, reached in reversed(trail):
            if reached not in self.cleared:
                self.cleared.add(reached)
                if isinstance(holder, list) or reached == f"materials.{place}":
                    holder[place] = {}
                else:
                    del holder[place]
                return [reached]
        return []


def _trail(node: Any, key: str, target: str) -> Iterator[tuple[Any, Any, str]]:
    """Yield each table or list of tables on the way to a key, the place in it, and that key."""
    children: Iterable[tuple[Any, str]] = ()
    if isinstance(node, dict):
        folded = [(name, fold(str(name))) for name in node]
        spellings = [(name, name) for name in node]  # a name of the user's is as it was written
        spellings += [(name, _ALIASES.get(word, word)) for name, word in folded]
        children = ((name, f"{key}.{word}" if key else str(word)) for name, word in spellings)
    elif isinstance(node, list) and any(isinstance(entry, dict) for entry in node):
        children = enumerate(entry_keys(key, node))
    for place, child in children:
        if is_within(target, child):
            yield node, place, child
            yield from _trail(node[place], child, target)
            return


def _copy(node: Any, depth: int) -> Any:
    if depth and isinstance(node, Mapping):
        return {key: _copy(value, depth - 1) for key, value in node.items()}
    if depth and isinstance(node, list | tuple):
        return [_copy(value, depth - 1) for value in node]
    return node


def _points(node: Any, depth: int) -> Iterator[Any]:
    """Yield whatever is written as a point."""
    if isinstance(node, list) and len(node) == 2 and {*map(type, node)} <= {int, float}:
        if all(abs(x) <= limits.MAGNITUDE for x in node):
            yield node
    elif depth and isinstance(node, list | dict):
        for value in node.values() if isinstance(node, dict) else node:
            yield from _points(value, depth - 1)
